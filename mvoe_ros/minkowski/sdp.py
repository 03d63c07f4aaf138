"""The paper's S-procedure semidefinite programme, through CVXPY."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.geometry.ellipsoid import Ellipsoid
from mvoe_ros.geometry.shape_matrices import principal_axes, whitening
from mvoe_ros.minkowski.weights import rows_of, trace_weights, weighted_shape


def sdp_shape(shapes: Sequence[Floats]) -> Floats:
    """Return the optimal Q for terms that broadcast, from one programme a row.

    The solver's A₀ is feasible to a tolerance only, so its inverse may be too small. Its
    multipliers τ are the weights α, and Q(τ) contains the sum whatever their error.
    """
    _import_cvxpy()
    full = np.broadcast_shapes(*(shape.shape for shape in shapes))
    shapes = [np.broadcast_to(shape, full).reshape(-1, *full[-2:]) for shape in shapes]
    weights = trace_weights(shapes)
    for row, sizes in enumerate(weights.T):
        solid = np.flatnonzero(sizes)
        if len(solid) < 2:
            continue
        problem, tau = _solved(np.array(rows_of(shapes, row))[solid])
        if tau.value is None:
            raise RuntimeError(f'the SDP of row {row} ended as {problem.status}')
        # The τ of a very small term is below the solver's tolerance, and may come out negative.
        sizes[solid] = np.maximum(tau.value, 1e-3 * sizes[solid] / sizes.sum())
    return weighted_shape(shapes, weights).reshape(full)


def solver_seconds(ellipsoids: Sequence[Ellipsoid]) -> float:
    """Return the solver's own time for one sum, without the time to set the programme up."""
    problem, _ = _solved(np.array([e.shape_matrix for e in ellipsoids]))
    return float(problem.solver_stats.solve_time)


def _solved(shapes: Floats) -> tuple[Any, Any]:
    """Return the solved problem and its variable τ, for terms (K, d, d) at the origin.

    The paper's xₖ is written Mₖvₖ. Every Aₖ is then the identity, so a term may be flat. The
    coordinates are those in which ΣQₖ is the identity, which keeps the numbers near 1.
    """
    cvxpy = _import_cvxpy()
    count, d, _ = shapes.shape
    white = whitening(shapes.sum(axis=0)[None])[0]
    white = white[:, white.any(axis=0)]
    lengths, axes = principal_axes(white.T @ shapes @ white)
    e0 = np.hstack(list(axes * lengths[:, None, :]))
    d, size = e0.shape

    a0, b0 = cvxpy.Variable((d, d), symmetric=True), cvxpy.Variable((d, 1))
    tau = cvxpy.Variable(count, nonneg=True)
    multiples = cvxpy.diag(np.repeat(np.eye(count), d, axis=0) @ tau)
    corner = (cvxpy.sum(tau) - 1) * np.ones((1, 1))
    lmi = cvxpy.bmat(
        [
            [e0.T @ a0 @ e0 - multiples, e0.T @ b0, np.zeros((size, d))],
            [b0.T @ e0, corner, b0.T],
            [np.zeros((d, size)), b0, -a0],
        ]
    )
    problem = cvxpy.Problem(cvxpy.Maximize(cvxpy.log_det(a0)), [lmi << 0])
    with warnings.catch_warnings():
        warnings.filterwarnings('ignore', 'Solution may be inaccurate')
        problem.solve(solver=cvxpy.CLARABEL)
    return problem, tau


def _import_cvxpy() -> Any:
    try:
        import cvxpy
    except ImportError:
        raise ImportError("method='sdp' needs CVXPY: install the extra mvoe_ros[sdp]") from None
    return cvxpy
