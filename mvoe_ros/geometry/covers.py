"""Few shapes that cover many points, or many cells."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mvoe_ros.geometry.arrays import Bools, Ints, finite_array, places_within
from mvoe_ros.geometry.ellipsoid import Ellipsoid, trusted
from mvoe_ros.kernel import cover_with_ellipsoids


def cover_points(points: ArrayLike, tolerance: float) -> Ellipsoid:
    """Return a batch of ellipsoids that holds all points (m, 2) or (m, 3), in any order.

    No ellipsoid reaches farther than `tolerance` from some point. Points along a line share a
    needle and crowded ones a ball, so a gap wider than twice the tolerance stays open.
    """
    cloud, room = finite_array('points', points), finite_array('tolerance', tolerance)
    if cloud.shape[1:] not in ((2,), (3,)):
        raise ValueError(f'points must have shape (m, 2) or (m, 3), but has {cloud.shape}')
    if max(cloud.max(initial=0.0), -cloud.min(initial=0.0)) > 1e149:
        raise ValueError('points must be small enough to square')
    if room.ndim or not 0 <= room <= 1e149:
        raise ValueError(f'tolerance must be one number from 0 to 1e149, but is {tolerance!r}')
    aligned = np.require(cloud, requirements='A')
    return trusted(*cover_with_ellipsoids(aligned, float(room), math.inf, np.zeros(3)))


def count_runs(cells: Bools) -> int:
    """Return about how many runs of true cells the rows have, which bounds the rectangles."""
    return int(np.count_nonzero(cells[:, 1:] > cells[:, :-1]))


def cover_cells(cells: Bools) -> Ints:
    """Return rectangles that are exactly the true cells, as rows (n, 2, 2) of two corners (x, y).

    Equal runs in neighbouring rows are joined, and so are those in columns. Each cell takes the
    larger of its two rectangles, so a ragged wall stays long whichever way it runs.
    """
    width = cells.shape[1] + 1
    across, along = _joined_runs(cells), _joined_runs(cells.T)[:, :, ::-1]
    both = np.concatenate([across, along])
    size = both[:, 1] - both[:, 0]
    area = size.prod(axis=1)
    # Only a rectangle of one row or column is ever worth leaving out, so only those are listed.
    thin = np.flatnonzero(size.min(axis=1) == 1)
    owner = np.repeat(thin, area[thin])
    step = places_within(area[thin])
    place = both[owner, 0] @ [1, width] + step * np.where(size[owner, 0] > 1, 1, width)
    order = np.lexsort((area[owner], place))
    beaten = np.append(np.diff(place[order]) == 0, False)[: len(order)]
    kept = size.min(axis=1) > 1
    kept[owner[order][~beaten]] = True
    return np.asarray(min(both[kept], across, along, key=len))


def _joined_runs(cells: Bools) -> Ints:
    padded = np.zeros((cells.shape[0], cells.shape[1] + 2), dtype=bool)
    padded[:, 1:-1] = cells
    row, edge = np.divmod(np.flatnonzero(padded[:, 1:] != padded[:, :-1]), cells.shape[1] + 1)
    runs = np.stack([row[::2], edge[1::2], edge[::2]])
    row, end, start = runs[:, np.lexsort(runs)]
    first = np.ones(len(row), dtype=bool)
    first[1:] = (np.diff(row) != 1) | (np.diff(start) != 0) | (np.diff(end) != 0)
    corners = start[first], row[first], end[first], row[np.roll(first, -1)] + 1
    return np.column_stack(corners).reshape(-1, 2, 2)
