"""Check a caller's shapes, lengths and poses, and turn them into components."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mvoe_ros.collision.algebra import Quaternion, Vector, vector_of
from mvoe_ros.geometry.arrays import Floats, common_batch, finite_array, refuse, vectors
from mvoe_ros.geometry.ellipsoid import Ellipsoid, as_batch, no_ellipsoids, same_dimension
from mvoe_ros.geometry.rotations import RotationLike, matrix_quaternions, rotation_matrices, yaw_of

Shapes = Ellipsoid | Iterable[Ellipsoid]


def checked(name: str, value: Ellipsoid, dimensions: tuple[int, ...] = (2, 3)) -> Ellipsoid:
    """Return `value`, if it is an Ellipsoid of one of `dimensions`."""
    if not isinstance(value, Ellipsoid):
        raise ValueError(f'{name} must be an Ellipsoid, but is {value!r}')
    if value.dimension not in dimensions:
        allowed = ' or '.join(f'{d}-D' for d in dimensions)
        raise ValueError(f'{name} must be {allowed}, but is {value.dimension}-D')
    return value


def batch(name: str, shapes: Shapes, dimensions: tuple[int, ...]) -> Ellipsoid:
    """Return one Ellipsoid, a batch, or a list of either (which may be empty) as one batch."""
    if not isinstance(shapes, Ellipsoid) and isinstance(shapes, Iterable):
        listed = list(shapes)
        if not listed:
            return no_ellipsoids(dimensions[0])
        shapes = Ellipsoid.concatenate(same_dimension(name, listed))
    return as_batch(checked(name, shapes, dimensions))


def length(name: str, value: float) -> float:
    """Return one finite number that is not negative."""
    array = finite_array(name, value)
    if array.ndim:
        raise ValueError(f'{name} must be one number, but has shape {array.shape}')
    refuse(name, array, array < 0, 'must not be negative')
    return float(array)


def points(name: str, value: ArrayLike, dimension: int) -> Floats:
    """Return finite points (d,) or (m, d). One or two plain points skip the general check."""
    array = _plain(value)
    if array is not None and array.shape in ((dimension,), (2, dimension)):
        return array
    return vectors(name, value, dimension)


def quaternions(name: str, rotation: RotationLike, dimension: int) -> Floats:
    """Return rotations in any form as unit quaternions, (4,) or (m, 4)."""
    array = _plain(rotation)
    if array is not None and dimension == 2 and array.ndim <= 1:
        halves = [(0.0, 0.0, math.sin(a / 2), math.cos(a / 2)) for a in array.ravel().tolist()]
        return np.array(halves if array.ndim else halves[0])
    if array is not None and dimension == 3 and array.shape in ((4,), (2, 4)):
        norms = [math.hypot(*q) for q in array.reshape(-1, 4).tolist()]
        if min(norms) > 1e-150 and max(norms) < 1e150:
            return np.asarray((array.T / norms).T)

    matrices = rotation_matrices(name, rotation, dimension)
    refuse(name, matrices, np.linalg.det(matrices) < 0, 'must be a rotation, not a reflection')
    if dimension == 2:
        half = yaw_of(matrices) / 2
        return np.array([0 * half, 0 * half, np.sin(half), np.cos(half)]).T
    return matrix_quaternions(matrices)


def poses(
    positions: ArrayLike, rotations: RotationLike, dimension: int, ending: str = 's'
) -> tuple[int | None, Vector, Quaternion | None]:
    """Return the number of poses (None for one that is no batch) and their components."""
    where = points('position' + ending, positions, dimension)
    if rotations is None:
        return (len(where) if where.ndim == 2 else None), vector_of(where), None
    turns = quaternions('rotation' + ending, rotations, dimension)
    if where.ndim == turns.ndim == 1:
        return None, vector_of(where), tuple(turns.tolist())
    where, turns = matched({'position' + ending: where, 'rotation' + ending: turns})
    return len(where), vector_of(where), tuple(turns.T)


def matched(arrays: dict[str, Floats]) -> list[Floats]:
    """Broadcast named rows and batches of rows to batches of one size."""
    size = common_batch({name: array.shape[:-1] for name, array in arrays.items()})
    return [
        a if a.shape[:-1] == size else np.broadcast_to(a, size + a.shape[-1:])
        for a in arrays.values()
    ]


def _plain(value: Any) -> Floats | None:
    """Return `value` as an array if it is a few finite floats, cheaply."""
    if not isinstance(value, (np.ndarray, list, tuple, float)):
        return None
    try:
        array = np.asarray(value)
    except ValueError:
        return None
    if array.dtype.char == 'd' and 0 < array.size <= 8:
        return array if math.isfinite(sum(array.ravel().tolist())) else None
    return None
