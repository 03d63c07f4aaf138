"""Transforms, and the tree of them."""
