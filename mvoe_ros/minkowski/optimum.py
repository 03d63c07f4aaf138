"""The member of least volume over all weights, for any number of terms.

With gains wₖ = 1/αₖ and S = Σ wₖQₖ, the optimum is where every rₖ = wₖ²·tr(S⁻¹Qₖ) is 1. In log w,
the Jacobian of log r has its eigenvalues in [1, 2] for any terms. So the steps w ← w·r^(−1/x),
with x running through the Chebyshev points of that interval, cut the error 5.8-fold each.

Stopping early, for whatever reason, costs tightness only: all weights give an outer ellipsoid.
"""

import math
from collections.abc import Sequence

import numpy as np

from mvoe_ros.geometry.arrays import Bools, Floats
from mvoe_ros.kernel import sum_shapes
from mvoe_ros.minkowski.traces import FAINT_TRACE, general_traces
from mvoe_ros.minkowski.weights import rows_of, trace_weights, weighted_shape

_POWERS = [-1 / (1.5 + 0.5 * math.cos(math.pi * (i + 0.5) / 4)) for i in (1, 2, 0, 3)]
# A round of those steps that starts with every |log r| below this ends near 1e-5, and the
# volume's error is the square of that.
_LAST_ROUND = 5e-3
_MOST_ROUNDS = 10
# A term whose α is below this has no say in the result, and keeps its first weight.
_FAINT_WEIGHT = 1e-60
# Rows solved at a time, so that the temporaries stay in the processor's cache.
_BLOCK = 4096


def optimal_shape(shapes: Sequence[Floats]) -> Floats:
    """Return the optimal Q for terms (d, d) or (n, d, d) that broadcast.

    The kernel takes these steps in 2-D and 3-D. The rows that it finds hard, and other dimensions,
    are solved here.
    """
    size = np.broadcast_shapes((1, 1, 1), *(shape.shape for shape in shapes))
    if size[-1] in (2, 3):
        result, hard = sum_shapes(list(shapes))
    else:
        result, hard = np.empty(size, order='F'), np.ones(size[0], dtype=bool)
    hard_rows = np.flatnonzero(hard)
    for start in range(0, len(hard_rows), _BLOCK):
        rows = hard_rows[start : start + _BLOCK]
        few = [np.broadcast_to(shape, size)[rows] for shape in shapes]
        result[rows] = weighted_shape(few, _optimal_weights(few))
    return result if any(shape.ndim == 3 for shape in shapes) else result[0]


def _optimal_weights(shapes: Sequence[Floats]) -> Floats:
    """Return the weights (K, n) of batches. A row that fails keeps those of least trace."""
    start, d = trace_weights(shapes), shapes[0].shape[-1]
    with np.errstate(all='ignore'):
        first = np.where(start > 0, start.sum(axis=0) / (d * start), 1.0)
        faint = (start * start < FAINT_TRACE) | (first * _FAINT_WEIGHT > 1)
        gains = _iterate(shapes, first, faint)
        good = ((gains > 0) & (gains < np.inf)).all(axis=0)
        return np.where(good & (start > 0), 1 / gains, start)


def _iterate(shapes: Sequence[Floats], gains: Floats, faint: Bools) -> Floats:
    """Run rounds on the rows that have not yet settled, nor failed with NaN."""
    result, rows, traces = gains, np.arange(gains.shape[1]), general_traces(shapes)
    for _ in range(_MOST_ROUNDS):
        for power in _POWERS:
            step = np.log(gains * gains * traces(gains))
            np.copyto(step, 0.0, where=faint)
            if power == _POWERS[0]:
                error = np.abs(step).max(axis=0)
            gains = gains * np.exp(power * step)
        result[:, rows] = gains
        going = np.flatnonzero(error >= _LAST_ROUND)
        if not going.size:
            break
        if len(going) < len(rows):
            rows, gains, faint = rows[going], gains.take(going, 1), faint.take(going, 1)
            traces = general_traces(rows_of(shapes, rows))
    return result
