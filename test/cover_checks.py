"""The two bounds of a cover, held against the exact queries. None of this builds a polytope."""

import numpy as np
from oracles import unit_vectors


def gauges(ellipsoids, points):
    """For each point, the least xᵀQ⁻¹x over the ellipsoids."""
    values, axes = np.linalg.eigh(ellipsoids.shape_matrix)
    # `collides` rounds toward blocked, which makes a tilted flat shape 1e-7 of its length thick.
    thinnest = 1e-13 * values[:, -1:] + (1e-15 * np.abs(ellipsoids.center).max()) ** 2 + 1e-300
    least = np.full(len(points), np.inf)
    for center, turn, squares in zip(ellipsoids.center, axes, values.clip(thinnest), strict=True):
        with np.errstate(over='ignore'):
            least = np.minimum(least, (((points - center) @ turn) ** 2 / squares).sum(axis=1))
    return least


def rims(ellipsoids, rng, count):
    """Points (n·count, d) on the ellipsoids: the tips of their axes, and others at random."""
    d = ellipsoids.dimension
    values, axes = np.linalg.eigh(ellipsoids.shape_matrix)
    units = np.vstack([np.eye(d), -np.eye(d), unit_vectors(rng, count, d)])
    offsets = np.einsum('nij,nj,kj->nki', axes, np.sqrt(values.clip(0)), units)
    return (ellipsoids.center[:, None] + offsets).reshape(-1, d)


def last_blocked(space, inside, outside):
    """Bisect from blocked positions to free ones, and return the last that are blocked."""
    keep = space.collides(inside) & ~space.collides(outside)
    inside, outside = inside[keep], outside[keep]
    for _ in range(40):
        middle = (inside + outside) / 2
        blocked = space.collides(middle)[:, None]
        inside, outside = np.where(blocked, middle, inside), np.where(blocked, outside, middle)
    return inside


def assert_covers(space, cover, tolerance, rng, count=300):
    """Every position on the edge of the blocked set is covered, and no rim is too far from it.

    A gap is most likely where a rim enters the blocked set, so the search also starts from rims.
    """
    rim = rims(cover, rng, max(count // len(cover), 20))
    assert space.clearance(rim).max() <= tolerance

    centers = cover.center[rng.integers(len(cover), size=len(rim))]
    reach = 4 * np.sqrt(np.einsum('nii->n', cover.shape_matrix).max()) + tolerance
    away = centers + reach * unit_vectors(rng, len(rim), cover.dimension)
    edge = np.vstack([last_blocked(space, centers, rim), last_blocked(space, centers, away)])
    just_outside = rim + 1e-3 * tolerance * unit_vectors(rng, len(rim), cover.dimension)
    blocked = np.vstack([edge, just_outside[space.collides(just_outside)]])
    assert gauges(cover, blocked).max(initial=0) <= 1 + 1e-9
    return len(blocked)
