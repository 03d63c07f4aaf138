"""The cells of a grid that obstacles, grown by a disc, touch."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mvoe_ros.collision import checks
from mvoe_ros.geometry.arrays import Bools, vectors
from mvoe_ros.geometry.solid import bodies
from mvoe_ros.kernel import mark_cells


def keepout_mask(
    obstacles_2d: checks.Shapes,
    radius: float,
    origin: ArrayLike,
    resolution: float,
    shape: Sequence[int],
) -> Bools:
    """Mark every cell in which a disc's centre could be while the disc touches an obstacle.

    Args:
        obstacles_2d: An Ellipsoid or a Solid, a batch or a list, in 2-D.
        radius: The disc's, in metres.
        origin: x and y of the low corner of cell [0, 0].
        resolution: The side of a cell, in metres.
        shape: The numbers of rows (along y) and columns (along x), and the result's shape.
    """
    obstacles = checks.batches('obstacles_2d', obstacles_2d, (2,))
    radius, corner = checks.length('radius', radius), vectors('origin', origin, 2)
    if corner.ndim != 1:
        raise ValueError(f'origin must have shape (2,), but has {corner.shape}')
    if not checks.length('resolution', resolution):
        raise ValueError(f'resolution must be positive, but is {resolution}')
    size = np.asarray(shape)
    if size.shape != (2,) or size.dtype.kind not in 'iu' or size.min() < 0:
        raise ValueError(f'shape must be two whole numbers, not negative, but is {shape!r}')
    mask = np.zeros(size, dtype=bool)
    for batch in obstacles if mask.size else ():
        mark_cells(bodies(batch), radius, corner[0], corner[1], resolution, mask.view(np.uint8))
    return mask
