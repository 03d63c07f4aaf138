"""How far a moving part can go before it may touch an obstacle: conservative advancement.

At each step a separating plane is held still, and the part moves until a bound on its support
function reaches that plane. Without turning, this is Newton's method on the distance.
"""

from typing import Any

from mvoe_ros.collision.algebra import (
    Quaternion,
    Vector,
    compose,
    cross,
    dot,
    minus,
    taxicab,
    times,
)
from mvoe_ros.collision.broadcast import Ops, State, iterate
from mvoe_ros.collision.prepared import ROUNDING, Body, Scene, turned
from mvoe_ros.collision.separation import separation, squared_support
from mvoe_ros.geometry.arrays import EPS, Ints

Turn = tuple[Quaternion, Vector, Any]  # first orientation, unit axis, angle
Motion = tuple[Vector, Vector, Turn | None]  # start, displacement, turn

_MOST_STEPS = 500
# A gap below this fraction of the shapes' thickness across it is a contact.
_TOUCHING = 1e-10


def shortest_turn(ops: Ops, first: Quaternion, last: Quaternion) -> Turn:
    """Return the turn, of at most π, from one orientation to another."""
    x, y, z, w = compose(last, (-first[0], -first[1], -first[2], first[3]))
    sine = ops.sqrt(x * x + y * y + z * z)
    unit = ops.where(w < 0, -1.0, 1.0) / ops.maximum(sine, 1e-150)
    return first, (x * unit, y * unit, z * unit), 2 * ops.arctan2(sine, abs(w))


def orientation(ops: Ops, turn: Turn, fraction: Any) -> Quaternion:
    """Return the orientation part of the way through a turn."""
    first, (x, y, z), angle = turn
    sine = ops.sin(0.5 * angle * fraction)
    return compose((x * sine, y * sine, z * sine, ops.cos(0.5 * angle * fraction)), first)


def free_fraction(ops: Ops, scene: Scene, index: int | Ints, part: Body, motion: Motion) -> Any:
    """Return how much of a motion is certainly free of an obstacle: above 1 if all of it is."""
    start, move, turn = motion
    center, shape = scene.obstacle(index)
    x = minus(center, start)
    slack = ROUNDING * (taxicab(x) + taxicab(move) + scene.reach)
    speed = taxicab(move) + (0.0 if turn is None else turn[2] * scene.reach)
    problem = x, shape, part, move, turn, scene.margin + slack, slack, speed
    return iterate(ops, _advance, problem, (0.0,), slack >= 0, _MOST_STEPS)[0]


def _advance(ops: Ops, problem: Any, state: State) -> tuple[Any, State]:
    x, other, part, move, turn, margin, slack, speed = problem
    (t,) = state
    if turn is not None:
        part = turned(part, orientation(ops, turn, t))
    offset, shape = part
    x = minus((x[0] - t * move[0], x[1] - t * move[1], x[2] - t * move[2]), offset)
    gap, n = separation(ops, x, shape, other, margin, margin + speed * (1.0 - t), 0.25)

    # After a further fraction τ, the gap along n exceeds room − rate·τ − bend·τ².
    along, square = dot(n, x), squared_support(shape, n)
    support, rate, bend = ops.sqrt(square), dot(n, move), 0.0
    if turn is not None:
        # sqrt(u) ≤ (u/s + s)/2 for any s. A flat part needs an s above its own thickness.
        s = ops.maximum(support, 0.5 * (gap - margin))
        support = 0.5 * (square / s + s)
        turn_rate, bend = _turning(ops, part, turn, n, s)
        rate = rate + turn_rate
    touching = _TOUCHING * (along - gap + margin) + slack
    room = along - support - ops.sqrt(squared_support(other, n)) - margin - 0.5 * touching
    free = (gap > margin) & (room > 0.5 * touching)

    room = ops.maximum(room, 1e-280)
    bend = bend + 1e-12 * room
    root = ops.hypot(rate, 2 * ops.sqrt(bend) * ops.sqrt(room)) + abs(rate)
    step = ops.where(rate > 0, 2 * room / root, 0.5 * root / bend)
    free = free & (step > 0)
    t = ops.where(free, t + step, t)
    return free & (t <= 1.0), (t,)


def _turning(ops: Ops, part: Body, turn: Turn, n: Vector, s: Any) -> tuple[Any, Any]:
    """Return the rate and the bend that a turn adds to a part's advance along n.

    Seen from the part, n runs round a circle: lean·axis + p·cos θ + q·sin θ. So the offset along
    it and h² are sums of sinusoids, whose amplitudes bound their second derivatives. A round part
    that spins in place has none.
    """
    (offset, shape), (_, axis, angle) = part, turn
    lean, q = dot(n, axis), cross(n, axis)
    p = cross(axis, q)
    shape_p, shape_q = times(shape, p), times(shape, q)
    once = 2 * abs(lean) * ops.hypot(dot(axis, shape_p), dot(axis, shape_q))
    twice = ops.hypot(0.5 * (dot(p, shape_p) - dot(q, shape_q)), dot(p, shape_q))
    rounding = 128 * EPS * (shape[0] + shape[3] + shape[5])
    rate = dot(q, offset) + (dot(n, shape_q) + rounding) / s
    bend = 0.5 * ops.hypot(dot(p, offset), dot(q, offset)) + (0.25 * once + twice) / s
    return angle * rate, angle * angle * bend
