"""Rotations as callers give them, turned into matrices."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mvoe_ros.geometry.arrays import Floats, common_batch, finite_array, refuse, vectors

# An angle in radians (2-D), a quaternion x, y, z, w or a SciPy Rotation (3-D), a matrix (any d),
# or a batch of one of these.
RotationLike = Any


def placement(
    center: ArrayLike, name: str, lengths: ArrayLike, rotation: RotationLike
) -> tuple[Floats, Floats, Floats]:
    """Check the centres (returned as a copy), lengths and rotations that place some shapes."""
    q = vectors('center', center)
    d = q.shape[-1]
    sizes = vectors(name, lengths, d)
    refuse(name, sizes, sizes < 0, 'must not be negative')
    refuse(name, sizes, sizes > 1e150, 'must be small enough to square')
    turn = np.eye(d) if rotation is None else rotation_matrices('rotation', rotation, d)
    common_batch({'center': q.shape[:-1], name: sizes.shape[:-1], 'rotation': turn.shape[:-2]})
    # A length whose square would vanish is rounded up.
    return q.copy(order='F'), np.maximum(sizes, 1e-150 * (sizes > 0)), turn


def rotation_matrices(name: str, rotation: RotationLike, dimension: int) -> Floats:
    """Return checked rotation matrices, (d, d) or (n, d, d)."""
    given = finite_array(
        name, rotation.as_matrix() if hasattr(rotation, 'as_matrix') else rotation
    )
    if dimension == 2 and given.ndim <= 1:
        return yaw_matrices(given, 2)
    if dimension == 3 and given.ndim in (1, 2) and given.shape[-1] == 4:
        refuse(name, given, ~given.any(axis=-1), 'must be a quaternion other than zero')
        return quaternion_matrices(given)
    if given.ndim not in (2, 3) or given.shape[-2:] != (dimension, dimension):
        other = {2: 'angles or ', 3: 'quaternions or '}.get(dimension, '')
        raise ValueError(
            f'{name} must be {other}{dimension}x{dimension} matrices, but has shape {given.shape}'
        )
    error = np.abs(given @ np.swapaxes(given, -1, -2) - np.eye(dimension)).max(axis=(-1, -2))
    refuse(name, given, error > 1e-5, 'must be an orthogonal matrix')
    return given


def yaw_matrices(yaw: Floats | float, dimension: int) -> Floats:
    """Return the rotations (..., d, d) by `yaw` radians about the vertical."""
    matrices = np.zeros((*np.shape(yaw), dimension, dimension))
    matrices[..., -1, -1] = 1.0
    matrices[..., 0, 0] = matrices[..., 1, 1] = np.cos(yaw)
    matrices[..., 1, 0] = np.sin(yaw)
    matrices[..., 0, 1] = -matrices[..., 1, 0]
    return matrices


def yaw_of(matrices: Floats) -> Floats:
    """Return the heading, in radians, of the x axis of rotations (..., d, d)."""
    return np.asarray(np.arctan2(matrices[..., 1, 0], matrices[..., 0, 0]))


def axes_along(first: Floats, second: Floats | None = None) -> Floats:
    """Return rotations (n, 3, 3) whose x axes lie along `first` (n, 3), which may be zero.

    Their y axes are level, or else as near to `second` (n, 3) as they can be.
    """
    yaw = np.arctan2(first[:, 1], first[:, 0])
    pitch = np.arctan2(first[:, 2], np.hypot(first[:, 0], first[:, 1]))
    axes = yaw_matrices(yaw, 3) @ yaw_matrices(pitch, 3)[:, [0, 2, 1]][:, :, [0, 2, 1]]
    if second is None:
        return axes
    _, y, z = np.einsum('nij,ni->jn', axes, second)
    return axes @ yaw_matrices(np.arctan2(z, y), 3)[:, [2, 0, 1]][:, :, [2, 0, 1]]


def quaternion_matrices(quaternions: Floats) -> Floats:
    """Return the rotations of finite quaternions (..., 4), x y z w. All zero is no rotation."""
    largest = np.abs(quaternions).max(axis=-1, keepdims=True)
    scaled = quaternions / np.where(largest > 0, largest, 1.0)
    scaled[..., 3] += largest[..., 0] == 0
    return np.swapaxes(np.array(matrix_rows(tuple(scaled.T))).T, -1, -2)


def matrix_rows(q: Sequence[Any]) -> tuple[tuple[Any, ...], ...]:
    """Return the rows of a quaternion's rotation matrix. Entries are floats or arrays alike."""
    x, y, z, w = q
    s = 2.0 / (x * x + y * y + z * z + w * w)
    return (
        (1.0 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w)),
        (s * (x * y + z * w), 1.0 - s * (x * x + z * z), s * (y * z - x * w)),
        (s * (x * z - y * w), s * (y * z + x * w), 1.0 - s * (x * x + y * y)),
    )


def matrix_quaternions(matrices: Floats) -> Floats:
    """Return the unit quaternions, x y z w, of rotation matrices (3, 3) or (m, 3, 3)."""
    (xx, yx, zx), (xy, yy, zy), (xz, yz, zz) = matrices.T
    # Each row of this is the quaternion times one of its own entries. The longest is accurate.
    rows = np.array(
        [
            [1 + xx - yy - zz, xy + yx, xz + zx, zy - yz],
            [xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx],
            [xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy],
            [zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz],
        ]
    )
    longest = (rows * rows).sum(axis=1, keepdims=True).argmax(axis=0)
    chosen = np.take_along_axis(rows, longest[None], axis=0)[0]
    return np.asarray((chosen / np.linalg.norm(chosen, axis=0)).T)


def quaternion_between(start: Floats, end: Floats, share: float) -> Floats:
    """Return the quaternion at `share` of the shortest turn."""
    start, end = (q / np.linalg.norm(q) if q.any() else np.eye(4)[3] for q in (start, end))
    cosine = float(start @ end)
    angle = math.acos(min(abs(cosine), 1.0)) / math.pi
    first, second = ((s * np.sinc(s * angle) / np.sinc(angle)) for s in (1 - share, share))
    return np.asarray(first * start + math.copysign(second, cosine) * end)
