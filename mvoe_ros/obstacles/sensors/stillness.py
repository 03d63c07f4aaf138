"""Which things near a sensor have stood still, and which have left."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mvoe_ros.geometry.arrays import Bools, Floats, Ints
from mvoe_ros.kernel import thin_points
from mvoe_ros.obstacles.sensors.neighbours import level, pairs, within

# Metres: a cell across and in height, and the distance across within which returns are one thing.
_CELL, _TALL, _THING = 0.05, 0.1, 0.15
# Metres across by which a thing may overhang a part that is these metres lower, as over legs.
_OVERHANG, _LOWER = 0.35, 0.1
# Steps of two cells by which a thing may reach on out of view.
_HOPS = 4
# Metres that a tilted scanner must go to tell a top from a face.
_RUN = 0.04
# Seconds: of standing still, that a return may be missed, and that an empty column is watched.
_STILL, _LAPSE, _WAIT = 0.5, 0.3, 2.0

# One row for each return that is followed. Times are `Now.seconds`.
_MARK = np.dtype(
    [
        ('point', float, 3),
        ('column', np.int64),  # the upright column of cells that it is in
        ('first', float),  # when the column had its first return
        ('last', float),  # when the column had its last return
        ('left', float),  # when the column was seen to be empty
        ('hit', float),  # when this return was measured
        ('odometer', float),  # the metres that the sensor had gone at `last`
        ('steady', bool),  # whether the sensor has rested since
    ],
    align=True,
)
Marks = NDArray[Any]
# Takes places (n, 3) and which are steady, and returns which the last message shows.
IsSeen = Callable[[Floats, Bools], Bools]


class StillnessTracker:
    """Follows upright columns of cells. Points are (n, 3), in a frame that stands still."""

    def __init__(self) -> None:
        self._marks: Marks = np.zeros(0, _MARK)
        self._gone, self._new = self._marks, np.zeros((0, 3))
        self._now = self._odometer = 0.0

    def stood_still(self, points: Floats) -> Bools:
        """Return which points are where something has stayed for a while."""
        marks = self._marks
        stayed = marks[marks['last'] - marks['first'] >= _STILL]
        return within(_columns(stayed), level(points), 1.5 * _CELL)

    def stand_in_view(self, points: Floats, metres: float) -> Bools:
        """Return which points are that near to something that stands still and has returns."""
        marks = self._marks[self._marks['last'] == self._now]
        return within(_columns(marks[marks['first'] <= self._now - _STILL]), level(points), metres)

    def adjoin_returns(self, points: Floats) -> Bools:
        """Return which points are over, under or beside a return of the last message."""
        return within(level(self._new), level(points), 2 * _CELL)

    def are_passed_over(self, points: Floats) -> Bools:
        """Return which points are of a thing whose level top the last message shows.

        The highest returns there have gone on with the sensor, and stayed at one height.
        """
        old = self._marks['point'][self._marks['odometer'] <= self._odometer - _RUN]
        rows, others = pairs(level(old), level(self._new), _THING)
        highest = np.full(len(old), -np.inf)
        np.maximum.at(highest, rows, self._new[others, 2])
        tops = old[np.abs(highest - old[:, 2]) < _RUN / 4]
        return within(tops, points, _THING)

    def follow(
        self,
        points: Floats,
        now: float,
        odometer: float,
        rests: bool,
        is_seen: IsSeen,
        is_near: Callable[[Floats], Bools],
    ) -> None:
        """Take the next message's returns."""
        old, points = self._marks, points[thin_points(points, _CELL, _TALL)]
        old['steady'] &= rests
        self._odometer = odometer
        new = self._marked(points, now, rests)
        seen = is_seen(old['point'], old['steady']) if len(old) else np.zeros(0, dtype=bool)
        # What comes to a column after a lapse is another thing.
        recent, self._now = old['last'] >= self._now - _LAPSE, now
        rows, same = _matches(new['column'], old['column'][recent])
        new['first'][same] = old['first'][recent][rows[same]]
        # Of a column that still has returns, the parts that are out of view or were just hit stay.
        filled = recent & _matches(old['column'], new['column'])[1]
        old['last'][filled], old['odometer'][filled] = now, odometer
        hidden = old[filled & (~seen | (old['hit'] > now - _LAPSE))]
        old, gone = old[~filled], seen[~filled]
        if len(old):
            apart = ~within(_columns(new), level(old['point']), _THING)
            gone = _with_rest(old, apart & _are_missed(old, gone, is_seen), apart)
        # What has stood still may be seen to leave much later.
        stays = (old['last'] - old['first'] >= _STILL) & is_near(old['point'])
        stays = (stays | (old['last'] > now - _WAIT)) & ~gone
        marks = np.concatenate([new, hidden, old[stays]])
        self._marks, self._new = marks[thin_points(marks['point'], _CELL, _TALL)], points
        old['left'] = now
        self._gone = np.concatenate([self._gone[self._gone['left'] > now - _STILL], old[gone]])

    def have_left(self, points: Floats, times: Floats, reach: Floats) -> Bools:
        """Return which points, seen at those `times`, are of what has just been seen gone.

        Each point belongs at least to the things within its `reach`, in metres across.
        """
        left, gone = np.zeros(len(points), dtype=bool), self._gone
        if len(gone):
            # The cost is in the pairs, so a few marks stand for the rest.
            gone = gone[::-1]
            gone = gone[thin_points(gone['point'], _CELL, 2 * _TALL)]
            rows, marks = pairs(level(points), level(gone['point']), _OVERHANG)
            gone = gone[marks]
            x, y, z = (points[rows] - gone['point']).T
            beside = np.hypot(x, y) < np.maximum(reach[rows], _THING)
            together = gone['first'] <= times[rows]
            left[rows[together & (beside | (z > _LOWER))]] = True
        return left

    def _marked(self, points: Floats, now: float, rests: bool) -> Marks:
        marks = np.zeros(len(points), _MARK)
        x, y = np.floor(points[:, :2] / _CELL).astype(np.int64).T
        marks['point'], marks['column'], marks['steady'] = points, (x << 32) + y, rests
        marks['first'] = marks['last'] = marks['hit'] = now
        marks['odometer'] = self._odometer
        return marks


def _are_missed(marks: Marks, seen: Bools, is_seen: IsSeen) -> Bools:
    """Return where the sensor would have hit what the marks are of, were that still there.

    A sparse sensor loses sight of a level top, so unless it rests, that takes a place well under
    it. Close up it sees less than a cell, so places between one mark and the next are tried too.
    """
    order = np.lexsort((marks['point'][:, 2], marks['column']))
    columns, points = marks['column'][order], marks['point'][order]
    heights, seen = points[:, 2], seen[order]
    rises = np.diff(heights, append=np.inf)
    rows = np.flatnonzero((np.roll(columns, -1) == columns) & (rises < 1.6 * _TALL))
    if len(rows):
        between = np.repeat(points[rows], 2, axis=0)
        between[:, 2] += np.outer(rises[rows], [1 / 3, 2 / 3]).ravel()
        seen[rows] |= is_seen(between, np.zeros(len(between), bool)).reshape(-1, 2).any(axis=1)
    tops = heights[np.searchsorted(columns, columns, side='right') - 1]
    missed = np.empty_like(seen)
    missed[order] = seen & (marks['steady'][order] | (heights < tops - _TALL))
    return missed


def _with_rest(marks: Marks, gone: Bools, others: Bools) -> Bools:
    """Return the marks that are `gone`, and the `others` of the same things.

    A sensor that is right before a person or a door sees only a small part of it leave.
    """
    edge = gone & (marks['last'] - marks['first'] >= _STILL)
    if edge.any():
        others = others & (marks['first'] <= marks['last'][edge].max())
        others &= marks['point'][:, 2] >= marks['point'][edge, 2].min() - _TALL
        gone, points = gone.copy(), marks['point'] * [1, 1, _CELL / _TALL]
        for _ in range(_HOPS):
            found = np.flatnonzero(others & ~gone)
            edge = found[within(points[edge], points[found], 2 * _CELL)]
            gone[edge] = True
    return gone


def _columns(marks: Marks) -> Floats:
    return level(marks['point'][np.unique(marks['column'], return_index=True)[1]])


def _matches(columns: Ints, among: Ints) -> tuple[Ints, Bools]:
    """Return a row of `among` for each of the `columns`, and whether that is the same column."""
    if not len(among):
        return np.zeros(len(columns), dtype=int), np.zeros(len(columns), dtype=bool)
    order = np.argsort(among)
    rows = order[np.searchsorted(among[order], columns) % len(among)]
    return rows, among[rows] == columns
