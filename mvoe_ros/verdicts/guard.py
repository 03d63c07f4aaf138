"""The share of a velocity command at which the robot can still stop in time."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mvoe_ros.context import Context
from mvoe_ros.context.motion import Travel
from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.geometry.ellipsoid import Ellipsoid
from mvoe_ros.geometry.rotations import matrix_quaternions
from mvoe_ros.geometry.solid import Solid, bodies
from mvoe_ros.kernel import Shapes, Space, arcs_obstacle
from mvoe_ros.obstacles.layer import Layer
from mvoe_ros.robot.pose import Pose
from mvoe_ros.verdicts.configuration import Configuration
from mvoe_ros.verdicts.snapshot import Snapshot
from mvoe_ros.verdicts.stopping import REST, Base, Stops, Twist, stops

# Seconds within which each decision is taken again.
HOLD = 0.05
# Metres, or radians, a second: the most that a command may be, and the least that is worth sending
# of one that was slowed. The latter is also how finely the share is found.
_HUGE, _CRAWL = 50.0, 0.005
# Obstacles with velocities are swept in steps of this many seconds.
_STEP = 0.1


class Decision(NamedTuple):
    """The `share` of the command that may go out, and `why` that is less than 1.

    `path` (4, 4) is the way to rest of that share, and `obstacle` is around what limits it.
    """

    share: float
    why: str = ''
    obstacle: Ellipsoid | None = None
    path: Floats = np.zeros((4, 4))


class Guard:
    """Call `observe` with each snapshot, and then `decide` on any number of commands."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._snapshot: Snapshot | None = None
        self._pose: Pose | None = None
        self._seen_at = self._age = 0.0
        self._surroundings: _Surroundings | None = None
        self._motion: tuple[Floats, list[Twist], bool] | None = None
        # What has gone out lately, each with the time when it did.
        self._sent: deque[tuple[float, Twist]] = deque(maxlen=1000)

    def observe(self, snapshot: Snapshot, pose: Pose | None, older: float = 0.0) -> None:
        """Take the present state. The robot's place in it is at least `older` seconds old."""
        self._snapshot, self._pose, self._motion = snapshot, pose, None
        self._seen_at, self._age = self._context.now.seconds, max(pose.age if pose else 0, older)

    def decide(self, command: Sequence[float], hold: float = HOLD) -> Decision:
        """Return the decision on a linear and an angular velocity (6,), in the robot's frame.

        It must be taken again within `hold` seconds. The result is taken to go out.
        """
        decision = self._decide(command, hold)
        x, y, z, _, _, w = (decision.share * v if decision.share else 0.0 for v in command)
        if not self._sent or self._sent[-1][1] != (x, y, z, w):
            self._sent.append((self._context.now.seconds, (x, y, z, w)))
        return decision

    def _decide(self, command: Sequence[float], hold: float) -> Decision:
        snapshot, pose, settings = self._snapshot, self._pose, self._context.settings
        if not all(abs(v) <= _HUGE for v in command):
            return Decision(0.0, f'the command has NaN, or a number past {_HUGE:g}')
        x, y, z, roll, pitch, w = command
        if max(abs(roll), abs(pitch)) > 1e-6:
            return Decision(0.0, 'the command turns about x or y, which cannot be checked')
        if not (snapshot and snapshot.valid and snapshot.configuration and pose):
            return Decision(0.0, 'the node is not valid')
        if not (size := max(math.hypot(x, y, z), abs(w))):
            return Decision(1.0)

        if (
            not self._surroundings
            or self._surroundings.configuration is not snapshot.configuration
        ):
            self._surroundings = _Surroundings(snapshot.configuration)
        surroundings, since = self._surroundings, self._context.now.seconds - self._seen_at
        brake, angular = settings.guard_deceleration, settings.guard_angular_deceleration
        base = Base(
            self._age + since + settings.guard_reaction_time, hold, brake, angular or brake
        )
        self._motion = self._motion or _motion_of(pose, snapshot.configuration)
        place, currents, is_measured = self._motion
        currents = currents if is_measured else currents + self._under_way(base)
        margin = settings.safety_margin + settings.guard_standoff + float(pose.sweep.travel.radius)
        climb = z * (settings.dimensions == 3)

        def attempt(share: float) -> tuple[int, Floats]:
            found = stops((share * x, share * y, share * climb, share * w), currents, base)
            return surroundings.obstacle(place, found, margin, self._age), found.paths[0]

        obstacle, path = attempt(1.0)
        if obstacle < 0:
            return Decision(1.0, path=path)
        low, high = min(_CRAWL / size, 1.0), 1.0
        blocker, path = attempt(low)
        if blocker >= 0:
            low, high, obstacle, path = 0.0, 0.0, blocker, 0 * path
        while (high - low) * size > max(_CRAWL, 0.01 * low * size):
            blocker, tried = attempt(middle := (low + high) / 2)
            if blocker < 0:
                low, path = middle, tried
            else:
                high, obstacle = middle, blocker
        layer = snapshot.configuration.obstacles
        why = f'an obstacle from {layer.member(obstacle).origin} is in the way'
        advice = layer.member(obstacle).advice if not low and snapshot.nearest[1] < margin else ''
        return Decision(
            low, '; '.join(filter(None, (why, advice))), layer.ellipsoids[obstacle], path
        )

    def _under_way(self, base: Base) -> list[Twist]:
        """Return the fastest move and turn that earlier commands may have left the base with."""
        now, delay = self._context.now.seconds, self._context.settings.guard_reaction_time
        move, spin, replaced = REST, REST, now
        for i, (sent, (x, y, z, w)) in enumerate(reversed(self._sent)):
            braked = max(now - replaced - delay, 0.0)
            if braked * min(base.deceleration, base.angular) > 5 or i > 200:
                break
            replaced, speed = sent, math.hypot(x, y, z)
            left = max(1 - base.deceleration * braked / speed, 0.0) if speed else 0.0
            turn = math.copysign(max(abs(w) - base.angular * braked, 0.0), w)
            twist = left * x, left * y, left * z, turn
            move = twist if left * speed > math.hypot(*move[:3]) else move
            spin = twist if abs(turn) > abs(spin[3]) else spin
        return [move, spin]


def _motion_of(pose: Pose, configuration: Configuration) -> tuple[Floats, list[Twist], bool]:
    """Return a position and quaternion (7,), the twists that the robot has, and if one is stated.

    A twist of zero beside poses that move is one that was never filled in.
    """
    d, rotation, place = configuration.footprint.settings.dimensions, np.eye(3), np.zeros(7)
    rotation[:d, :d], place[:d] = configuration.footprint.rotation, pose.transform.translation[:d]
    place[3:] = matrix_quaternions(rotation)
    stated = pose.twist is not None and (pose.twist.any() or not pose.course.any())
    twist = pose.twist if stated and pose.twist is not None else pose.course
    (x, y, z), (_, _, w) = (twist.reshape(2, 3) @ rotation).tolist()
    return place, [(x, y, z * (d == 3), w)], bool(stated)


class _Surroundings:
    """The obstacles of one configuration, as they may be while the robot stops."""

    def __init__(self, configuration: Configuration) -> None:
        self.configuration, self._body = configuration, bodies(configuration.footprint.body)
        self._members: list[tuple[int, Layer]] = []
        self._spaces: dict[tuple[int, int], Space] = {}
        start = 0
        for member in configuration.obstacles.members:
            self._members.append((start, member))
            start += len(member.id)

    def obstacle(self, place: Floats, found: Stops, margin: float, past: float) -> int:
        """Return the row of an obstacle on one of the paths, which began `past` seconds ago."""
        # The obstacles are as they may be from now to the horizon.
        seconds = max(found.seconds - past - self.configuration.footprint.settings.horizon, 0.0)
        for start, member in self._members:
            if not len(member.id):
                continue
            steps = 0 if member.velocity is None else math.ceil(seconds / _STEP)
            if (start, steps) not in self._spaces:
                self._spaces[start, steps] = Space(self._body, _swept(member, steps), 0.0)
            room = margin + member.speed * seconds
            if (row := arcs_obstacle(self._spaces[start, steps], place, found.paths, room)) >= 0:
                return start + row
        return -1


def _swept(layer: Layer, steps: int) -> list[Shapes]:
    if layer.velocity is None or not steps:
        return [bodies(batch) for batch in layer.solids]
    return [
        bodies(Travel((layer.velocity * steps * _STEP,)).grow(Solid.concatenate(layer.solids)))
    ]
