"""The unseen parts of a thing go when the thing is seen to leave."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

from mvoe_ros.geometry.arrays import Bools, Floats, Ints
from mvoe_ros.kernel import thin_points
from mvoe_ros.obstacles.sensors.neighbours import (
    SAME_PLACE,
    SAME_THING,
    least_across,
    within,
    within_across,
)
from mvoe_ros.obstacles.sensors.sensor_model import PATIENCE, TOO_NEAR
from mvoe_ros.obstacles.sensors.sightings import SIGHTING, Sightings, are_gone, joined, sighted

# Metres in height between the marks of a thing. A place this far under its top is well under it.
_TALL = 0.1
# Metres across by which a thing may overhang a lower part of it, as a body does its legs.
_OVERHANG = 0.35
# The empty marks that it takes. A real depth camera sees through one or two of a standing chair.
_WITNESSES = 3
# Seconds for which a place is watched after its last return, unless its thing stood still.
_WATCHED = 2.0


class Departures:
    """Watches a few places of each thing, its marks, which outlast the returns that they were.

    A thing has left once a few marks are seen to be empty, and no return is near them. A sensor
    that moves can lose sight of a level top, so that takes marks well under the top.
    """

    def __init__(self) -> None:
        self._marks: Sightings = np.zeros(0, SIGHTING)
        # The marks of the things that have just left.
        self._left: Sightings = self._marks
        self._now = -np.inf

    def follow(
        self,
        points: Floats,
        now: float,
        rests_since: float,
        sight_of: Callable[[Sightings], Ints],
        is_near: Callable[[Floats], Bools],
    ) -> None:
        """Take the next message's returns (n, 3), and what it says of older ones."""
        old, points = self._marks, points[thin_points(points, SAME_PLACE, _TALL)]
        places, sight = old['point'], sight_of(old)
        is_present = (old['time'] > now - PATIENCE) | (sight == TOO_NEAR)
        new = sighted(points, now, old.compress(is_present))
        is_alone = ~within_across(places, points, SAME_THING)
        has_left = are_gone(old, sight, now - self._now) & is_alone
        if len(rows := np.flatnonzero(has_left & (old['time'] < rests_since))):
            tops = -least_across(places[rows], places, -places[:, 2], SAME_PLACE)
            has_left[rows] = places[rows, 2] < tops - _TALL
        if has_left.any():
            tree = cKDTree(places[has_left, :2])
            counts = tree.query_ball_point(tree.data, SAME_THING, return_length=True)
            has_left[has_left] = counts >= _WITNESSES
        has_left = _with_the_rest(old, has_left, is_alone)
        old['kept_from'][has_left] = now
        lately = self._left['kept_from'] > now - PATIENCE
        self._left = joined(old.compress(has_left), self._left.compress(lately))
        stays = is_present | (old['time'] > now - _WATCHED) | (old['is_still'] & is_near(places))
        marks = joined(new, old.compress(stays & ~has_left))
        self._marks, self._now = marks.take(thin_points(marks['point'], SAME_PLACE, _TALL)), now

    def have_left(self, rows: Sightings) -> Bools:
        """Return which unseen returns are of a thing that the last message has seen leave."""
        left, points = self._left, rows['point']
        if not (len(left) and len(rows)):
            return np.zeros(len(rows), dtype=bool)
        marks, came = left['point'], left['first_time']
        lowest = least_across(points, marks, marks[:, 2], _OVERHANG)
        came = np.where(
            points[:, 2] > lowest + _TALL,
            least_across(points, marks, came, _OVERHANG),
            least_across(points, marks, came, SAME_THING),
        )
        # What stood there, unseen, before the thing came is no part of it.
        return np.asarray(came <= np.where(rows['is_still'], rows['time'], self._now))


def _with_the_rest(marks: Sightings, has_left: Bools, is_alone: Bools) -> Bools:
    """Return the marks that have left, and those that are joined to them out of view.

    A sensor that is right before a person or a door sees only a small part of it leave.
    """
    edge = has_left & marks['is_still']
    if not edge.any():
        return has_left
    points = marks['point'] * [1, 1, SAME_PLACE / _TALL]
    others = is_alone & (marks['first_time'] <= marks['time'][edge].max())
    others &= marks['point'][:, 2] >= marks['point'][edge, 2].min() - _TALL
    has_left, hop = has_left.copy(), 2 * SAME_PLACE
    for _ in range(round(_OVERHANG / hop)):
        edge = others & ~has_left & within(points, points[edge], hop)
        has_left |= edge
    return has_left
