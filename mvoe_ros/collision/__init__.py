"""Exact overlap, distance and path checks in 2-D and 3-D. What is unsure is "blocked"."""

from mvoe_ros.collision.mask import keepout_mask
from mvoe_ros.collision.overlap import distance, overlaps
from mvoe_ros.collision.space import Contact, CSpace

__all__ = ['CSpace', 'Contact', 'distance', 'keepout_mask', 'overlaps']
