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
# The share of the standoff that is kept on all sides. The rest is kept along the path alone, so
# that a noisy wall beside the robot does not stop it. It may back out of the former at this speed.
_ASIDE, _RETREAT = 0.4, 0.2
# Seconds by which a velocity from poses lags; the commands, and the speed, that are recalled.
_LAG, _MOST_RECALLED, _FASTEST = 0.25, 200, 5.0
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
        self._motion: tuple[Floats, Twist, bool] | None = None
        # The last command that got through with the whole standoff.
        self._came = REST
        # What has gone out lately, each with the time when it did.
        self._sent: deque[tuple[float, Twist]] = deque(maxlen=_MOST_RECALLED)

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
        twist = x, y, z * (settings.dimensions == 3), w
        decision = self._search(snapshot, pose, twist, hold, _ASIDE * settings.guard_standoff)
        if decision.share:
            self._came = twist
        elif _is_reverse(twist, self._came):
            # Noise would hold a robot fast where the standoff stopped it, so it may leave without.
            most = min(_RETREAT / size, 1.0)
            back = self._search(
                snapshot, pose, (most * x, most * y, most * twist[2], most * w), hold, 0.0
            )
            why = back.why or (decision.why if most < 1 else '')
            return back._replace(share=back.share * most, why=why)
        return decision

    def _search(
        self, snapshot: Snapshot, pose: Pose, twist: Twist, hold: float, aside: float
    ) -> Decision:
        """Return the largest share of `twist` that keeps `aside` metres beyond the margin."""
        configuration, settings = snapshot.configuration, self._context.settings
        assert configuration
        if not self._surroundings or self._surroundings.configuration is not configuration:
            self._surroundings = _Surroundings(configuration)
        surroundings, since = self._surroundings, self._context.now.seconds - self._seen_at
        brake, angular = settings.guard_deceleration, settings.guard_angular_deceleration
        lead = self._age + since + settings.guard_reaction_time
        spare = (1 - _ASIDE) * settings.guard_standoff
        base = Base(lead, hold, brake, angular or brake, spare, surroundings.reach)
        self._motion = self._motion or _motion_of(pose, configuration)
        place, measured, is_stated = self._motion
        currents = [measured] if is_stated else self._under_way(measured, base)
        margin = settings.safety_margin + aside + float(pose.sweep.travel.radius)
        x, y, z, w = twist

        def attempt(share: float) -> tuple[int, Floats]:
            found = stops((share * x, share * y, share * z, share * w), currents, base)
            return surroundings.obstacle(place, found, margin, self._age), found.paths[0]

        obstacle, path = attempt(1.0)
        if obstacle < 0:
            return Decision(1.0, path=path)
        size = max(math.hypot(x, y, z), abs(w), _CRAWL)
        low, high = _CRAWL / size, 1.0
        blocker, path = attempt(low)
        if blocker >= 0:
            low, high, obstacle, path = 0.0, 0.0, blocker, 0 * path
        while (high - low) * size > max(_CRAWL, 0.01 * low * size):
            blocker, tried = attempt(middle := (low + high) / 2)
            if blocker < 0:
                low, path = middle, tried
            else:
                high, obstacle = middle, blocker
        layer = configuration.obstacles
        source = layer.member(obstacle)
        # What has been in the way since before the robot ever moved may be part of it.
        advice = source.advice if not low and self._came == REST else ''
        why = '; '.join(filter(None, (f'an obstacle from {source.origin} is in the way', advice)))
        return Decision(low, why, layer.ellipsoids[obstacle], path)

    def _under_way(self, measured: Twist, base: Base) -> list[Twist]:
        """Return what the last poses show, and the fastest move and turn of earlier commands."""
        now, delay = self._context.now.seconds, self._context.settings.guard_reaction_time
        move, spin, replaced = REST, REST, now
        for sent, (x, y, z, w) in reversed(self._sent):
            since, replaced = now - replaced, sent
            if (since - delay) * min(base.deceleration, base.angular) > _FASTEST:
                break
            speed = math.hypot(x, y, z)
            left = _left_of(speed, base.deceleration, since, delay)
            turn = math.copysign(_left_of(abs(w), base.angular, since, delay), w)
            twist = _at_speed((x, y, z, w), left, turn)
            move = twist if left > math.hypot(*move[:3]) else move
            spin = twist if abs(turn) > abs(spin[3]) else spin
        if move != REST or spin != REST:
            # Poses show a braking robot as faster than it is, and the commands cover the rest.
            turn = math.copysign(max(abs(measured[3]) - base.angular * _LAG, 0.0), measured[3])
            measured = _at_speed(
                measured, math.hypot(*measured[:3]) - base.deceleration * _LAG, turn
            )
        return [measured, move, spin]


def _left_of(speed: float, braking: float, since: float, delay: float) -> float:
    """Return the speed that takes as far to stop from now as one that was ended `since` then."""
    rest = speed * max(delay - since, 0.0) + max(
        speed - braking * max(since - delay, 0.0), 0.0
    ) ** 2 / (2 * braking)
    return (
        math.sqrt((braking * delay) ** 2 + 2 * braking * rest) - braking * delay if rest else 0.0
    )


def _at_speed(twist: Twist, speed: float, turn: float) -> Twist:
    x, y, z, _ = twist
    share = max(speed, 0.0) / (math.hypot(x, y, z) or 1.0)
    return share * x, share * y, share * z, turn


def _is_reverse(twist: Twist, came: Twist) -> bool:
    along = sum(a * b for a, b in zip(twist[:3], came[:3], strict=True))
    return along < 0 if along else twist[3] * came[3] < 0


def _motion_of(pose: Pose, configuration: Configuration) -> tuple[Floats, Twist, bool]:
    """Return a position and quaternion (7,), the robot's twist, and whether that is stated.

    A twist of zero beside poses that move is one that was never filled in.
    """
    d, rotation, place = configuration.footprint.settings.dimensions, np.eye(3), np.zeros(7)
    rotation[:d, :d], place[:d] = configuration.footprint.rotation, pose.transform.translation[:d]
    place[3:] = matrix_quaternions(rotation)
    stated = pose.twist is not None and (pose.twist.any() or not pose.course.any())
    twist = pose.twist if stated and pose.twist is not None else pose.course
    (x, y, z), (_, _, w) = (twist.reshape(2, 3) @ rotation).tolist()
    return place, (x, y, z * (d == 3), w), bool(stated)


class _Surroundings:
    """The obstacles of one configuration, as they may be while the robot stops."""

    def __init__(self, configuration: Configuration) -> None:
        self.configuration, self._body = configuration, bodies(configuration.footprint.body)
        self.reach = float(self._body.reaches()[:, :2].sum(axis=1).max())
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
