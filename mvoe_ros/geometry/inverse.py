"""Matrix inverses with a bound on their error."""

import numpy as np

from mvoe_ros.geometry.arrays import EPS, Floats, refuse


def checked_inverse(name: str, matrix: Floats) -> tuple[Floats, Floats]:
    """Return X and Δ ≥ 0 for matrices (..., d, d). The true inverse is X·(I + E), with |E| ≤ Δ."""
    d = matrix.shape[-1]
    rule = 'must be invertible'
    refuse(name, matrix, np.linalg.slogdet(matrix)[0] == 0, rule)
    with np.errstate(over='ignore', invalid='ignore'):
        inverse = np.linalg.inv(matrix)
        residual = np.abs(np.eye(d) - matrix @ inverse)
        residual += (d + 1) * EPS * np.abs(matrix) @ np.abs(inverse)
    refuse(name, matrix, ~(residual.sum(axis=-1).max(axis=-1) < 0.5), rule)
    # E is the sum of the powers of the residual. The factor 2 covers the rounding of that sum.
    return np.asarray(inverse), 2 * residual @ np.abs(np.linalg.inv(np.eye(d) - residual))
