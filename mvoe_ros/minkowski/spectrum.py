"""The optimal β of pairs in any dimension, flat and thin ones too, from their joint spectrum."""

import numpy as np

from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.geometry.shape_matrices import whitening

_MOST_STEPS = 60


def joint_spectrum(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Diagonalise two batches (n, d, d), neither with a zero matrix, at once.

    Returns their diagonals a and b, each (n, d). The paper's λ is b/a. Both are 0 along
    directions in which the sum is flat.
    """
    unit1 = first / np.einsum('nii->n', first)[:, None, None]
    unit2 = second / np.einsum('nii->n', second)[:, None, None]
    white = whitening(unit1 + unit2)
    flat = np.asarray(~white.any(axis=1))
    # The flat directions get an eigenvalue of their own, so that they mix with no other.
    inner = np.swapaxes(white, 1, 2) @ unit1 @ white - flat[:, :, None] * np.eye(flat.shape[1])
    basis = white @ np.linalg.eigh(inner)[1]
    a, b = (np.einsum('nij,nij->nj', basis, q @ basis).clip(0.0) for q in (first, second))
    return a, b


def spectral_betas(first: Floats, second: Floats) -> Floats:
    """Return the β (n,) of least volume, measured within the span of the sum where that is flat.

    Newton's method in log β, where the slope of the equation lies between 1 and 2. Stopping at
    the cap on steps would cost tightness only: every β gives an outer ellipsoid.
    """
    a, b = joint_spectrum(first, second)
    beta = np.sqrt(np.einsum('nii->n', first)) / np.sqrt(np.einsum('nii->n', second))
    rows = np.flatnonzero(a.any(axis=1) & b.any(axis=1))
    for _ in range(_MOST_STEPS):
        if not rows.size:
            break
        u, v = a[rows], b[rows] * beta[rows, None]
        total = np.where(u + v > 0, u + v, 1.0)
        u, v = u / total, v / total
        su, sv, cross = u.sum(axis=1), v.sum(axis=1), (u * v).sum(axis=1)
        step = np.log(su / (sv * beta[rows])) / (1 + cross / su + cross / sv).clip(1.0, 2.0)
        beta[rows] *= np.exp(step)
        rows = rows[np.abs(step) > 1e-11]
    return np.asarray(beta)
