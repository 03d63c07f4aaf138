"""Guarded drives in ir-sim, with its lidar, its limits on acceleration and its collision flag."""

import csv
import tempfile
from collections import deque
from pathlib import Path

import numpy as np
import pytest
import yaml
from builders import Rig, scan
from recordings import recording

STEP, RANGE = 0.05, 3.0
# A command takes one step to arrive, and holds for a further one.
DELAY, REACTION = 1, 0.1
FOOTPRINT = '[[0.21, 0.165], [0.21, -0.165], [-0.21, -0.165], [-0.21, 0.165]]'
PARAMETERS = {
    'dimensions': 2,
    'fixed_frame': 'odom',
    'obstacle_topics': ['scan'],
    'robot.footprint': FOOTPRINT,
    'guard.enabled': True,
    'guard.deceleration': 1.0,
    'guard.reaction_time': REACTION,
}


def disc(x, y, radius):
    """An octagon around the disc, as ir-sim's own circles make its lidar slow."""
    corners = radius / np.cos(np.pi / 8) * np.exp(2j * np.pi * np.arange(8) / 8)
    shape = {'name': 'polygon', 'vertices': np.column_stack([corners.real, corners.imag]).tolist()}
    return {'shape': shape, 'state': [float(x), float(y), 0]}


def wall(x, y, length, width):
    return {'shape': {'name': 'rectangle', 'length': length, 'width': width}, 'state': [x, y, 0]}


def barn(number):
    with recording(f'barn_world_{number}.csv').open() as file:
        return [disc(*(float(r[k]) for k in ('x', 'y', 'radius'))) for r in csv.DictReader(file)]


def room_with_posts(seed):
    """A room of 6 by 6 m, with posts 2 to 4 cm thick."""
    rng = np.random.default_rng(seed)
    walls = [wall(s * 3, 0, 0.1, 6) for s in (-1, 1)] + [wall(0, s * 3, 6, 0.1) for s in (-1, 1)]
    return walls + [disc(*rng.uniform(-2.7, 2.7, 2), rng.uniform(0.01, 0.02)) for _ in range(14)]


class Simulation:
    """A Jackal's outline, with a 270° lidar of 1 cm noise that scans at every second step."""

    def __init__(self, obstacles, kinematics='diff', seed=0):
        irsim = pytest.importorskip('irsim')
        lidar = {'name': 'lidar2d', 'range_max': RANGE, 'number': 541, 'angle_range': 1.5 * np.pi}
        robot = {
            'kinematics': {'name': kinematics},
            'shape': {'name': 'rectangle', 'length': 0.42, 'width': 0.33},
            'vel_min': [-1.5, -2],
            'vel_max': [1.5, 2],
            'acce': [1.0, 2.0],
            'goal': [99, 99, 0],
            'sensors': [{**lidar, 'noise': True, 'std': 0.01, 'offset': [0.1, 0, 0]}],
        }
        world = {'step_time': STEP, 'collision_mode': 'stop', 'width': 30, 'height': 30}
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, 'world.yaml')
            file.write_text(
                yaml.safe_dump({'world': world, 'robot': [robot], 'obstacle': obstacles})
            )
            self.env = irsim.make(str(file), headless=True, seed=seed, log_level='CRITICAL')
        self.robot = self.env.robot
        self.targets = np.array([each['state'][:2] for each in obstacles])
        self._queue = deque()

    def start(self, x, y, yaw):
        """Put the robot at rest, and return whether it is 10 cm clear there."""
        self.robot.set_state([x, y, yaw])
        self.robot.set_velocity([0, 0])
        self.robot.stop_flag = self.robot.collision_flag = False
        self._queue = deque([(0.0, 0.0)] * DELAY)
        self.step(0.0, 0.0)
        return self.gap() > 0.1

    def start_anywhere(self, rng, low, high):
        while not self.start(*rng.uniform(low, high), rng.uniform(-3, 3)):
            pass

    def step(self, speed, spin):
        self._queue.append((speed, spin))
        self.env.step(np.array(self._queue.popleft()).reshape(2, 1))

    def gap(self):
        near = np.argsort(np.linalg.norm(self.targets - self.pose[:2], axis=1))[:24]
        return min(self.robot.geometry.distance(self.env.obstacle_list[i].geometry) for i in near)

    @property
    def pose(self):
        return self.robot.state[:3, 0]

    @property
    def velocity(self):
        return self.robot.velocity[:, 0]

    def lidar(self):
        return self.env.get_lidar_scan()


class Rammer:
    """Steers at obstacles that the lidar has in view, at full speed, and now and then spins."""

    def __init__(self, simulation, rng):
        self._simulation, self._rng, self._left = simulation, rng, 0

    def __call__(self):
        x, y, yaw = self._simulation.pose
        offsets = (self._simulation.targets @ [1, 1j] - complex(x, y)) / np.exp(1j * yaw)
        if not self._left:
            rng, self._left = self._rng, self._rng.integers(20, 60)
            self._target = rng.choice(np.argsort(np.abs(offsets))[:8])
            self._speed, self._spins = rng.uniform(0.5, 1.5), rng.random() < 0.15
        self._left -= 1
        if self._spins:
            return 0.0, 2.0
        return self._speed, float(np.clip(3 * np.angle(offsets[self._target]), -2, 2))


def drive(simulation, driver, steps, guarded=True, **parameters):
    """Yield the share that the guard lets through at each step."""
    rig = Rig(**{**PARAMETERS, 'sensors.mounts': ['laser 0.1 0 0 0 0 0'], **parameters})
    for i in range(steps):
        (x, y, yaw), (speed, spin) = simulation.pose, simulation.velocity
        twist = np.array([speed, 0, 0, 0, 0, spin])
        rig.time += STEP
        rig.locate(x, y, yaw=yaw, frame='odom', stamp=rig.stamp, twist=twist, latched=False)
        if i % 2 == 0:
            seen = simulation.lidar()
            angles = seen['angle_min'], seen['angle_increment']
            rig.send(
                scan(seen['ranges'], *angles, 'laser', rig.stamp, range_min=0, range_max=RANGE),
                'scan',
            )
        speed, spin = driver()
        share = rig.world.guard.decide([speed, 0, 0, 0, 0, spin]).share if guarded else 1.0
        simulation.step(share * speed, share * spin)
        yield share


def ram(simulation, seed, area, steps=80, guarded=True):
    """Return whether a rammer collides, the least gap, and the metres that it drives."""
    rng = np.random.default_rng(seed)
    simulation.start_anywhere(rng, *area)
    least, metres = np.inf, 0.0
    for _ in drive(simulation, Rammer(simulation, rng), steps, guarded):
        least, metres = min(least, simulation.gap()), metres + abs(simulation.velocity[0]) * STEP
        if simulation.robot.collision:
            return True, 0.0, metres
    return False, least, metres


BARN_AREA, ROOM_AREA = ((-4, 3), (-0.5, 9)), ((-2.5, -2.5), (2.5, 2.5))
