"""The other ways to write an ellipsoid, to and from (q, Q).

Each `from_*` rounds outward. Each `as_*` is accurate to rounding, and those that need Q⁻¹ refuse
a flat ellipsoid. All take and give batches too, with a leading axis of n.
"""

import math
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mvoe_ros.geometry.arrays import (
    EPS,
    Floats,
    apply,
    common_batch,
    finite_array,
    matrices,
    refuse,
    vectors,
)
from mvoe_ros.geometry.inverse import checked_inverse
from mvoe_ros.geometry.shape_matrices import (
    gram,
    principal_axes,
    round_outward,
    semidefinite,
    symmetrised,
    whitening,
)

Self = TypeVar('Self', bound='Forms')


class Forms:
    """The conversions of `Ellipsoid`, which is the only subclass."""

    __slots__ = ('_center', '_shape')
    _center: Floats
    _shape: Floats

    def __init__(self, center: ArrayLike, shape_matrix: ArrayLike) -> None:
        raise NotImplementedError

    @classmethod
    def from_root(cls: type[Self], center: ArrayLike, root: ArrayLike) -> Self:
        """Build {q + M·v : ‖v‖ ≤ 1}. M may be any (d, k) matrix."""
        q = vectors('center', center)
        return cls(q, gram(matrices('root', root, rows=q.shape[-1])))

    @classmethod
    def from_inverse_root(cls: type[Self], center: ArrayLike, inverse_root: ArrayLike) -> Self:
        """Build {x : ‖N·(x − q)‖ ≤ 1}. N may be any invertible matrix."""
        q = vectors('center', center)
        n = matrices('inverse_root', inverse_root, q.shape[-1], q.shape[-1])
        return cls(q, gram(_outer_inverse('inverse_root', n)))

    @classmethod
    def from_cholesky(cls: type[Self], center: ArrayLike, cholesky: ArrayLike) -> Self:
        """Build {x : ‖Lᵀ·(x − q)‖ ≤ 1}, where L·Lᵀ = Q⁻¹."""
        q = vectors('center', center)
        factor = matrices('cholesky', cholesky, q.shape[-1], q.shape[-1])
        return cls(q, gram(_outer_inverse('cholesky', np.swapaxes(factor, -1, -2))))

    @classmethod
    def from_quadratic(cls: type[Self], a: ArrayLike, b: ArrayLike, c: ArrayLike) -> Self:
        """Build {x : xᵀA·x + 2bᵀx + c ≤ 0}, at any scale of the triple."""
        quadratic, constant = semidefinite('a', a), finite_array('c', c)
        d = quadratic.shape[-1]
        linear = vectors('b', b, d)
        if constant.ndim > 1:
            raise ValueError(f'c must be a number or have shape (n,), but has {constant.shape}')
        common_batch({'a': quadratic.shape[:-2], 'b': linear.shape[:-1], 'c': constant.shape})
        _solid_whitening('a', quadratic, 'must be positive definite')
        # A smaller A gives a larger set: this covers the rounding of the factor.
        factor = np.linalg.cholesky(round_outward(quadratic.copy(), -(d + 2.0)))
        root = _outer_inverse('a', np.swapaxes(factor, -1, -2))

        q = np.asarray(-np.linalg.solve(quadratic, linear[..., None])[..., 0], np.float64)
        slope = apply(quadratic, q) + linear
        slope_error = (d + 2) * EPS * (apply(np.abs(quadratic), np.abs(q)) + np.abs(linear))
        # The level is bᵀA⁻¹b − c, which cancels far from the origin. The true centre is within
        # `miss` of q, in the norm of A.
        level = -((slope + linear) * q).sum(axis=-1) - constant
        level = level + 2 * (slope_error * np.abs(q)).sum(axis=-1) + EPS * np.abs(constant)
        miss = apply(np.swapaxes(np.abs(root), -1, -2), np.abs(slope) + slope_error).sum(axis=-1)
        level = level + miss * miss
        rule = 'must be at most bᵀA⁻¹b, or the set is empty'
        refuse('c', np.broadcast_to(constant, level.shape), level < 0, rule)
        return cls(q, gram(root * (np.sqrt(level) + miss)[..., None, None]))

    @classmethod
    def from_packed(cls: type[Self], packed: ArrayLike) -> Self:
        """Build from d(d+3)/2 numbers: q, then the upper triangle of Q row by row."""
        numbers = vectors('packed', packed)
        count = numbers.shape[-1]
        d = (math.isqrt(9 + 8 * count) - 3) // 2
        if d * (d + 3) != 2 * count:
            raise ValueError(f'packed must hold d(d+3)/2 numbers (2, 5, 9...), but holds {count}')
        # float32 stays float32, so that it is held to its own rounding.
        coarse = np.asarray(packed).dtype == np.float32
        shape = np.empty((*numbers.shape[:-1], d, d), np.float32 if coarse else np.float64)
        i, j = np.triu_indices(d)
        shape[..., i, j] = shape[..., j, i] = numbers[..., d:]
        return cls(numbers[..., :d], shape)

    def as_axes(self) -> tuple[Floats, Floats]:
        """Return the semi-axes, shortest first, and the rotation matrix of `from_axes`."""
        return principal_axes(self._shape)

    def as_root(self) -> Floats:
        """Return the symmetric M = Q^½."""
        values, axes = np.linalg.eigh(self._shape)
        return _recomposed(axes, np.sqrt(values.clip(0.0)))

    def as_inverse_root(self) -> Floats:
        """Return the symmetric N = Q^−½."""
        axes, values, _ = np.linalg.svd(self._inverse_factor())
        return _recomposed(axes, values)

    def as_cholesky(self) -> Floats:
        """Return the lower triangular L with L·Lᵀ = Q⁻¹."""
        return np.asarray(np.linalg.cholesky(self.as_quadratic()[0]))

    def as_quadratic(self) -> tuple[Floats, Floats, Any]:
        """Return A = Q⁻¹, b = −A·q and c = qᵀA·q − 1."""
        factor = self._inverse_factor()
        a = symmetrised(factor @ np.swapaxes(factor, -1, -2))
        b = -apply(a, self._center)
        return a, b, -(b * self._center).sum(axis=-1) - 1

    def as_packed(self) -> Floats:
        """Return the d(d+3)/2 numbers of `from_packed`."""
        i, j = np.triu_indices(self._center.shape[-1])
        return np.concatenate([self._center, self._shape[..., i, j]], axis=-1)

    def _inverse_factor(self) -> Floats:
        return _solid_whitening('shape_matrix', self._shape, 'must not be flat to be inverted')


def _solid_whitening(name: str, shape: Floats, rule: str) -> Floats:
    """Return W with W·Wᵀ = Q⁻¹, refusing a Q that is singular to within rounding."""
    white = whitening(shape.reshape(-1, *shape.shape[-2:])).reshape(shape.shape)
    refuse(name, shape, ~white.any(axis=-2).all(axis=-1), rule)
    return white


def _outer_inverse(name: str, matrix: Floats) -> Floats:
    """Return an M whose ellipsoid contains {x : ‖N·x‖ ≤ 1}."""
    inverse, error = checked_inverse(name, matrix)
    return np.asarray(inverse * (1 + np.linalg.norm(error, axis=(-1, -2), keepdims=True)))


def _recomposed(axes: Floats, values: Floats) -> Floats:
    return symmetrised((axes * values[..., None, :]) @ np.swapaxes(axes, -1, -2))
