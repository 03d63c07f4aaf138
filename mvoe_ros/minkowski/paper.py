"""The paper's two algorithms for β, and the pairwise fold that extends them to K terms.

The paper's eigenvalues λ of Q₁⁻¹Q₂ appear here as b/a, with the fractions cleared. The iterates
are the same, and either term may be flat.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mvoe_ros.geometry.arrays import Floats, Ints
from mvoe_ros.minkowski.spectrum import joint_spectrum
from mvoe_ros.minkowski.weights import trace_weights, weighted_shape

_TOLERANCE = 1e-12
# Neither algorithm gets here: each step halves the bracket, or the error in log β. If one did,
# its β would still give an outer ellipsoid.
_MOST_STEPS = 1200

Algorithm = Callable[[Floats, Floats], tuple[Floats, Ints]]


def planar_bracket(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """Return the paper's bounds on β for spectra (n, 2), written so that nothing cancels."""
    product, mixed = b[:, 0] * b[:, 1], a[:, 0] * b[:, 1] + a[:, 1] * b[:, 0]
    with np.errstate(divide='ignore', over='ignore'):
        lower = 1 / (1 + np.sqrt(1 + 6 * product / mixed))
        upper = (1 + np.sqrt(1 + 8 * (a / b).min(axis=1))) / 2
    return lower, upper


def planar_cubic(a: Any, b: Any, beta: Any) -> Any:
    """Return a₁a₂·p₃(β), negative below the optimal β. a and b are pairs of floats or arrays."""
    top = 2 * (b[0] * beta) * (b[1] * beta) * beta
    return top + (a[0] * b[1] + a[1] * b[0]) * beta * (beta - 1) - 2 * a[0] * a[1]


def bisection(a: Floats, b: Floats) -> tuple[Floats, Ints]:
    """Return β (n,) and the number of halvings, for spectra (n, 2)."""
    columns = np.vstack([a.T, b.T, *planar_bracket(a, b)])
    # One row runs on Python floats, which beat small arrays.
    a1, a2, b1, b2, lower, upper = columns[:, 0].tolist() if len(a) == 1 else columns
    width, steps = upper - lower, 0
    for _ in range(_MOST_STEPS):
        going = width > _TOLERANCE * lower
        width, steps = width / (1 + going), steps + going
        if not np.count_nonzero(going):
            break
        lower = lower + width * (going & (planar_cubic((a1, a2), (b1, b2), lower + width) <= 0))
    return np.atleast_1d(lower + width / 2), np.atleast_1d(steps)


def fixed_point(a: Floats, b: Floats) -> tuple[Floats, Ints]:
    """Return β (n,) and the number of iterations from β = 1, for spectra (n, d)."""
    beta, steps, rows = np.ones(len(a)), np.zeros(len(a), dtype=int), np.arange(len(a))
    for _ in range(_MOST_STEPS):
        if not rows.size:
            break
        u, v, old = a[rows], b[rows], beta[rows]
        total = u + old[:, None] * v
        total[total == 0] = 1.0
        beta[rows] = np.sqrt((u / total).sum(axis=1) / (v / total).sum(axis=1))
        steps[rows] += 1
        rows = rows[np.abs(beta[rows] - old) > _TOLERANCE * old]
    return beta, steps


ALGORITHMS: dict[str, Algorithm] = {'bisection': bisection, 'fixed_point': fixed_point}


def fold_shapes(shapes: Sequence[Floats], method: str) -> tuple[Floats, Floats, Ints]:
    """Fold terms from the left. Returns Q, and each pair's β and steps as (K−1,) or (n, K−1)."""
    full = np.broadcast_shapes(*(shape.shape for shape in shapes))
    total, *rest = (np.broadcast_to(s, full).reshape(-1, *full[-2:]) for s in shapes)
    betas = np.empty((len(total), len(rest)))
    steps = np.zeros(betas.shape, dtype=int)
    for k, term in enumerate(rest):
        # These weights are exact where a term is a point, and stay where λ is out of range.
        weights = trace_weights([total, term])
        rows = np.flatnonzero(weights.min(axis=0) > 1e-75 * weights.max(axis=0))
        a, b = _spectra(total[rows], term[rows])
        weights[0, rows], steps[rows, k] = ALGORITHMS[method](a, b)
        weights[1, rows] = 1.0
        with np.errstate(all='ignore'):
            betas[:, k] = np.where(weights.any(axis=0), weights[0] / weights[1], 1.0)
        total = weighted_shape([total, term], weights)
    each = (*full[:-2], len(rest))
    return total.reshape(full), betas.reshape(each), steps.reshape(each)


def _spectra(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Return a and b with a + b = 1, or both 0 along a direction that the sum does not span."""
    a, b = joint_spectrum(first, second)
    if a.shape[1] == 2:
        # The cubic needs two eigenvalues. A lone one, taken twice, has the same root.
        lone = (a + b == 0).any(axis=1)
        a[lone], b[lone] = a[lone].max(axis=1)[:, None], b[lone].max(axis=1)[:, None]
    total = np.where(a + b > 0, a + b, 1.0)
    return a / total, b / total
