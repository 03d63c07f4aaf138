"""What topics of scans and of raw clouds have in common."""

import math
from abc import abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from mvoe_ros.context.report import Refused, Report, check_count
from mvoe_ros.frames.context import Context
from mvoe_ros.frames.link import Moment, Unresolved, moment_of
from mvoe_ros.frames.transform import Transform
from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.kernel import place_points
from mvoe_ros.markers.table import name_code
from mvoe_ros.obstacles.layer import Layer, stack
from mvoe_ros.obstacles.sensors.memory import Memory
from mvoe_ros.obstacles.sensors.own_body import OwnBody
from mvoe_ros.obstacles.sensors.returns import Returns
from mvoe_ros.obstacles.sensors.view import SensorModel, View
from mvoe_ros.obstacles.source import Observation, TopicSource
from mvoe_ros.timing.age import DEFAULT_TIMEOUT, Age, MessageTiming, Span
from mvoe_ros.timing.publisher_conflict import FAULT, PublisherConflict

_MOST_SENSORS = 8
# Metres from a sensor within which it may be seeing its own window.
_WINDOW = 0.05
# The floor is a slab this many metres thick that holds this share of the returns.
_SLAB, _FLOOR_SHARE = 0.15, 0.15
_FLOOR = (
    'many returns lie on a level below the sensor; if that is the floor, set height_band above it'
)
_RECALLED = "it is out of the sensor's view; if it has left, move until its place is in view"
_BODY = "if that is the robot's own body, raise sensors.body_padding until it takes that in"


class Reading(Observation, Protocol):
    """One message of a sensor."""

    @property
    def frame(self) -> str:
        """The sensor's frame."""

    @property
    def stamp(self) -> int:
        """Nanoseconds."""


Read = TypeVar('Read', bound=Reading)


@dataclass(eq=False)
class Sensor:
    """One frame on the topic, last `heard` then: its last good `returns`, and those `recalled`."""

    memory: Memory
    body: OwnBody = field(default_factory=OwnBody)
    conflict: PublisherConflict = field(default_factory=PublisherConflict)
    returns: Returns | None = None
    recalled: Returns | None = None
    placement: Transform | None = None
    waiting: tuple[Any, MessageTiming] | None = None
    latest: tuple[Any, MessageTiming, View] | None = None
    heard: float = 0.0
    fault: str = ''
    sees_floor: bool = False

    def recall(self, new: Returns, view: View, as_of: float, model: SensorModel) -> None:
        """Set the older returns that still count beside the `new` ones."""
        kept = self.memory.recall(new, view, as_of, model, self.body)
        self.recalled = replace(new, points=kept, smear=np.zeros(6)) if len(kept) else None


class SensorSource(TopicSource[Read], Generic[Read]):
    """A message replaces the last of its frame, so sensors with frames of their own may share."""

    def __init__(self, context: Context, number: int, topic: str, required: bool) -> None:
        super().__init__(context, number, topic, required, Age(replaces_all=True))
        self._sensors: dict[str, Sensor] = {}
        self._refusal = ''
        self._settings = context.settings

    @property
    def rides(self) -> bool:
        return all(s.returns and s.returns.mounted for s in self._sensors.values())

    @abstractmethod
    def _look(self, message: Read, view: View, sensor: Sensor, timing: MessageTiming) -> Returns:
        """Return the returns of this message. Raises Refused, Unresolved."""

    def _apply(self, message: Read | Refused, timing: MessageTiming) -> None:
        self.age.hear(timing)
        self._refusal = str(message) if isinstance(message, Refused) else ''
        if isinstance(message, Refused):
            return
        if message.frame not in self._sensors:
            if len(self._sensors) >= _MOST_SENSORS:
                self._refusal = f'its messages are in more than {_MOST_SENSORS} frames'
                return
            self._sensors[message.frame] = Sensor(Memory(self.context))
        sensor = self._sensors[message.frame]
        sensor.waiting, sensor.heard = (message, timing), timing.arrival.latest

    def _settle(self, report: Report) -> tuple[Hashable, list[str]]:
        settings, faults = self.context.settings, [self._refusal]
        newest = max((sensor.heard for sensor in self._sensors.values()), default=0.0)
        for frame, sensor in list(self._sensors.items()):
            if sensor.returns is None and sensor.heard < newest - (
                settings.input_timeout or DEFAULT_TIMEOUT
            ):
                del self._sensors[frame]
                continue
            try:
                self._place(frame, sensor)
            except Unresolved as why:
                hint = '; without TF, set sensors.mounts' * str(why).endswith('in TF')
                faults.append(f'{why}{hint}')
            faults += [sensor.fault, FAULT * sensor.conflict.is_active(self.context.now.seconds)]
            if self.age.live and 0 < settings.input_timeout < newest - sensor.heard:
                faults.append(f'stale, the sensor in frame {frame!r} has fallen silent')
            if sensor.sees_floor:
                report.warnings.append(f'{self.topic}: {_FLOOR}')
        self._settings = settings
        state = [
            (s.returns, s.placement and s.placement.fingerprint()) for s in self._sensors.values()
        ]
        return tuple(state), faults

    def _place(self, frame: str, sensor: Sensor) -> None:
        frames, again = self.context.frames, self._settings is not self.context.settings
        if sensor.waiting:
            message, timing = sensor.waiting
            mounted = frames.mount(frame) is not None
            if mounted and timing.arrival.latched:
                # What is seen from a robot never holds for ever, whatever its QoS.
                timing = timing._replace(arrival=timing.arrival._replace(latched=False))
                sensor.waiting = message, timing
                self.age.hear(timing)
            moment = moment_of(message.stamp, timing)
            anchor, to_anchor = frames.anchor(frame, moment)
            placement = frames.latest(anchor)
            robot = self._robot_at(moment, anchor, placement)
            view = View(moment, anchor, placement, placement.after(to_anchor), mounted, robot)
            sensor.latest, again = (message, timing, view), True
        if again and sensor.latest:
            message, timing, view = sensor.latest
            try:
                sensor.returns, sensor.fault = self._look(message, view, sensor, timing), ''
            except Refused as why:
                sensor.fault = str(why)
            sensor.waiting = None
        if sensor.returns:
            sensor.placement = frames.latest(sensor.returns.anchor)

    def _build(self, span: Span) -> Layer:
        settings, growth, layers = self.context.settings, self._travel(span), []
        for frame, sensor in self._sensors.items():
            first = 0
            for returns in filter(None, (sensor.returns, sensor.recalled)):
                where = sensor.placement or returns.placement
                layer = returns.layer(where, growth, settings, name_code(frame), self.number)
                origin = self.topic
                advice = f'{origin}: {_BODY}' * (returns.mounted and not sensor.sees_floor)
                if returns is sensor.recalled:
                    origin, advice = f'the memory of {origin}', f'{origin}: {_RECALLED}'
                speed, ids = settings.obstacle_max_speed, layer.id + first
                layers.append(replace(layer, id=ids, origin=origin, advice=advice, speed=speed))
                first += len(ids)
        check_count(sum(len(layer.id) for layer in layers), settings.max_obstacles)
        return stack(layers, settings.dimensions)

    def _change(self, frame: str, view: View, seconds: float) -> Floats:
        """Return how a sensor moved and turned (6,) in that many seconds after its view."""
        if not seconds:
            return np.zeros(6)
        stamp, when = view.moment
        # The past is known better than the future, and a message with no stamp has only a past.
        step = seconds if stamp else -seconds
        moment = Moment(stamp and stamp + round(step * 1e9), when + step)
        then = view.placement.after(self.context.frames.anchor(frame, moment)[1])
        return view.sensor.change_to(then) * (step / seconds)

    def _sifted(
        self,
        axes: Sequence[Any],
        view: View,
        sensor: Sensor,
        *,
        level: bool = False,
        live: bool = True,
        blinded: bool = False,
    ) -> tuple[Floats, int]:
        """Return points (n, 3) from the sensor along the fixed frame's axes, and the real ones.

        `axes` are their x, y and z in the sensor's frame. Those outside the heights that count are
        left out, and so is the robot's body if the message is `live`. What lies on the sensor's
        window is noise unless it is `blinded`.
        """
        context, settings = self.context, self.context.settings
        rotation, origin = view.sensor
        low, high = np.subtract(settings.sensor_band(), origin[2])
        robot = view.robot if live else None
        if robot and context.robot_body:
            d = 2 if level else settings.dimensions
            sensor.body.fit(context.robot_body, settings.sensors_body_padding, d)
        middle, reach = (robot.translation - origin, sensor.body.reach) if robot else (origin, 0.0)
        x, y, z = axes
        points, far, near, real = place_points(
            x, y, z, np.ascontiguousarray(rotation), low, high, middle, reach
        )
        close = points[len(points) - near :]
        if robot and reach:
            may_be_noise = (np.einsum('ni,ni->n', close, close) < _WINDOW**2) & (not blinded)
            on_robot, place = (close - middle) @ robot.rotation, robot.translation
            close = close[~sensor.body.sift(on_robot, may_be_noise, place, context.now.seconds)]
        points[far : far + len(close)] = close
        points = points[: far + len(close)]
        if not level:
            sensor.sees_floor = _has_floor(points[:: len(points) // 1000 + 1, 2], view, robot)
        return points, real

    def _robot_at(self, moment: Moment, anchor: str, placement: Transform) -> Transform | None:
        frames = self.context.frames
        try:
            own, to_anchor = frames.anchor(frames.base, moment)
            return (placement if own == anchor else frames.latest(own)).after(to_anchor)
        except Unresolved:
            return None


def _has_floor(heights: Floats, view: View, robot: Transform | None) -> bool:
    """Return whether many `heights` from the sensor are on one level, at the robot's foot."""
    foot = robot.translation[2] - view.sensor.translation[2] + _SLAB / 2 if robot else -math.inf
    low = np.sort(heights[heights < (min(foot, -0.03) if view.mounted else foot)])
    most = (np.searchsorted(low, low + _SLAB) - np.arange(len(low))).max(initial=0)
    return bool(most > max(_FLOOR_SHARE * len(heights), 20))
