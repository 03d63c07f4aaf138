"""Tells the returns from the robot's own body from those of an obstacle that has come up to it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mvoe_ros.collision import CSpace
from mvoe_ros.geometry.arrays import Bools, Floats
from mvoe_ros.geometry.solid import Solid, bodies, shadow
from mvoe_ros.kernel import ranges_of, thin_points
from mvoe_ros.obstacles.sensors.neighbours import SAME_PLACE, SAME_THING, within

# Metres within which a return is one that is known: three times a scanner's noise.
_SAME = 0.03
# Metres that a thing may come nearer from one message to the next: a brisk walk, at 10 Hz.
_STEP = 0.2
# A return from nowhere is the body's once it has ridden along for these metres,
_RIDE = 0.5
# or has come and gone this often in one place.
_FLICKERS = 3
# Seconds for which such a return, or an intruder, may be missed and still be the same.
_LAPSE = 5.0
# Metres by which a point is moved to find the slope of its distance to the robot.
_NUDGE = 0.001
_NONE = np.zeros((0, 3))


class _Rider(NamedTuple):
    """A small cell in which returns have come from nowhere.

    Attributes:
        start: Where the robot was when they first came.
        seen: When they last came.
        message: The number of the message in which they last came.
        spells: How often they have come anew.
    """

    start: Floats
    seen: float = 0.0
    message: int = -1
    spells: int = 0


class OwnBody:
    """What one sensor sees of the robot. Points are (n, 3), in the robot's frame.

    Only a return within the padded shape can be the body's. Those of the first message are, unless
    they adjoin returns outside. Later ones are where the body has been seen, or if they came from
    nowhere and ride along or flicker. So whatever comes in from outside stays an obstacle.

    Attributes:
        radius: Metres from the robot's axis to its farthest point.
        reach: Metres from the robot's axis within which returns have to be sifted.
        protrusions: The returns outside the outline that the first message had taken for the body.
        suspects: Returns that are obstacles, but may well be of the body. They have been in their
            place since the first message and stand apart from all else, or came from nowhere.
    """

    def __init__(self) -> None:
        self.radius = self.reach = 0.0
        self.protrusions = self.suspects = _NONE
        self._shapes: Sequence[Solid] = ()
        self._padding, self._dimension = math.nan, 0
        # The shape with its padding, and without.
        self._padded: CSpace | None = None
        self._bare: CSpace | None = None
        # The parts whose returns are yet to be learnt, and the boxes of all when they last were.
        self._unlearnt: CSpace | None = None
        self._limits = np.zeros((0, 2, 3))
        # The payload, and the same as a space if it has changed since the last message.
        self._payload: Solid | None = None
        self._added: CSpace | None = None
        self._known = _NONE
        # The returns of the last few messages that are outside the robot, or came from there.
        self._outsiders: list[Floats] = []
        # The last returns inside the robot that came from outside, and when they came.
        self._intruders, self._intruded = _NONE, -math.inf
        self._riders: dict[tuple[float, ...], _Rider] = {}
        self._messages = 0

    def fit(self, shapes: Sequence[Solid], padding: float, dimension: int) -> None:
        """Take the shapes that the robot had during a message.

        After a change of the padding, the body is learnt again from the next message. So is a part
        that has moved.
        """
        if (padding, dimension) != (self._padding, self._dimension):
            self._known = self._intruders = self.protrusions = _NONE
            self._outsiders, self._limits, self._messages = [], self._limits[:0], 0
        elif list(map(id, shapes)) == list(map(id, self._shapes)):
            return
        self._shapes, self._padding, self._dimension = shapes, padding, dimension
        limits = [bodies(shape).limits() for shape in shapes]
        if limits[-1].shape != self._limits.shape:
            self._limits = np.full_like(limits[-1], np.inf)
        moved = np.zeros(len(self._limits), dtype=bool)
        alike = [i for i, each in enumerate(limits) if each.shape == self._limits.shape]
        for i in alike:
            moved |= np.abs(limits[i] - self._limits).max(axis=(1, 2)) > _SAME / 3
        if moved.any():
            self._unlearnt = self._space([shapes[i][moved] for i in alike], padding)
            self._limits[moved] = limits[-1][moved]
        self._padded, self._bare = self._space(shapes, padding), None
        reaches = np.vstack([bodies(shape).reaches() for shape in shapes])
        self.radius, farthest = (reaches[:, :1] + reaches[:, 1:]).max(axis=0).tolist()
        self.reach = farthest + padding + _STEP

    def carry(self, payload: Solid | None) -> None:
        """Take the robot's payload, after `fit`.

        When that changes, the returns inside it are the body's at once, though they were an
        obstacle until then. Those beside it are not, and nothing else is learnt anew.
        """
        self._added = None
        if payload is not None and payload is not self._payload and self._messages:
            self._added, self._unlearnt = self._space([payload], 0.0), None
            self._learn(_NONE, False)
        self._payload = payload

    def holds(self, points: Floats, padded: bool = False) -> Bools:
        """Return which points are in the robot's shape."""
        inside = ranges_of(points[:, :2]) < self.reach - _STEP
        if self._padded and inside.any():
            space = self._padded if padded else self._bare_space()
            inside[inside] = space.collides(points[inside, : self._dimension])
        return inside

    def ways_from(self, points: Floats) -> Floats:
        """Return the shortest way (n, 3) from each point to the robot's shape."""
        ways, d = np.zeros_like(points), self._dimension
        if self._padded:
            space, places = self._bare_space(), points[:, :d]
            gaps = space.clearance(places)
            # The way leads in the direction in which the gap shrinks fastest.
            for axis, nudge in enumerate(_NUDGE * np.eye(d)):
                ways[:, axis] = gaps - space.clearance(places + nudge)
            ways *= (gaps / ranges_of(ways).clip(1e-12))[:, None]
        return ways

    def newly_holds(self, points: Floats) -> Bools:
        """Return which points are in a payload that the robot has picked up just now."""
        if self._added is None or not len(points):
            return np.zeros(len(points), dtype=bool)
        return np.asarray(self._added.collides(points[:, : self._dimension]))

    def sift(
        self, points: Floats, may_be_noise: Bools, place: Floats, now: float, parts: int
    ) -> Bools:
        """Return which `points` are the body's. They are all the returns within `reach`.

        Args:
            may_be_noise: Which returns are the body's, unless something leads up to them.
            place: Where the robot is in the world (3,).
            now: The present in `Now.seconds`.
            parts: How many messages the sensor takes to cover its view.
        """
        own = entered = lone = np.zeros(len(points), dtype=bool)
        if not len(points) and not (self._outsiders or self._unlearnt or len(self.suspects)):
            self._messages += 1
            return own
        assert self._padded
        self._messages += 1
        is_first = self._messages <= parts
        unlearnt = self._padded if is_first else self._unlearnt
        if now - self._intruded > _LAPSE:
            self._intruders = _NONE
        inside = np.asarray(self._padded.collides(points[:, : self._dimension]))
        if inside.any():
            if (added := self.newly_holds(points)).any():
                self._learn(points[added], False)
            own = _within(points, inside, self._known, _SAME)
            is_stray = _within(points, inside, self._known, SAME_THING)
            new = inside & ~own
            entered = _joined(points, ~inside, new)
            # What still stands outside, where it stood before, has not come in.
            before = np.vstack([_NONE, *self._outsiders])
            before = before[~within(before, points[~inside], SAME_PLACE)]
            entered |= _within(points, new, before, _STEP)
            entered |= _within(points, new, self._intruders, SAME_PLACE)
            entered |= new & (self._added is not None)
            lone = new & ~entered
            first = lone & (unlearnt.collides(points[:, : self._dimension]) if unlearnt else False)
            own |= first | (lone & (may_be_noise | is_stray))
            ridden = self._ridden(points, lone & ~own, place, now, parts)
            own, learnt = own | ridden, (first & ~may_be_noise) | ridden
            # A thin intruder is missed now and then, and is still one when it is seen again.
            if (lasting := entered & ~may_be_noise & ~is_stray).any():
                self._intruders, self._intruded = points[lasting], now
            if learnt.any():
                self._learn(points[learnt], is_first)
        self._follow_suspects(points, ~own, lone & ~own, is_first, parts)
        self._outsiders = [*self._outsiders, points[~inside | entered]][-parts:]
        self._outsiders *= any(map(len, self._outsiders))
        self._unlearnt = None
        return own

    def _bare_space(self) -> CSpace:
        self._bare = self._bare or self._space(self._shapes, 0.0)
        return self._bare

    def _space(self, shapes: Sequence[Solid], padding: float) -> CSpace:
        point = Solid.hull(np.zeros((1, self._dimension)))
        return CSpace(point, shadow(Solid.concatenate(shapes), self._dimension), padding)

    def _learn(self, points: Floats, is_first: bool) -> None:
        if is_first:
            on_outline = self._space(self._shapes, _SAME / 3).collides(
                points[:, : self._dimension]
            )
            # Noise apart, which scatters returns about the outline.
            apart = ~within(points, points[on_outline], _SAME)
            self.protrusions = np.vstack([self.protrusions, points[apart]])
        assert self._padded
        # Where a part has moved away, its returns are no longer the body's.
        both = np.vstack([points, self._known])
        both = both[thin_points(both, _SAME / 3, _SAME / 3)]
        self._known = both[self._padded.collides(both[:, : self._dimension])]

    def _follow_suspects(
        self, points: Floats, obstacles: Bools, lone: Bools, is_first: bool, parts: int
    ) -> None:
        if is_first:
            # A wall goes on past the returns that are sifted, and a part of the robot does not.
            rim = obstacles & (ranges_of(points[:, :2]) > self.reach - SAME_PLACE)
            apart = obstacles & ~rim & ~_joined(points, rim, obstacles & ~rim)
            self.suspects = np.vstack([self.suspects[: None if parts > 1 else 0], points[apart]])
        elif parts == 1:
            stayed = self.suspects[within(self.suspects, points[obstacles], _SAME)]
            self.suspects = np.vstack([stayed, points[lone & ~within(points, stayed, _SAME)]])

    def _ridden(
        self, points: Floats, chosen: Bools, place: Floats, now: float, parts: int
    ) -> Bools:
        """Return which of the `chosen` returns have ridden along or flickered for long enough."""
        ridden, rows = np.zeros(len(points), dtype=bool), np.flatnonzero(chosen)
        riders = {cell: r for cell, r in self._riders.items() if now - r.seen < _LAPSE}
        for row in rows[thin_points(points[rows], _SAME, _SAME)]:
            cell = tuple(np.floor(points[row] / _SAME).tolist())
            start, _, message, spells = riders.get(cell, _Rider(place))
            spells += message < self._messages - parts
            riders[cell] = _Rider(start, now, self._messages, spells)
            ridden[row] = math.dist(start, place) > _RIDE or spells > _FLICKERS
        self._riders = riders
        return ridden


def _within(points: Floats, chosen: Bools, others: Floats, metres: float) -> Bools:
    """Return which of the `chosen` points are that near to one of the `others`."""
    found = np.zeros(len(points), dtype=bool)
    found[chosen] = within(points[chosen], others, metres)
    return found


def _joined(points: Floats, start: Bools, through: Bools) -> Bools:
    """Return the points of `through` that a chain of adjoining ones leads to from `start`."""
    found, edge = np.zeros(len(points), dtype=bool), start
    while (edge := _within(points, through & ~found, points[edge], SAME_PLACE)).any():
        found |= edge
    return found
