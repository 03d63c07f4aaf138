"""A topic of raw point clouds."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from mvoe_ros.context.report import Refused
from mvoe_ros.frames.context import Context
from mvoe_ros.obstacles.sensors.coverage import Coverage
from mvoe_ros.obstacles.sensors.returns import Returns
from mvoe_ros.obstacles.sensors.sensor import Sensor, SensorSource
from mvoe_ros.obstacles.sensors.view import SensorModel, View
from mvoe_ros.timing.age import MessageTiming

# A cloud with this many points, of which none is real, is from a sensor that sees nothing at all.
_MANY = 100


@dataclass(frozen=True, eq=False)
class Points:
    """`axes` are x, y and z, each (n,), aligned, and all float32 or all float64."""

    frame: str
    stamp: int
    axes: tuple[Any, ...]

    def stamps(self) -> tuple[int, int]:
        """Return the stamp of its points, and 0, as it has nothing else."""
        return self.stamp, 0

    def places(self) -> list[tuple[str, int]]:
        """Return the frame and stamp whose transform is needed."""
        return [(self.frame, self.stamp)]


class PointSource(SensorSource[Points]):
    """A cloud replaces the last, but for what a sensor on the robot has lost from view near it."""

    def __init__(self, context: Context, number: int, topic: str, required: bool) -> None:
        super().__init__(context, number, topic, required)
        self._coverages: dict[str, Coverage] = defaultdict(Coverage)

    def _look(self, message: Points, view: View, sensor: Sensor, timing: MessageTiming) -> Returns:
        # A latched cloud in a frame of the world is a map, and has no robot in it.
        live = view.mounted or not timing.arrival.latched
        points, real = self._sifted(message.axes, view, sensor, live=live)
        if timing.arrival.shared:
            sample = points[:: len(points) // 1000 + 1]
            sensor.conflict.note(
                (sample.sum(axis=0) / max(len(sample), 1)).tolist(), timing.arrival
            )
        seconds = self.context.settings.sensors_sweep_time * view.mounted
        smear = self._change(message.frame, view, seconds) if len(points) else np.zeros(6)
        rotation, origin = view.sensor
        new = Returns(points, origin, view.anchor, view.placement, smear, view.mounted)
        coverage = self._coverages[message.frame]
        if view.mounted:
            low, _ = self.context.settings.sensor_band()
            coverage.learn(message.axes, rotation[2], low - origin[2])
            sensor.recall(
                new, view, timing.as_of, SensorModel('cloud', coverage.sight, coverage.too_close)
            )
        # A camera that was driven up to a wall sees nothing, and must be able to back off.
        count, kept = len(message.axes[0]), (sensor.recalled or new).points
        if not real and count >= _MANY and not coverage.is_blocked(kept @ rotation):
            raise Refused(f'all {count} points of the cloud are NaN, infinite or at the origin')
        return new
