"""Reach sets: of linear systems, and of shapes that move or turn."""
