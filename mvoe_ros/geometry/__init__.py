"""Ellipsoids, their forms, and ellipsoids around other shapes."""

# An Ellipsoid gets its sum from there.
from mvoe_ros.geometry import solid  # noqa: F401
