"""The robot's parts as the guard turns them."""

import math

import numpy as np

from mvoe_ros.collision import CSpace
from mvoe_ros.geometry.solid import Solid, bodies, cylinders, shadow
from mvoe_ros.reach.sweeps import balls
from mvoe_ros.robot.turns import radius_of

# Metres by which an outline may be off a circle, either way, and count as round.
_ROUND = 0.01
_POINT = Solid.hull([[0.0, 0.0]])


def rounded(parts: Solid) -> Solid:
    """Return the disc or the cylinder that the parts turn in, if their outline is round.

    Turning on the spot then covers nothing new. Any other parts are returned as they are.
    """
    radius, limits = radius_of(parts), bodies(parts).limits()
    low, high = limits[:, 0].min(axis=0), limits[:, 1].max(axis=0)
    inner = radius - 2 * _ROUND
    if not 0 < inner <= min(*high[:2], *-low[:2]):
        return parts
    angles = np.linspace(0, math.tau, min(math.ceil(math.tau * inner / _ROUND), 10_000))
    ring = inner * np.column_stack([np.cos(angles), np.sin(angles)])
    if not np.all(CSpace(_POINT, shadow(parts, 2)).collides(ring)):
        return parts
    if parts.dimension == 2:
        return Solid.from_ellipsoid(balls(np.array([radius]), 2))
    half = np.diag([radius, radius, (high[2] - low[2]) / 2])
    return cylinders(np.array([[0.0, 0.0, (high[2] + low[2]) / 2]]), half)
