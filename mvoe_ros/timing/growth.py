"""The one place where age becomes growth: how far a thing may have gone since it was seen."""

import math
from typing import NamedTuple

import numpy as np

from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.geometry.ellipsoid import Ellipsoid
from mvoe_ros.geometry.solid import Solid, boxes
from mvoe_ros.reach.sweeps import balls, shadow, stride
from mvoe_ros.timing.age import Span

# Obstacles age in steps of this many seconds, so that they are not solved again for every pose.
AGE_STEP = 0.1


class Travel(NamedTuple):
    """The sum of the segments from the origin to `strides`, each (3,) or (n, 3), and a ball.

    All are in metres. `radius` is one number, or (n,).
    """

    strides: tuple[Floats, ...] = ()
    radius: Floats | float = 0.0

    def plus(self, other: 'Travel') -> 'Travel':
        """Return one travel followed by the other."""
        return Travel(self.strides + other.strides, self.radius + other.radius)

    def grow(self, solids: Solid) -> Solid:
        """Return the exact sum of `solids` and this."""
        d = solids.dimension
        for end in self.strides:
            solids += boxes(end[..., :d] / 2, end[..., :d, None] / 2)
        return solids + balls(self.radius, d) if np.any(self.radius) else solids

    def terms(self, dimension: int) -> list[Ellipsoid]:
        """Return the terms of the sum."""
        segments = [shadow(stride(end), dimension) for end in self.strides]
        return [*segments, balls(self.radius, dimension)]


def travel(
    span: Span,
    horizon: float = 0.0,
    velocity: Floats | None = None,
    top_speed: float = 0.0,
    acceleration: float = 0.0,
) -> Travel:
    """Return all places of a thing from when it was seen until `horizon` seconds from now.

    A thing with a `velocity` keeps that velocity. Once its next message is overdue, and over the
    horizon, it may also stray at `acceleration`. A thing with no velocity may go any way at
    `top_speed`. A thing with neither stands still until now, and may then start from rest.
    """
    seconds, stray = span.seconds + horizon, acceleration * (span.overdue + horizon) ** 2 / 2
    if velocity is not None:
        return Travel((velocity * seconds,) if seconds else (), stray)
    return Travel((), top_speed * seconds if top_speed else stray * bool(horizon))


def in_steps(span: Span) -> Span:
    """Return `span`, rounded up."""
    return Span(*(math.ceil(seconds / AGE_STEP - 1e-9) * AGE_STEP for seconds in span))
