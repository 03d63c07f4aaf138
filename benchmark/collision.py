"""Collision checks beside Coal, python-fcl and ellipsoid-tree, on one thread each.

The peers' objects are built before the clock starts, and their answers must match ours.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import coal
import ellipsoid_tree
import fcl
import numpy as np
from scipy.spatial.transform import Rotation
from timing import best_times, duration, print_table, progress, ratio

from mvoe_ros import CSpace, Ellipsoid, Solid, distance, overlaps
from mvoe_ros.geometry.arrays import Floats

PAIRS, OBSTACLES, POSITIONS, SINGLES = 20_000, 10_000, 30_000, 5_000
ROBOT = Ellipsoid.from_axes([0, 0, 0], [0.5, 0.3, 0.2])
Row = list[str]
Call = Callable[[], Any]


def random_shapes(rng: np.random.Generator, n: int, side: float) -> tuple[Floats, Floats, Floats]:
    """Return centres in a cube, semi-axes from 0.1 to 1, and rotations."""
    turns = Rotation.from_quat(rng.normal(size=(n, 4))).as_matrix()
    return rng.uniform(0, side, (n, 3)), rng.uniform(0.1, 1, (n, 3)), turns


def compare(task: str, count: int, ours: Call, peers: dict[str, Call], same: bool = True) -> Row:
    """Time ours against the fastest peer. If they do the `same` job, the answers must match."""
    progress(task)
    answers = np.asarray(ours())
    for name, peer in peers.items() if same else ():
        # The peers' own tolerances can flip a pair that all but touches.
        wrong = np.sum(np.abs(answers - np.asarray(peer(), float).clip(0)) > 1e-4)
        if wrong > count // 5_000:
            raise SystemExit(f'{task}: {name} differs in {wrong} of {count} answers')
    own, *others = (t / count for t in best_times(ours, *peers.values(), seconds=1.5))
    other, name = min(zip(others, peers, strict=True))
    blocked = np.mean(answers if answers.dtype == bool else answers == 0)
    return [
        task,
        f'{blocked:.0%}',
        duration(own),
        f'{duration(other)} ({name})',
        ratio(other, own),
    ]


def pairs(rng: np.random.Generator, kind: str) -> list[Row]:
    """`overlaps` and `distance`, batched and singly, against a loop over each peer's call."""
    sides = [random_shapes(rng, PAIRS, 2.0) for _ in range(2)]
    a, b = ((Solid.box if kind == 'boxes' else Ellipsoid.from_axes)(*side) for side in sides)
    coal_pairs, fcl_pairs = (
        list(zip(*(peer_objects(module, pose, kind, side) for side in sides), strict=True))
        for module, pose in ((coal, coal.Transform3s), (fcl, fcl.Transform))
    )
    hit_request, gap_request, fcl_request = (
        coal.CollisionRequest(),
        coal.DistanceRequest(),
        fcl.CollisionRequest(),
    )
    # Coal stops at the first separating plane, and works out no contact and no depth.
    hit_request.enable_contact, hit_request.distance_upper_bound = False, 0.0
    gap_request.enable_signed_distance = False

    def with_coal(call: Any, request: Any, result: Any, count: int) -> Call:
        def loop() -> list[float]:
            answers = []
            for p, q in some:
                result.clear()
                answers.append(call(p, q, request, result))
            return answers

        some = coal_pairs[:count]
        return loop

    def with_fcl(count: int) -> Call:
        some = fcl_pairs[:count]
        return lambda: [
            min(fcl.collide(p, q, fcl_request, fcl.CollisionResult()), 1) for p, q in some
        ]

    singles, rows = [(a[i], b[i]) for i in range(SINGLES)], []
    for count, how in ((PAIRS, f'{PAIRS:,} pairs of {kind}'), (SINGLES, f'one pair of {kind}')):
        hits = {
            'Coal': with_coal(coal.collide, hit_request, coal.CollisionResult(), count),
            'python-fcl': with_fcl(count),
        }
        gaps = {'Coal': with_coal(coal.distance, gap_request, coal.DistanceResult(), count)}
        for call, peers in ((overlaps, hits), (distance, gaps)):
            ours = partial(call, a, b) if count == PAIRS else partial(each, call, singles)
            rows.append(compare(f'`{call.__name__}`, {how}', count, ours, peers))
    return rows


def peer_objects(module: Any, pose: Any, kind: str, side: tuple[Floats, ...]) -> list[Any]:
    return [
        module.CollisionObject(
            module.Box(*2 * s) if kind == 'boxes' else module.Ellipsoid(*s), pose(r, c)
        )
        for c, s, r in zip(*side, strict=True)
    ]


def each(call: Any, arguments: list[tuple[Any, Any]]) -> list[Any]:
    return [call(first, second) for first, second in arguments]


def queries(rng: np.random.Generator, name: str, side: float) -> list[Row]:
    """Queries among many obstacles, each against one query of ellipsoid-tree."""
    obstacles = Ellipsoid.from_axes(*random_shapes(rng, OBSTACLES, side))
    positions, steps = rng.uniform(0, side, (POSITIONS, 3)), rng.normal(size=(SINGLES, 3))
    ends = positions[:SINGLES] + steps / np.linalg.norm(steps, axis=1, keepdims=True)
    poses, moves = (
        [(p, None) for p in positions[:SINGLES]],
        list(zip(positions, ends, strict=False)),
    )
    space = CSpace(ROBOT, obstacles)

    tree = ellipsoid_tree.EllipsoidTree(obstacles.center, obstacles.shape_matrix, num_threads=1)
    tree.exact_ellipsoid_pruning = False  # quicker here than the default, for the same answers
    robots = [ellipsoid_tree.Ellipsoid(p, ROBOT.shape_matrix) for p in positions]
    tasks = [
        (f'`collides`, {POSITIONS:,} positions', POSITIONS, partial(space.collides, positions)),
        ('`collides`, one position', SINGLES, partial(each, space.collides, poses)),
        ('`segments_collide`, one of 1 m', SINGLES, partial(each, space.segments_collide, moves)),
        ('`clearance`, one position', SINGLES, partial(each, space.clearance, poses)),
    ]

    def with_tree(some: list[Any]) -> dict[str, Call]:
        return {'ellipsoid-tree': lambda: [bool(tree.collisions(robot)) for robot in some]}

    return [
        compare(f'{task}, {name}', count, ours, with_tree(robots[:count]), '`collides' in task)
        for task, count, ours in tasks
    ]


def main() -> None:
    rng = np.random.default_rng(0)
    rows = [*pairs(rng, 'ellipsoids'), *pairs(rng, 'boxes')]
    rows += [*queries(rng, 'dense', 40.0), *queries(rng, 'sparse', 100.0)]
    print_table(['Task', 'Blocked', 'Each', 'Fastest peer', 'Speed-up'], rows)


if __name__ == '__main__':
    main()
