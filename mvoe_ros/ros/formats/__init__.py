"""Messages to and from the arrays of the layers below."""
