"""The room that the robot takes at its current orientation, with the uncertainty of its pose."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mvoe_ros.context.primitives import Solids, enclose, moved
from mvoe_ros.context.settings import Settings
from mvoe_ros.context.sweeps import (
    at_any_orientation,
    at_any_yaw,
    balls,
    shadow,
    stride,
    total,
    within_tilt,
    within_yaw,
)
from mvoe_ros.geometry.arrays import Floats, Ints
from mvoe_ros.geometry.ellipsoid import Ellipsoid, trusted
from mvoe_ros.geometry.rotations import yaw_matrices, yaw_of
from mvoe_ros.robot.pose import Pose, deviations


def _uncertainty(pose: Pose, confidence: float, dimension: int) -> Ellipsoid:
    spread = pose.covariance[:dimension, :dimension] * deviations(confidence, dimension) ** 2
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
        return within_yaw(self._tilted[0], self._angle(self.pose.yaw_variance, 1))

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
        """The parts with all doubt, in the robot's frame, to be turned to other poses.

        The doubt about the position does not turn with the robot, so it is made round first.
        """
        d = self.settings.dimensions
        grounded = not self.uncertainty.shape_matrix[2:].any()
        parts = total(self.parts, balls(self.uncertainty_radius, d, grounded))
        return parts.transformed(self.rotation.T)

    def announcement(self, pose: Pose) -> Ellipsoid:
        """Return ellipsoids in the fixed frame that hold the robot from now to the horizon.

        They are 3-D, unless the robot was given in 2-D and so has no known height.
        """
        settings, (parts, _) = self.settings, self._in_space
        horizon, spin = settings.horizon, pose.spin
        tilt = self._angle(pose.tilt_variance, 2) + math.hypot(*spin[:2]) * horizon
        yaw = self._angle(pose.yaw_variance, 1) + abs(spin[2]) * horizon
        unseen, velocity = settings.fleet_max_speed * pose.age, pose.velocity
        if velocity is None:
            unseen, velocity = unseen + settings.fleet_max_speed * horizon, np.zeros(3)
        else:
            swerve = float(np.linalg.norm(np.cross(spin, velocity)))
            unseen += (settings.max_acceleration + swerve) * horizon**2 / 2
        terms = (
            within_yaw(within_tilt(parts, tilt), yaw),
            _uncertainty(pose, settings.confidence, 3),
            stride(velocity, horizon),
            balls(unseen, 3),
        )
        d = 3 if self.solids['half'][:, 2].any() else settings.dimensions
        swept = total(*(shadow(term, d) for term in terms))
        return trusted(swept.center + pose.transform.translation[:d], swept.shape_matrix)

    @cached_property
    def _tilted(self) -> tuple[Ellipsoid, Ints]:
        angle = self.sway + self._angle(self.pose.tilt_variance, 2)
        if not angle:
            return self.nominal
        parts, numbers = self._in_space
        return shadow(within_tilt(parts, angle), self.settings.dimensions), numbers

    @cached_property
    def _in_space(self) -> tuple[Ellipsoid, Ints]:
        return self._enclosed(3)

    def _enclosed(self, dimension: int) -> tuple[Ellipsoid, Ints]:
        solids = moved(self.solids, self.pose.transform.rotation, np.zeros(3))
        return enclose(solids, dimension, self.settings.max_obstacles)

    def _angle(self, variance: float, freedom: int) -> float:
        return math.sqrt(variance) * deviations(self.settings.confidence, freedom)
