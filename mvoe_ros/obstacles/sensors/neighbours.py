"""Searches among returns. All points are (n, 3), in metres, with z upward."""

import numpy as np
from scipy.spatial import cKDTree

from mvoe_ros.geometry.arrays import Bools, Floats, Ints
from mvoe_ros.kernel import first_nearby

# Metres across within which two returns are in one place. That is more than the noise of ranges.
SAME_PLACE = 0.05
# Metres across within which two returns are of one thing: less than a person leaves to a wall.
SAME_THING = 0.15
# Metres that a thing may come nearer between two messages: a run, at 10 Hz.
APPROACH = 0.3


def within(points: Floats, others: Floats, metres: float) -> Bools:
    """Return which points are that near to one of the `others`."""
    return first_nearby(points, others, metres) >= 0


def first_across(points: Floats, others: Floats, metres: float) -> Ints:
    """Return for each point the first of the `others` that near as seen from above, or -1."""
    return first_nearby(points[:, :2], others[:, :2], metres)


def nearest_across(points: Floats, others: Floats, metres: float) -> Ints:
    """Return for each point the nearest of the `others` that near as seen from above, or -1."""
    found = cKDTree(others[:, :2]).query(points[:, :2], distance_upper_bound=metres)[1]
    return np.where(found < len(others), found, -1)


def within_across(points: Floats, others: Floats, metres: float) -> Bools:
    """Return which points are that near to one of the `others`, as seen from above."""
    return first_across(points, others, metres) >= 0


def least_across(points: Floats, others: Floats, values: Floats, metres: float) -> Floats:
    """Return for each point the least value of the `others` that near from above, or infinity."""
    order = values.argsort()
    return np.append(values[order], np.inf)[first_across(points, others[order], metres)]
