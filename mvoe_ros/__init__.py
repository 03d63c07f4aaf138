"""Outer ellipsoids of Minkowski sums, and exact collision checks. Importing this needs no ROS."""

from mvoe_ros.geometry.ellipsoid import Ellipsoid
from mvoe_ros.minkowski.sum import minkowski_sum

__all__ = ['Ellipsoid', 'minkowski_sum']
