"""Tells the returns from the robot's own body from those of an obstacle that has come up to it."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from mvoe_ros.collision import CSpace
from mvoe_ros.geometry.arrays import Bools, Floats
from mvoe_ros.geometry.solid import Solid, bodies, shadow
from mvoe_ros.kernel import thin_points
from mvoe_ros.obstacles.sensors.neighbours import within

# Metres within which a return is one that is known, and may be a stray from one.
_SAME, _STRAY = 0.03, 0.12
# Metres between the returns of one thing: in one message, and from one message to the next.
_ADJOINING, _STEP = 0.05, 0.2
# A return from nowhere is the body's once it has ridden along for these metres, or has come and
# gone this often in one place. It may be missing for these seconds meanwhile.
_RIDE, _FLICKERS, _LAPSE = 0.5, 3, 5.0
_MOST_HOPS, _MOST_KNOWN = 40, 50_000


class _Rider(NamedTuple):
    """A cell with returns: where the robot was at first, and when and how often they last came."""

    start: Floats
    seen: float = 0.0
    message: int = -1
    spells: int = 0


class OwnBody:
    """What one sensor sees of the robot. Points are (n, 3), in the robot's frame.

    Only a return within the padded shape can be the body's. Those of the first message are, unless
    they adjoin returns outside. Later ones are where the body has been seen, or if they came from
    nowhere and ride along or flicker. So whatever comes in from outside stays an obstacle.
    """

    def __init__(self) -> None:
        self._shape: Solid | None = None
        self._rules = math.nan, 0
        # The shape with its padding, and without.
        self._space: CSpace | None = None
        self._bare: CSpace | None = None
        self._known = np.zeros((0, 3))
        self._tree: cKDTree | None = None
        # The last returns that are outside or came from there, and those of them that are inside.
        self._outsiders = self._intruders = np.zeros((0, 3))
        self._intruded, self._count = -math.inf, 0
        self._riders: dict[tuple[float, ...], _Rider] = {}
        # The parts whose returns the next message shows, and the boxes of all when they last did.
        self._news: CSpace | None = None
        self._limits = np.zeros((0, 2, 3))
        # Metres from the robot's axis: to its farthest point, and to the returns that are sifted.
        self.radius = self.reach = 0.0

    def fit(self, shape: Solid, padding: float, dimension: int) -> None:
        """Take the robot's shape, and set `reach`. To parts that moved, a message is a first."""
        if (padding, dimension) != self._rules:
            self._known = self._outsiders = self._intruders = np.zeros((0, 3))
            self._tree, self._limits = None, self._limits[:0]
        elif shape is self._shape:
            return
        self._shape, self._rules = shape, (padding, dimension)
        point, limits = Solid.hull(np.zeros((1, dimension))), bodies(shape).limits()
        if limits.shape != self._limits.shape:
            self._limits = np.full_like(limits, np.inf)
        if (changed := np.abs(limits - self._limits).max(axis=(1, 2)) > _SAME / 3).any():
            self._news = CSpace(point, shadow(shape[changed], dimension), padding)
            self._limits[changed] = limits[changed]
        self._space, self._bare = CSpace(point, shadow(shape, dimension), padding), None
        reaches = bodies(shape).reaches()
        self.radius, farthest = (reaches[:, :1] + reaches[:, 1:]).max(axis=0).tolist()
        self.reach = farthest + padding + _STEP

    def holds(self, points: Floats) -> Bools:
        """Return which points are in the robot's shape itself."""
        if self._shape is None or not len(points):
            return np.zeros(len(points), dtype=bool)
        d = self._rules[1]
        if self._bare is None:
            self._bare = CSpace(Solid.hull(np.zeros((1, d))), shadow(self._shape, d))
        return np.asarray(self._bare.collides(points[:, :d]))

    def sift(self, points: Floats, may_be_noise: Bools, place: Floats, now: float) -> Bools:
        """Return which `points` are the body's.

        They are all returns within `reach`. Those that `may_be_noise` are the body's
        unless something leads up to them. The robot is at `place` (3,) in the world.
        """
        assert self._space
        own = np.zeros(len(points), dtype=bool)
        news, self._news, self._count = self._news, None, self._count + 1
        entered = own.copy()
        if now - self._intruded > _LAPSE:
            self._intruders = points[:0]
        inside = np.asarray(self._space.collides(points[:, : self._rules[1]]))
        if inside.any():
            known = np.full(len(points), np.inf)
            if self._tree:
                known[inside] = self._tree.query(points[inside], distance_upper_bound=_STRAY)[0]
            own = known <= _SAME
            new = inside & ~own
            entered = _grown(points, ~inside, new) | _within(self._outsiders, points, new, _STEP)
            entered |= _within(self._intruders, points, new, _ADJOINING)
            lone = new & ~entered
            first = lone & (news.collides(points[:, : self._rules[1]]) if news else False)
            own |= first | (lone & (may_be_noise | (known <= _STRAY)))
            ridden = self._ridden(points, lone & ~own, place, now)
            own, learnt = own | ridden, (first & ~may_be_noise) | ridden
            # A thin intruder is missed now and then, and is still one when it is seen again.
            if (lasting := entered & ~may_be_noise & (known > _STRAY)).any():
                self._intruders, self._intruded = points[lasting], now
            if learnt.any():
                both = np.vstack([self._known, points[learnt]])
                self._known = both[thin_points(both, _SAME / 3, _SAME / 3)][-_MOST_KNOWN:]
                self._tree = cKDTree(self._known)
        self._outsiders = points[~inside | entered]
        return own

    def _ridden(self, points: Floats, chosen: Bools, place: Floats, now: float) -> Bools:
        ridden, rows = np.zeros(len(points), dtype=bool), np.flatnonzero(chosen)
        riders = {cell: r for cell, r in self._riders.items() if now - r.seen < _LAPSE}
        for row in rows[thin_points(points[rows], _SAME, _SAME)]:
            cell = tuple(np.floor(points[row] / _SAME).tolist())
            start, _, message, spells = riders.get(cell, _Rider(place))
            spells += message < self._count - 1
            riders[cell] = _Rider(start, now, self._count, spells)
            ridden[row] = math.dist(start, place) > _RIDE or spells > _FLICKERS
        self._riders = riders
        return ridden


def _within(others: Floats, points: Floats, chosen: Bools, metres: float) -> Bools:
    """Return which of the `chosen` points are that near to one of the `others`."""
    found = np.zeros(len(points), dtype=bool)
    found[chosen] = within(others, points[chosen], metres)
    return found


def _grown(points: Floats, start: Bools, through: Bools) -> Bools:
    """Return the points of `through` that a chain of adjoining ones leads to from `start`."""
    found, edge = np.zeros(len(points), dtype=bool), start
    for _ in range(_MOST_HOPS):
        if not (edge := _within(points[edge], points, through & ~found, _ADJOINING)).any():
            return found
        found |= edge
    return through
