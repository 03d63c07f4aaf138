"""Searches among returns. All points are (n, 3), in metres."""

import numpy as np
from scipy.spatial import cKDTree

from mvoe_ros.geometry.arrays import Bools, Floats, Ints


def level(points: Floats) -> Floats:
    """Return the points at height 0, so that only distances across count."""
    return points * [1.0, 1.0, 0.0]


def within(others: Floats, points: Floats, metres: float) -> Bools:
    """Return which points are that near to one of the `others`."""
    if not (len(others) and len(points)):
        return np.zeros(len(points), dtype=bool)
    return np.asarray(_tree(others).query(points, distance_upper_bound=metres)[0] < np.inf)


def pairs(these: Floats, those: Floats, metres: float) -> tuple[Ints, Ints]:
    """Return the rows, in `these` and in `those`, of all pairs that are that near."""
    found = _tree(these).sparse_distance_matrix(_tree(those), metres, output_type='ndarray')
    return found['i'], found['j']


def _tree(points: Floats) -> cKDTree:
    return cKDTree(points, balanced_tree=False, compact_nodes=False)
