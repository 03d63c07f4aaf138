"""The minimum-volume member of the family Q(β) = (1 + 1/β)·Q₁ + (1 + β)·Q₂."""

import numpy as np

from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.geometry.shape_matrices import round_outward
from mvoe_ros.minkowski.cofactor import many_betas, one_beta
from mvoe_ros.minkowski.spectrum import spectral_betas

# Rows solved at a time, so that the temporaries stay in the processor's cache.
_BLOCK = 8192


def pair_shape(first: Floats, second: Floats) -> Floats:
    """Return the optimal Q for matrices (d, d) or (n, d, d) that broadcast."""
    d = first.shape[-1]
    if first.size == second.size == d * d:
        beta = one_beta(first.reshape(d, d), second.reshape(d, d)) if d in (2, 3) else None
        if beta is not None:
            return round_outward((1 + 1 / beta) * first + (1 + beta) * second)
        if first.ndim == second.ndim == 2:
            return np.asarray(pair_shape(first[None], second[None])[0])

    result = np.empty(np.broadcast_shapes(first.shape, second.shape), order='F')
    if len(result) > 1:
        first, second = (q[0] if q.ndim == 3 and len(q) == 1 else q for q in (first, second))
    for start in range(0, len(result), _BLOCK):
        rows = slice(start, start + _BLOCK)
        q1, q2 = (q[rows] if q.ndim == 3 else q for q in (first, second))
        _solve_block(q1, q2, result[rows])
    return result


def _solve_block(first: Floats, second: Floats, out: Floats) -> None:
    n, d, _ = out.shape
    if d in (2, 3):
        beta, good = many_betas(first, second)
    else:
        beta, good = np.ones(n), np.zeros(n, dtype=bool)
    first, second = np.broadcast_to(first, out.shape), np.broadcast_to(second, out.shape)

    hard = points = np.flatnonzero(~good)
    if hard.size:
        solid = first[hard].any(axis=(1, 2)) & second[hard].any(axis=(1, 2))
        hard, points = hard[solid], hard[~solid]
        beta[hard] = spectral_betas(first[hard], second[hard])
        beta[points] = 1.0

    weight1, weight2 = 1 + 1 / beta, 1 + beta
    for i in range(d):
        row = out.T[i, i:]
        np.multiply(first.T[i, i:], weight1, out=row)
        row += second.T[i, i:] * weight2
        out.T[i + 1 :, i] = row[1:]
    round_outward(out)
    if points.size:
        out[points] = first[points] + second[points]
