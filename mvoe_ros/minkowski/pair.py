"""The minimum-volume member of the family Q(β) = (1 + 1/β)·Q₁ + (1 + β)·Q₂."""

import numpy as np

from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.geometry.shape_matrices import round_outward
from mvoe_ros.kernel import sum_shapes
from mvoe_ros.minkowski.spectrum import spectral_betas


def pair_shape(first: Floats, second: Floats) -> Floats:
    """Return the optimal Q for matrices (d, d) or (n, d, d) that broadcast.

    The kernel solves 2-D and 3-D by cofactors. The rows that it finds hard, and other dimensions,
    go by their joint spectrum.
    """
    if first.shape[-1] in (2, 3):
        result, hard = sum_shapes([first, second])
    else:
        result = np.empty(np.broadcast_shapes((1, 1, 1), first.shape, second.shape), order='F')
        hard = np.ones(len(result), dtype=bool)
    if hard.any():
        a, b = (np.broadcast_to(q, result.shape)[hard] for q in (first, second))
        sums, solid = a + b, a.any(axis=(1, 2)) & b.any(axis=(1, 2))
        if solid.any():
            beta = spectral_betas(a[solid], b[solid])[:, None, None]
            sums[solid] = round_outward((1 + 1 / beta) * a[solid] + (1 + beta) * b[solid])
        result[hard] = sums
    return result[0] if first.ndim == second.ndim == 2 else result
