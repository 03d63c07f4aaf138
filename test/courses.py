"""Drives that test the guard: at a post where the base comes to rest, and on free courses."""

import cmath
import copy
import math

import numpy as np
from bases import CORNERS, KINDS, Base, Drive
from builders import CYLINDER, at

from mvoe_ros.verdicts.guard.decision import HOLD


def with_posts(drive, *posts):
    """Set thin posts, which a tracker reports."""
    drive.posts = list(posts)
    shape = {'type': CYLINDER, 'scale': (0, 0, 50)}
    drive.rig.obstacles(
        *(at(p.real, p.imag, id=i, **shape) for i, p in enumerate(posts)), latched=True
    )
    return drive


def ambush(seed, guarded=True):
    """Return the least gap to a post that stands where the base would rest after some zero.

    The post is just inside a corner of the resting robot: the corner that is farthest from where
    the driver takes the robot. For odd seeds another post, on the driver's way, forces that zero.
    """
    rng = np.random.default_rng(seed)
    base = Base.at_random(rng, KINDS[seed // 2 % 4])
    while True:
        wishes, trial, way = [base.wish(rng), base.wish(rng)], copy.deepcopy(base), []
        switch, stop = sorted(rng.integers(20, 50, 2).tolist())
        commands = [wishes[step >= switch] for step in range(stop + 50)]
        for step, command in enumerate(commands):
            if step == stop:
                place, _, yaw = trial.way_to_rest()[-1]
            trial.send(command)
            way += [trial.place + CORNERS * cmath.exp(1j * trial.yaw) for _ in trial.run(HOLD)][
                -1:
            ]
        corners = place + 0.97 * CORNERS * cmath.exp(1j * yaw)
        posts = [max(corners, key=lambda corner: np.abs(np.array(way) - corner).min())]
        posts += [way[stop + 20].mean()] * (seed % 2)
        if min(map(base.gap, posts)) > 0.1:
            break
    drive = with_posts(Drive(base, guarded=guarded), *posts)
    for command in commands if guarded else commands[:stop]:
        drive.hold(command, HOLD)
    base.send([0.0] * 4)
    for _ in range(100):
        drive.move()
    return drive.least_gap


def _arc(middle, radius, first, last):
    return [middle + cmath.rect(radius, a) for a in np.linspace(first, last, 20)]


def _post(x, y):
    return [(x - 0.03, y, x + 0.03, y), (x, y - 0.03, x, y + 0.03)]


# Each has its walls, and the way through them.
COURSES = {
    'A 0.7 m corridor': ([(-1, y, 9, y) for y in (-0.35, 0.35)], [0.02j, 1, 7]),
    'A corner of a 1.2 m corridor': (
        [(-1, -0.6, 4.6, -0.6), (4.6, -0.6, 4.6, 7), (-1, 0.6, 3.4, 0.6), (3.4, 0.6, 3.4, 7)],
        [0, *_arc(3.4 + 0.6j, 0.6, -math.pi / 2, 0), 4 + 4j],
    ),
    'A 0.9 m door off a 2 m aisle': (
        [(-1, -1, 9, -1), (-1, 1, 3.55, 1), (4.45, 1, 9, 1)],
        [0, 1 - 0.3j, *_arc(3.3 + 0.4j, 0.7, -math.pi / 2, 0), 4 + 4j],
    ),
    'A slalom past posts, 0.3 m off': (
        [wall for x, y in ((2, -0.25), (4, 0.25), (6, -0.25)) for wall in _post(x, y)],
        [0, *(x + 0.28j * math.sin(math.pi * (x - 1) / 2) for x in np.linspace(1, 7, 60)), 8],
    ),
}


def pursuit(way, speed, lookahead=0.6):
    """Return a driver that steers at a point ahead on the `way`."""
    lengths = np.r_[0, np.cumsum(np.abs(np.diff(way)))]
    points = np.interp(np.arange(0, lengths[-1], 0.02), lengths, np.array(way, complex))
    points = np.r_[points, points[-1] + (points[-1] - points[-2]) * np.arange(1, 9999)]

    def driver(base):
        goal = points[np.abs(points - base.place).argmin() + round(lookahead / 0.02)]
        seen = (goal - base.place) * cmath.exp(-1j * base.yaw)
        return [speed, 0.0, 0.0, speed * 2 * seen.imag / abs(seen) ** 2]

    return driver


def time_on(course, speed, guarded=True, **habits):
    """Return the seconds to the end of a course, for a base with the default settings."""
    walls, way = COURSES[course]
    base = Base(**{'ramp': 'axes', 'delay': 0.1, 'brisk': 2.0, 'snaps': 'turn', **habits})
    base.place = complex(way[0])
    drive, driver = Drive(base, walls, guarded=guarded), pursuit(way, speed)
    while abs(base.place - way[-1]) > 0.3 and base.time < 60:
        drive.hold(driver, HOLD)
    return base.time
