"""Shape matrices as raw arrays (..., d, d): checking them, and rounding them outward."""

import numpy as np
from numpy.typing import ArrayLike

from mvoe_ros.geometry.arrays import EPS, Bools, Floats, finite_array, refuse

# Flaws up to these fractions of a matrix's largest entry count as the caller's rounding.
ASYMMETRY = 1e-6
NEGATIVITY = 1e-9
FLOAT32_ROUNDING = 1e-5


def round_outward(shape: Floats, ulps: float = 4.0) -> Floats:
    """Grow `shape` in place to cover an error of ulps·ε·sqrt(Qᵢᵢ·Qⱼⱼ) in each entry.

    Only the diagonal is scaled, so a shape that is flat along an axis stays flat.
    """
    d = shape.shape[-1]
    diagonal = np.einsum('...ii->...i', shape)
    diagonal *= 1.0 + d * ulps * EPS
    return shape


def gram(factor: Floats) -> Floats:
    """Return M·Mᵀ for factors (..., d, k), exactly symmetric and rounded outward."""
    product = factor @ np.swapaxes(factor, -1, -2)
    return round_outward(symmetrised(product), 1.0 + factor.shape[-1] / 2)


def symmetrised(shape: Floats) -> Floats:
    """Return (Q + Qᵀ)/2."""
    return 0.5 * shape + 0.5 * np.swapaxes(shape, -1, -2)


def principal_axes(shape: Floats) -> tuple[Floats, Floats]:
    """Return semi-axes (..., d), rounded up, and rotations (..., d, d) with the axes as columns."""
    values, axes = np.linalg.eigh(shape)
    axes[..., 0] *= np.sign(np.linalg.det(axes))[..., None]
    return np.sqrt(np.maximum(values, 0.0) + 16 * EPS * values[..., -1:].clip(0.0)), axes


def mend_semidefinite(shape: Floats, tolerance: float) -> Bools:
    """Lift, in place, the symmetric matrices (n, d, d) that rounding left slightly indefinite.

    A negative eigenvalue would eat into the other term of a sum. Returns the rows that are
    indefinite by more than `tolerance` times their largest eigenvalue.
    """
    bad = np.zeros(len(shape), dtype=bool)
    doubtful = np.flatnonzero(~_has_cholesky_factor(shape))
    if doubtful.size:
        values, axes = np.linalg.eigh(shape[doubtful])
        bad[doubtful] = values[:, 0] < -tolerance * values[:, -1]
        lift = gram(axes * np.sqrt(np.maximum(-values, 0.0))[:, None, :])
        shape[doubtful] = round_outward(shape[doubtful] + lift)
    return bad


def _has_cholesky_factor(shape: Floats) -> Bools:
    """Eliminate column by column, for all rows at once: far cheaper than eigenvalues."""
    rest = np.moveaxis(shape, 0, -1)
    good = np.ones(len(shape), dtype=bool)
    with np.errstate(all='ignore'):
        while len(rest) > 1:
            pivot, column = rest[0, 0], rest[0, 1:]
            positive = pivot > 0
            if not positive.all():
                good &= positive | ((pivot == 0) & ~column.any(axis=0))
                pivot = np.where(positive, pivot, 1.0)
            rest = rest[1:, 1:] - column[:, None] * (column / pivot)
        good &= rest[0, 0] >= 0
    return good


def semidefinite(name: str, value: ArrayLike) -> Floats:
    """Return a checked, symmetric, positive semidefinite copy of (d, d) or (n, d, d) matrices."""
    given = finite_array(name, value)
    if given.ndim not in (2, 3) or given.shape[-1] != given.shape[-2] or not given.shape[-1]:
        raise ValueError(f'{name} must have shape (d, d) or (n, d, d), but has {given.shape}')
    coarse = FLOAT32_ROUNDING if np.asarray(value).dtype == np.float32 else 0.0
    shape = np.asfortranarray(symmetrised(given))
    skew = np.abs(given - shape).max(axis=(-1, -2))
    size = np.abs(shape).max(axis=(-1, -2))
    refuse(name, given, skew > max(ASYMMETRY, coarse) * size, 'must be symmetric')
    bad = mend_semidefinite(shape if shape.ndim == 3 else shape[None], max(NEGATIVITY, coarse))
    refuse(name, given, bad.reshape(given.shape[:-2]), 'must be positive semidefinite')
    return shape
