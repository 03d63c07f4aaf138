"""The room that the robot takes at its current orientation, with the uncertainty of its pose."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mvoe_ros.context.age import Span
from mvoe_ros.context.motion import travel
from mvoe_ros.context.primitives import Solids, enclose, moved
from mvoe_ros.context.settings import Settings
from mvoe_ros.context.sweeps import (
    at_any_orientation,
    at_any_yaw,
    balls,
    shadow,
    total,
    within_tilt,
    within_yaw,
)
from mvoe_ros.geometry.arrays import Floats, Ints
from mvoe_ros.geometry.ellipsoid import Ellipsoid, trusted
from mvoe_ros.geometry.rotations import yaw_matrices, yaw_of
from mvoe_ros.robot.pose import Pose, Sweep, deviations, sweep_by


def _uncertainty(pose: Pose, confidence: float, dimension: int) -> Ellipsoid:
    spread = (
        pose.uncertainty.covariance[:dimension, :dimension]
        * deviations(confidence, dimension) ** 2
    )
    return trusted(np.zeros(dimension), spread)


@dataclass(frozen=True, eq=False)
class Footprint:
    """All ellipsoids here are relative to the reference point, so they outlast a translation.

    `solids` are in the robot's frame, keyed by part. Of `pose`, only the rotation and the
    variances are used. `sway` is a further tilt, in radians, that the robot may have.
    """

    solids: Solids
    pose: Pose
    settings: Settings
    sway: float = 0.0

    @cached_property
    def rotation(self) -> Floats:
        """The robot's orientation, (d, d)."""
        rotation = self.pose.transform.rotation
        return rotation if self.settings.dimensions == 3 else yaw_matrices(yaw_of(rotation), 2)

    @cached_property
    def uncertainty(self) -> Ellipsoid:
        """Where the reference point may really be."""
        return _uncertainty(self.pose, self.settings.confidence, self.settings.dimensions)

    @cached_property
    def uncertainty_radius(self) -> float:
        """The longest semi-axis of `uncertainty`."""
        return math.sqrt(max(np.linalg.eigvalsh(self.uncertainty.shape_matrix)[-1], 0.0)) * (
            1 + 1e-14
        )

    @cached_property
    def nominal(self) -> tuple[Ellipsoid, Ints]:
        """Ellipsoids around the parts as they are turned now, and the part of each."""
        return self._in_space if self.settings.dimensions == 3 else self._enclosed(2)

    @cached_property
    def parts(self) -> Ellipsoid:
        """The parts at every orientation that the robot may have now."""
        return within_yaw(self._tilted[0], self._angle(self.pose.uncertainty.yaw_variance, 1))

    @cached_property
    def at_any_heading(self) -> Ellipsoid:
        """The parts at every heading."""
        return at_any_yaw(self._tilted[0])

    @cached_property
    def outline(self) -> tuple[Ellipsoid, Ints]:
        """The parts at the orientations of the setting robot.orientation, and the part of each."""
        mode = self.settings.robot_orientation
        if mode == 'any':
            parts, numbers = self._in_space
            return shadow(at_any_orientation(parts), self.settings.dimensions), numbers
        return self.parts if mode == 'current' else self.at_any_heading, self._tilted[1]

    @cached_property
    def body(self) -> Ellipsoid:
        """The parts with all uncertainty, in the robot's frame, to be turned to other poses.

        That of the position does not turn with the robot, so it is made round first.
        """
        d = self.settings.dimensions
        grounded = not self.uncertainty.shape_matrix[2:].any()
        parts = total(self.parts, balls(self.uncertainty_radius, d, grounded))
        return parts.transformed(self.rotation.T)

    def standing(self, sweep: Sweep) -> Ellipsoid:
        """Return ellipsoids that hold the robot over its `sweep` from its pose until now."""
        d, parts = self.settings.dimensions, self.parts
        if sweep.yaw or sweep.tilt:
            turn = self._angle(self.pose.uncertainty.yaw_variance, 1) + sweep.yaw
            tilted = replace(self, sway=self.sway + sweep.tilt) if sweep.tilt else self
            parts = within_yaw(tilted._tilted[0], turn)
        return total(parts, self.uncertainty, *sweep.travel.terms(d))

    def announcement(self, pose: Pose) -> Ellipsoid:
        """Return ellipsoids in the fixed frame that hold the robot from now to the horizon.

        They are 3-D, unless the robot was given in 2-D and so has no known height.
        """
        settings, (parts, _) = self.settings, self._in_space
        horizon, speed = settings.horizon, settings.fleet_max_speed
        sweep = pose.sweep
        if pose.age:
            # Peers rely on fleet.max_speed, which holds whatever the robot has done since.
            sweep = sweep._replace(travel=travel(Span(pose.age), top_speed=speed))
        if pose.twist is None:
            sweep = sweep.plus(Sweep(travel(Span(), horizon, top_speed=speed)))
        else:
            stray = travel(Span(), horizon, acceleration=settings.max_acceleration)
            sweep = sweep.plus(sweep_by(pose.twist * horizon)).plus(Sweep(stray))
        tilt = self._angle(pose.uncertainty.tilt_variance, 2) + sweep.tilt
        yaw = self._angle(pose.uncertainty.yaw_variance, 1) + sweep.yaw
        terms = (
            within_yaw(within_tilt(parts, tilt), yaw),
            _uncertainty(pose, settings.confidence, 3),
            *sweep.travel.terms(3),
        )
        d = 3 if self.solids['half'][:, 2].any() else settings.dimensions
        swept = total(*(shadow(term, d) for term in terms))
        return trusted(swept.center + pose.transform.translation[:d], swept.shape_matrix)

    @cached_property
    def _tilted(self) -> tuple[Ellipsoid, Ints]:
        angle = self.sway + self._angle(self.pose.uncertainty.tilt_variance, 2)
        if not angle:
            return self.nominal
        parts, numbers = self._in_space
        return shadow(within_tilt(parts, angle), self.settings.dimensions), numbers

    @cached_property
    def _in_space(self) -> tuple[Ellipsoid, Ints]:
        return self._enclosed(3)

    def _enclosed(self, dimension: int) -> tuple[Ellipsoid, Ints]:
        solids = moved(self.solids, self.pose.transform.rotation, np.zeros(3))
        ellipsoids, row = enclose(solids, dimension, self.settings.max_obstacles)
        return ellipsoids, solids['key'][row]

    def _angle(self, variance: float, freedom: int) -> float:
        return math.sqrt(variance) * deviations(self.settings.confidence, freedom)
