"""The ways in which a base may come to rest, once it has been given a command."""

import math
from typing import NamedTuple

import numpy as np

from mvoe_ros.geometry.arrays import Floats

# Metres a second along x, y and z, and radians a second about z, in the robot's frame.
Twist = tuple[float, float, float, float]
REST: Twist = (0.0, 0.0, 0.0, 0.0)

# Metres between the ends of neighbouring paths, and the most rates of turn that are tried.
_SPACING, _MOST_RATES = 0.15, 8


class Base(NamedTuple):
    """How a base obeys.

    It may keep any velocity for `lead` seconds, follows a command for `hold` more, and then brakes
    at no less than `deceleration` in m/s² and `angular` in rad/s². A command's own paths are
    longer by `spare` metres, for a point that is `reach` metres from the axis.
    """

    lead: float
    hold: float
    deceleration: float
    angular: float
    spare: float
    reach: float


class Stops(NamedTuple):
    """`paths` (k, 4, 4) of legs, each a twist times its duration, and the `seconds` they take."""

    paths: Floats
    seconds: float


def stops(command: Twist, currents: list[Twist], base: Base) -> Stops:
    """Return paths that span all ways to rest. The first is that of the `command` itself.

    Speed and turn each go from one of the `currents` to the command's at a pace of their own, and
    so they fall to zero. A path is taken for each extreme of that, and for turns in between.
    """
    spin, fade = command[3], base.deceleration * base.hold
    moves = {(command[:3], 1.0)}
    for current in currents:
        # A base that is told to slow down has done some of that by the end of the hold.
        speed, wanted = math.hypot(*current[:3]), math.hypot(*command[:3])
        if speed:
            moves.add((current[:3], min(max(wanted, speed - fade) / speed, 1.0)))
    fastest = max(math.hypot(*move) for move, _ in moves)
    low, high = (f([spin, *(current[3] for current in currents)]) for f in (min, max))
    longest = base.lead + base.hold + fastest / base.deceleration
    spread = (high - low) * fastest * longest**2 / 4
    count = min(math.ceil(spread / _SPACING), _MOST_RATES) if fastest else 1
    rates = {spin, low, high, *(low + (high - low) * i / count for i in range(1, count))}

    paths: dict[tuple[float, ...], None] = {}
    seconds = 0.0
    for move, kept in sorted(moves, key=lambda each: each[0] != command[:3]):
        for rate in sorted(rates, key=lambda each: each != spin):
            eased = min(max(abs(spin), abs(rate) - base.angular * base.hold), abs(rate))
            x, y, z = (kept * each for each in move)
            w, lead = math.copysign(eased, rate), base.lead
            if (move, rate) == (command[:3], spin):
                lead += min(base.spare / (math.hypot(*move) + abs(rate) * base.reach + 1e-9), 20.0)
            start = (
                *(lead * each for each in (*move, rate)),
                *(base.hold * v for v in (x, y, z, w)),
            )
            go, turn = math.hypot(x, y, z) / base.deceleration, eased / base.angular
            for shares in _brakings(go, turn):
                legs = (v for a, b in shares for v in (a * x, a * y, a * z, b * w))
                paths[(*start, *legs)] = None
            seconds = max(seconds, go, turn)
    return Stops(np.array(list(paths)).reshape(-1, 4, 4), base.lead + base.hold + seconds)


def _brakings(go: float, turn: float) -> list[tuple[tuple[float, float], ...]]:
    """Return ways to brake, if speed takes `go` seconds to fade, and turning takes `turn`.

    Each is two legs, of the seconds' worth of the speed and of the turn that they use.
    """
    both, none = max(go, turn) / 2, (0.0, 0.0)
    if not (go and turn):
        return [((both, both), none)]
    first = min(go, turn)
    ahead, round_ = first * (1 - first / go / 2), first * (1 - first / turn / 2)
    return [
        ((both, both), none),  # along the same arc
        ((ahead, round_), (go / 2 - ahead, turn / 2 - round_)),  # each at its own limit
        ((go / 2, 0.0), none),  # the turn ends at once
        ((0.0, turn / 2), none),  # the speed ends at once
    ]


def points_along(path: Floats) -> Floats:
    """Return points (m, 3) of the reference point on one path, in the frame that it starts in."""
    steps = np.repeat(path / 12, 12, axis=0)
    level = (steps[:, :2] @ [1, 1j]) * np.exp(1j * (np.cumsum(steps[:, 3]) - steps[:, 3] / 2))
    moves = np.column_stack([level.real, level.imag, steps[:, 2]])
    return np.cumsum(np.vstack([np.zeros(3), moves]), axis=0)
