"""Convert a caller's shapes, lengths and poses for the kernel, or say what is wrong with them."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from mvoe_ros.geometry.arrays import Floats, common_batch, finite_array, refuse, vectors
from mvoe_ros.geometry.ellipsoid import Ellipsoid, as_batch, no_ellipsoids
from mvoe_ros.geometry.rotations import RotationLike, matrix_quaternions, rotation_matrices, yaw_of
from mvoe_ros.geometry.solid import Solid, bodies, wrap

Shape = Ellipsoid | Solid
Shapes = Shape | Iterable[Shape]


def checked(name: str, value: object, dimensions: tuple[int, ...] = (2, 3)) -> Shape:
    """Return `value`, if it is a shape of one of `dimensions`."""
    if not isinstance(value, Shape):
        raise ValueError(f'{name} must be an Ellipsoid, but is {value!r}. A Solid does too')
    if value.dimension not in dimensions:
        allowed = ' or '.join(f'{d}-D' for d in dimensions)
        raise ValueError(f'{name} must be {allowed}, but is {value.dimension}-D')
    return value


def batches(name: str, shapes: Shapes, dimensions: tuple[int, ...]) -> list[Shape]:
    """Return one shape, a batch, or a list of either (which may be empty) as a list."""
    if isinstance(shapes, Shape) or not isinstance(shapes, Iterable):
        return [checked(name, shapes, dimensions)]
    listed: list[Shape] = []
    for i, shape in enumerate(shapes):
        listed.append(checked(f'{name}[{i}]', shape, (listed[0].dimension,) if i else dimensions))
    return listed or [no_ellipsoids(dimensions[0])]


def joined(shapes: list[Shape]) -> Shape:
    """Return one batch: an Ellipsoid if all are, and else a Solid."""
    ellipsoids = [shape for shape in shapes if isinstance(shape, Ellipsoid)]
    if len(ellipsoids) < len(shapes):
        return Solid.concatenate(shapes) if len(shapes) > 1 else wrap(bodies(shapes[0]))
    return Ellipsoid.concatenate(ellipsoids) if len(shapes) > 1 else as_batch(ellipsoids[0])


def length(name: str, value: float) -> float:
    """Return one finite number that is not negative."""
    if type(value) is float and 0 <= value < np.inf:
        return value
    array = finite_array(name, value)
    if array.ndim:
        raise ValueError(f'{name} must be one number, but has shape {array.shape}')
    refuse(name, array, array < 0, 'must not be negative')
    return float(array)


def points(names: tuple[str, ...], values: tuple[ArrayLike, ...], dimension: int) -> list[Floats]:
    """Return copies of finite points, (d,) or (m, d) each, whose batches broadcast."""
    arrays = {
        name: vectors(name, v, dimension).copy() for name, v in zip(names, values, strict=True)
    }
    common_batch({name: array.shape[:-1] for name, array in arrays.items()})
    return list(arrays.values())


def poses(
    positions: ArrayLike, rotations: RotationLike, dimension: int, ending: str = 's'
) -> tuple[Floats, Floats | None]:
    """Return positions, and rotations as angles in 2-D or as quaternions in 3-D."""
    (where,), name = points(('position' + ending,), (positions,), dimension), 'rotation' + ending
    if rotations is None:
        return where, None
    matrices = rotation_matrices(name, rotations, dimension)
    refuse(name, matrices, np.linalg.det(matrices) < 0, 'must be a rotation, not a reflection')
    common_batch({'position' + ending: where.shape[:-1], name: matrices.shape[:-2]})
    return where, yaw_of(matrices) if dimension == 2 else matrix_quaternions(matrices)
