"""How close the C-space ellipsoids come to the truth at each tolerance, and what that costs."""

import time
from functools import partial

import numpy as np
from timing import best_times, duration, print_table, progress, ratio, recording

# isort: split
from builders import CUBE, Rig, at, occupancy
from cover_checks import rims
from recordings import floor_map

from mvoe_ros import CSpace, Ellipsoid, Solid
from mvoe_ros.ros.outputs import packed_ellipsoids

FOOTPRINT = '[[0.5, 0.3], [-0.5, 0.3], [-0.5, -0.3], [0.5, -0.3]]'
TOLERANCES = 0.0, 0.2, 0.1, 0.05, 0.02
POINT = Ellipsoid([0, 0], np.zeros((2, 2)))


def robot_rig(tolerance: float, **parameters: object) -> Rig:
    rig = Rig(dimensions=2, robot__footprint=FOOTPRINT, cspace__tolerance=tolerance, **parameters)
    rig.locate()
    return rig


def depot(tolerance: float) -> tuple[Rig, np.ndarray]:
    """Return a world, and places all over its floor."""
    recording('maps/depot.yaml')
    cells, resolution, (x, y, yaw) = floor_map('depot')
    rig = robot_rig(tolerance, obstacle_topics=['map'])
    rig.send(occupancy(cells, resolution, x, y, yaw), 'map', latched=True)
    return rig, (np.argwhere(cells == 0)[:, ::-1] + 0.5) * resolution + [x, y]


def racks(tolerance: float) -> tuple[Rig, np.ndarray]:
    """Twelve racks of 8 by 1.1 m, with aisles of 2.4 m and a pallet at the end of each."""
    places = [(11.0 * i, 3.5 * j) for i in range(3) for j in range(4)]
    shapes = [
        at(x + shift, y, type=CUBE, scale=size, id=2 * k + (shift > 0))
        for k, (x, y) in enumerate(places)
        for shift, size in ((0, (8, 1.1, 2)), (4.8, (1.2, 0.8, 1)))
    ]
    rig = robot_rig(tolerance)
    rig.obstacles(*shapes, latched=True)
    return rig, np.random.default_rng(0).uniform([-5.5, -1.75], [27.5, 12.25], (100_000, 2))


def step(rig: Rig, yaw: float) -> float:
    """Return the seconds from a new heading to the verdict and the bytes of the ellipsoids."""
    start = time.perf_counter()
    snapshot = rig.locate(yaw=yaw)
    assert snapshot.valid and snapshot.nearest
    packed_ellipsoids(snapshot.configuration, 'map', 0)
    return time.perf_counter() - start


def closeness(rig: Rig, floor: np.ndarray) -> tuple[float, float, int]:
    """Return the largest excess, the mean share of free floor lost, and the most ellipsoids."""
    rng, found = np.random.default_rng(0), []
    for yaw in np.radians(np.arange(0, 180, 15)):
        space = rig.locate(yaw=yaw).configuration.space
        blocked, covered = space.collides(floor), CSpace(POINT, rig.bounds).collides(floor)
        assert covered[blocked].all()
        excess = space.clearance(rims(rig.bounds, rng, 40)).max()
        found.append((excess, covered[~blocked].mean(), len(rig.bounds)))
    excess, lost, count = np.transpose(found)
    return excess.max(), lost.mean(), int(count.max())


def in_the_node() -> None:
    rows = []
    for name, world in (('Racks', racks), ('The depot map', depot)):
        progress(name)
        worlds = [world(tolerance) for tolerance in TOLERANCES]
        times = np.median([[step(rig, 0.03 * i) for rig, _ in worlds] for i in range(1, 200)], 0)
        for tolerance, each, seconds in zip(TOLERANCES, worlds, times, strict=True):
            excess, lost, count = closeness(*each)
            figures = f'{excess:.3f} m', f'{lost:.1%}', f'{count:,}', duration(seconds)
            rows.append([name, f'{tolerance:g}', *figures, ratio(seconds, times[0])])
    header = ['World', 'Tolerance', 'Excess', 'Free floor lost', 'Ellipsoids', 'A step']
    print_table([*header, 'Against 0'], rows)


def counts() -> None:
    rng, rows = np.random.default_rng(0), []
    flat = Solid.box([0, 0], [0.5, 0.3], np.radians(np.arange(0, 180, 0.25)))
    tall = Solid.box([0, 0, 0], [0.5, 0.3, 0.25], rng.normal(size=(100, 4)))
    for name, robots, half, tolerance in (
        ('A pallet of 1.2 by 0.8 m', flat, [0.6, 0.4], 0.05),
        ('A rack of 8 by 1.1 m', flat, [4, 0.55], 0.05),
        ('In 3-D, that pallet 1 m tall', tall, [0.6, 0.4, 0.5], 0.1),
    ):
        obstacle = Solid.box(np.zeros(len(half)), half)
        made = [len(CSpace(robot, obstacle).cover(tolerance)) for robot in robots]
        rows.append([name, tolerance, min(made), max(made)])
    print_table(['Obstacle', 'Tolerance', 'Fewest ellipsoids', 'Most'], rows)


def growth() -> None:
    rng, rows = np.random.default_rng(0), []
    for d, tolerance, sizes in ((2, 0.05, (100, 1000, 10_000)), (3, 0.1, (10, 100, 1000))):
        progress(f'Boxes in {d}-D')
        robot = Solid.box(np.zeros(d), [0.5, 0.3, 0.25][:d])
        spaces = []
        for n in sizes:
            turns = rng.uniform(0, np.pi, n) if d == 2 else rng.normal(size=(n, 4))
            boxes = Solid.box(rng.uniform(-50, 50, (n, d)), rng.uniform(0.1, 1, (n, d)), turns)
            spaces.append(CSpace(robot, boxes))
        times = best_times(*(partial(space.cover, tolerance) for space in spaces), seconds=3)
        for n, space, seconds in zip(sizes, spaces, times, strict=True):
            made = len(space.cover(tolerance))
            figures = f'{made:,}', duration(seconds), duration(seconds / made)
            rows.append([f'{n:,} in {d}-D', tolerance, *figures])
    print_table(['Boxes', 'Tolerance', 'Ellipsoids', 'Time', 'For each ellipsoid'], rows)


if __name__ == '__main__':
    counts()
    growth()
    in_the_node()
