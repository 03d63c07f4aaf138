"""Which things near a sensor have stood still, and which have left."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mvoe_ros.geometry.arrays import Bools, Floats
from mvoe_ros.kernel import thin_points
from mvoe_ros.obstacles.sensors.neighbours import level, pairs, within

# Metres: a cell across and in height, and the distance across within which returns are one thing.
_CELL, _TALL, _THING = 0.05, 0.1, 0.15
# Metres between two heights. A sparse sensor loses sight of a level top, which has not left.
_OTHER_HEIGHT = 0.05
# Metres across by which a thing may overhang a part that is these metres lower, as over legs.
_OVERHANG, _LOWER = 0.35, 0.2
# Seconds: of standing still, and for which an empty column waits to be seen empty.
_STILL, _WAIT = 0.5, 2.0

# A return of a `column`, which had its `first` and `last` ones at those times, and while the
# sensor's odometer went `from` one reading `to` another. It is `steady` if that has rested since.
_MARK = np.dtype(
    [
        ('point', float, 3),
        ('column', np.int64),
        *((name, float) for name in ('first', 'last', 'from', 'to')),
        ('steady', bool),
    ]
)
Marks = NDArray[Any]


class Dwellers:
    """Follows upright columns of cells. Points are (n, 3), in a frame that stands still."""

    def __init__(self) -> None:
        self._marks: Marks = np.zeros(0, _MARK)
        self._gone = self._marks

    def stood_still(self, points: Floats, stride: float) -> Bools:
        """Return which points are where something has stayed for a while, or for a `stride`."""
        marks = self._marks
        stayed = (marks['last'] - marks['first'] >= _STILL) | (
            marks['to'] - marks['from'] >= stride
        )
        return within(_columns(marks[stayed]), level(points), 1.5 * _CELL)

    def follow(
        self,
        points: Floats,
        now: float,
        odometer: float,
        rests: bool,
        is_seen: Callable[[Floats, Bools], Bools],
        is_near: Callable[[Floats], Bools],
    ) -> None:
        """Take the next message's returns."""
        old, points = self._marks, points[thin_points(points, _CELL, _TALL)]
        old['steady'] &= rests
        new = np.zeros(len(points), _MARK)
        x, y = np.floor(points[:, :2] / _CELL).astype(np.int64).T
        new['point'], new['column'], new['steady'] = points, (x << 32) + y, rests
        new['first'] = new['last'] = now
        new['from'] = new['to'] = odometer
        if len(old):
            order = np.argsort(old['column'])
            rows = order[np.searchsorted(old['column'][order], new['column']) % len(old)]
            same = old['column'][rows] == new['column']
            for name in ('first', 'from'):
                new[name][same] = old[name][rows[same]]
        old = old[~np.isin(old['column'], new['column'])]
        gone = np.zeros(len(old), dtype=bool)
        if len(old):
            gone = ~within(_columns(new), level(old['point']), _THING)
        if gone.any():
            gone[gone] = is_seen(old['point'][gone], old['steady'][gone])
        # What has stood still may be seen to leave much later.
        stays = (old['last'] - old['first'] >= _STILL) & is_near(old['point'])
        stays = (stays | (old['last'] > now - _WAIT)) & ~gone
        self._marks, self._gone = np.concatenate([old[stays], new]), old[gone]

    def have_left(self, points: Floats, times: Floats) -> Bools:
        """Return which points, seen at those `times`, are of what the last message shows gone."""
        left, gone = np.zeros(len(points), dtype=bool), self._gone
        if len(gone):
            # The cost is in the pairs, so a few marks stand for the rest.
            gone = gone[thin_points(gone['point'], _CELL, _LOWER)]
            rows, marks = pairs(level(points), level(gone['point']), _OVERHANG)
            gone = gone[marks]
            x, y, z = (points[rows] - gone['point']).T
            beside = (np.hypot(x, y) < _THING) & ((np.abs(z) > _OTHER_HEIGHT) | gone['steady'])
            together = (gone['first'] <= times[rows]) & (times[rows] <= gone['last'])
            left[rows[together & (beside | (z > _LOWER))]] = True
        return left


def _columns(marks: Marks) -> Floats:
    return level(marks['point'][np.unique(marks['column'], return_index=True)[1]])
