"""Ellipsoids, their forms, and ellipsoids around other shapes."""
