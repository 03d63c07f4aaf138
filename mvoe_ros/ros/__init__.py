"""Messages to arrays and back, the node and its client."""
