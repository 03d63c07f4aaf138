"""The room that the robot takes at its current orientation, with the uncertainty of its pose."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mvoe_ros.context.settings import Settings
from mvoe_ros.geometry.arrays import Floats, Ints
from mvoe_ros.geometry.ellipsoid import Ellipsoid, trusted
from mvoe_ros.geometry.rotations import yaw_matrices, yaw_of
from mvoe_ros.geometry.solid import Solid, moved, shadow
from mvoe_ros.reach import sweeps
from mvoe_ros.robot import turns
from mvoe_ros.robot.parts import Parts
from mvoe_ros.robot.pose import Pose, Sweep, deviations


@dataclass(frozen=True, eq=False)
class Footprint:
    """Solids for the verdicts, and ellipsoids for the published bounds.

    All are relative to the reference point, so they outlast a translation: of `pose`, only the
    rotation and the uncertainty are used. `sway` is a further tilt, in radians, that the robot may
    have.
    """

    parts: Parts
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
        """Where the reference point may really be, about the origin."""
        return self.uncertainty_in(self.settings.dimensions)

    def uncertainty_in(self, dimension: int) -> Ellipsoid:
        """Return the position's covariance at the setting `confidence`."""
        covariance = self.pose.uncertainty.covariance[:dimension, :dimension]
        return trusted(
            np.zeros(dimension), covariance * deviations(self.settings.confidence, dimension) ** 2
        )

    @cached_property
    def uncertainty_radius(self) -> float:
        """The longest semi-axis of `uncertainty`, in metres."""
        return math.sqrt(max(np.linalg.eigvalsh(self.uncertainty.shape_matrix)[-1], 0.0)) * (
            1 + 1e-14
        )

    @property
    def slack(self) -> float:
        """Metres that the uncertainty and the safety margin add, in the worst direction."""
        return self.uncertainty_radius + self.settings.safety_margin

    @cached_property
    def yaw(self) -> float:
        """Radians by which the heading may be off."""
        return math.sqrt(self.pose.uncertainty.yaw_variance) * deviations(
            self.settings.confidence, 1
        )

    @cached_property
    def tilt(self) -> float:
        """Radians by which the robot may lean otherwise than its pose says."""
        spread = math.sqrt(self.pose.uncertainty.tilt_variance)
        return self.sway + spread * deviations(self.settings.confidence, 2)

    # The true shapes.

    @cached_property
    def solids(self) -> Solid:
        """The parts as they are turned now, in 3-D."""
        return moved(self.parts.solids, self.pose.transform.rotation)

    def turned(self, dimension: int, yaw: float = 0.0, tilt: float = 0.0) -> Solid:
        """Return the parts at every orientation that they may have, and that many radians more."""
        tilted = shadow(turns.within_tilt(self.solids, self.tilt + tilt), dimension)
        return turns.within_yaw(tilted, self.yaw + yaw, self.parts.smooth)

    def standing(self, sweep: Sweep) -> Solid:
        """Return the robot, with its uncertainty, over its `sweep` from its pose until now."""
        d = self.settings.dimensions
        parts = self.turned(d, sweep.yaw, sweep.tilt) if sweep.yaw or sweep.tilt else self._current
        return sweep.travel.grow(parts + self.uncertainty)

    @cached_property
    def at_any_heading(self) -> Solid:
        """The parts at every heading."""
        return self.turned(self.settings.dimensions, math.inf)

    @cached_property
    def outline(self) -> Solid:
        """The parts at the orientations of the setting robot.orientation."""
        mode = self.settings.robot_orientation
        if mode == 'any':
            return shadow(turns.at_any_orientation(self.solids), self.settings.dimensions)
        return self._current if mode == 'current' else self.at_any_heading

    @cached_property
    def body(self) -> Solid:
        """The parts with all uncertainty, in the robot's frame, to be turned to other poses."""
        return moved(self._current + self._round_uncertainty, self.rotation.T)

    @cached_property
    def own_parts(self) -> Solid:
        """`body` without the uncertainty of the heading, which also turns the robot's path."""
        tilted = shadow(turns.within_tilt(self.solids, self.tilt), self.settings.dimensions)
        return moved(tilted + self._round_uncertainty, self.rotation.T)

    @cached_property
    def bare_body(self) -> Solid:
        """`body` without the uncertainty of the position."""
        return moved(self._current, self.rotation.T)

    @cached_property
    def _current(self) -> Solid:
        return self.turned(self.settings.dimensions)

    @cached_property
    def _round_uncertainty(self) -> Ellipsoid:
        """That of the position does not turn with the robot, so it is made round."""
        grounded = not self.uncertainty.shape_matrix[2:].any()
        return sweeps.balls(self.uncertainty_radius, self.settings.dimensions, grounded)

    # The ellipsoids around them.

    @property
    def bound_count(self) -> int:
        """How many `outline_bounds` there are. Raises Refused if they would be too many."""
        if self.parts.most is not None:
            return self.parts.cover_count
        return max(len(self.nominal_bounds[0]), len(self.outline_bounds[0]))

    @cached_property
    def nominal_bounds(self) -> tuple[Ellipsoid, Ints]:
        """Ellipsoids around the parts as they are turned now, and the part of each."""
        return self._in_space if self.settings.dimensions == 3 else self._enclosed(2)

    @cached_property
    def outline_bounds(self) -> tuple[Ellipsoid, Ints]:
        """Ellipsoids around `outline`, and the part of each."""
        mode, (parts, numbers) = self.settings.robot_orientation, self._tilted
        if mode == 'any':
            parts, numbers = self._in_space
            return sweeps.shadow(
                sweeps.at_any_orientation(parts), self.settings.dimensions
            ), numbers
        return sweeps.within_yaw(parts, self.yaw if mode == 'current' else math.inf), numbers

    @cached_property
    def body_bounds(self) -> Ellipsoid:
        """Ellipsoids around `body`."""
        parts = sweeps.within_yaw(self._tilted[0], self.yaw)
        return sweeps.total(parts, self._round_uncertainty).transformed(self.rotation.T)

    @cached_property
    def _tilted(self) -> tuple[Ellipsoid, Ints]:
        if not self.tilt:
            return self.nominal_bounds
        parts, numbers = self._in_space
        return sweeps.shadow(
            sweeps.within_tilt(parts, self.tilt), self.settings.dimensions
        ), numbers

    @cached_property
    def _in_space(self) -> tuple[Ellipsoid, Ints]:
        return self._enclosed(3)

    def _enclosed(self, dimension: int) -> tuple[Ellipsoid, Ints]:
        return self.parts.enclosed(
            self.pose.transform.rotation, dimension, self.settings.max_obstacles
        )
