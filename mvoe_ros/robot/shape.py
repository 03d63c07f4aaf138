"""The robot's parts, from markers, settings or its URDF, and what is attached to it."""

import numpy as np

from mvoe_ros.context.report import Report
from mvoe_ros.frames.context import Context
from mvoe_ros.frames.link import Link, Unresolved
from mvoe_ros.frames.transform import Transform
from mvoe_ros.frames.tree import Route, Step, compose
from mvoe_ros.markers.primitives import (
    SPHERE,
    UNKNOWN_HEIGHT,
    Primitives,
    make_primitives,
    moved,
    prisms,
)
from mvoe_ros.robot.marker_parts import MarkerParts
from mvoe_ros.robot.parts import Parts
from mvoe_ros.robot.urdf.description import Description

# Metres by which a payload's half size may change from one message to the next, and be the same.
_SAME_SIZE = 0.01
_HIDES = (
    'robot_ellipsoids: it replaces the shape from robot_description. '
    'To add a payload to that shape, publish it on robot_attachments instead'
)


class Shape:
    """If nothing else places the robot, its `markers` in a frame of the world do, by `route`.

    Attributes:
        markers: The topic whose parts are the robot's whole shape.
        attachments: The topic whose parts add to the shape, wherever that is from.
        parts: The robot's own parts and then the attached ones. None while unknown.
    """

    def __init__(self, context: Context) -> None:
        self.markers = MarkerParts(context, 'robot_ellipsoids')
        self.attachments = MarkerParts(context, 'robot_attachments', may_pause=True)
        self.description = Description(context)
        self.parts: Parts | None = None
        self.route: Route | None = None
        self._context = context
        # The shape from markers or settings, and whether it is from markers.
        self._given: Parts | None = None
        self._has_markers = False
        self._link = Link(context.frames.fixed, self.markers.topic, self.markers.age)
        self._built_for: tuple[object, ...] = ()
        self._joined_for: tuple[object, ...] = ()
        self._payload_sizes = np.zeros((0, 3))

    def update(self, located: bool, scene_robot: Primitives | None, report: Report) -> None:
        """Bring `parts` and `route` up to date. `located` says whether the robot has a pose."""
        markers, settings = self.markers, self._context.settings
        markers.take_messages(report)
        is_in_world = markers.is_in_world
        places_robot = is_in_world and not located
        markers.settle(report, in_fixed_frame=places_robot)
        markers.check_age(report)

        scene = scene_robot is not None and scene_robot.tobytes()
        if self._built_for != (given := (markers.table.revision, places_robot, settings, scene)):
            self._built_for = given
            found = self._build(places_robot, scene_robot)
            if not (found and self._given and found.is_like(self._given)):
                self._given = found
        self.description.update(self._given is None, report)
        report.warnings += [_HIDES] * (self._has_markers and self.description.heard)
        self._attach(self._given or self.description.parts, report)
        if self._given is None and not self.description.heard:
            report.faults.append(
                'robot: no shape. Publish robot_description, set robot.footprint or '
                f'robot.semi_axes, or publish {markers.topic}'
            )
        elif located and is_in_world and self._is_elsewhere():
            report.faults.append(
                f'robot: {markers.topic} and the pose put it in different places. '
                f'Parts that ride on the robot belong in {self._context.frames.base!r}'
            )

    def _attach(self, own: Parts | None, report: Report) -> None:
        attachments = self.attachments
        attachments.take_messages(report)
        if attachments.age.heard:
            attachments.settle(report)
        # A publisher that has taken everything off may fall silent.
        if attachments.table.frames():
            attachments.check_age(report)
        if self._joined_for != (
            state := (own, attachments.table.revision, self._context.settings)
        ):
            self._joined_for = state
            attached, before = attachments.parts()[0], self._payload_sizes
            self.parts = own and own.with_attached(attached)
            if (
                attached['half'].shape != before.shape
                or (np.abs(attached['half'] - before) > _SAME_SIZE).any()
            ):
                self._payload_sizes = attached['half']
                self._context.robot_body.payload = Parts(attached).solids

    def _build(self, places_robot: bool, scene_robot: Primitives | None) -> Parts | None:
        settings, (parts, first_frame) = self._context.settings, self.markers.parts()
        self.route, self._has_markers = None, bool(len(parts))
        if len(parts):
            if places_robot:
                self.route = self._route_of(first_frame, parts[0])
                parts = moved(parts, *compose(self.route).inverse())
            return Parts(parts)
        if (corners := settings.footprint()) is not None:
            unknown = UNKNOWN_HEIGHT * (settings.dimensions == 3)
            footprint = prisms(corners, *settings.robot_height_range or (-unknown, unknown))
            return Parts(footprint, settings.robot_max_ellipsoids)
        if settings.robot_semi_axes:
            half = (*settings.robot_semi_axes, 0.0)[:3]
            return Parts(make_primitives(SPHERE, np.zeros((1, 3)), half))
        return None if scene_robot is None else Parts(scene_robot)

    def _route_of(self, frame: str, first_part: Primitives) -> Route:
        """The robot is the first part's frame if TF moves that, and else the first part itself."""
        frames, now = self._context.frames, self._context.now.seconds
        if any(link.age.live for link, _ in frames.speeds(frame)):
            return frames.route(frame, frames.fixed)
        place = Transform(first_part['rotation'], first_part['center'])
        self._link.add(place, 0, now - self.markers.age.seconds(now))
        return [Step(self._link)]

    def _is_elsewhere(self) -> bool:
        """Whether the robot's origin is more than a metre from where its parts were drawn."""
        frames, seen_from = self._context.frames, self.markers.seen_from
        if self._given is None or seen_from is None:
            return False
        try:
            drawn = frames.latest(seen_from[0]).after(seen_from[1])
            origin = drawn.inverse().after(frames.latest(frames.base)).translation
        except Unresolved:
            return False
        shapes = self._given.primitives
        away = np.linalg.norm(shapes['center'] - origin, axis=1)
        return bool((away - np.linalg.norm(shapes['half'], axis=1)).min() > 1)
