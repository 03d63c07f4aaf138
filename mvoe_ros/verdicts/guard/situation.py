"""All that the guard knows of the world at one moment, in the robot's terms."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mvoe_ros.context.settings import Settings
from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.obstacles.source import ScanField
from mvoe_ros.robot.footprint import Footprint
from mvoe_ros.robot.pose import Pose
from mvoe_ros.verdicts.snapshot import Snapshot


class Measurement(NamedTuple):
    """A `velocity` (4,) that the robot had at some time from `earliest` to `latest`."""

    velocity: Floats
    earliest: float
    latest: float


@dataclass(frozen=True, eq=False)
class Situation:
    """It never changes, so the guard can read it while the next one is worked out.

    Attributes:
        time: When it was taken, in `Now.seconds`.
        age: Seconds for which the robot may have moved since it was placed among the obstacles.
        rotations: From each frame that a command may be given in, to the robot's frame (3, 3).
        scan_fields: How far the scanners look, where they are all that the robot has.
    """

    snapshot: Snapshot
    settings: Settings
    time: float = 0.0
    pose: Pose | None = None
    age: float = 0.0
    rotations: dict[str, Floats] = field(default_factory=dict)
    scan_fields: list[ScanField] = field(default_factory=list)

    @property
    def start(self) -> float:
        """The time at which the robot was at its pose."""
        return self.time - self.age

    @property
    def footprint(self) -> Footprint:
        """The robot's shape, in a snapshot that has one."""
        assert self.snapshot.configuration
        return self.snapshot.configuration.footprint

    @cached_property
    def placement(self) -> Floats:
        """The robot's rotation and position, as a matrix (3, 4). In 2-D it is level."""
        assert self.pose
        rotation, matrix = self.footprint.rotation, np.eye(3, 4)
        d = len(rotation)
        matrix[:d, :d], matrix[:d, 3] = rotation, self.pose.transform.translation[:d]
        return matrix

    @cached_property
    def measurement(self) -> Measurement | None:
        """The robot's velocity by odometry's twist, or else by its poses, if either shows it.

        A twist of zero beside poses that move was never filled in.
        """
        pose, start = self.pose, self.start
        assert pose
        if pose.twist is not None and (pose.twist.any() or not pose.course.any()):
            time = self.time - pose.twist_age
            return Measurement(self._on_robot(pose.twist), time, time)
        if not pose.course_lags:
            return None
        (most, least), (x, y, z, turn) = pose.course_lags, self._on_robot(pose.course).tolist()
        # The robot has turned on since.
        level = complex(x, y) * np.exp(1j * turn * least)
        velocity = np.array([level.real, level.imag, z, turn])
        return Measurement(velocity, start - most, start - least)

    @cached_property
    def unmeasured(self) -> float:
        """Metres that the robot may have gone since its pose, which `measurement` does not show.

        A localiser may let it move without a word, and a twist may be newer than the pose.
        """
        pose, measurement = self.pose, self.measurement
        assert pose
        metres = float(pose.unreported.travel.radius)
        if measurement and pose.twist is not None and pose.course_lags:
            change = math.dist(pose.twist[:3], pose.course[:3])
            metres += change * max(measurement.latest - self.start, 0.0)
        return metres

    def _on_robot(self, twist: Floats) -> Floats:
        (x, y, z), (_, _, turn) = (twist.reshape(2, 3) @ self.placement[:, :3]).tolist()
        return np.array([x, y, z * (self.settings.dimensions == 3), turn])
