"""Solids that hold all that others cover as they turn about the origin."""

import math

import numpy as np

from mvoe_ros.geometry.arrays import Bools
from mvoe_ros.geometry.rotations import yaw_matrices
from mvoe_ros.geometry.solid import Solid, bodies, cylinders, moved
from mvoe_ros.reach import sweeps

# A turn is covered by copies so close that they need only these metres more, up to a most.
_TOLERANCE, _MOST_COPIES = 0.005, 24


def within_tilt(parts: Solid, angle: float) -> Solid:
    """Return each part, grown to hold it turned by up to `angle` about any axis."""
    if angle == 0:
        return parts
    stray = 2 * math.sin(min(angle, math.pi) / 2) * bodies(parts).reaches()[:, 2]
    return parts + sweeps.balls(stray, parts.dimension)


def within_yaw(parts: Solid, angle: float, smooth: Bools) -> Solid:
    """Return solids that hold the parts turned by up to ±`angle` about the vertical axis.

    Row i·len(parts) + j is a copy of part j. `smooth` is as in `at_any_yaw`.
    """
    swing = bodies(parts).reaches()[:, 1] if angle else np.zeros(1)
    if swing.max() < 1e-9:
        return parts + sweeps.balls(2 * swing, parts.dimension) if swing.any() else parts
    if angle >= math.pi:
        return at_any_yaw(parts, smooth)
    count = min(math.ceil(angle * swing.max() / _TOLERANCE), _MOST_COPIES)
    grown = parts + sweeps.balls(swing * angle / count, parts.dimension, flat=True)
    yaws = np.repeat((2 * np.arange(count) + 1 - count) * angle / count, len(parts))
    return moved(grown[np.tile(np.arange(len(parts)), count)], yaw_matrices(yaws, parts.dimension))


def at_any_yaw(parts: Solid, smooth: Bools) -> Solid:
    """Return a solid for each part that holds it at every heading.

    That is a cylinder, or for a `smooth` part an ellipsoid where that is smaller.
    """
    ball, radius, _ = bodies(parts).reaches().T
    if parts.dimension == 2:
        return Solid.from_ellipsoid(sweeps.balls(ball + radius, 2))
    low, high = bodies(parts).limits()[:, :, 2].T
    half = np.column_stack([radius, radius, np.maximum((high - low) / 2 - ball, 0.0)])
    middle = np.outer((low + high) / 2, [0.0, 0.0, 1.0])
    result = cylinders(middle, half[:, None, :] * np.eye(3)) + sweeps.balls(ball, 3)
    rows = np.flatnonzero(smooth & (radius > ball))
    if not rows.size:
        return result
    spheroids, choice = sweeps.at_any_yaw(parts[rows].bound()), np.arange(len(parts))
    smaller = spheroids.volume < (math.pi * (radius + ball) ** 2 * (high - low))[rows]
    choice[rows[smaller]] = len(parts) + np.flatnonzero(smaller)
    return Solid.concatenate([result, spheroids])[choice]


def at_any_orientation(parts: Solid) -> Solid:
    """Return a ball for each part that holds it however it turns."""
    ball, _, radius = bodies(parts).reaches().T
    return Solid.from_ellipsoid(sweeps.balls(ball + radius, parts.dimension))


def radius_of(parts: Solid) -> float:
    """Return the radius of the circle that the parts turn in."""
    return float(bodies(parts).reaches()[:, :2].sum(axis=1).max())
