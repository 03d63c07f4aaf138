"""Random ellipsoids, and checks that share no method with the code under test."""

import numpy as np
from scipy.optimize import minimize

from mvoe_ros import Ellipsoid


def random_rotations(rng, n, d):
    return np.linalg.svd(rng.normal(size=(n, d, d)))[0]


def random_ellipsoids(rng, n, d):
    """Well-rounded ones, with semi-axes from 0.1 to 2."""
    return Ellipsoid.from_axes(
        rng.normal(size=(n, d)), rng.uniform(0.1, 2, (n, d)), random_rotations(rng, n, d)
    )


def hard_ellipsoids(rng, n, d):
    """Semi-axes from 1e-6 to 1e6, needles, discs, flat shapes and points, at UTM-size centres."""
    scale = 10 ** rng.uniform(-6, 6, (n, 1))
    mask = rng.random((n, d)) < 0.5
    kinds = [
        10 ** rng.uniform(-6, 6, (n, d)),
        np.where(mask, 1e-6, 1) * scale.clip(1),
        np.where(mask, 0, 1) * scale,
        rng.uniform(0.1, 2, (n, d)) * scale,
        np.zeros((n, d)),
    ]
    axes = np.array(kinds)[rng.choice(5, n, p=[0.25, 0.25, 0.25, 0.2, 0.05]), np.arange(n)]
    turns = np.where(rng.random((n, 1, 1)) < 0.3, np.eye(d), random_rotations(rng, n, d))
    return Ellipsoid.from_axes(rng.uniform(-5e6, 5e6, (n, d)), axes, turns)


def unit_vectors(rng, m, d):
    vectors = rng.normal(size=(m, d))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def extended(array):
    return np.asarray(array, np.longdouble)


def widths(shape, directions):
    """The support function about the centre, in extended precision: (..., m) for (..., m, d)."""
    shape, directions = extended(shape), extended(directions)
    return np.sqrt(((directions @ shape) * directions).sum(axis=-1).clip(0))


def assert_contains_sum(result, terms):
    """Compare support functions, with no tolerance, along random directions and every axis."""
    assert np.isfinite(result.shape_matrix).all()
    np.testing.assert_array_equal(result.center, sum(term.center for term in terms))
    full = result.shape_matrix.shape
    random = unit_vectors(np.random.default_rng(0), 24, full[-1])
    axes = [np.linalg.eigh(e.shape_matrix)[1].swapaxes(-1, -2) for e in (result, *terms[:8])]
    directions = np.concatenate(
        [np.broadcast_to(x, full[:-2] + x.shape[-2:]) for x in (random, *axes)], axis=-2
    )
    needed = sum(widths(term.shape_matrix, directions) for term in terms)
    assert (widths(result.shape_matrix, directions) >= needed).all()


def least_volume(shapes):
    """The least volume of Σ Qₖ/αₖ over the weights, by a general-purpose minimiser."""
    shapes = np.array(shapes)

    def member(logs):
        alpha = np.exp(np.append(logs, 0))
        return alpha.sum() * np.tensordot(1 / alpha, shapes, 1)

    found = minimize(
        lambda logs: np.linalg.slogdet(member(logs))[1],
        np.zeros(len(shapes) - 1),
        method='BFGS',
        jac='3-point',
        options={'gtol': 1e-8},
    )
    return Ellipsoid(np.zeros(shapes.shape[-1]), member(found.x)).volume


def sdp_volume(shapes):
    """The volume from the S-procedure's own A₀, with Aₖ = Qₖ⁻¹ and the centres at the origin."""
    import cvxpy

    count, d = len(shapes), len(shapes[0])
    picks = np.eye(count * d).reshape(count, d, -1)
    total = picks.sum(axis=0)
    a0, tau = cvxpy.Variable((d, d), symmetric=True), cvxpy.Variable(count, nonneg=True)
    allowed = sum(tau[k] * (e.T @ np.linalg.inv(shapes[k]) @ e) for k, e in enumerate(picks))
    constraints = [total.T @ a0 @ total << allowed, cvxpy.sum(tau) <= 1]
    problem = cvxpy.Problem(cvxpy.Maximize(cvxpy.log_det(a0)), constraints)
    problem.solve(solver=cvxpy.CLARABEL, tol_feas=1e-9, tol_gap_abs=1e-9, tol_gap_rel=1e-9)
    return Ellipsoid(np.zeros(d), np.linalg.inv(a0.value)).volume
