"""What one sensor has seen, and the shapes around it."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from mvoe_ros.context.settings import Settings
from mvoe_ros.frames.transform import Transform
from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.geometry.ellipsoid import Ellipsoid, trusted
from mvoe_ros.geometry.solid import Solid
from mvoe_ros.kernel import cover_with_ellipsoids
from mvoe_ros.markers.primitives import UNKNOWN_HEIGHT
from mvoe_ros.obstacles.layer import Layer, columns, make_layer
from mvoe_ros.reach.sweeps import total
from mvoe_ros.timing.growth import Travel

# Metres from the sensor within which the tolerance is not scaled up.
NEAR = 5.0


@dataclass(frozen=True, eq=False)
class Returns:
    """Returns in the fixed frame as it lay when they were placed.

    Attributes:
        points: Metres (n, 3) from `origin`, where the sensor was.
        anchor: The world frame that they follow, and `placement` its transform at that time.
        smear: How far the sensor moved while it swept (6,), where that could not be undone.
        mounted: Whether the sensor rides on the robot, so that its ranges are the robot's.
        level: Whether this is a level slice, which says nothing of heights.
        padding: Metres around each point that count too, where the points stand for a surface.
    """

    points: Floats
    origin: Floats
    anchor: str
    placement: Transform
    smear: Floats
    mounted: bool
    level: bool = False
    padding: float = 0.0
    _covers: dict[object, Ellipsoid] = field(default_factory=dict, init=False)

    def moved(self, placement: Transform) -> 'Returns':
        """Return the same returns, with their anchor somewhere else."""
        if placement.fingerprint() == self.placement.fingerprint():
            return self
        turn, shift = placement.after(self.placement.inverse())
        return replace(
            self,
            points=self.points @ turn.T,
            origin=turn @ self.origin + shift,
            placement=placement,
            smear=(self.smear.reshape(2, 3) @ turn.T).ravel(),
        )

    def near(
        self, placement: Transform, center: Floats, metres: float, growth: Travel
    ) -> 'Returns':
        """Return at least the returns that may be within `metres` of `center`, seen from above.

        That is with the anchor at `placement`, and with all their `growth` and smear.
        """
        moved, angle = self.moved(placement), math.hypot(*self.smear[3:])
        metres += math.dist(moved.origin, center) + float(np.max(growth.radius)) + self.padding
        metres += sum(math.hypot(*stride) for stride in (*growth.strides, self.smear[:3]))
        squares = np.square(moved.points)
        # The smear of a turn grows with the range.
        across = np.sqrt(squares[:, 0] + squares[:, 1])
        across -= angle * (across + np.abs(moved.points[:, 2])) if angle else 0.0
        return replace(self, points=self.points.compress(across <= metres, axis=0))

    def layer(
        self, placement: Transform, growth: Travel, settings: Settings, ns: int, source: int
    ) -> Layer:
        """Return the shapes, with the anchor at `placement`, and larger by `growth`."""
        d = 2 if self.level else settings.dimensions
        turn, shift = placement.after(self.placement.inverse())
        if d == 2 and math.hypot(*turn[2, :2]) > 1e-9:
            return self.moved(placement).layer(placement, growth, settings, ns, source)
        if (key := (d, settings.sensors_tolerance)) not in self._covers:
            near = NEAR if self.mounted else math.inf
            found = cover_with_ellipsoids(self.points[:, :d], key[1], near, self.origin)
            self._covers[key] = trusted(*found)
        seen = self._covers[key]
        if self.padding:
            growth = growth.plus(Travel((), self.padding))
        if self.smear.any():
            growth = growth.plus(self._smeared(seen, turn))
        if placement.fingerprint() != self.placement.fingerprint():
            seen = seen.transformed(turn[:d, :d], shift[:d])
        layer = make_layer(
            total(seen, *growth.terms(d)),
            np.arange(len(seen)),
            ns,
            source,
            lambda: growth.grow(Solid.from_ellipsoid(seen)),
        )
        if d == settings.dimensions:
            return layer
        height = float((turn @ self.origin + shift)[2])
        return columns(layer, height - UNKNOWN_HEIGHT, height + UNKNOWN_HEIGHT)

    def _smeared(self, seen: Ellipsoid, turn: Floats) -> Travel:
        """A stamp may be that of the sweep's start or of its end, so both ways are covered."""
        stride, angle = turn @ self.smear[:3], math.hypot(*self.smear[3:])
        radius: Floats | float = 0.0
        if angle:
            offsets = seen.center - self.origin[: seen.dimension]
            ranges = np.sqrt(np.einsum('ni,ni->n', offsets, offsets))
            ranges += np.sqrt(np.einsum('nii->n', seen.shape_matrix))
            radius = angle * (ranges + math.hypot(*stride) / 2)
        return Travel((stride, -stride) if stride.any() else (), radius)
