"""The world at one moment, and the verdict on where the robot stands."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mvoe_ros.collision import CSpace, distance
from mvoe_ros.context.report import Report
from mvoe_ros.geometry.arrays import Floats, Ints
from mvoe_ros.geometry.solid import Solid, moved
from mvoe_ros.robot.pose import Pose
from mvoe_ros.verdicts.configuration import Configuration

_PROJECTIONS = 8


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

    def gap(self) -> tuple[Floats, Floats] | None:
        """Return about the nearest points (d,) of the robot and an obstacle, unless they touch."""
        row, metres = self.nearest
        if not 0 < metres < math.inf or self.configuration is None or self.position is None:
            return None
        d = self._standing.dimension
        here, point = self.position[:d], Solid.hull(np.zeros((1, d)))
        obstacle = moved(self.configuration.obstacles.solid(row), np.eye(d), -here)
        part = np.argmin(distance(self._standing, obstacle))
        spaces, ends = [CSpace(point, s) for s in (obstacle, self._standing[int(part)])], []
        place, steps = np.zeros(d), 1e-4 * np.vstack([np.zeros(d), np.eye(d)])
        # Each point is projected onto the other shape, down the slope of its distance.
        for space in spaces * _PROJECTIONS:
            away, *beside = np.asarray(space.clearance(place + steps)).tolist()
            slope = np.subtract(beside, away)
            place = place - away * slope / max(math.hypot(*slope), 1e-300)
            ends.append(place + here)
        return ends[-1], ends[-2]

    def fingerprint(self) -> tuple[object, ...]:
        """Return a value that is equal for snapshots with the same verdicts."""
        pose, report = self.pose, self.report
        place = pose and (pose.transform.translation.tolist(), pose.sweep.fingerprint())
        return self.configuration, place, report.faults, report.warnings

    @cached_property
    def _standing(self) -> Solid:
        assert self.configuration and self.pose
        return self.configuration.footprint.standing(self.pose.sweep)
