"""Where a frame is, by the links of TF and of the robot's own pose topics.

tf2's buffer cannot serve here. Its latest transform is as old as the slowest link, it does not
tell the age of each, and it ignores a sender whose clock was set back.
"""

import math
from collections import ChainMap
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Protocol

from mvoe_ros.context.settings import Settings
from mvoe_ros.frames.link import Link, Moment, Unresolved
from mvoe_ros.frames.transform import IDENTITY, Transform
from mvoe_ros.timing.age import SAME_CLOCK, Age
from mvoe_ros.timing.timeline import Arrival, Now

# Seconds of silence after which a link may be dropped, to make room for ever new frames.
_ABANDONED = 60.0


class Stamped(NamedTuple):
    """One entry of a TF message: the transform from `child` to `parent`."""

    parent: str
    child: str
    stamp: int
    transform: Transform


class Step(NamedTuple):
    """A link, taken `up` from child to parent or the other way."""

    link: Link
    up: bool = True

    @property
    def source(self) -> str:
        """The frame that the step leaves."""
        return self.link.child if self.up else self.link.parent


Route = list[Step]


def compose(
    route: Iterable[Step], value: Callable[[Link], Transform] = lambda link: link.latest
) -> Transform:
    """Return the transform along a route, with the `value` of each link."""
    result = IDENTITY
    for link, up in route:
        result = (value(link) if up else value(link).inverse()).after(result)
    return result


class _Present(Protocol):
    """The settings in force, and the present moment."""

    settings: Settings
    now: Now


class Frames:
    """Lookups that never block, and never rest on a stale link.

    The world frames are the fixed frame, odometry's frames, and all frames above those in TF. They
    stand still but for a localiser's corrections. Something that was seen in any other frame is
    placed once, in the first world frame on its way to the fixed frame. That world frame is called
    its anchor, and the thing moves with its anchor from then on.
    """

    def __init__(self, context: _Present) -> None:
        self._context = context
        self.fixed, self.base = context.settings.fixed_frame, context.settings.base_frame
        # All links are kept by their child frame. These are corrections that were worked out from
        # the pose topics. They serve where TF has no link.
        self.inferred: dict[str, Link] = {}
        self._links: dict[str, Link] = {}
        # Links from the URDF and from sensors.mounts: by their origin, and all together.
        self._given: dict[str, dict[str, Link]] = {}
        self._fallback: dict[str, Link] = {}
        self._robot: Route | None = None
        self._world = {self.fixed}
        # The number of links past which the abandoned ones are dropped.
        self._room = 1000

    def receive(self, entries: Iterable[Stamped], arrival: Arrival, static: bool) -> None:
        """Take a message from /tf or /tf_static."""
        for parent, child, stamp, transform in entries:
            link = self._links.get(child)
            if link is None or (link.parent, link.static) != (parent, static):
                link = self._links[child] = Link(parent, child, Age(), static)
            if static:
                link.add(transform, 0, arrival.latest)
            else:
                timing = link.age.timing_of(
                    arrival._replace(latched=False), stamp, self._context.now
                )
                link.age.hear(timing)
                link.add(transform, stamp, timing.as_of)
        if len(self._links) > self._room:
            kept, now = [step.link for step in self._robot or ()], self._context.now.seconds
            self._links = {
                child: link
                for child, link in self._links.items()
                if link.age.seconds(now) < _ABANDONED or link in kept
            }
            self._room = max(2 * len(self._links), self._room)

    def give(self, origin: str, links: Iterable[tuple[str, str, Transform]]) -> None:
        """Take each (parent, child, transform) that one `origin` knows, for where TF does not."""
        self._given[origin] = {}
        for parent, child, transform in links:
            link = self._given[origin][child] = Link(parent, child, Age(), static=True)
            link.add(transform, 0, 0.0)
        self._fallback = dict(ChainMap(*self._given.values()))

    def time_jumped_back(self) -> None:
        """Trust no moving link until it is heard again."""
        for link in self._links.values():
            link.forget()

    def place_robot(self, route: Route | None, odometry_frames: Sequence[str] = ()) -> None:
        """Set the robot's route to the fixed frame, on which all that rides on it is placed."""
        self._robot, riders = route, {self.base}
        for step in route or ():
            step.link.carries_robot = True
        for step in route or ():
            riders.add(step.source)
            if not step.link.static:
                break
        named = (f for link in self._links.values() for f in (link.parent, link.child))
        seeds = {self.fixed, *odometry_frames, *self.inferred}
        seeds.update(frame for frame in named if frame.endswith('odom'))
        seeds.update(step.source for step in route or () if 'odom' in step.source)
        self._world = {self.fixed} - riders
        for seed in seeds:
            line = {seed, *(step.link.parent for step in self.to_root(seed, inferred=True))}
            if not line & riders:
                self._world |= line

    def is_in_tf(self, frame: str) -> bool:
        """Return whether TF itself has given `frame` a parent."""
        return frame in self._links

    def to_root(self, frame: str, inferred: bool = False) -> Route:
        """Return the way up from `frame`, by TF alone or with the `inferred` links."""
        route, seen = [], {frame}
        others = self.inferred if inferred else {}
        while link := self._links.get(frame) or others.get(frame) or self._fallback.get(frame):
            if (frame := link.parent) in seen:
                break
            seen.add(frame)
            route.append(Step(link))
        return route

    def find(self, source: str, target: str, inferred: bool = False) -> Route | None:
        """Return the route between two frames, or None if they are not connected."""
        if source == target:
            return []
        up, down = self.to_root(source, inferred), self.to_root(target, inferred)
        if (up[-1].link.parent if up else source) != (down[-1].link.parent if down else target):
            return None
        while up and down and up[-1].link is down[-1].link:
            del up[-1], down[-1]
        return up + [Step(step.link, up=False) for step in reversed(down)]

    def route(self, source: str, target: str) -> Route:
        """Return the route between two frames, or raise Unresolved."""
        if not source:
            raise Unresolved('its frame_id is empty')
        if (route := self.find(source, target, inferred=True)) is None:
            raise Unresolved(f'no transform from frame {source!r} to {target!r} in TF')
        return route

    def mount(self, frame: str) -> Route | None:
        """Return the route to the robot's own frame if `frame` rides on the robot, else None."""
        route = self.find(frame, self.base)
        return None if route is None or any(s.source in self._world for s in route) else route

    def to_fixed(self, frame: str) -> tuple[Route, Route]:
        """Return the route from `frame` to its anchor, and that from there to the fixed frame."""
        mount = None if frame == self.fixed else self.mount(frame)
        if mount is not None and self._robot is not None:
            return self.split(mount + self._robot)
        return self.split(self.route(frame, self.fixed))

    def split(self, route: Route) -> tuple[Route, Route]:
        """Return the steps of a route that are motion, and the rest, which are corrections."""
        count = next((i for i, s in enumerate(route) if s.source in self._world), len(route))
        return route[:count], route[count:]

    def fresh(self, route: Route) -> Route:
        """Return `route`, or raise Unresolved if one of its links is stale."""
        now, timeout = self._context.now.seconds, self._context.settings.input_timeout
        for link, _ in route:
            if why := link.age.staleness(now, timeout):
                names = f'{link.child!r} to {link.parent!r}'
                raise Unresolved(f'the transform from {names} is stale, {why}')
        return route

    def latest(self, frame: str) -> Transform:
        """Return the transform from `frame` to the fixed frame, with the latest of each link."""
        motion, corrections = self.to_fixed(frame)
        return compose(self.fresh(motion + corrections))

    def speeds(self, frame: str) -> list[tuple[Link, float]]:
        """Return each link that moves `frame`, but for the robot's, with its metres a second."""
        return [
            (step.link, math.hypot(*step.link.velocity[:3]))
            for step in self._motion(frame)
            if step not in (self._robot or ())
        ]

    def is_early(self, frame: str, moment: Moment) -> bool:
        """Return whether the transform of `frame` at `moment` may still be on its way."""
        return any(step.link.lacks(moment) for step in self._motion(frame))

    def anchor(
        self, frame: str, moment: Moment, extrapolate: bool = False
    ) -> tuple[str, Transform]:
        """Return the anchor of what was seen in `frame` at `moment`, and the transform to it.

        Where the robot's pose at that moment has not come, the robot is taken to have kept its
        velocity, as its verdict does. Any other frame has to be known by then, unless it too is
        to `extrapolate`.
        """
        motion, corrections = self.to_fixed(frame)
        for step in motion:
            link = step.link
            if not (moment.stamp and link.reaches(moment)):
                self.fresh([step])
                if link.lacks(moment) and not (extrapolate or step in (self._robot or ())):
                    names = f'{frame!r} to {self.fixed!r}'
                    raise Unresolved(f"no transform from frame {names} at the message's stamp")
        delay = max(self._context.settings.input_timeout, SAME_CLOCK)
        transform = compose(motion, lambda link: link.at(moment, delay))
        return corrections[0].source if self.fresh(corrections) else self.fixed, transform

    def _motion(self, frame: str) -> Route:
        try:
            return self.to_fixed(frame)[0]
        except Unresolved:
            return []
