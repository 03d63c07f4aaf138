"""A sensor of raw point clouds, such as a depth camera or a 3-D lidar."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mvoe_ros.context.report import LARGEST
from mvoe_ros.frames.context import Context
from mvoe_ros.geometry.arrays import Floats, Ints
from mvoe_ros.kernel import nearest_by_direction, ranges_of, thin_points
from mvoe_ros.obstacles.sensors.holes import Holes
from mvoe_ros.obstacles.sensors.neighbours import SAME_PLACE, SAME_THING
from mvoe_ros.obstacles.sensors.range_image import CloudModel
from mvoe_ros.obstacles.sensors.returns import NEAR, Returns
from mvoe_ros.obstacles.sensors.sensor import Sensor
from mvoe_ros.obstacles.sensors.sensor_message import Reading
from mvoe_ros.obstacles.sensors.view import View
from mvoe_ros.timing.timeline import Arrival

# Within 5 m, the nearest return is remembered in each third of a degree across, which is 3 cm.
_PER_DEGREE = 3
# Two clouds look the same way if, of about this many returns,
_FEW = 2000
# this share is in the same cells,
_ALIKE = 0.95
# of which there are this many to a radian.
_CELLS = 4


@dataclass(frozen=True, eq=False)
class Points(Reading):
    """`axes` are x, y and z, each (n,), aligned, and all float32 or all float64."""

    axes: tuple[Any, ...]

    @property
    def is_all_errors(self) -> bool:
        """Whether it has points, and all are NaN, infinite or at the origin."""
        return bool(len(self.axes[0])) and not len(self.real_points())

    def looks_where(self, other: 'Points') -> bool:
        """Return whether it has returns in about every direction in which the `other` has."""
        return bool(
            np.isin(other._directions, self._directions).sum() > _ALIKE * len(other._directions)
        )

    @cached_property
    def _directions(self) -> Ints:
        """For a few of its returns, the cell that each lies in, of a coarse grid on the sphere."""
        points = self.real_points(len(self.axes[0]) // _FEW | 1)
        cells = np.rint(points / ranges_of(points)[:, None] * _CELLS).astype(int) + _CELLS
        return np.asarray(np.ravel_multi_index(tuple(cells.T), (2 * _CELLS + 1,) * 3))

    def real_points(self, step: int = 1) -> Floats:
        """Return the returns (n, 3) among every `step`-th point."""
        points = np.column_stack([axis[::step] for axis in self.axes]).astype(float)
        ranges = ranges_of(points)
        return points.compress((ranges > 0) & (ranges < LARGEST), axis=0)


class CloudSensor(Sensor[Points]):
    """Besides its returns, the holes that near things leave in its clouds are obstacles."""

    model: CloudModel

    def __init__(self, context: Context, frame: str) -> None:
        super().__init__(context, frame, CloudModel())
        self._holes = Holes(self.model)

    def forget(self) -> None:
        super().forget()
        self._holes = Holes(self.model)

    def _read(self, message: Points, view: View) -> int:
        return self.model.read(message.axes, view.sensor.rotation[2])

    def _answers(self, message: Points) -> Floats:
        points = message.real_points()
        return points[nearest_by_direction(points, 1, 0.0)]

    def _returns(self, message: Points, view: View, arrival: Arrival) -> Returns:
        # A latched cloud in a frame of the world is a map, and has no robot in it.
        live = view.mounted or not arrival.latched
        seconds = self.context.settings.sensors_sweep_time * view.mounted
        points = self._sifted(message.axes, view, seconds, live=live)
        smear = self._motion(view, seconds) if len(points) else np.zeros(6)
        origin = view.sensor.translation
        return Returns(points, origin, view.anchor, view.placement, smear, view.mounted)

    def _has_viewpoint(self, view: View, arrival: Arrival) -> bool:
        return view.mounted or not (arrival.latched or self.frame == view.anchor)

    def _sample(self, points: Floats) -> Floats:
        return points.take(nearest_by_direction(points, _PER_DEGREE, NEAR), axis=0)

    def _inferred(self, view: View) -> Floats:
        if not (
            view.robot and view.mounted and self.returns and self.context.settings.sensors_memory
        ):
            return np.zeros((0, 3))
        turn, origin = view.sensor
        is_moving = self._memory.is_moving
        returns = self._obstacles[: len(is_moving)]
        places = self._holes.follow(returns, is_moving, self._own, self._memory.odometer) @ turn.T
        if not len(places):
            return places
        # The thing stands on the floor, and is not inside the robot.
        places = places[thin_points(places, SAME_PLACE / 3, math.inf)]
        drops = np.arange(0, max(origin[2] - view.robot.translation[2], 0) + 1e-9, SAME_THING)
        places = (places[:, None] * [1, 1, 0] - np.outer(drops, [0, 0, 1])).reshape(-1, 3) + origin
        on_robot = (places - view.robot.translation) @ view.robot.rotation
        return np.asarray(places[~self.body.holds(on_robot)] - self.returns.origin)
