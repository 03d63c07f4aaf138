"""One ellipsoid, or a batch of them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from mvoe_ros.geometry.arrays import Floats, apply, common_batch, matrices, vectors
from mvoe_ros.geometry.forms import Forms
from mvoe_ros.geometry.rotations import RotationLike, placement
from mvoe_ros.geometry.shape_matrices import gram, half_widths, image, semidefinite, squared_gauge

if TYPE_CHECKING:
    import mvoe_ros


class Ellipsoid(Forms):
    """The set {q + Q^½·v : ‖v‖ ≤ 1} in any dimension d, or a batch of n such sets.

    It is immutable, and may be flat or a point. One ellipsoid broadcasts against many.
    `a + b` is the exact Minkowski sum, as a Solid.

    Args:
        center: q, of shape (d,) or (n, d).
        shape_matrix: Q, symmetric and positive semidefinite, of shape (d, d) or (n, d, d). Its
            eigenvalues are the squared semi-axes.
    """

    __slots__ = ()
    # A Solid is made of ellipsoids, and their sum is a Solid. So that the imports point one way,
    # solid.py supplies the sum, and the package loads that file with this one.
    _exact_sum: ClassVar[Callable[[Ellipsoid, Any], mvoe_ros.Solid]]

    def __init__(self, center: ArrayLike, shape_matrix: ArrayLike) -> None:
        q, shape = vectors('center', center), semidefinite('shape_matrix', shape_matrix)
        if q.shape[-1] != shape.shape[-1]:
            raise ValueError(
                f'dimensions do not match: center has shape {q.shape}, '
                f'shape_matrix has {shape.shape}'
            )
        common_batch({'center': q.shape[:-1], 'shape_matrix': shape.shape[:-2]})
        _store(self, q.copy(order='F'), shape)

    @classmethod
    def from_axes(
        cls, center: ArrayLike, semi_axes: ArrayLike, rotation: RotationLike = None
    ) -> Ellipsoid:
        """Build from semi-axis lengths (d,) or (n, d), turned by `rotation`.

        `rotation` is an angle in radians (2-D), a quaternion x, y, z, w or a SciPy `Rotation`
        (3-D), a matrix whose columns are the axes, or a batch of one of these.
        """
        q, lengths, turn = placement(center, 'semi_axes', semi_axes, rotation)
        factor = turn * lengths[..., None, :]
        return trusted(q, factor**2 if rotation is None else gram(factor))

    @classmethod
    def concatenate(cls, ellipsoids: Iterable[Ellipsoid]) -> Ellipsoid:
        """Join single ellipsoids and batches of one dimension into one batch."""
        batches = [as_batch(e) for e in same_dimension('ellipsoids', ellipsoids)]
        filled = [e for e in batches if len(e)] or batches[:1]
        if len(filled) == 1:
            return filled[0]
        return trusted(
            np.concatenate([e._center.T for e in filled], axis=-1).T,
            np.concatenate([e._shape.T for e in filled], axis=-1).T,
        )

    @property
    def center(self) -> Floats:
        """q: (d,) or (n, d), read-only."""
        return self._center

    @property
    def shape_matrix(self) -> Floats:
        """Q: (d, d) or (n, d, d), read-only."""
        return self._shape

    @property
    def dimension(self) -> int:
        """d."""
        return int(self._center.shape[-1])

    @property
    def single(self) -> bool:
        """Whether this is one ellipsoid and not a batch."""
        return self._center.ndim == 1

    @property
    def volume(self) -> Any:
        """The volume (the area in 2-D): a float, or (n,)."""
        half = self.dimension / 2
        sign, log_det = np.linalg.slogdet(self._shape)
        log_ball = half * math.log(math.pi) - math.lgamma(half + 1)
        return np.exp(np.where(sign > 0, log_ball + log_det / 2, -np.inf))

    def support(self, directions: ArrayLike) -> Any:
        """Return the largest ℓ·x over the set, for ℓ of shape (d,) or (n, d): a float, or (n,)."""
        given = self._paired('directions', directions)
        width = half_widths(image(given[..., None, :], self._shape))[..., 0]
        return (given * self._center).sum(axis=-1) + width

    def contains(self, points: ArrayLike) -> Any:
        """Return whether points (d,) or (n, d) are inside or on the boundary: a bool, or (n,)."""
        offsets = self._paired('points', points) - self._center
        return squared_gauge(self._shape, offsets) <= 1 + 1e-12

    def transformed(self, matrix: ArrayLike, offset: ArrayLike | None = None) -> Ellipsoid:
        """Return the image under x ↦ A·x + b, with A (m, d) or (n, m, d) and b (m,) or (n, m)."""
        a = matrices('matrix', matrix, columns=self.dimension)
        b = np.zeros(a.shape[-2]) if offset is None else vectors('offset', offset, a.shape[-2])
        batch = self._center.shape[:-1]
        common_batch({'the ellipsoid': batch, 'matrix': a.shape[:-2], 'offset': b.shape[:-1]})
        with np.errstate(over='ignore', invalid='ignore'):
            center, shape = apply(a, self._center) + b, image(a, self._shape)
        if not (np.isfinite(center).all() and np.isfinite(shape).all()):
            raise ValueError(f'matrix must not overflow the result, but reaches {np.abs(a).max()}')
        return trusted(center, shape)

    def _paired(self, name: str, value: ArrayLike) -> Floats:
        given = vectors(name, value, self.dimension)
        common_batch({'the ellipsoid': self._center.shape[:-1], name: given.shape[:-1]})
        return given

    def __add__(self, other: Ellipsoid | mvoe_ros.Solid) -> mvoe_ros.Solid:
        return self._exact_sum(other)

    def __len__(self) -> int:
        if self.single:
            raise TypeError('a single Ellipsoid has no len()')
        return len(self._center)

    def __bool__(self) -> bool:
        return self.single or len(self) > 0

    def __getitem__(self, index: Any) -> Ellipsoid:
        if self.single:
            raise TypeError('a single Ellipsoid cannot be indexed')
        if isinstance(index, tuple) or index is None or np.ndim(index) > 1:
            raise IndexError('a batch takes one integer, slice, mask or list of integers')
        return trusted(self._center[index], self._shape[index])

    def __iter__(self) -> Iterator[Ellipsoid]:
        return (self[i] for i in range(len(self)))

    def __reduce__(self) -> tuple[Any, ...]:
        return trusted, (self._center, self._shape)

    def __repr__(self) -> str:
        if self.single:
            return f'Ellipsoid({self._center.tolist()}, {self._shape.tolist()})'
        return f'<Ellipsoid batch of {len(self)} in {self.dimension}-D>'


def trusted(center: Floats, shape: Floats) -> Ellipsoid:
    """Wrap arrays that this package computed, unchecked. The result owns them."""
    ellipsoid = object.__new__(Ellipsoid)
    _store(ellipsoid, center, shape)
    return ellipsoid


def _store(ellipsoid: Ellipsoid, center: Floats, shape: Floats) -> None:
    if center.ndim > 1 or shape.ndim > 2:
        if center.shape[:-1] != shape.shape[:-2]:
            batch = np.broadcast_shapes(center.shape[:-1], shape.shape[:-2])
            center = np.broadcast_to(center, batch + center.shape[-1:])
            shape = np.broadcast_to(shape, batch + shape.shape[-2:])
        # Column-major: each component of a batch is one contiguous array, as the solvers want.
        center, shape = np.asfortranarray(center), np.asfortranarray(shape)
    center.setflags(write=False)
    shape.setflags(write=False)
    ellipsoid._center, ellipsoid._shape = center, shape


def as_batch(ellipsoid: Ellipsoid) -> Ellipsoid:
    """Return a batch as it is, and a single ellipsoid as a batch of one."""
    if ellipsoid.single:
        return trusted(ellipsoid.center[None], ellipsoid.shape_matrix[None])
    return ellipsoid


def no_ellipsoids(dimension: int) -> Ellipsoid:
    """Return the empty batch."""
    return trusted(np.empty((0, dimension)), np.empty((0, dimension, dimension)))


def same_dimension(name: str, ellipsoids: Iterable[Ellipsoid]) -> list[Ellipsoid]:
    """Return a list of at least one Ellipsoid, all of one dimension."""
    try:
        listed = list(ellipsoids)
    except TypeError:
        raise ValueError(f'{name} must be a list of Ellipsoids, but is {ellipsoids!r}') from None
    if not listed:
        raise ValueError(f'{name} must hold at least one Ellipsoid, but is empty')
    for i, item in enumerate(listed):
        if not isinstance(item, Ellipsoid):
            raise ValueError(f'{name}[{i}] must be an Ellipsoid, but is {item!r}')
        if item.dimension != listed[0].dimension:
            raise ValueError(
                f'dimensions do not match: {name}[0] is {listed[0].dimension}-D, '
                f'{name}[{i}] is {item.dimension}-D'
            )
    return listed
