"""One topic that tells where the robot is: `odom`, or a localiser's `pose`."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from mvoe_ros.context.report import LARGEST, Refused
from mvoe_ros.frames.context import Context
from mvoe_ros.frames.link import Link, Moment, moment_of
from mvoe_ros.frames.transform import Transform
from mvoe_ros.frames.tree import Route, Step, compose
from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.geometry.rotations import quaternion_matrices
from mvoe_ros.robot.pose import Sweep, Uncertainty, uncertainty_of
from mvoe_ros.robot.twist_check import TwistCheck
from mvoe_ros.timing.age import Age
from mvoe_ros.timing.growth import Travel
from mvoe_ros.timing.publisher_conflict import PublisherConflict
from mvoe_ros.timing.timeline import Arrival

# A localiser that speaks on motion waits for at least these metres, or radians, of it. Past the
# last figure, a step is a relocalisation.
_LEAST_STRIDE, _LEAST_TURN, _LONGEST_STRIDE = 0.2, 0.15, 1.0


@dataclass(frozen=True)
class PoseMessage:
    """A pose of `child` (empty: the robot) in `frame`; `twist` (6,) is in the child's frame."""

    frame: str
    stamp: int
    position: Floats
    orientation: Floats
    covariance: Floats
    child: str = ''
    twist: Floats | None = None


class PoseTopic:
    """The poses of one topic as a `link`, with its last good `message`.

    Args:
        may_rest: Whether its publisher may speak only on motion. It is then taken to, until its
            poses come close together.
    """

    def __init__(self, context: Context, name: str, may_rest: bool) -> None:
        self.name, self.fault = name, ''
        self.age, self.conflict = Age(replaces_all=True, may_pause=may_rest), PublisherConflict()
        self.twist_check = TwistCheck()
        self.link: Link | None = None
        self.message: PoseMessage | None = None
        self.arrival, self.moment = Arrival(-math.inf, -math.inf), Moment()
        self._context, self._may_rest = context, may_rest
        # Metres and radians from pose to pose.
        self._steps: deque[tuple[float, float]] = deque(maxlen=3)
        self._uncertainty: Uncertainty | None = None

    @property
    def heard(self) -> bool:
        """Whether any message has come."""
        return self.link is not None or bool(self.fault)

    def receive(self, message: PoseMessage | Refused, arrival: Arrival) -> None:
        """Take a message, or the reason why it could not be read."""
        if isinstance(message, Refused):
            self.fault = str(message)
            return
        twist = () if message.twist is None else message.twist
        if not all(abs(x) <= LARGEST for x in (*message.position, *message.orientation, *twist)):
            self.fault = 'its pose or twist has NaN, infinity or a number out of range'
            return
        transform = Transform(quaternion_matrices(message.orientation), message.position)
        frames = message.frame, message.child or self._context.frames.base
        if self.link is None or (self.link.parent, self.link.child) != frames:
            self.link = Link(*frames, self.age)
        elif self._may_rest and not arrival.latched:
            self._note_step(self.link.latest.change_to(transform))
        elif self._may_rest:
            self._steps.append(_size(self.link.latest.change_to(transform)))
        timing = self.age.timing_of(arrival, message.stamp, self._context.now)
        self.age.hear(
            timing._replace(arrival=arrival._replace(latched=True)) if self._may_rest else timing
        )
        self.link.add(transform, message.stamp, timing.as_of)
        if message.twist is not None and self.age.live:
            seconds = message.stamp / 1e9 if message.stamp else timing.as_of
            self.twist_check.note(seconds, transform, message.twist[:3])
        self.conflict.note(message.position.tolist(), arrival)
        self.arrival, self.moment = arrival, moment_of(message.stamp, timing)
        self.message, self.fault, self._uncertainty = message, '', None

    def to_frame(self) -> Route:
        """Return the route from the robot to this topic's frame. Raises Unresolved."""
        assert self.link
        frames = self._context.frames
        return [*frames.route(frames.base, self.link.child), Step(self.link)]

    def onward(self) -> Route:
        """Return the route from this topic's frame to the fixed frame. Raises Unresolved."""
        assert self.link
        return self._context.frames.route(self.link.parent, self._context.frames.fixed)

    def uncertainty(self) -> Uncertainty:
        """Return that of the robot, in the fixed frame. Raises Refused or Unresolved."""
        assert self.message
        if self._uncertainty is None:
            self._uncertainty = uncertainty_of(self.message.covariance)
        if not self.message.covariance.any():
            return self._uncertainty
        frames = self._context.frames
        # Where the frames are not connected, the correction between them is level.
        mount = frames.find(frames.base, self.message.child or frames.base) or []
        lever = math.hypot(*compose(mount).translation)
        return self._uncertainty.moved(compose(self.onward()).rotation, lever)

    def twist(self, rotation: Floats) -> Floats | None:
        """Return the velocity and spin (6,) of a robot turned by `rotation`, if they are known."""
        frames, message = self._context.frames, self.message
        if message is None or message.twist is None or self.twist_check.is_contradicted:
            return None
        if (route := frames.find(message.child or frames.base, frames.base)) is None:
            return None
        velocity, spin = message.twist[:3], message.twist[3:]
        if route:
            turn, offset = compose(route)
            spin = turn @ spin
            velocity = turn @ velocity - np.cross(spin, offset)
        return np.concatenate([rotation @ velocity, rotation @ spin])

    def unreported(self) -> Sweep:
        """Return how far the robot can go before a localiser that speaks on motion says so."""
        if self.age.live or len(self._steps) < 3:
            return Sweep()
        stride, turn = map(max, zip(*self._steps, strict=True))
        on_motion = stride <= _LONGEST_STRIDE and all(map(_is_long, self._steps))
        return Sweep(Travel((), stride), turn) if on_motion else Sweep()

    def _note_step(self, change: Floats) -> None:
        self._steps.append(_size(change))
        self._may_rest = len(self._steps) < 3 or any(map(_is_long, self._steps))


def _size(change: Floats) -> tuple[float, float]:
    return math.hypot(*change[:3]), math.hypot(*change[3:])


def _is_long(step: tuple[float, float]) -> bool:
    return step[0] >= _LEAST_STRIDE or step[1] >= _LEAST_TURN
