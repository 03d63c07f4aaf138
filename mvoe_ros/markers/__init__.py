"""From the rows of marker messages to shapes: figures, actions and lifetimes."""
