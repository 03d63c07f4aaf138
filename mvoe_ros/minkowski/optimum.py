"""The member of least volume over all weights, for any number of terms.

With gains wₖ = 1/αₖ and S = Σ wₖQₖ, the optimum is where every rₖ = wₖ²·tr(S⁻¹Qₖ) is 1. In log w,
the Jacobian of log r has its eigenvalues in [1, 2] for any terms. So the steps w ← w·r^(−1/x),
with x running through the Chebyshev points of that interval, cut the error 5.8-fold each.

Stopping early, for whatever reason, costs tightness only: all weights give an outer ellipsoid.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from mvoe_ros.geometry.arrays import Bools, Floats
from mvoe_ros.minkowski.traces import FAINT_TRACE, general_traces, many_traces, one_traces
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
    """Return the optimal Q for terms (d, d) or (n, d, d) that broadcast."""
    batched = any(shape.ndim == 3 for shape in shapes)
    shapes = [shape[0] if shape.ndim == 3 and len(shape) == 1 else shape for shape in shapes]
    weights = trace_weights(shapes)
    if weights.ndim == 1:
        result = weighted_shape(shapes, _one_optimum(shapes, weights))
        return result[None] if batched else result
    for start in range(0, weights.shape[1], _BLOCK):
        rows = slice(start, start + _BLOCK)
        weights[:, rows] = _many_optima(rows_of(shapes, rows), weights[:, rows])
    return weighted_shape(shapes, weights)


def _one_optimum(shapes: Sequence[Floats], start: Floats) -> Floats:
    d, sizes = len(shapes[0]), start.tolist()
    total = sum(sizes)
    faint = max(_FAINT_WEIGHT * total, math.sqrt(FAINT_TRACE))
    if d in (2, 3) and min(sizes) > faint:
        traces, gains = one_traces(shapes), [total / (d * size) for size in sizes]
        for _ in range(_MOST_ROUNDS):
            for power in _POWERS:
                ratios = [w * w * t for w, t in zip(gains, traces(gains), strict=True)]
                if not (sum(ratios) < math.inf and min(ratios) > 0):
                    return _many_optima([s[None] for s in shapes], start[:, None])[:, 0]
                if power == _POWERS[0]:
                    error = math.log(max(max(ratios), 1 / min(ratios)))
                gains = [w * r**power for w, r in zip(gains, ratios, strict=True)]
            if error < _LAST_ROUND:
                break
        return np.array([1 / w for w in gains])
    return _many_optima([s[None] for s in shapes], start[:, None])[:, 0]


def _many_optima(shapes: Sequence[Floats], start: Floats) -> Floats:
    """Return the weights (K, n), given those of least trace."""
    d = shapes[0].shape[-1]
    with np.errstate(all='ignore'):
        first = np.where(start > 0, start.sum(axis=0) / (d * start), 1.0)
        faint = (start * start < FAINT_TRACE) | (first * _FAINT_WEIGHT > 1)
        gains, rows = first.copy(), np.arange(start.shape[1])
        for method in (many_traces, general_traces) if d in (2, 3) else (general_traces,):
            few = shapes if len(rows) == start.shape[1] else rows_of(shapes, rows)
            gains[:, rows] = _iterate(method, few, first[:, rows], faint[:, rows])
            rows = np.flatnonzero(~((gains > 0) & (gains < np.inf)).all(axis=0))
            if not rows.size:
                break
        weights = np.where(start > 0, 1 / gains, 0.0)
    weights[:, rows] = start[:, rows]
    return weights


def _iterate(
    method: Callable[[Sequence[Floats]], Callable[[Floats], Floats]],
    shapes: Sequence[Floats],
    gains: Floats,
    faint: Bools,
) -> Floats:
    """Run rounds on the rows that have not yet settled, nor failed with NaN."""
    result, rows, traces = gains, np.arange(gains.shape[1]), method(shapes)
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
            traces = method(rows_of(shapes, rows))
    return result
