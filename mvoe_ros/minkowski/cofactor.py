"""The optimal β of 2-D and 3-D pairs, with no eigenvalues and no inverse.

With p(β) = det(Q₁ + βQ₂), the least volume is where β²p′ = d·p − βp′. The coefficients of p come
from cofactors, and Newton's method on log(β²p′ / (d·p − βp′)) in log β finds the root. The
arithmetic is written once, for Python floats (one pair) and for arrays (a batch) alike.
"""

import math
from typing import Any

import numpy as np

from mvoe_ros.geometry.arrays import Bools, Floats

# Convergence is quadratic, so a step this short leaves an error near 1e-10.
_LAST_STEP = 3e-5
_STEPS_FOR_ALL = 3
_MOST_STEPS = 8
# Cofactors of thin shapes cancel. A side of the equation that is below this fraction of the
# products behind it keeps fewer than six digits.
_CANCELLATION = 1e-10


def one_beta(first: Floats, second: Floats) -> float | None:
    """Return β for two (d, d) matrices, or None where this method cannot be relied on."""
    try:
        sides, trace1, trace2 = _equation(first.tolist(), second.tolist())
        beta = math.sqrt(trace1 / trace2)
        for _ in range(_MOST_STEPS):
            step, left, right = _newton_step(sides, beta, math.log)
            beta *= math.exp(step)
            if abs(step) < _LAST_STEP:
                return beta if _accurate(left, right, trace1, trace2, beta, len(first)) else None
    except (ArithmeticError, ValueError):
        pass
    return None


def many_betas(first: Floats, second: Floats) -> tuple[Floats, Bools]:
    """Return β (n,) for two batches that broadcast, and the rows where it can be relied on."""
    with np.errstate(all='ignore'):
        sides, trace1, trace2 = _equation(_components(first), _components(second))
        beta = np.sqrt(trace1 / trace2)
        for _ in range(_STEPS_FOR_ALL):
            step, left, right = _newton_step(sides, beta, np.log)
            beta *= np.exp(step)
        good = _accurate(left, right, trace1, trace2, beta, first.shape[-1]) & (beta < np.inf)
        rows = np.flatnonzero(good & ~(np.abs(step) < _LAST_STEP))
        for _ in range(_MOST_STEPS - _STEPS_FOR_ALL):
            if not rows.size:
                break
            few = [c[rows] if np.size(c) == len(beta) and np.ndim(c) else c for c in sides]
            step, _, _ = _newton_step(few, beta[rows], np.log)
            beta[rows] *= np.exp(step)
            rows = rows[~(np.abs(step) < _LAST_STEP)]
        good[rows] = False
    return beta, good


def _components(shape: Floats) -> Any:
    """Index as [i][j]: floats where one matrix serves every row, else contiguous arrays."""
    return shape.reshape(shape.shape[-2:]).tolist() if shape.ndim == 2 else shape.T


def _equation(a: Any, b: Any) -> tuple[list[Any], Any, Any]:
    """Return the coefficients of p′ and of d·p − βp′, three each, and the two traces."""
    if len(a) == 2:
        c0 = a[0][0] * a[1][1] - a[0][1] * a[0][1]
        c1 = a[0][0] * b[1][1] + a[1][1] * b[0][0] - 2 * a[0][1] * b[0][1]
        c2 = b[0][0] * b[1][1] - b[0][1] * b[0][1]
        return [c1, 2 * c2, 0.0, 2 * c0, c1, 0.0], a[0][0] + a[1][1], b[0][0] + b[1][1]
    c0, c1 = _determinant_and_mixed_term(a, b)
    c3, c2 = _determinant_and_mixed_term(b, a)
    sides = [c1, 2 * c2, 3 * c3, 3 * c0, 2 * c1, c2]
    return sides, a[0][0] + a[1][1] + a[2][2], b[0][0] + b[1][1] + b[2][2]


def _determinant_and_mixed_term(a: Any, b: Any) -> tuple[Any, Any]:
    """Return det A and tr(adj(A)·B) of symmetric 3x3 matrices."""
    (xx, xy, xz), (_, yy, yz), (_, _, zz) = a
    cxx, cxy, cxz = yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy
    cyy, cyz, czz = xx * zz - xz * xz, xy * xz - xx * yz, xx * yy - xy * xy
    mixed = 2 * (cxy * b[0][1] + cxz * b[0][2] + cyz * b[1][2])
    mixed += cxx * b[0][0] + cyy * b[1][1] + czz * b[2][2]
    return xx * cxx + xy * cxy + xz * cxz, mixed


def _newton_step(sides: list[Any], beta: Any, log: Any) -> tuple[Any, Any, Any]:
    """Return the step in log β, and p′ and d·p − βp′ before it."""
    l0, l1, l2, r0, r1, r2 = sides
    left_top, right_top = l2 * beta, r2 * beta
    left_rest, right_rest = l1 + left_top, r1 + right_top
    left, right = l0 + left_rest * beta, r0 + right_rest * beta
    slope = 2 + beta * ((left_rest + left_top) / left - (right_rest + right_top) / right)
    return log(right / (left * beta * beta)) / slope, left, right


def _accurate(left: Any, right: Any, trace1: Any, trace2: Any, beta: Any, d: int) -> Any:
    size = trace1 + beta * trace2
    floor = _CANCELLATION * (size * size if d == 3 else size)
    return (left > floor * trace2) & (right > floor * trace1) & (beta > 0)
