"""A topic of scans, raw clouds or ranges. Each frame on it is a sensor of its own."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Generic

from mvoe_ros.context.report import Refused, Report, check_count
from mvoe_ros.frames.context import Context
from mvoe_ros.frames.height_band import HeightBand
from mvoe_ros.frames.link import Unresolved, moment_of
from mvoe_ros.frames.transform import IDENTITY, Transform
from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.markers.table import name_code
from mvoe_ros.obstacles.layer import Layer, stack
from mvoe_ros.obstacles.sensors.raw_cloud import Points
from mvoe_ros.obstacles.sensors.sensor import Read, Sensor
from mvoe_ros.obstacles.sensors.view import View
from mvoe_ros.obstacles.source import ScanField, TopicSource
from mvoe_ros.timing.age import DEFAULT_TIMEOUT, Age, MessageTiming, Span
from mvoe_ros.timing.publisher_conflict import FAULT, PublisherConflict

# The most frames on one topic: twice the layers of a SICK multiScan.
MOST_SENSORS = 32
# Points from which on the shapes of a cloud take much longer than the rest of a step.
_LARGE = 30_000
_FLOOR = (
    'many returns lie on a level below the sensor; if that is the floor, set height_band above it'
)
_BLANK = 'its messages went blank all at once. If there is really nothing, call clear_memory'
_RECALLED = (
    'the sensor cannot see that place now; if the thing has left, move until the place is in '
    'view, or call clear_memory'
)
_BODY = (
    "if that is the robot's own body, raise sensors.body_padding until it takes that in, or set "
    'sensors.body_box'
)


@dataclass(eq=False)
class _Frame(Generic[Read]):
    """One frame on the topic.

    Attributes:
        waiting: A message that has yet to be placed.
        latest: The last message that was news.
        placement: The transform from the anchor of the returns to the fixed frame, now.
        heard: When the last news came, in `Now.seconds`.
        fault: Why the last message was refused.
    """

    sensor: Sensor[Read]
    heard: float
    conflict: PublisherConflict = field(default_factory=PublisherConflict)
    waiting: tuple[Read, MessageTiming] | None = None
    latest: tuple[Read, MessageTiming, View] | None = None
    placement: Transform | None = None
    fault: str = ''


class SensorSource(TopicSource[Read], Generic[Read]):
    """Places each message, hands it to the sensor of its frame, and joins their returns."""

    def __init__(
        self,
        kind: Callable[[Context, str], Sensor[Read]],
        context: Context,
        number: int,
        topic: str,
        required: bool,
    ) -> None:
        super().__init__(context, number, topic, required, Age(replaces_all=True))
        self._kind, self._settings, self._refusal = kind, context.settings, ''
        self._frames: dict[str, _Frame[Read]] = {}
        # The place and the radius that the next layer is limited to, if it is.
        self._focus: tuple[Floats, float] | None = None

    @property
    def has_large_news(self) -> bool:
        return any(isinstance(m, Points) and len(m.axes[0]) > _LARGE for m, _ in self._queue)

    @property
    def uses_height_band(self) -> bool:
        return True

    @property
    def rides(self) -> bool:
        return all(f.sensor.returns and f.sensor.returns.mounted for f in self._frames.values())

    @property
    def scan_fields(self) -> list[ScanField]:
        fields = []
        for frame in self._frames.values() if self.rides else ():
            if frame.latest and frame.placement and (own := frame.sensor.field(frame.latest[0])):
                view = frame.latest[2]
                where = frame.placement.after(view.placement.inverse()).after(view.sensor)
                fields.append(own._replace(topic=self.topic, sensor=where))
        return fields

    def layer_near(self, report: Report, center: Floats, metres: float) -> Layer:
        self._focus = center, metres
        try:
            return self.layer(report)
        finally:
            self._focus = None

    def forget(self) -> None:
        for frame in self._frames.values():
            frame.sensor.forget()

    def _apply(self, message: Read | Refused, timing: MessageTiming) -> None:
        self._refusal = str(message) if isinstance(message, Refused) else ''
        if not isinstance(message, Refused) and message.frame not in self._frames:
            if len(self._frames) < MOST_SENSORS:
                sensor = self._kind(self.context, message.frame)
                self._frames[message.frame] = _Frame(sensor, timing.arrival.latest)
            else:
                self._refusal = f'its messages are in more than {MOST_SENSORS} frames'
        if isinstance(message, Refused) or self._refusal:
            self.age.hear(timing)
        elif not self._is_outdated(message):
            self._frames[message.frame].waiting = message, timing

    def _is_outdated(self, message: Read) -> bool:
        """A node that has fallen behind skips a cloud if a later one looks the same way."""
        return isinstance(message, Points) and any(
            isinstance(later, Points)
            and later.frame == message.frame
            and not (timing.arrival.shared or self._must_wait(later, timing))
            and later.looks_where(message)
            for later, timing in self._queue
            if later is not message
        )

    def _settle(self, report: Report) -> tuple[Hashable, list[str]]:
        settings, now, faults = self.context.settings, self.context.now.seconds, [self._refusal]
        for name, frame in self._frames.items():
            try:
                self._place(name, frame)
            except Unresolved as why:
                hint = '; without TF, set sensors.mounts' * str(why).endswith('in TF')
                faults.append(f'{why}{hint}')
                frame.fault, frame.heard = '', self._hear_unplaced(frame)
        self._settings = settings
        newest = max((frame.heard for frame in self._frames.values()), default=0.0)
        for name, frame in list(self._frames.items()):
            sensor, silence = frame.sensor, newest - frame.heard
            if sensor.returns is None and silence > (settings.input_timeout or DEFAULT_TIMEOUT):
                del self._frames[name]
                continue
            which = f'in frame {name!r}, ' * bool(frame.fault and len(self._frames) > 1)
            faults += [which + frame.fault, FAULT * frame.conflict.is_active(now)]
            if sensor.is_blank and 0 < settings.input_timeout < now - frame.heard:
                faults.append(_BLANK)
            if self.age.live and 0 < settings.input_timeout < silence:
                faults.append(f'stale, the sensor in frame {name!r} has fallen silent')
            report.warnings += [f'{self.topic}: {line}' for line in self._warnings(sensor)]
        state = [
            (f.sensor.returns, f.sensor.recalled, f.placement and f.placement.fingerprint())
            for f in self._frames.values()
        ]
        return (*state, self._focus and object()), list(dict.fromkeys(faults))

    def _hear_unplaced(self, frame: _Frame[Read]) -> float:
        """Count a message that cannot be placed as heard, so that this is its only fault."""
        if frame.waiting is None:
            return frame.heard
        self.age.hear(frame.waiting[1])
        return frame.waiting[1].arrival.latest

    def _warnings(self, sensor: Sensor[Read]) -> list[str]:
        lines = [_FLOOR] * sensor.sees_floor
        if len(points := sensor.body.protrusions):
            low, high = (', '.join(f'{x:.2f}' for x in c) for c in (points.min(0), points.max(0)))
            lines.append(
                f"returns outside the robot's outline, from ({low}) to ({high}) in "
                f'{self.context.frames.base}, were taken for its body at the start. If something '
                'stood there, move it away and start again'
            )
        return lines

    def _place(self, name: str, frame: _Frame[Read]) -> None:
        frames = self.context.frames
        if frame.waiting:
            message, timing = frame.waiting
            if timing.arrival.latched and frames.mount(name) is not None:
                # What is seen from a robot never holds for ever, whatever its QoS.
                timing = timing._replace(arrival=timing.arrival._replace(latched=False))
                frame.waiting = message, timing
            self._take(frame, message, timing, self._view(message, timing))
            if frame.fault or not frame.sensor.is_blank:
                self.age.hear(timing)
                frame.heard = timing.arrival.latest
            frame.waiting = None
        elif frame.latest and self._settings is not self.context.settings:
            message, timing, view = frame.latest
            is_blank = frame.sensor.is_blank
            self._take(frame, message, timing, view._replace(band=self._band(view)))
            frame.sensor.is_blank = is_blank
        if frame.sensor.returns:
            frame.placement = frames.latest(frame.sensor.returns.anchor)

    def _take(self, frame: _Frame[Read], message: Read, timing: MessageTiming, view: View) -> None:
        sensor, frame.fault = frame.sensor, ''
        try:
            sensor.take(message, view, timing.arrival)
        except Refused as why:
            frame.fault = str(why)
        if frame.fault or not sensor.is_blank:
            frame.latest = message, timing, view
        if timing.arrival.shared and isinstance(message, Points) and sensor.returns:
            points = sensor.returns.points
            frame.conflict.note(
                (points.sum(axis=0) / max(len(points), 1)).tolist(), timing.arrival
            )

    def _view(self, message: Read, timing: MessageTiming) -> View:
        frames, moment = self.context.frames, moment_of(message.stamp, timing)
        anchor, to_anchor = frames.anchor(message.frame, moment)
        placement, mounted = frames.latest(anchor), frames.mount(message.frame) is not None
        sensor = placement.after(to_anchor)
        view = View(moment, timing.as_of, anchor, placement, sensor, mounted, None, HeightBand())
        with suppress(Unresolved):
            view = view._replace(robot=self._transform_of(frames.base, view))
        return view._replace(band=self._band(view))

    def _band(self, view: View) -> HeightBand:
        """Return the heights that counted at the moment of a view."""
        settings = self.context.settings
        if not (settings.height_band and settings.height_frame):
            return HeightBand.of(settings, IDENTITY)
        if view.robot and settings.height_frame == settings.base_frame:
            return HeightBand.of(settings, view.robot)
        return HeightBand.of(settings, self._transform_of(settings.height_frame, view))

    def _transform_of(self, frame: str, view: View) -> Transform:
        """Return the transform from a frame to the fixed frame, at the moment of a view."""
        frames = self.context.frames
        anchor, to_anchor = frames.anchor(frame, view.moment, extrapolate=True)
        placement = view.placement if anchor == view.anchor else frames.latest(anchor)
        return placement.after(to_anchor)

    def _build(self, span: Span) -> Layer:
        settings, growth, layers = self.context.settings, self._travel(span), []
        for name, frame in self._frames.items():
            first, sensor = 0, frame.sensor
            for returns in filter(None, (sensor.returns, sensor.recalled)):
                where = frame.placement or returns.placement
                kept = returns.near(where, *self._focus, growth) if self._focus else returns
                layer = kept.layer(where, growth, settings, name_code(name), self.number)
                origin = self.topic
                is_body = returns.mounted and len(sensor.body.suspects) and not sensor.sees_floor
                advice = f'{origin}: {_BODY}' * bool(is_body)
                if returns is sensor.recalled:
                    origin, advice = f'the memory of {origin}', f'{origin}: {_RECALLED}'
                speed, ids = settings.obstacle_max_speed, layer.id + first
                layers.append(replace(layer, id=ids, origin=origin, advice=advice, speed=speed))
                first += len(ids)
        check_count(sum(len(layer.id) for layer in layers), settings.max_obstacles)
        return stack(layers, settings.dimensions)
