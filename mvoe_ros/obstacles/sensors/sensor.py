"""One sensor: from its messages to the returns that count, new and remembered."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from mvoe_ros.context.report import Refused
from mvoe_ros.frames.context import Context
from mvoe_ros.frames.link import Moment
from mvoe_ros.geometry.arrays import Bools, Floats
from mvoe_ros.kernel import place_points, ranges_of
from mvoe_ros.obstacles.sensors.blanks import Blanks
from mvoe_ros.obstacles.sensors.memory import Memory
from mvoe_ros.obstacles.sensors.neighbours import SAME_PLACE
from mvoe_ros.obstacles.sensors.own_body import OwnBody
from mvoe_ros.obstacles.sensors.returns import Returns
from mvoe_ros.obstacles.sensors.sensor_message import Reading
from mvoe_ros.obstacles.sensors.sensor_model import SensorModel
from mvoe_ros.obstacles.sensors.view import View
from mvoe_ros.obstacles.sensors.viewpoint import in_box
from mvoe_ros.obstacles.source import ScanField
from mvoe_ros.timing.timeline import Arrival

# The cosine of the tilt up to which a scanner or a range sensor says nothing of heights: 10°.
LEVEL = math.cos(math.radians(10))
# The floor is a slab this many metres thick,
_SLAB = 0.15
# which holds this share of the returns.
_FLOOR_SHARE = 0.15
# The returns that are looked at to find the floor.
_FLOOR_SAMPLE = 1000


Read = TypeVar('Read', bound=Reading)


class Sensor(ABC, Generic[Read]):
    """A kind of sensor says how to read its messages. All else is the same for every kind.

    Attributes:
        returns: Those of the last message that was news.
        recalled: The older returns that still count, if there are any.
        is_blank: Whether the last message was blank, and so no news.
        sees_floor: Whether many of the returns seem to be of the floor.
    """

    def __init__(self, context: Context, frame: str, model: SensorModel) -> None:
        self.context, self.frame, self.model, self.body = context, frame, model, OwnBody()
        self.returns: Returns | None = None
        self.recalled: Returns | None = None
        self.is_blank = self.sees_floor = False
        self._memory = Memory(context, model, self.body)
        # The sample of the last returns, in the sensor's frame, and the remembered returns.
        self._obstacles = self._remembered = np.zeros((0, 3))
        self._blanks = Blanks(context, model)
        # The returns of the last message that were of the robot's body, in the sensor's frame.
        self._own = np.zeros((0, 3))
        self._has_worked = False

    def take(self, message: Read, view: View, arrival: Arrival) -> None:
        """Take the next message. Raises Refused, Unresolved."""
        self._has_worked = self._has_worked or not message.is_all_errors
        if not self._has_worked:
            raise Refused('the sensor has given nothing but NaN, 0 or errors')
        answers = self._read(message, view)
        remembers = self._has_viewpoint(view, arrival)
        count = max(answers - len(self._own), 0)
        self.is_blank = remembers and self._blanks.is_blank(view, count, self._memory.awaited)
        if not self.is_blank:
            self.returns = new = self._returns(message, view, arrival)
            self._blanks.add(
                view, max(answers - len(self._own), 0), partial(self._answers, message)
            )
            self._remembered = np.zeros((0, 3))
            if remembers:
                sample = self._sample(new.points)
                self._obstacles = sample @ view.sensor.rotation
                self.model.learn_least_range(self._obstacles)
                if self.context.settings.sensors_memory:
                    self._remembered = self._memory.recall(new, sample, view)
        if self.returns:
            points = np.vstack([self._remembered, self._inferred(view)])
            recalled = replace(self.returns, points=points, smear=np.zeros(6))
            self.recalled = recalled if len(points) else None

    def forget(self) -> None:
        """Keep nothing but the last message's returns, and believe the next message."""
        self._memory = Memory(self.context, self.model, self.body)
        self._blanks = Blanks(self.context, self.model)
        self.recalled, self._remembered = None, np.zeros((0, 3))

    def field(self, message: Read) -> ScanField | None:
        """Return how far the sensor looks, in its own frame, if its message says so."""
        return None

    @abstractmethod
    def _read(self, message: Read, view: View) -> int:
        """Give the message to the model, and return the number of its answers."""

    @abstractmethod
    def _answers(self, message: Read) -> Floats:
        """Return a message's returns (n, 3) in the sensor's frame, whatever their height."""

    @abstractmethod
    def _returns(self, message: Read, view: View, arrival: Arrival) -> Returns:
        """Return the obstacles of a message. Raises Refused, Unresolved."""

    def _has_viewpoint(self, view: View, arrival: Arrival) -> bool:
        """Return whether the message was taken from the origin of its frame."""
        return True

    def _sample(self, points: Floats) -> Floats:
        """Return the points that are to be remembered."""
        return points

    def _inferred(self, view: View) -> Floats:
        """Return where something may be that has given no return, as `Returns.points`."""
        return np.zeros((0, 3))

    def _motion(self, view: View, seconds: float) -> Floats:
        """Return how the sensor moved and turned (6,) in that many seconds after its view."""
        if not seconds:
            return np.zeros(6)
        stamp, when = view.moment
        # The past is known better than the future, and a message with no stamp has only a past.
        step = seconds if stamp else -seconds
        moment = Moment(stamp and stamp + round(step * 1e9), when + step)
        then = self.context.frames.anchor(self.frame, moment, extrapolate=True)[1]
        return view.sensor.change_to(view.placement.after(then)) * (step / seconds)

    def _sifted(
        self,
        axes: Any,
        view: View,
        seconds: float,
        *,
        level: bool = False,
        live: bool = True,
        blinded: bool = False,
    ) -> Floats:
        """Return the obstacles among some returns, from the sensor along the fixed frame's axes.

        Returns outside the heights that count are left out, and so is the robot's body.

        Args:
            axes: The x, y and z of the returns in the sensor's frame.
            seconds: How long the sensor took over them.
            level: Whether they say nothing of heights.
            live: Whether the robot can be among them.
            blinded: Whether returns on the sensor's own window are too many to be noise.
        """
        context, settings, band = self.context, self.context.settings, view.band
        (rotation, origin), robot = view.sensor, view.robot if live else None
        bodies = context.robot_body.between(view.as_of - seconds, view.as_of + seconds)
        shapes = [each.shape for each in bodies]
        middle, reach, box = origin, 0.0, settings.sensors_body_box
        if robot and shapes:
            self.body.fit(
                shapes, settings.sensors_body_padding, 2 if level else settings.dimensions
            )
            self.body.carry(bodies[-1].payload)
            corner = math.hypot(*np.abs(np.reshape(box, (2, 3))).max(axis=0)) if box else 0.0
            middle, reach = robot.translation - origin, max(self.body.reach, corner)
        low, high = np.subtract((band.low, band.high), band.heights(origin))
        x, y, z = axes
        points, far, near = place_points(
            x, y, z, np.ascontiguousarray(rotation), np.array(band.up), low, high, middle, reach
        )
        close = points[len(points) - near :]
        is_own = np.zeros(near, dtype=bool)
        if robot and shapes:
            on_window = (ranges_of(close) < SAME_PLACE) & (not blinded)
            on_robot = (close - middle) @ robot.rotation
            is_own = self._are_own(on_robot, on_window, robot.translation)
        self._own, close = close[is_own] @ rotation, close[~is_own]
        points[far : far + len(close)] = close
        points = points[: far + len(close)]
        self.sees_floor = not level and _has_floor(points, view, live)
        if self.sees_floor:
            # What was taken for the body under the robot is the floor, which has its own warning.
            self.body.protrusions = points[:0]
        return points

    def _are_own(self, points: Floats, on_window: Bools, place: Floats) -> Bools:
        """Return which points, in the robot's frame, are of the robot or in sensors.body_box."""
        box, now = self.context.settings.sensors_body_box, self.context.now.seconds
        own = in_box(points, box) if box else np.zeros(len(points), dtype=bool)
        own[~own] = self.body.sift(points[~own], on_window[~own], place, now, self.model.parts)
        return own


def check_height(view: View, what: str) -> None:
    """Refuse a sensor that looks along one level, outside the heights that count."""
    height = float(view.band.heights(view.sensor.translation))
    if not view.band.low <= height <= view.band.high:
        raise Refused(f'the {what} is level at z = {height:.2f}, outside height_band')


def _has_floor(points: Floats, view: View, live: bool) -> bool:
    """Return whether many points, from the sensor, are on one level at the robot's foot."""
    if not (view.robot and live):
        return False
    heights = points[:: len(points) // _FLOOR_SAMPLE + 1, 2]
    foot = view.robot.translation[2] - view.sensor.translation[2] + _SLAB / 2
    low = np.sort(heights[heights < (min(foot, -SAME_PLACE) if view.mounted else foot)])
    most = (np.searchsorted(low, low + _SLAB) - np.arange(len(low))).max(initial=0)
    return bool(most > _FLOOR_SHARE * max(len(heights), _FLOOR_SHARE * _FLOOR_SAMPLE))
