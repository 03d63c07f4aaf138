"""The obstacles that a robot at rest touches."""

from collections.abc import Iterator

import numpy as np

from mvoe_ros.collision.algebra import Quaternion, Vector
from mvoe_ros.collision.broadcast import One, take
from mvoe_ros.collision.prepared import Body, Scene, turned
from mvoe_ros.geometry.arrays import Bools, Floats, Ints

# With more obstacles near one pose than this, arrays are quicker than a loop.
_CROWD = 64


def one_hit(scene: Scene, position: Vector, rotation: Quaternion | None) -> int:
    """Return an obstacle that the robot touches at one pose, or -1."""
    margin = scene.margin
    for part in scene.parts:
        part = turned(part, rotation)
        near = scene.boxes.meeting(scene.query_box(One, position, part, margin), _CROWD)
        if near is None:
            return int(many_hits(scene, 1, position, rotation)[0])
        for index in near:
            if not scene.gap(One, index, position, part, margin) > margin:
                return index
    return -1


def many_hits(scene: Scene, count: int, positions: Vector, rotations: Quaternion | None) -> Ints:
    """Return, for each of `count` poses, an obstacle that the robot touches, or -1."""
    hits = np.full(count, -1)
    with np.errstate(all='ignore'):
        for pose, obstacle in _touches(scene, positions, rotations, hits):
            hits[pose] = obstacle
    return hits


def all_hits(scene: Scene, position: Vector, rotation: Quaternion | None) -> Ints:
    """Return every obstacle that the robot touches at one pose, in order."""
    with np.errstate(all='ignore'):
        found = [obstacle for _, obstacle in _touches(scene, position, rotation, np.full(1, -1))]
    return np.unique(np.concatenate([np.empty(0, dtype=np.intp), *found]))


def _touches(
    scene: Scene, positions: Vector, rotations: Quaternion | None, hits: Ints
) -> Iterator[tuple[Ints, Ints]]:
    """Yield (poses, obstacles) that touch. A pose is dropped once the caller enters its hit."""
    for pose, parts in scene.spread(len(hits)):
        position, rotation = take((positions, rotations), pose)
        for rows, obstacle in _block(scene, position, turned(parts, rotation), pose, hits):
            yield pose[rows], obstacle


def _block(
    scene: Scene, position: Vector, parts: Body, pose: Ints, hits: Ints
) -> Iterator[tuple[Ints, Ints]]:
    query = scene.query_boxes(len(pose), position, parts, scene.margin)

    def keep(rows: Ints, boxes: Floats, _: int) -> Bools:
        return np.asarray((boxes <= query.take(rows, axis=1)).all(axis=0))

    for rows, obstacle in scene.boxes.search(keep, len(pose), query.max(axis=1)):
        gap = scene.gap(np, obstacle, take(position, rows), take(parts, rows), scene.margin)
        hit = ~(gap > scene.margin)
        yield rows[hit], obstacle[hit]
        query[:, hits[pose] >= 0] = -np.inf
