"""Bases that obey no better than they declare, in small steps, and a guarded drive of one.

Places on the ground are complex numbers. A velocity is x, y, z and the turn rate.
"""

import cmath
import copy
import math
from collections import deque

import numpy as np
from builders import Rig, cast, scan

from mvoe_ros.verdicts.guard.decision import HOLD

TICK = 0.005
KINDS = ('differential', 'omnidirectional', 'car', 'flying')
HALF = 0.3, 0.2
OUTLINE = '[[0.3, 0.2], [0.3, -0.2], [-0.3, -0.2], [-0.3, 0.2]]'
CORNERS = np.array([0.3 + 0.2j, 0.3 - 0.2j, -0.3 - 0.2j, -0.3 + 0.2j])


def _toward(value, goal, brake, speed_up):
    rate = brake if (goal - value) * value < 0 else speed_up
    return value + min(max(goal - value, -rate * TICK), rate * TICK)


class Base:
    """It brakes at exactly its declared rates, but for an axis that `snaps` to its command.

    Its `ramp` takes each of the 'axes' alone, the speed as one 'vector', or all 'scaled' together.
    It speeds up `brisk` times as fast as it brakes.
    """

    def __init__(self, kind='differential', ramp='axes', brake=0.5, turn_brake=0.5, **habits):
        self.kind, self.ramp, self.brake, self.turn_brake = kind, ramp, brake, turn_brake
        self.reaction = habits.pop('reaction', 0.2)
        self.delay, self.brisk, self.snaps = self.reaction, 1.0, ''
        self.radius, self.steering_rate, self.centres = 0.6, 2.0, True
        vars(self).update(habits)
        self.time, self.place, self.height, self.yaw = 0.0, 0j, 0.0, 0.0
        self.velocity, self.curvature = [0.0] * 4, 0.0
        self._command, self._queue = [0.0] * 4, deque()

    @classmethod
    def at_random(cls, rng, kind):
        ramp, reaction = rng.choice(['axes', 'vector', 'scaled']), rng.choice([0.05, 0.2, 0.4])
        return cls(
            kind,
            ramp,
            *rng.uniform(0.4, 2, 2).tolist(),
            reaction=float(reaction),
            delay=float(reaction * rng.choice([0, rng.random(), 1, 1])),
            brisk=float(rng.choice([1, 3, 100] if ramp == 'scaled' else [0.5, 1, 100])),
            snaps=rng.choice(['', '', 'speed', 'turn']),
            steering_rate=float(rng.choice([0.5, 3, 100])),
            centres=rng.random() < 0.5,
        )

    @property
    def parameters(self):
        return {
            'dimensions': 3 if self.kind == 'flying' else 2,
            'guard.deceleration': self.brake,
            'guard.angular_deceleration': self.turn_brake,
            'guard.reaction_time': self.reaction,
            'guard.turning_radius': self.radius * (self.kind == 'car'),
        }

    def wish(self, rng):
        """Return a command that this kind of base can follow."""
        x, y, z, turn = (rng.uniform(-1.2, 1.2, 4) * rng.choice([0, 1, 1, 1], 4)).tolist()
        y, z = y * (self.kind in ('omnidirectional', 'flying')), z * (self.kind == 'flying')
        return [x, y, z, turn / 1.2 * x / self.radius if self.kind == 'car' else turn]

    def send(self, command):
        self._queue.append((self.time + self.delay, list(command)))

    def run(self, seconds):
        """Yield after each small step."""
        for _ in range(round(seconds / TICK)):
            while self._queue and self._queue[0][0] <= self.time + 1e-9:
                self._command = self._queue.popleft()[1]
            before = self.velocity
            self.velocity = self._car() if self.kind == 'car' else self._ramped()
            x, y, z, turn = (
                (a + b) * TICK / 2 for a, b in zip(before, self.velocity, strict=True)
            )
            self.place += complex(x, y) * cmath.exp(1j * (self.yaw + turn / 2))
            self.time, self.height, self.yaw = self.time + TICK, self.height + z, self.yaw + turn
            yield

    def way_to_rest(self, after=0.0):
        """Return rows of the place, height and yaw that a zero, sent `after` seconds, leads by."""
        other, poses = copy.deepcopy(self), []
        poses += [(other.place, other.height, other.yaw) for _ in other.run(after)]
        other.send([0.0] * 4)
        while other._queue or any(other.velocity):
            poses += [(other.place, other.height, other.yaw) for _ in other.run(0.05)]
        return np.array(poses)

    def gap(self, post):
        seen = (post - self.place) * cmath.exp(-1j * self.yaw)
        return math.hypot(max(abs(seen.real) - HALF[0], 0), max(abs(seen.imag) - HALF[1], 0))

    def _ramped(self):
        now, goal = self.velocity, self._command
        gaps, rates = np.subtract(goal, now).tolist(), [self.brake] * 3 + [self.turn_brake]
        if self.ramp == 'axes':
            new = [
                _toward(*each, each[2] * self.brisk) for each in zip(now, goal, rates, strict=True)
            ]
        else:
            slows = sum(g * v for g, v in zip(gaps[:3], now, strict=False)) < 0
            brisk = 1.0 if slows else self.brisk
            brisk = max(brisk, 1.0) if self.kind != 'differential' else brisk
            times = [math.hypot(*gaps[:3]) / (self.brake * brisk)] * 3
            times.append(
                abs(gaps[3]) / self.turn_brake / (1 if gaps[3] * now[3] < 0 else self.brisk)
            )
            times = [max(times)] * 4 if self.ramp == 'scaled' else times
            new = [
                c if t <= TICK else v + (c - v) * TICK / t
                for v, c, t in zip(now, goal, times, strict=True)
            ]
        return {'speed': [*goal[:3], new[3]], 'turn': [*new[:3], goal[3]]}.get(self.snaps, new)

    def _car(self):
        wanted, _, _, turn = self._command
        speed = _toward(self.velocity[0], wanted, self.brake, self.brake * self.brisk)
        if wanted or self.centres:
            goal = min(max(turn / wanted, -1 / self.radius), 1 / self.radius) if wanted else 0.0
            self.curvature = _toward(self.curvature, goal, self.steering_rate, self.steering_rate)
        return [speed, 0.0, 0.0, speed * self.curvature]


class Drive:
    """A 0.6 by 0.4 m robot on a `base`, whose guard decides every HOLD seconds.

    `odometry` turns the true velocity into the twist that is stated, or into None. With `walls`,
    a scanner with that much `noise` sees them ten times a second.
    """

    def __init__(self, base, walls=(), noise=0.01, guarded=True, **parameters):
        self.base, self.walls, self.noise, self.guarded = base, walls, noise, guarded
        self.odometry, self.sway = lambda velocity: velocity, lambda time: (0.0, 0.0)
        self.posts, self.least_gap, self.shares = [], math.inf, []
        self.rng = np.random.default_rng(0)
        given = {'robot.footprint': OUTLINE, 'robot.height_range': [0, 0.2], **base.parameters}
        self.rig = Rig(**{**given, 'obstacle_topics': ['scan'] * bool(walls), **parameters})
        if not walls:
            self.rig.obstacles(latched=True)

    def report(self):
        base, rig = self.base, self.rig
        (aside, swing), (later_aside, later_swing) = (self.sway(base.time + t) for t in (0, 1e-6))
        place, yaw = base.place + 1j * aside * cmath.exp(1j * base.yaw), base.yaw + swing
        x, y, z, turn = base.velocity
        level = complex(x, y + (later_aside - aside) / 1e-6) * cmath.exp(-1j * swing)
        twist = np.array([level.real, level.imag, z, 0, 0, turn + (later_swing - swing) / 1e-6])
        rig.time, twist = base.time, self.odometry(twist)
        where = place.real, place.imag, base.height
        rig.locate(*where, yaw=yaw, stamp=rig.stamp, twist=twist, latched=False)
        if self.walls and len(self.shares) % 2 == 0:
            angles = np.arange(360) * np.pi / 180
            ranges = cast(where[:2], angles + yaw, walls=self.walls)
            ranges += self.rng.normal(size=360) * self.noise
            rig.send(scan(ranges, 0.0, stamp=rig.stamp, range_max=8.0), 'scan')

    def decide(self, command):
        if self.guarded:
            self.report()
            x, y, z, turn = command
            self.decision = self.rig.world.guard.decide([x, y, z, 0, 0, turn])
        self.shares.append(self.decision.share if self.guarded else 1.0)
        self.base.send([self.shares[-1] * v for v in command])

    def move(self):
        for _ in self.base.run(HOLD):
            self.least_gap = min([self.least_gap, *map(self.base.gap, self.posts)])

    def hold(self, command, seconds):
        """`command` may be a function of the base."""
        for _ in range(round(seconds / HOLD)):
            self.decide(command(self.base) if callable(command) else command)
            self.move()
        return self
