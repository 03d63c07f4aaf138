"""A guarded robot among upright boxes, with a ray-cast sensor. It knows the truth."""

from collections import deque
from itertools import product

import numpy as np
from builders import Rig, raw, scan
from scipy.spatial.transform import Rotation

STEP, HALF = 0.1, np.array([0.3, 0.2])
# Steps until a command takes hold: the whole of the default reaction time.
DELAY = 2
OUTLINE = np.array(
    [HALF * side for t in np.linspace(-1, 1, 61) for s in (-1, 1) for side in ((t, s), (s, t))]
)


def rays(azimuths, elevations):
    a, e = np.radians(list(product(azimuths, elevations))).T
    return np.column_stack([np.cos(a) * np.cos(e), np.sin(a) * np.cos(e), np.sin(e)])


def camera(width=96, height=60):
    """87° by 58°, in an optical frame. A length along these is a depth."""
    pixels = product(np.linspace(-0.95, 0.95, width), np.linspace(-0.55, 0.55, height), [1])
    return np.array(list(pixels))


# Each has its mount, its rays, and the least and the most that it measures.
SENSORS = {
    'camera': ((0.25, 0, 0.45, -np.pi / 2, 0, -np.pi / 2), camera(), 0.3, 6),
    'lidar': ((0, 0, 0.6, 0, 0, 0), rays(range(360), range(-15, 16, 2)), 0.5, 30),
    'tilted': ((0.25, 0, 0.45, 0, 0.44, 0), rays(range(-60, 61), [0]), 0.05, 6),
    'front': ((0.25, 0, 0.2, 0, 0, 0), rays(range(-90, 91), [0]), 0.02, 6),
}


def box(x, y, length, width, height):
    """The two corners of a box that stands on the floor."""
    return np.array([[x - length / 2, y - width / 2, 0], [x + length / 2, y + width / 2, height]])


def person(x, y):
    """Two legs, and a torso that overhangs them."""
    torso = box(x, y, 0.4, 0.25, 1.7)
    torso[0, 2] = 0.8
    return [box(x - 0.1, y, 0.12, 0.12, 0.8), box(x + 0.1, y + 0.1, 0.12, 0.12, 0.8), torso]


def lengths(origin, rays, boxes):
    with np.errstate(divide='ignore', invalid='ignore'):
        found = np.where(rays[:, 2] < 0, -origin[2] / rays[:, 2], np.inf)
        for corners in boxes:
            ends = (corners[:, None] - origin) / rays
            enter, leave = ends.min(axis=0).max(axis=1), ends.max(axis=0).min(axis=1)
            found = np.where((enter > 0) & (enter <= leave), np.minimum(enter, found), found)
    return found


class Robot:
    """It is 0.6 by 0.4 m, and starts at the origin. `boxes` may be changed at any time.

    It brakes no harder than the guard is told.
    """

    def __init__(self, sensor, boxes, jitter=0.0, **parameters):
        self.mount, self.rays, self.least, self.most = SENSORS[sensor]
        self.boxes, self.jitter, self.rng = boxes, jitter, np.random.default_rng(0)
        self._on_their_way = deque([np.zeros(2)] * DELAY)
        self.voxel, self.floor = 0.0, True
        self.place, self.yaw, self.velocity, self.least_gap = 0j, 0.0, np.zeros(2), np.inf
        settings = {
            'dimensions': 2,
            'fixed_frame': 'odom',
            'obstacle_topics': ['sensor'],
            'height_band': [0.05, 2],
            'robot.footprint': '[[0.3, 0.2], [0.3, -0.2], [-0.3, -0.2], [-0.3, 0.2]]',
            'sensors.mounts': [' '.join(map(str, ('eye', *self.mount)))],
            'guard.enabled': True,
            'guard.deceleration': 1.5,
        }
        self.rig = Rig(**{**settings, **parameters})

    def remount(self, mount, directions=None):
        self.mount, self.rays = mount, self.rays if directions is None else directions
        self.rig.set(sensors__mounts=[' '.join(map(str, ('eye', *mount)))])

    def message(self):
        turn = Rotation.from_euler('z', self.yaw)
        origin = turn.apply(self.mount[:3]) + np.array([self.place.real, self.place.imag, 0])
        rays = (turn * Rotation.from_euler('xyz', self.mount[3:])).apply(self.rays)
        found = lengths(origin, rays, self.boxes) + self.rng.normal(size=len(rays)) * 0.005
        good = (self.least < found) & (found < self.most)
        if self.voxel:
            good &= self.floor | (origin[2] + rays[:, 2] * found > 0.04)
            points = self.rays[good] * found[good, None]
            group = np.unique(np.floor(points / self.voxel), axis=0, return_inverse=True)[
                1
            ].ravel()
            means = [np.bincount(group, axis) / np.bincount(group) for axis in points.T]
            return raw(np.transpose(means), 'eye', self.rig.stamp)
        if self.rays[:, 2].any():
            return raw(self.rays * np.where(good, found, np.nan)[:, None], 'eye', self.rig.stamp)
        start, limits = np.arctan2(*self.rays[0, 1::-1]), (self.least, self.most)
        fields = dict(zip(('range_min', 'range_max'), limits, strict=True))
        ranges = np.where(good, found, np.inf)
        return scan(ranges, start, np.radians(1), 'eye', self.rig.stamp, **fields)

    def drive(self, speed, spin, seconds, boxes=None):
        """Hold a command. `boxes` may give them by the seconds since it began."""
        rig = self.rig
        for i in range(round(seconds / STEP)):
            self.boxes = boxes(i * STEP) if boxes else self.boxes
            rig.time += STEP
            x, y, yaw = self.rng.normal([self.place.real, self.place.imag, self.yaw], self.jitter)
            twist = np.array([self.velocity[0], 0, 0, 0, 0, self.velocity[1]])
            rig.locate(x, y, yaw=yaw, frame='odom', stamp=rig.stamp, twist=twist, latched=False)
            rig.send(self.message(), 'sensor')
            self.decision = rig.world.guard.decide([speed, 0, 0, 0, 0, spin], STEP)
            self._on_their_way.append(self.decision.share * np.array([speed, spin]))
            most, before = rig.world.settings.guard_deceleration * STEP, self.velocity
            self.velocity = before + (self._on_their_way.popleft() - before).clip(-most, most)
            metres, angle = (before + self.velocity) * STEP / 2
            self.place += metres * np.exp(1j * (self.yaw + angle / 2))
            self.yaw += angle
            self.least_gap = min(self.least_gap, self.gap)

    @property
    def gap(self):
        edge = (OUTLINE @ [1, 1j]) * np.exp(1j * self.yaw) + self.place
        edge = np.column_stack([edge.real, edge.imag])
        gaps = (np.maximum(low[:2] - edge, edge - high[:2]).clip(0) for low, high in self.boxes)
        return min((np.hypot(*gap.T).min() for gap in gaps), default=np.inf)
