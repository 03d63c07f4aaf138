"""Spheres, boxes and cylinders as arrays, and the ellipsoids that enclose them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mvoe_ros.context.report import check_count
from mvoe_ros.geometry.arrays import Floats, Ints, places_within
from mvoe_ros.geometry.ellipsoid import Ellipsoid, trusted
from mvoe_ros.geometry.enclosures import enclose_box, enclose_cylinder
from mvoe_ros.geometry.shape_matrices import gram
from mvoe_ros.minkowski.sum import minkowski_sum

# Numbered as visualization_msgs/Marker numbers them.
BOX, SPHERE, CYLINDER = 1, 2, 3

# `key` says whose the shape is; `half` is half its extent along each column of `rotation`.
SOLID_FIELDS: list[Any] = [
    ('key', 'i8'),
    ('kind', 'i8'),
    ('center', 'f8', (3,)),
    ('rotation', 'f8', (3, 3)),
    ('half', 'f8', (3,)),
]
Solids = NDArray[Any]

_TERMS = {BOX: ([0], [1], [2]), CYLINDER: ([0, 1], [2])}
# An edge is split where it is this many times the shape's thickness, or the least thickness.
_LONG = 4.0
_LEAST_HALF_THICKNESS = 0.05
_MOST_DOUBLINGS = 10


def make_solids(kind: Any, center: Any, half: Any, rotation: Any = None) -> Solids:
    """Return solids keyed 0, 1, 2..., one for each row of `center` (n, 3)."""
    solids = np.zeros(len(center), SOLID_FIELDS)
    solids['key'], solids['kind'] = np.arange(len(center)), kind
    solids['center'], solids['half'] = center, half
    solids['rotation'] = np.eye(3) if rotation is None else rotation
    return solids


def moved(solids: Solids, rotation: Floats, translation: Floats) -> Solids:
    """Return a copy, rotated about the origin and then translated."""
    result = solids.copy()
    result['center'] = solids['center'] @ rotation.T + translation
    result['rotation'] = rotation @ solids['rotation']
    return result


def enclose(
    solids: Solids, dimension: int, limit: int, band: tuple[float, ...] = ()
) -> tuple[Ellipsoid, Ints]:
    """Return ellipsoids that cover `solids`, or their shadows in 2-D, and the row of each.

    Long shapes become several ellipsoids; more than `limit` in all are refused. Pieces wholly
    outside the heights in `band` are left out.
    """
    row = np.arange(len(solids))
    if (solids['kind'] != SPHERE).any():
        solids, row = _split(solids, dimension, limit)
    if band:
        reach, z = height_reach(solids), solids['center'][:, 2]
        inside = (z + reach >= band[0]) & (z - reach <= band[1])
        solids, row = solids[inside], row[inside]
    edges = solids['rotation'][:, :dimension] * solids['half'][:, None, :]
    shape = gram(edges)
    for kind, around in ((BOX, enclose_box), (CYLINDER, enclose_cylinder)):
        rows = np.flatnonzero(solids['kind'] == kind)
        if rows.size and dimension == 3:
            half, rotation = solids['half'][rows], solids['rotation'][rows]
            shape[rows] = around(np.zeros(3), half, rotation).shape_matrix
        elif rows.size:
            # A shape is a sum of flat ellipsoids, and its shadow is the sum of their shadows.
            terms = [trusted(np.zeros(2), gram(edges[rows][..., axes])) for axes in _TERMS[kind]]
            shape[rows] = minkowski_sum(terms).shape_matrix
    return trusted(solids['center'][:, :dimension].copy(order='F'), shape), row


def height_reach(solids: Solids) -> Floats:
    """Return how far each shape reaches above and below its centre."""
    x, y, z = np.abs(solids['rotation'][:, 2] * solids['half']).T
    across = np.where(solids['kind'] == BOX, x + y, np.hypot(x, y))
    reach: Floats = np.where(solids['kind'] == SPHERE, np.hypot(across, z), across + z)
    return reach * (1 + 1e-12)


def _split(solids: Solids, dimension: int, limit: int) -> tuple[Solids, Ints]:
    """Cut long edges into pieces that double in length from each end to the middle.

    The ellipsoid of a piece overshoots it by less than the pieces beyond it are long, so the
    whole sticks out past a wall's end only as far as the smallest one does.
    """
    seen = np.linalg.norm(solids['rotation'][:, :dimension], axis=1) * solids['half']
    box, cylinder = solids['kind'] == BOX, solids['kind'] == CYLINDER
    thickness = np.where(box, np.sort(seen, axis=1)[:, -dimension], seen[:, :2].max(axis=1))
    ratio = seen / np.maximum(thickness, _LEAST_HALF_THICKNESS)[:, None]
    long = (ratio > _LONG) & np.column_stack([box, box, box | cylinder])
    if not long.any():
        return solids, np.arange(len(solids))
    doublings = np.where(long, np.ceil(np.log2(ratio / 2 + 1)), 0).clip(0, _MOST_DOUBLINGS)
    counts = np.maximum(2 * doublings, 1).astype(int)
    check_count(int(counts.prod(axis=1).sum()), limit)
    row = np.repeat(np.arange(len(solids)), counts.prod(axis=1))

    for axis in range(3):
        each = counts[:, axis]
        piece = places_within(each)
        solids, counts = np.repeat(solids, each), np.repeat(counts, each, axis=0)
        count = counts[:, axis]
        from_end = 2.0 ** np.minimum(piece, count - 1 - piece)
        unit = solids['half'][:, axis] / (2.0 ** (count / 2) - 1)
        offset = solids['half'][:, axis] - unit * (1.5 * from_end - 1)
        offset *= np.sign(2 * piece + 1 - count)
        solids['center'] += solids['rotation'][:, :, axis] * offset[:, None]
        cut = count > 1
        solids['half'][cut, axis] = (unit * from_end / 2 * (1 + 1e-7))[cut]
    return solids, row
