"""The picture for RViz."""
