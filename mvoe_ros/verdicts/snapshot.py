"""The world at one moment, and the verdict on where the robot stands."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mvoe_ros.context.report import Report
from mvoe_ros.geometry.arrays import Floats, Ints
from mvoe_ros.geometry.solid import Solid
from mvoe_ros.robot.pose import Pose
from mvoe_ros.verdicts.configuration import Configuration


@dataclass(frozen=True, eq=False)
class Snapshot:
    """`configuration` and `pose` are the last good ones, and `report` says what is wrong."""

    configuration: Configuration | None
    pose: Pose | None
    report: Report

    @property
    def position(self) -> Floats | None:
        """The reference point (3,) in the fixed frame."""
        return None if self.pose is None else self.pose.transform.translation

    @property
    def valid(self) -> bool:
        """Whether every input is understood and fresh."""
        return not self.report.faults and self.configuration is not None

    @cached_property
    def nearest(self) -> tuple[int, float]:
        """The row of the nearest obstacle, or -1, and the metres to it; 0 unless valid."""
        if not self.valid or self.configuration is None or self.position is None:
            return -1, 0.0
        space = self.configuration.around(self._standing, 0.0)
        return space.nearest(self.position[: self._standing.dimension])

    @property
    def safe(self) -> bool:
        """Whether the world is valid, and the robot farther than the margin from everything."""
        return self.configuration is not None and self.nearest[1] > self.configuration.margin

    def distrusted(self, why: str) -> 'Snapshot':
        """Return this snapshot with one fault, and so not valid."""
        return Snapshot(self.configuration, self.pose, Report([why]))

    def touching(self) -> Ints:
        """Return the rows of the obstacles within the margin of the robot."""
        if self.configuration is None or self.position is None:
            return np.zeros(0, dtype=int)
        space = self.configuration.around(self._standing)
        return space.touching(self.position[: self._standing.dimension])

    def fingerprint(self) -> tuple[object, ...]:
        """Return a value that is equal for snapshots with the same verdicts."""
        pose, report = self.pose, self.report
        place = pose and (pose.transform.translation.tolist(), pose.sweep.fingerprint())
        return self.configuration, place, report.faults, report.warnings

    @cached_property
    def _standing(self) -> Solid:
        assert self.configuration and self.pose
        return self.configuration.footprint.standing(self.pose.sweep)
