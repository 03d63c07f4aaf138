"""A robot among moving balls, fed by unreliable inputs, against the truth.

Every course is a known function of time. The inputs have random rates, delays, lifetimes, redraws,
dropouts and clock offsets, and the localiser corrects odometry that has an error of its own.
"""

import heapq
from itertools import count

import numpy as np
import pytest
from builders import (
    CLEAR,
    EPOCH,
    SECOND,
    Rig,
    about_z,
    at,
    batch,
    cloud,
    pose,
)
from scipy.spatial.transform import Rotation

from mvoe_ros.frames.transform import Transform
from mvoe_ros.frames.tree import Stamped

RADIUS, SECONDS, TOP_SPEED, STEP = 0.4, 30, 1.0, 0.07
# The manual's stated delay: this, plus an input's period, plus what delay its stamps cannot show.
JITTER = 0.15
# Metres that count as well clear.
CLEAR_BY = 1.5


class Course:
    """A Lissajous figure, within TOP_SPEED and the default max_acceleration."""

    def __init__(self, rng):
        self.size, self.phase = rng.uniform(1, 3, 2), rng.uniform(0, 7, 2)
        self.rate = rng.uniform(0.3, 0.7, 2) * TOP_SPEED / self.size

    def __call__(self, t):
        return np.append(self.size * np.sin(self.rate * t + self.phase), 0.0)

    def velocity(self, t):
        return np.append(self.size * self.rate * np.cos(self.rate * t + self.phase), 0.0)


class Channel:
    """A sender with a rate, a delay, a clock and dropouts. Its messages stay in order."""

    def __init__(self, rng, rates, offset):
        self.period, self.offset, self.rng = 1 / rng.choice(rates), offset, rng
        self.delay = rng.uniform(0, 0.15)
        starts = rng.uniform(5, SECONDS, rng.integers(0, 4))
        self.dropouts = [(start, start + rng.uniform(0.3, 3)) for start in starts]
        # A delay shows in the stamps only if they are on the node's clock.
        self.lapse = self.period + JITTER + (self.delay if offset else 0)

    def messages(self):
        """Yield when each was true, when it arrives, and its stamp."""
        arrives = 0.0
        for t in np.arange(self.rng.uniform(0, self.period), SECONDS, self.period):
            if not any(start < t < end for start, end in self.dropouts):
                arrives = max(arrives + 1e-4, t + self.delay + self.rng.uniform(0, 0.03))
                yield t, arrives, EPOCH + round((t + self.offset) * SECOND)

    def is_healthy(self, t):
        return not any(start < t < end + self.period + 0.6 for start, end in self.dropouts)


def placement(position, yaw):
    return Transform(Rotation.from_quat(about_z(yaw)).as_matrix(), np.array(position, float))


class Drive:
    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.rig = Rig(robot__semi_axes=[RADIUS] * 3, obstacle_max_speed=TOP_SPEED, dimensions=2)
        self.robot, self.others = Course(rng), [Course(rng) for _ in range(3)]
        self.odom_in_map = placement([*rng.normal(size=2), 0], rng.uniform(-3, 3))
        self.events, self.order, self.channels = [], count(), []
        self.frame = rng.choice(['map', 'odom', 'base_link'])
        robots_clock = rng.choice([0, 0, 30, -400])
        self.add_pose(rng.choice(['tf', 'odom and tf', 'odom and pose']), robots_clock)
        self.add_tracker(rng.choice([robots_clock, robots_clock + 100]))

    def channel(self, rates, offset):
        self.channels.append(Channel(self.rng, rates, offset))
        return self.channels[-1]

    def later(self, when, receive, *arguments):
        heapq.heappush(self.events, (when, next(self.order), receive, arguments))

    def robot_in_map(self, t):
        return placement(self.robot(t), 0.3 * t)

    def add_pose(self, how, clock):
        frames, localisation = self.rig.world.context.frames, self.rig.world.robot.localisation

        def tf(entry, arrival):
            frames.receive([entry], arrival, static=False)

        for t, arrives, stamp in self.channel([10, 20, 33], clock).messages():
            there = self.odom_in_map.inverse().after(self.robot_in_map(t))
            if how == 'tf':
                self.later(arrives, tf, Stamped('odom', 'base_link', stamp, there))
                continue
            twist = np.r_[self.robot.velocity(t) @ self.robot_in_map(t).rotation, 0, 0, 0.3]
            turn, drift = Rotation.from_matrix(there.rotation).as_quat(), [0.05 * t] * 6
            fields = {'orientation': turn, 'variances': drift, 'twist': twist}
            message = pose(*there.translation, frame='odom', stamp=stamp, **fields)
            self.later(arrives, localisation.odom.receive, message)
        for t, arrives, stamp in self.channel(
            [1, 2] if 'pose' in how else [1, 10], clock
        ).messages():
            if 'pose' not in how:
                self.later(arrives, tf, Stamped('map', 'odom', stamp + SECOND, self.odom_in_map))
            else:
                message = pose(*self.robot(t), yaw=0.3 * t, stamp=stamp)
                self.later(arrives, localisation.localiser.receive, message)

    def add_tracker(self, clock):
        rng, rig = self.rng, self.rig
        style = rng.choice(['cloud', 'array', 'clear first', 'one by one'])
        lifetime, pause = rng.choice([0, 0.1, 0.5]), rng.uniform(0, 0.3)
        source = rig.source('obstacle_cloud' if style == 'cloud' else 'obstacle_ellipsoids')

        def receive(message, arrival):
            source.receive(message, [arrival])

        channel = self.channel([1, 2, 5, 10], clock)
        for t, arrives, stamp in channel.messages():
            frames = {'odom': self.odom_in_map, 'base_link': self.robot_in_map(t)}
            turn, shift = frames.get(self.frame, placement([0, 0, 0], 0)).inverse()
            places = np.array([turn @ other(t) + shift for other in self.others])
            header = {'frame': str(self.frame), 'stamp': stamp}
            if style == 'cloud':
                velocity = np.array([turn @ other.velocity(t) for other in self.others])
                message = cloud(places, np.eye(3) * RADIUS**2, velocity=velocity, **header)
                self.later(arrives, receive, message)
                continue
            fields = {'scale': [2 * RADIUS] * 3, 'lifetime': lifetime, **header}
            balls = [at(*place, id=i, **fields) for i, place in enumerate(places)]
            if style == 'clear first':
                self.later(arrives - min(pause, channel.period / 2), receive, batch(CLEAR))
            for group in [[ball] for ball in balls] if style == 'one by one' else [balls]:
                self.later(arrives, receive, batch(*group))

    def gap(self, t):
        return min(np.linalg.norm(self.robot(t) - other(t)) for other in self.others) - 2 * RADIUS

    def run(self):
        """Yield the time and the snapshot of each step."""
        for t in np.arange(STEP, SECONDS, STEP):
            while self.events and self.events[0][0] <= t:
                self.rig.time, _, receive, arguments = heapq.heappop(self.events)
                receive(*arguments, self.rig.arrival())
            self.rig.time = t
            yield t, self.rig.wait()


@pytest.mark.parametrize('first_seed', range(0, 18, 6))
def test_never_safe_in_contact_and_nearly_always_safe_when_clear(first_seed):
    contacts, clear = 0, []
    for seed in range(first_seed, first_seed + 6):
        drive = Drive(seed)
        delay = max(drive.channels[0].lapse, drive.channels[-1].lapse)
        for t, snapshot in drive.run():
            if drive.gap(t) <= 0 and max(drive.gap(t - d) for d in np.linspace(0, delay, 9)) <= 0:
                contacts += 1
                assert not snapshot.safe, f'seed {seed} at {t:.2f} s'
            if t > 3 and drive.gap(t) > CLEAR_BY and all(c.is_healthy(t) for c in drive.channels):
                clear.append(snapshot.safe)
    assert contacts > 30
    assert len(clear) > 200
    assert np.mean(clear) > 0.99
