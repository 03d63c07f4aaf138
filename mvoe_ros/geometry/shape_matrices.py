"""Shape matrices as raw arrays (..., d, d): checking them, and rounding them outward."""

import numpy as np
from numpy.typing import ArrayLike

from mvoe_ros.geometry.arrays import EPS, Bools, Floats, apply, finite_array, refuse

# Flaws up to these fractions of a matrix's largest entry count as the caller's rounding.
ASYMMETRY = 1e-6
NEGATIVITY = 1e-9
FLOAT32_ROUNDING = 1e-5
# Entries up to this leave room for sums.
LARGEST_ENTRY = 1e301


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
    """Return semi-axes (..., d), rounded up, and rotations (..., d, d) whose columns are axes."""
    values, axes = np.linalg.eigh(shape)
    axes[..., 0] *= np.sign(np.linalg.det(axes))[..., None]
    return np.sqrt(np.maximum(values, 0.0) + 16 * EPS * values[..., -1:].clip(0.0)), axes


def whitening(total: Floats) -> Floats:
    """Return W (n, d, d) with WᵀQW = I on the span of each Q in `total`, and 0 off it."""
    diagonal = np.einsum('nii->ni', total)
    scale = 1.0 / np.sqrt(np.where(diagonal > 0, diagonal, np.inf))
    values, axes = np.linalg.eigh(total * scale[:, :, None] * scale[:, None, :])
    spanned = values > 64 * total.shape[-1] * EPS
    gain = 1.0 / np.sqrt(np.where(spanned, values, np.inf))
    return np.asarray(scale[:, :, None] * axes * gain[:, None, :])


def image(matrix: Floats, shape: Floats) -> Floats:
    """Return A·Q·Aᵀ for matrices A (..., m, d), exactly symmetric and rounded outward."""
    m, d = matrix.shape[-2:]
    product = symmetrised(matrix @ shape @ np.swapaxes(matrix, -1, -2))
    # The product may cancel, so its error follows the size of its terms and not its own.
    reach = apply(np.abs(matrix), half_widths(shape))
    diagonal = np.einsum('...ii->...i', product)
    diagonal += 2 * m * (d + 1) * EPS * reach * reach
    return product


def half_widths(shape: Floats) -> Floats:
    """Return the half-widths (..., d) of the axis-aligned bounding boxes."""
    return np.asarray(np.sqrt(np.einsum('...ii->...i', shape).clip(0.0)))


def box_shape(half_sizes: Floats) -> Floats:
    """Return the Q of least trace around axis-aligned boxes (..., d), rounded outward."""
    d = half_sizes.shape[-1]
    diagonal = half_sizes * half_sizes.sum(axis=-1, keepdims=True)
    return round_outward(diagonal[..., None] * np.eye(d))


def squared_gauge(shape: Floats, offsets: Floats) -> Floats:
    """Return xᵀQ⁻¹x, rounded down, for offsets x (..., d). It is infinite off a flat shape."""
    d = shape.shape[-1]
    rest, total = round_outward(shape.copy(), d + 8.0), np.zeros(())
    with np.errstate(over='ignore', invalid='ignore'):
        for _ in range(d):
            head, solid = offsets[..., 0], rest[..., 0, 0] > 0
            pivot = np.where(solid, rest[..., 0, 0], np.inf)
            total = total + np.where(solid | (head == 0), head * (head / pivot), np.inf)
            column = rest[..., 1:, 0] / pivot[..., None]
            offsets = offsets[..., 1:] - column * head[..., None]
            rest = rest[..., 1:, 1:] - column[..., :, None] * rest[..., None, 1:, 0]
    return total


def mend_semidefinite(shape: Floats, tolerance: float) -> Bools:
    """Lift, in place, the symmetric matrices (n, d, d) that rounding left slightly indefinite.

    A negative eigenvalue would eat into the other term of a sum. Returns the rows that are
    indefinite by more than `tolerance` times their largest eigenvalue.
    """
    bad = np.zeros(len(shape), dtype=bool)
    unproven = np.flatnonzero(~_has_cholesky_factor(shape))
    if unproven.size:
        values, axes = np.linalg.eigh(shape[unproven])
        bad[unproven] = values[:, 0] < -tolerance * values[:, -1]
        lift = gram(axes * np.sqrt(np.maximum(-values, 0.0))[:, None, :])
        shape[unproven] = round_outward(shape[unproven] + lift)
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
    refuse(name, given, size > LARGEST_ENTRY, f'must have no entry above {LARGEST_ENTRY}')
    refuse(name, given, skew > max(ASYMMETRY, coarse) * size, 'must be symmetric')
    bad = mend_semidefinite(shape if shape.ndim == 3 else shape[None], max(NEGATIVITY, coarse))
    refuse(name, given, bad.reshape(given.shape[:-2]), 'must be positive semidefinite')
    return shape
