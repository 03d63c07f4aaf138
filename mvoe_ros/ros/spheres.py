"""Ellipsoids as the pose and scale of SPHERE markers."""

import numpy as np

from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.geometry.ellipsoid import Ellipsoid
from mvoe_ros.geometry.shape_matrices import principal_axes


def sphere_rows(ellipsoids: Ellipsoid) -> Floats:
    """Return rows (n, 10) of position, quaternion and full diameters, rounded up."""
    d = ellipsoids.dimension
    rows, turn = np.zeros((len(ellipsoids), 10)), np.zeros((len(ellipsoids), 3, 3))
    turn[:, 2, 2] = 1.0
    lengths, turn[:, :d, :d] = principal_axes(ellipsoids.shape_matrix)
    rows[:, :d], rows[:, 7 : 7 + d] = ellipsoids.center, 2 * lengths
    (xx, yx, zx), (xy, yy, zy), (xz, yz, zz) = turn.T
    products = np.array(
        [
            [1 + xx - yy - zz, xy + yx, xz + zx, zy - yz],
            [xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx],
            [xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy],
            [zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz],
        ]
    )
    best = products[np.einsum('iin->in', products).argmax(axis=0), :, np.arange(len(rows))]
    rows[:, 3:7] = best / np.linalg.norm(best, axis=1, keepdims=True)
    return rows
