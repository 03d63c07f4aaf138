"""Collision checks beside Coal, python-fcl and ellipsoid-tree, on one thread each.

The peers' objects are built before the clock starts, and their answers must match ours.
"""

import tracemalloc
from collections.abc import Callable
from typing import Any

import coal
import ellipsoid_tree
import fcl
import numpy as np
from scipy.spatial.transform import Rotation
from timing import best_times, duration, print_table, progress, ratio

from mvoe_ros.collision import CSpace, overlaps
from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.geometry.ellipsoid import Ellipsoid

PAIRS, OBSTACLES, POSITIONS, SINGLES = 50_000, 10_000, 100_000, 5_000
ROBOT = Ellipsoid.from_axes([0, 0, 0], [0.5, 0.3, 0.2])
Row = list[str]


def random_shapes(rng: np.random.Generator, n: int, side: float) -> tuple[Floats, Floats, Floats]:
    """Return centres in a cube, semi-axes from 0.1 to 1, and rotations."""
    turns = Rotation.from_quat(rng.normal(size=(n, 4))).as_matrix()
    return rng.uniform(0, side, (n, 3)), rng.uniform(0.1, 1, (n, 3)), turns


def compare(task: str, count: int, ours: Callable[[], Any], peers: dict[str, Any]) -> Row:
    """Check that all give the same `count` answers, and time ours against the fastest peer."""
    progress(task)
    answers = np.asarray(ours())
    for name, peer in peers.items():
        # The peers' own tolerances can flip a pair that all but touches.
        if (wrong := np.sum(answers != np.asarray(peer()))) > count // 10_000:
            raise SystemExit(f'{task}: {name} differs in {wrong} of {count} answers')
    own, *others = (t / count for t in best_times(ours, *peers.values(), seconds=2.0))
    other, name = min(zip(others, peers, strict=True))
    hit = f'{answers.mean():.0%}'
    return [task, hit, duration(own), f'{duration(other)} ({name})', ratio(other, own)]


def pairs(rng: np.random.Generator) -> Row:
    """Batched `overlaps` against a loop over each peer's Boolean test."""
    sides = [random_shapes(rng, PAIRS, 2.0) for _ in range(2)]
    a, b = (Ellipsoid.from_axes(*side) for side in sides)
    coal_a, coal_b, fcl_a, fcl_b = (
        [
            module.CollisionObject(module.Ellipsoid(*s), pose(r, c))
            for c, s, r in zip(*side, strict=True)
        ]
        for module, pose in ((coal, coal.Transform3s), (fcl, fcl.Transform))
        for side in sides
    )
    coal_request, fcl_request = coal.CollisionRequest(), fcl.CollisionRequest()
    coal_request.enable_contact = False
    coal_request.distance_upper_bound = 0.0  # stop at the first separating plane

    def with_coal() -> list[int]:
        result, answers = coal.CollisionResult(), []
        for p, q in zip(coal_a, coal_b, strict=True):
            result.clear()
            answers.append(coal.collide(p, q, coal_request, result))
        return answers

    def with_fcl() -> list[int]:
        both = zip(fcl_a, fcl_b, strict=True)
        return [fcl.collide(p, q, fcl_request, fcl.CollisionResult()) for p, q in both]

    peers = {'Coal': with_coal, 'python-fcl': with_fcl}
    return compare(f'overlaps, {PAIRS:,} pairs', PAIRS, lambda: overlaps(a, b), peers)


def queries(rng: np.random.Generator, name: str, side: float) -> tuple[list[Row], int]:
    """`collides` among many obstacles, batched and singly; and the most memory that it takes."""
    obstacles = Ellipsoid.from_axes(*random_shapes(rng, OBSTACLES, side))
    positions = rng.uniform(0, side, (POSITIONS, 3))
    singles = list(positions[:SINGLES])
    tracemalloc.start()
    space = CSpace(ROBOT, obstacles)
    space.collides(positions)
    memory = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()

    tree = ellipsoid_tree.EllipsoidTree(obstacles.center, obstacles.shape_matrix, num_threads=1)
    tree.exact_ellipsoid_pruning = False  # quicker here than the default, for the same answers
    robots = [ellipsoid_tree.Ellipsoid(p, ROBOT.shape_matrix) for p in positions]

    def with_loop(count: int) -> Callable[[], list[bool]]:
        return lambda: [bool(tree.collisions(robot)) for robot in robots[:count]]

    def with_two_trees() -> Any:
        # A tree over the positions serves this batch alone, so building it is part of the query.
        robot_tree = ellipsoid_tree.EllipsoidTree(robots, num_threads=1)
        blocked = np.zeros(POSITIONS, dtype=bool)
        blocked[[i for i, _ in ellipsoid_tree.collision_pairs(robot_tree, tree)]] = True
        return blocked

    batched = compare(
        f'collides, {POSITIONS:,} positions, {name}',
        POSITIONS,
        lambda: space.collides(positions),
        {'ellipsoid-tree': with_loop(POSITIONS), 'ellipsoid-tree, two trees': with_two_trees},
    )
    single = compare(
        f'collides, one position, {name}',
        SINGLES,
        lambda: [space.collides(p) for p in singles],
        {'ellipsoid-tree': with_loop(SINGLES)},
    )
    return [batched, single], memory


def main() -> None:
    rng = np.random.default_rng(0)
    rows = [pairs(rng)]
    dense, dense_memory = queries(rng, 'dense', 40.0)
    sparse, sparse_memory = queries(rng, 'sparse', 100.0)
    print_table(['Task', 'Blocked', 'Each', 'Fastest peer', 'Speed-up'], rows + dense + sparse)
    print(
        f'collides is among {OBSTACLES:,} obstacles. The batch, with building its index, takes '
        f'at most {max(dense_memory, sparse_memory) / 1e6:.0f} MB more memory.'
    )


if __name__ == '__main__':
    main()
