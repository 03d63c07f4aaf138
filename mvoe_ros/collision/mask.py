"""The cells of a grid that obstacles, grown by a disc, touch."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mvoe_ros.collision import checks
from mvoe_ros.collision.broadcast import blocks
from mvoe_ros.geometry.arrays import EPS, Bools, Floats, Ints, vectors

# How far, in cells, the outline that is drawn may lie outside the true one.
_TOLERANCE = 0.01


def keepout_mask(
    obstacles_2d: checks.Shapes,
    radius: float,
    origin: ArrayLike,
    resolution: float,
    shape: Sequence[int],
) -> Bools:
    """Mark every cell in which a disc's centre could be while the disc touches an obstacle.

    Args:
        obstacles_2d: An Ellipsoid, a batch or a list, in 2-D.
        radius: The disc's, in metres.
        origin: x and y of the low corner of cell [0, 0].
        resolution: The side of a cell, in metres.
        shape: The numbers of rows (along y) and columns (along x), and the result's shape.
    """
    obstacles = checks.batch('obstacles_2d', obstacles_2d, (2,))
    radius, corner = checks.length('radius', radius), vectors('origin', origin, 2)
    if corner.ndim != 1:
        raise ValueError(f'origin must have shape (2,), but has {corner.shape}')
    if not checks.length('resolution', resolution):
        raise ValueError(f'resolution must be positive, but is {resolution}')
    size = np.asarray(shape)
    if size.shape != (2,) or size.dtype.kind not in 'iu' or size.min() < 0:
        raise ValueError(f'shape must be two whole numbers, not negative, but is {shape!r}')
    height, width = size.tolist()

    # Each obstacle covers one run of cells in a row: +1 where it starts, −1 after its end.
    runs = np.zeros((height, width + 1), dtype=np.int32)
    with np.errstate(all='ignore'):
        center = (obstacles.center - corner).T
        q = obstacles.shape_matrix.T
        xx, xy, yy = q[0, 0] * (1 + 16 * EPS), q[0, 1], q[1, 1] * (1 + 16 * EPS)
        half = np.sqrt([xx, yy])
        grown = radius + 32 * EPS * (np.abs(center).sum(axis=0) + half.sum(axis=0) + radius)
        left, right = _cells(center[0], half[0] + grown, half[0] + grown, resolution, width)
        bottom, top = _cells(center[1], half[1] + grown, half[1] + grown, resolution, height)
        counts = np.where(left < right, top - bottom, 0)
        ends = np.cumsum(counts)
        for some in blocks(int(counts.sum())):
            strips = np.arange(some.start, some.stop)
            i = np.searchsorted(ends, strips, side='right')
            row = top[i] - (ends[i] - strips)
            low, high = row * resolution - center[1, i], (row + 1) * resolution - center[1, i]
            widths = (
                _extent((xx[i], sign * xy[i], yy[i]), grown[i], low, high, resolution)
                for sign in (-1, 1)
            )
            first, after = _cells(center[0, i], next(widths), next(widths), resolution, width)
            np.add.at(runs, (row, first), np.int32(1))
            np.add.at(runs, (row, np.maximum(after, first)), np.int32(-1))
    return np.asarray(np.cumsum(runs, axis=1, out=runs)[:, :width] > 0)


def _cells(
    center: Floats, below: Floats, above: Floats, resolution: float, count: int
) -> tuple[Ints, Ints]:
    """Return the range of the closed cells that intervals touch. An overflow touches them all."""
    first = np.ceil((center - below) / resolution) - 1
    after = np.floor((center + above) / resolution) + 1
    first, after = np.fmin(np.fmax(first, 0), count), np.fmax(np.fmin(after, count), 0)
    return first.astype(np.intp), after.astype(np.intp)


def _extent(
    shape: tuple[Floats, Floats, Floats], radius: Floats, low: Floats, high: Floats, cell: float
) -> Floats:
    """Bound x over the part of (ellipse at the origin ⊕ disc) where low ≤ y ≤ high.

    Every tangent line gives a bound. Bisection on its normal, (1 − |u|, u), finds the best.
    """
    xx, xy, yy = shape
    size = min(float(np.max(np.sqrt(xx + yy) + radius)) / cell / _TOLERANCE, 2.0**50)
    u, least = np.zeros(len(low)), np.full(len(low), np.inf)
    for step in range(2 + math.ceil(math.log2(1 + size))):
        nx = 1 - np.abs(u)
        along_y = xy * nx + yy * u
        support = np.sqrt(nx * (xx * nx + xy * u) + u * along_y + 1e-300)
        norm = np.sqrt(nx * nx + u * u)
        edge = np.where(u > 0, low, high)
        np.fmin(least, (support + radius * norm - u * edge) / nx, out=least)
        tangent_y = along_y / support + radius * u / norm
        u += np.copysign(0.5 ** (step + 1), edge - tangent_y)
    return least
