"""The weights on points whose mean and covariance give the least ellipsoid around them.

With z = (x, 1), the weights u maximise log det Σ uᵢzᵢzᵢᵀ − Σ uᵢ. At the optimum each leverage
zᵢᵀ(Σ uⱼzⱼzⱼᵀ)⁻¹zᵢ is at most 1. Few points matter, so an interior-point method runs on a small
working set, which takes in the points that are left farthest outside until there are none.

The caller scales the ellipsoid to reach every point, so a cap on steps costs tightness only.
"""

import numpy as np

from mvoe_ros.geometry.arrays import Floats, Ints

_TOLERANCE = 1e-8
_MOST_ROUNDS = 100
_MOST_STEPS = 60


def optimal_point_weights(points: Floats) -> Floats:
    """Return weights (m,) that add up to 1, for points (m, d) that span their space."""
    lifted = np.column_stack([points / np.abs(points).max(axis=0), np.ones(len(points))])
    chosen = _spanning_rows(lifted)
    for _ in range(_MOST_ROUNDS):
        weights = np.zeros(len(points))
        weights[chosen] = _interior_point(lifted[chosen])
        leverage = (_whitened(lifted, lifted[chosen], weights[chosen]) ** 2).sum(axis=1)
        leverage[chosen] = 0.0
        outside = np.flatnonzero(leverage > 1 + _TOLERANCE)
        if not outside.size:
            break
        farthest = outside[np.argsort(-leverage[outside])]
        # A dense cloud has its farthest points side by side, so some others come in with them.
        count = 2 * lifted.shape[1]
        others = farthest[:: len(farthest) // count + 1]
        chosen = np.union1d(chosen, np.concatenate([farthest[:count], others]))
    return np.asarray(weights / weights.sum())


def _spanning_rows(lifted: Floats) -> Ints:
    rest, rows = lifted, []
    for _ in range(lifted.shape[1]):
        rows.append(np.argmax((rest * rest).sum(axis=1)))
        axis = rest[rows[-1]] / np.linalg.norm(rest[rows[-1]])
        rest = rest - np.outer(rest @ axis, axis)
    return np.array(rows)


def _whitened(lifted: Floats, weighted: Floats, weights: Floats) -> Floats:
    lower = np.linalg.cholesky(weighted.T @ (weights[:, None] * weighted))
    return np.asarray(lifted @ np.linalg.inv(lower).T)


def _interior_point(lifted: Floats) -> Floats:
    """Take Newton steps on leverage + slack = 1 and weight·slack = gap, as the gap shrinks."""
    count, size = lifted.shape
    weights, slack = np.full(count, size / count), np.ones(count)
    for _ in range(_MOST_STEPS):
        white = _whitened(lifted, lifted, weights)
        products = white @ white.T
        excess, gap = np.diag(products) - 1, weights @ slack
        if max(excess.max(), gap) < _TOLERANCE:
            break
        target = 0.1 * max(gap, 0.1 * _TOLERANCE) / (count * weights)
        step = np.linalg.solve(products**2 + np.diag(slack / weights), excess + target)
        slack_step = target - slack - slack * step / weights
        length = 0.99 / max(0.99, (-step / weights).max(), (-slack_step / slack).max())
        weights, slack = weights + length * step, slack + length * slack_step
    return weights
