"""Least-volume ellipsoids around boxes, cylinders, point sets and covariances."""

import numpy as np
from numpy.typing import ArrayLike

from mvoe_ros.geometry.arrays import EPS, Floats, finite_array, refuse
from mvoe_ros.geometry.ellipsoid import Ellipsoid, trusted
from mvoe_ros.geometry.point_weights import optimal_point_weights
from mvoe_ros.geometry.rotations import RotationLike, placement
from mvoe_ros.geometry.shape_matrices import box_shape, gram, round_outward, semidefinite

# A cloud that is thinner than this fraction of its length is fitted as flat, and then thickened.
_FLAT = 1e-13


def enclose_box(
    center: ArrayLike, half_sizes: ArrayLike, rotation: RotationLike = None
) -> Ellipsoid:
    """Return the least ellipsoid around a box. The arguments are as in `Ellipsoid.from_axes`."""
    q, sizes, turn = placement(center, 'half_sizes', half_sizes, rotation)
    return _around_balls(q, sizes, turn, 1.0)


def enclose_cylinder(
    center: ArrayLike, half_sizes: ArrayLike, rotation: RotationLike = None
) -> Ellipsoid:
    """Return the least ellipsoid around a cylinder that stands along its own last axis.

    In 3-D, `half_sizes` is (radius, radius, height / 2). The radii may differ.
    """
    q, sizes, turn = placement(center, 'half_sizes', half_sizes, rotation)
    ranks = np.ones(sizes.shape)
    ranks[..., :-1] = (sizes[..., :-1] > 0).sum(axis=-1, keepdims=True).clip(1)
    return _around_balls(q, sizes, turn, ranks)


def _around_balls(q: Floats, sizes: Floats, turn: Floats, ranks: Floats | float) -> Ellipsoid:
    """Enclose a product of balls. Each axis belongs to a ball of dimension `ranks`."""
    stretch = np.sqrt((sizes > 0).sum(axis=-1, keepdims=True) / ranks)
    return trusted(q, round_outward(gram(turn * (sizes * stretch)[..., None, :])))


def enclose_covariance(
    center: ArrayLike, covariance: ArrayLike, confidence: float = 0.99
) -> Ellipsoid:
    """Return the ellipsoid that holds `confidence` of a Gaussian's mass; more if that is flat."""
    shape, mass = semidefinite('covariance', covariance), finite_array('confidence', confidence)
    if mass.ndim or not 0 <= mass < 1:
        raise ValueError(f'confidence must be a number in [0, 1), but is {confidence!r}')
    return Ellipsoid(center, round_outward(chi_squared(float(mass), shape.shape[-1]) * shape))


def chi_squared(mass: float, freedom: int) -> float:
    """Return the quantile of the χ² law, rounded up."""
    from scipy.special import gammaincinv

    return float(2 * gammaincinv(freedom / 2, mass) * (1 + 1e-13))


def enclose_points(points: ArrayLike) -> Ellipsoid:
    """Return the least ellipsoid around points (m, d), to 1e-6 of its volume.

    Every point is inside. Points in a plane or on a line give a flat ellipsoid.
    """
    cloud = point_set(points)
    d, extents = cloud.shape[1], np.ptp(cloud, axis=0)
    if not extents.any():
        return trusted(cloud[0].copy(), np.zeros((d, d)))
    unit = np.where(extents > 0, extents, 1.0)

    # The fit is made on whitened points, so that a needle is no harder than a ball.
    offsets = (cloud - cloud[0]) / unit
    white, spread, _ = np.linalg.svd(offsets - offsets.mean(axis=0), full_matrices=False)
    white = white[:, spread > _FLAT * spread[0]]
    weights = optimal_point_weights(white - white.mean(axis=0))
    center = cloud[0] + unit * (weights @ offsets)
    white = white - weights @ white
    lower = np.linalg.cholesky(white.T @ (weights[:, None] * white))
    ball = np.linalg.solve(lower, white.T).T
    ball /= np.linalg.norm(ball, axis=1).max() * (1 + d * EPS)

    # Each point is center + root·v with ‖v‖ ≤ 1, give or take a miss that is measured and added.
    root = np.linalg.lstsq(ball, offsets - weights @ offsets, rcond=None)[0].T
    root[extents == 0] = 0.0
    miss = np.abs((cloud - center) / unit - ball @ root.T).max(axis=0)
    miss += (d + 2) * EPS * np.abs(root).sum(axis=1)
    share = miss.sum()
    shape = (1 + share) * gram(unit[:, None] * root) + (1 + 1 / share) * (
        unit[:, None] * box_shape(miss) * unit
    )
    return trusted(center, round_outward(shape))


def point_set(points: ArrayLike) -> Floats:
    """Return at least one finite point, as (m, d)."""
    cloud = finite_array('points', points)
    if cloud.ndim != 2 or not cloud.size:
        raise ValueError(f'points must have shape (m, d) with m ≥ 1, but has {cloud.shape}')
    refuse('points', cloud, np.abs(cloud) > 1e149, 'must be small enough to square')
    return cloud
