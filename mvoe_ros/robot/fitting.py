"""Few boxes and cylinders around many solids."""

import math

import numpy as np

from mvoe_ros.geometry.arrays import Floats, Ints
from mvoe_ros.geometry.solid import Solid, bodies
from mvoe_ros.markers.primitives import BOX, CYLINDER, Primitives, make_primitives

_SIDES = 64
_ANGLES = np.arange(_SIDES) * math.tau / _SIDES
_COMPASS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES), 0 * _ANGLES])
# Metres that make flat boxes comparable by volume.
_THICKNESS = 0.01


def clusters(solids: Solid, most: int) -> list[Ints]:
    """Return the rows of `most` groups, joining first those whose common box adds least room."""
    low, high = np.moveaxis(bodies(solids).limits(), 1, 0).copy()
    group = np.arange(len(low))

    def added(i: int) -> Floats:
        both = (np.maximum(high, high[i]) - np.minimum(low, low[i]) + _THICKNESS).prod(axis=1)
        each = (high - low + _THICKNESS).prod(axis=1)
        own = np.arange(len(low))
        return np.where((group == own) & (own != i), both - each - each[i], np.inf)

    costs = np.array([added(i) for i in range(len(low))])
    for _ in range(len(low) - most):
        i, j = sorted(divmod(int(costs.argmin()), len(low)))
        low[i], high[i] = np.minimum(low[i], low[j]), np.maximum(high[i], high[j])
        group[group == j] = i
        costs[j] = costs[:, j] = np.inf
        costs[i] = costs[:, i] = added(i)
    return [np.flatnonzero(group == each) for each in np.unique(group)]


def fitted(copies: Solid, axes: Floats, is_column: bool) -> Primitives:
    """Return a box along its `axes`, or an upright cylinder, around all copies of each part."""
    count = len(axes)

    def reach(directions: Floats) -> Floats:
        """Take directions (count, k, 3), and give (count, k)."""
        each = directions.shape[1]
        tiled = np.tile(directions, (len(copies) // count, 1, 1)).reshape(-1, 3)
        found = copies[np.repeat(np.arange(len(copies)), each)].support(tiled)
        return np.asarray(found.reshape(-1, count, each).max(axis=0) + 1e-9)

    along = np.swapaxes(axes, 1, 2)
    high, low = reach(along), -reach(-along)
    center = np.einsum('nij,nj->ni', axes, (high + low) / 2)
    boxes = make_primitives(BOX, center, (high - low) / 2, axes)

    found = reach(np.tile(np.vstack([_COMPASS, [[0, 0, 1], [0, 0, -1]]]), (count, 1, 1)))
    radius = (found[:, :-2] - center @ _COMPASS.T).max(axis=1) / math.cos(math.pi / _SIDES)
    top, bottom = found[:, -2], -found[:, -1]
    middle = np.column_stack([center[:, :2], (top + bottom) / 2])
    cylinders = make_primitives(
        CYLINDER, middle, np.column_stack([radius, radius, (top - bottom) / 2])
    )
    used = slice(3 - is_column)
    rounder = math.pi / 4 * cylinders['half'][:, used].prod(axis=1) < boxes['half'][:, used].prod(
        axis=1
    )
    boxes[rounder] = cylinders[rounder]
    return boxes
