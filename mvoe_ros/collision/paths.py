"""Checks of whole motions: straight segments, and paths that turn."""

import math
from dataclasses import dataclass

import numpy as np

from mvoe_ros.collision.algebra import minus, vector_of
from mvoe_ros.collision.broadcast import One, row
from mvoe_ros.collision.encounters import one_sweep, sweeps
from mvoe_ros.collision.motion import Motion, orientation, shortest_turn
from mvoe_ros.collision.prepared import Scene
from mvoe_ros.geometry.arrays import Bools, Floats, Ints
from mvoe_ros.geometry.rotations import matrix_rows

# Past this angle, rounding decides which way round is the shorter, so both are checked.
_HALF_TURN = math.pi - 1e-9


@dataclass(frozen=True, eq=False)
class Contact:
    """Where a path stops being certainly free. Everything strictly before it is free.

    Attributes:
        segment: Index of the pose that the motion starts from.
        fraction: How far along that motion, from 0 to 1. Never later than the true first contact.
        position: The reference point there, (d,).
        rotation: The robot's rotation matrix there, (d, d).
        obstacle: Index of the obstacle.
    """

    segment: int
    fraction: float
    position: Floats
    rotation: Floats
    obstacle: int


def segments_collide(scene: Scene, starts: Floats, ends: Floats) -> Bools:
    """Return which of the straight motions between rows (m, d) touch an obstacle."""
    if len(starts) == 1:
        start = vector_of(starts[0])
        found = one_sweep(scene, (start, minus(vector_of(ends[0]), start), None))
        if found is not None:
            return np.array([found[1] >= 0])
    limit = np.ones(len(starts))
    with np.errstate(all='ignore'):
        for which, _, _ in sweeps(
            scene, (vector_of(starts), vector_of(ends - starts), None), limit
        ):
            limit[which] = -1.0
    return limit < 0


def first_contact(scene: Scene, positions: Floats, rotations: Floats | None) -> Contact | None:
    """Return the first contact along positions (m, d) with quaternions (m, 4), if any."""
    if len(positions) in (1, 2):
        start, turn = vector_of(positions[0]), None
        if rotations is not None:
            turn = shortest_turn(One, tuple(rotations[0].tolist()), tuple(rotations[-1].tolist()))
        motion = start, minus(vector_of(positions[-1]), start), turn
        found = one_sweep(scene, motion) if turn is None or turn[2] < _HALF_TURN else None
        if found is not None:
            return None if found[1] < 0 else _contact(scene, motion, 0, *found)
    if not len(positions):
        return None

    first = None
    with np.errstate(all='ignore'):
        segment, motions = _motions(positions, rotations)
        limit = np.ones(len(segment))
        for which, fraction, obstacle in sweeps(scene, motions, limit):
            i = np.lexsort((fraction, segment[which]))[0]
            contact = int(segment[which[i]]), float(fraction[i]), int(obstacle[i]), int(which[i])
            first = contact if first is None else min(first, contact)
            limit[segment == first[0]] = first[1]
            limit[segment > first[0]] = -1.0
    return None if first is None else _contact(scene, row(motions, first[3]), *first[:3])


def _motions(positions: Floats, rotations: Floats | None) -> tuple[Ints, Motion]:
    """Return a path's motions and the segment of each. A half turn has two, one each way."""
    segment = np.arange(max(len(positions) - 1, 1))
    after, turn = min(len(positions) - 1, 1), None
    if rotations is not None:
        first, last = tuple(rotations[segment].T), tuple(rotations[segment + after].T)
        _, axis, angle = shortest_turn(np, first, last)
        segment = np.repeat(segment, 1 + (angle >= _HALF_TURN))
        angle, again = angle[segment], np.diff(segment, prepend=-1) == 0
        axis = tuple([np.where(again, -a[segment], a[segment]) for a in axis])
        turn = tuple(rotations[segment].T), axis, np.where(again, 2 * math.pi - angle, angle)
    starts = positions[segment]
    return segment, (vector_of(starts), vector_of(positions[segment + after] - starts), turn)


def _contact(scene: Scene, motion: Motion, segment: int, fraction: float, index: int) -> Contact:
    (start, move, turn), d = motion, scene.dimension
    position = [s + fraction * m if fraction else s for s, m in zip(start, move, strict=True)]
    rows = matrix_rows((0.0, 0.0, 0.0, 1.0) if turn is None else orientation(One, turn, fraction))
    return Contact(segment, fraction, np.array(position[:d]), np.array(rows)[:d, :d], index)
