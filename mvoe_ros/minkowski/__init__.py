"""Outer ellipsoids of Minkowski sums."""
