"""Reach sets of linear systems."""
