"""The obstacles that a moving robot meets, and when."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from mvoe_ros.collision.algebra import dot, minus, taxicab
from mvoe_ros.collision.broadcast import One, Ops, take
from mvoe_ros.collision.motion import Motion, free_fraction
from mvoe_ros.collision.prepared import ROUNDING, Body, Scene, turned
from mvoe_ros.geometry.arrays import Bools, Floats, Ints

# With more obstacles near one motion than this, arrays are quicker than a loop.
_CROWD = 200
_POINT: Body = (0.0, 0.0, 0.0), (0.0,) * 6


def one_sweep(scene: Scene, motion: Motion) -> tuple[float, int] | None:
    """Return the first (fraction, obstacle) of one motion: (inf, -1) if it is free.

    Returns None where so many obstacles are near that `sweeps` is the better way.
    """
    start, move, _ = motion
    both_ways = [sign * m for sign in (1, -1) for m in move[: scene.dimension]]
    length = math.hypot(*move)
    heading = tuple([m / length for m in move]) if length > 1e-150 else (0.0, 0.0, 0.0)
    candidates = []
    for part in scene.parts:
        box = _starting_box(One, scene, part, motion)
        near = scene.boxes.meeting(
            [side + m if m > 0 else side for side, m in zip(box, both_ways, strict=True)], _CROWD
        )
        if near is None or not length < 1e150:
            return None
        for index in near:
            # Balls around the robot and the obstacle say, cheaply, how far it must go first.
            center, shape = scene.obstacle(index)
            x = minus(center, start)
            radius = math.sqrt(shape[0] + shape[3] + shape[5]) + scene.reach + scene.margin
            radius += ROUNDING * (radius + length + taxicab(x)) + 1e-149
            along = dot(x, heading)
            aside = x[0] - along * heading[0], x[1] - along * heading[1], x[2] - along * heading[2]
            if not math.hypot(*aside) > radius:
                candidates.append((along - radius, index, part))

    first = math.inf, -1
    for way, index, part in sorted(candidates):
        if not way > min(first[0], 1.0) * length:
            fraction = free_fraction(One, scene, index, part, motion)
            if fraction <= 1.0:
                first = min(first, (fraction, index))
    return first


def sweeps(scene: Scene, motions: Motion, limit: Floats) -> Iterator[tuple[Ints, Floats, Ints]]:
    """Yield contacts as (motions, fractions, obstacles), the early motions first on the whole.

    Contacts beyond a motion's `limit`, a fraction that the caller may lower meanwhile, can be left
    out. Call this with NumPy's warnings off.
    """
    for which, parts in scene.spread(len(limit)):
        if limit[which].max() >= 0:
            yield from _block(scene, take(motions, which), parts, which, limit)


def _block(
    scene: Scene, motion: Motion, parts: Body, which: Ints, limit: Floats
) -> Iterator[tuple[Ints, Floats, Ints]]:
    query = np.array(_starting_box(np, scene, parts, motion))
    move = np.array(motion[1][: scene.dimension])
    growth = np.concatenate([move, -move]) + 0.0  # the sum turns −0 into 0

    def keep(rows: Ints, boxes: Floats, _: int) -> Bools:
        """Pass the boxes that the moving box enters before it leaves them."""
        speed = growth.take(rows, axis=1)
        times = (boxes - query.take(rows, axis=1)) / speed
        enters = np.fmax.reduce(np.where(speed < 0, 0.0, times), axis=0, initial=0.0)
        leaves = np.fmin.reduce(np.where(speed < 0, times, 1.0), axis=0, initial=1.0)
        return np.asarray((enters <= leaves) & (enters <= limit[which[rows]]))

    hull = (query + np.maximum(growth, 0.0)).max(axis=1)
    for rows, obstacle in scene.boxes.search(keep, len(which), hull):
        fraction = free_fraction(np, scene, obstacle, take(parts, rows), take(motion, rows))
        met = fraction <= 1.0
        if met.any():
            yield which[rows[met]], fraction[met], obstacle[met]


def _starting_box(ops: Ops, scene: Scene, part: Body, motion: Motion) -> list[Any]:
    """Return a query box that holds the part throughout, if it moves with the reference point."""
    start, move, turn = motion
    pad = scene.margin + ROUNDING * taxicab(move)
    if turn is None:
        return list(scene.query_box(ops, start, part, pad))
    swung = scene.query_box(ops, start, turned(part, turn[0]), pad + turn[2] * scene.reach)
    ball = scene.query_box(ops, start, _POINT, pad + scene.reach)
    return list(map(ops.minimum, swung, ball))
