"""The robot's parts, from markers, settings or its URDF."""

from collections import deque

import numpy as np

from mvoe_ros.context.report import Refused, Report
from mvoe_ros.frames.context import Context
from mvoe_ros.frames.link import Link, Moment, Unresolved, moment_of
from mvoe_ros.frames.transform import Transform
from mvoe_ros.frames.tree import Route, Step, compose
from mvoe_ros.markers.figures import resolve_lines
from mvoe_ros.markers.meshes import Meshes
from mvoe_ros.markers.primitives import (
    SPHERE,
    UNKNOWN_HEIGHT,
    Primitives,
    make_primitives,
    moved,
    prisms,
)
from mvoe_ros.markers.rows import Markers
from mvoe_ros.markers.table import MarkerTable
from mvoe_ros.robot.parts import Parts
from mvoe_ros.robot.urdf.description import Description
from mvoe_ros.timing.age import Age, MessageTiming
from mvoe_ros.timing.timeline import Arrival

TOPIC = 'robot_ellipsoids'


class Shape:
    """`parts` are numbered 0, 1, 2... in order of (ns, id), and are None while unknown.

    Markers in any frame of the robot ride on it. Those in a frame of the world show where the
    robot was when they were sent. If nothing else places the robot, they do, by `route`.
    """

    def __init__(self, context: Context) -> None:
        self.age = Age(may_repeat=True)
        self.parts: Parts | None = None
        self.route: Route | None = None
        self._context, self._table = context, MarkerTable(all_follow=True)
        self.description = Description(context)
        self._given: Parts | None = None
        self._meshes = Meshes()
        self._queue: deque[tuple[Markers | Refused, MessageTiming]] = deque()
        self._moment = Moment()
        self._link = Link(context.frames.fixed, TOPIC, self.age)
        # Where the robot was at `_moment`: its anchor, and its transform to that.
        self._seen_from: tuple[str, Transform] | None = None
        self._built_for: tuple[object, ...] = ()

    def receive(self, message: Markers | Refused, arrival: Arrival) -> None:
        """Take a message from robot_ellipsoids."""
        stamp, side_stamp = (0, 0) if isinstance(message, Refused) else message.stamps()
        self._queue.append(
            (message, self.age.timing_of(arrival, stamp, self._context.now, side_stamp))
        )

    def _take_messages(self, report: Report) -> None:
        now, settings = self._context.now.seconds, self._context.settings
        while self._queue:
            if uri := self._meshes.awaited(self._queue[0][0], self._context, _all):
                report.faults.append(f'{TOPIC}: {uri} is being read')
                return
            message, timing = self._queue.popleft()
            self.age.hear(timing)
            message = self._meshes.enclosed(message, _all)
            self._table.receive(message, timing, now, settings.max_obstacles)
            self._moment, self._seen_from = moment_of(0, timing), None

    def update(self, located: bool, scene_robot: Primitives | None, report: Report) -> None:
        """Bring `parts` and `route` up to date. `located` says whether the robot has a pose."""
        table, frames = self._table, self._context.frames
        now, settings = self._context.now, self._context.settings
        self._take_messages(report)
        in_world = [frame for frame in table.frames() if frames.mount(frame) is None]
        places_robot = not located and bool(in_world) and len(in_world) == len(table.frames())
        table.settle(now.seconds, frames.anchor, frames.latest if places_robot else self._to_base)
        faults = table.faults(lambda keys: np.ones(len(keys), dtype=bool))
        report.faults += [f'{TOPIC}: {fault}' for fault in self._meshes.explained(faults)]
        self.age.check(TOPIC, now, settings.input_timeout, report)

        given = (
            table.revision,
            places_robot,
            settings,
            scene_robot is not None and scene_robot.tobytes(),
        )
        if self._built_for != given:
            self._built_for = given
            found = self._build(places_robot, scene_robot)
            if not (found and self._given and found.is_like(self._given)):
                self._given = found
        self.description.update(self._given is None, report)
        self.parts = self._given or self.description.parts
        if self._given is None and not self.description.heard:
            report.faults.append(
                'robot: no shape. Publish robot_description, set robot.footprint or '
                f'robot.semi_axes, or publish {TOPIC}'
            )
        elif located and len(in_world) == len(table.frames()) > 0 and self._is_elsewhere():
            report.faults.append(
                f'robot: {TOPIC} and the pose put it in different places. '
                f'Parts that ride on the robot belong in {frames.base!r}'
            )

    def _to_base(self, frame: str) -> Transform:
        frames = self._context.frames
        if (mount := frames.mount(frame)) is not None:
            return compose(frames.fresh(mount))
        to_fixed = frames.latest(frame)
        self._seen_from = self._seen_from or frames.anchor(frames.base, self._moment)
        anchor, to_anchor = self._seen_from
        return frames.latest(anchor).after(to_anchor).inverse().after(to_fixed)

    def _build(self, places_robot: bool, scene_robot: Primitives | None) -> Parts | None:
        settings, names = self._context.settings, self._table.names
        shown, self.route = resolve_lines(self._table.shown(), settings.open_lines).solids, None
        if not len(shown):
            if (corners := settings.footprint()) is not None:
                unknown = UNKNOWN_HEIGHT * (settings.dimensions == 3)
                footprint = prisms(corners, *settings.robot_height_range or (-unknown, unknown))
                return Parts(footprint, settings.robot_max_ellipsoids)
            if settings.robot_semi_axes:
                half = (*settings.robot_semi_axes, 0.0)[:3]
                return Parts(make_primitives(SPHERE, np.zeros((1, 3)), half))
            return None if scene_robot is None else Parts(scene_robot)
        labels = zip((shown['key'] >> 32).tolist(), shown['key'].astype(np.int32), strict=True)
        ranks = [(names[ns], number) for ns, number in labels]
        shown = shown[sorted(range(len(shown)), key=ranks.__getitem__)]
        parts = make_primitives(shown['kind'], shown['center'], shown['half'], shown['rotation'])
        parts['key'] = np.cumsum(np.r_[0, np.diff(shown['key']) != 0])
        if places_robot:
            self.route = self._route_of(names[shown['frame'][0]], parts[0])
            parts = moved(parts, *compose(self.route).inverse())
        return Parts(parts)

    def _route_of(self, frame: str, first_part: Primitives) -> Route:
        """The robot is the first part's frame if TF moves that, and else the first part itself."""
        frames = self._context.frames
        if any(link.age.live for link, _ in frames.speeds(frame)):
            return frames.route(frame, frames.fixed)
        seconds = self._context.now.seconds - self.age.seconds(self._context.now.seconds)
        self._link.add(Transform(first_part['rotation'], first_part['center']), 0, seconds)
        return [Step(self._link)]

    def _is_elsewhere(self) -> bool:
        """Whether the robot's origin is more than a metre from where its parts were drawn."""
        frames = self._context.frames
        if self.parts is None or self._seen_from is None:
            return False
        try:
            drawn = frames.latest(self._seen_from[0]).after(self._seen_from[1])
            origin = drawn.inverse().after(frames.latest(frames.base)).translation
        except Unresolved:
            return False
        shapes = self.parts.primitives
        away = np.linalg.norm(shapes['center'] - origin, axis=1)
        return bool((away - np.linalg.norm(shapes['half'], axis=1)).min() > 1)


def _all(ns: str) -> bool:
    return True
