"""Outer ellipsoids of Minkowski sums, and exact collision checks. Importing this needs no ROS."""

from mvoe_ros.collision import Contact, CSpace, distance, overlaps
from mvoe_ros.geometry.ellipsoid import Ellipsoid
from mvoe_ros.geometry.enclosures import (
    enclose_box,
    enclose_covariance,
    enclose_cylinder,
    enclose_points,
)
from mvoe_ros.minkowski.sum import minkowski_sum
from mvoe_ros.reach.system import LinearSystem

__all__ = [
    'CSpace',
    'Contact',
    'Ellipsoid',
    'LinearSystem',
    'distance',
    'enclose_box',
    'enclose_covariance',
    'enclose_cylinder',
    'enclose_points',
    'minkowski_sum',
    'overlaps',
]
