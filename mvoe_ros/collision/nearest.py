"""The obstacle nearest to a robot at rest."""

import numpy as np

from mvoe_ros.collision.algebra import Quaternion, Vector
from mvoe_ros.collision.broadcast import FEW, least_of_each, take
from mvoe_ros.collision.prepared import ROUNDING, Body, Scene, turned
from mvoe_ros.geometry.arrays import Bools, Floats, Ints


def nearest(
    scene: Scene, count: int, positions: Vector, rotations: Quaternion | None
) -> tuple[Ints, Floats]:
    """Return each pose's nearest obstacle (or -1), and its distance less the margin."""
    index, gap = np.full(count, -1), np.full(count, np.inf)
    with np.errstate(all='ignore'):
        for pose, parts in scene.spread(count):
            position, rotation = take((positions, rotations), pose)
            _block(scene, position, turned(parts, rotation), pose, index, gap)
    return index, np.maximum(gap - scene.margin, 0.0)


def _block(
    scene: Scene, position: Vector, parts: Body, pose: Ints, index: Ints, gap: Floats
) -> None:
    """Lower `gap` and set `index` for these poses, by branch and bound."""
    query = scene.query_boxes(len(pose), position, parts, ROUNDING * scene.reach)
    # The answer will be no more than this, so anything farther off can be skipped.
    ceiling = np.full(len(gap), np.inf)

    def keep(rows: Ints, boxes: Floats, axis: int) -> Bools:
        least, most = _box_distances(boxes - query.take(rows, axis=1))
        np.minimum.at(ceiling, pose[rows.ravel()], most.min(axis=axis))
        return np.asarray(least <= ceiling[pose[rows]])

    def dive(rows: Ints, boxes: Floats, axis: int) -> Bools:
        guess = _guess(*_box_distances(boxes - query.take(rows, axis=1)))
        return np.asarray(
            np.indices(guess.shape)[axis] == np.expand_dims(guess.argmin(axis), axis)
        )

    def measure(rows: Ints, obstacle: Ints) -> None:
        poses = pose[rows]
        found = scene.gap(np, obstacle, take(position, rows), take(parts, rows), ceiling[poses])
        best = least_of_each(poses, found)
        best = best[found[best] < gap[poses[best]]]
        poses = poses[best]
        gap[poses], index[poses] = found[best], obstacle[best]
        ceiling[poses] = np.where(
            gap[poses] > scene.margin, np.minimum(ceiling[poses], gap[poses]), -1.0
        )

    if len(pose) > FEW:  # one quick descent each, for a low ceiling from the start
        for rows, obstacle in scene.boxes.search(dive, len(pose), None):
            measure(rows, obstacle)
    for rows, obstacle in scene.boxes.search(keep, len(pose), None):
        least, most = _box_distances(scene.boxes.numbers[:, obstacle] - query[:, rows])
        # The likeliest obstacle of each pose goes first, and rules out most of the others.
        first = least_of_each(pose[rows], _guess(least, most))
        measure(rows[first], obstacle[first])
        rest = least <= ceiling[pose[rows]]
        rest[first] = False
        if rest.any():
            measure(rows[rest], obstacle[rest])


def _guess(least: Floats, most: Floats) -> Floats:
    """Rank boxes by how near their contents may be, without always favouring a huge one."""
    return least + 0.25 * most


def _box_distances(excess: Floats) -> tuple[Floats, Floats]:
    """Return the least and the most distance between boxes, from their stored difference."""
    one, other = excess[: len(excess) // 2], excess[len(excess) // 2 :]
    apart, across = np.maximum(np.maximum(one, other), 0.0), np.minimum(one, other)
    # Squares overflow past 1e154, which must not lift a lower bound.
    least = np.minimum(np.sqrt((apart * apart).sum(axis=0)), 1e153)
    return least * (1 - ROUNDING), np.sqrt((across * across).sum(axis=0)) * (1 + ROUNDING)
