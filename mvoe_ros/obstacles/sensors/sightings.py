"""Returns with their history, as the rows of one array, and which of them have stood still."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mvoe_ros.geometry.arrays import Bools, Floats, Ints
from mvoe_ros.kernel import ranges_of, thin_points
from mvoe_ros.obstacles.sensors.neighbours import (
    SAME_PLACE,
    SAME_THING,
    first_across,
    least_across,
    nearest_across,
    within_across,
)
from mvoe_ros.obstacles.sensors.sensor_model import MEASURED, NO_ANSWER, PATIENCE, TOO_NEAR

# Seconds in one place after which a thing has stood still. A walking leg passes in less.
_STILL = 0.5
# Metres in height within which a tilted scanner's returns are of one level top.
_LEVEL_TOP = 0.01

# Points are in a frame of the world, and times are `Now.seconds`.
SIGHTING = np.dtype(
    [
        ('point', float, 3),
        ('uncertainty', float, 3),  # metres by which it may be off, either way
        ('height', float),  # as height_band measured it
        ('time', float),  # when it was measured
        ('first_point', float, 3),  # where its thing was first seen, in this place
        ('first_time', float),  # when that was
        ('last_point', float, 3),  # where a tilted scanner last saw its thing
        ('way_to_robot', float, 3),  # the shortest one, at the time when it came too near
        ('kept_from', float),  # the time from which sensors.memory runs
        ('unanswered', float),  # seconds of looking for it in vain, or -1 before the first miss
        ('is_still', bool),  # whether its thing has stood still
        ('is_too_near', bool),  # whether it is too near to be measured
        ('was_too_near', bool),  # whether it ever has been
        ('is_stray', bool),  # whether it is a single sighting inside the robot's outline
        ('is_upright', bool),  # whether a tilted scanner takes its thing to be at every height
        ('is_seen_twice', bool),  # whether a tilted scanner has seen its thing in another scan
        ('has_veered', bool),  # whether its thing went on at another height, or to the side
        ('is_lost', bool),  # whether its thing may go on unseen from `last_point`
    ],
    align=True,
)
Sightings = NDArray[Any]


def sighted(points: Floats, now: float, earlier: Sightings) -> Sightings:
    """Return new returns (n, 3). Each takes over the history of an `earlier` one in its place."""
    new = np.zeros(len(points), SIGHTING)
    new['point'] = new['first_point'] = new['last_point'] = points
    new['time'] = new['first_time'] = new['kept_from'] = now
    new['unanswered'] = -1
    # The oldest of those in one place speaks for the others.
    order = earlier['first_time'].argsort()
    first_points = earlier['first_point'].take(order, axis=0)
    few = thin_points(first_points, SAME_PLACE / 4, math.inf)
    found = first_across(points, first_points.take(few, axis=0), SAME_PLACE)
    heirs = np.flatnonzero(found >= 0)
    rows = order[few[found[heirs]]]
    new['first_point'][heirs] = earlier['first_point'][rows]
    new['first_time'][heirs] = first_times = earlier['first_time'][rows]
    new['is_still'][heirs] = first_times <= now - _STILL
    return new


def joined(first: Sightings, second: Sightings) -> Sightings:
    """Return both arrays as one. They are copied as bytes, as NumPy would go field by field."""
    whole = np.dtype((np.void, SIGHTING.itemsize))
    return np.concatenate([first.view(whole), second.view(whole)]).view(SIGHTING)


def are_gone(rows: Sightings, sight: Ints, seconds: float) -> Bools:
    """Note what a message says of the rows, and return which of them are gone by that.

    The message comes that many `seconds` after the last. A long silence is no looking.
    """
    unanswered, seconds = rows['unanswered'], min(seconds, PATIENCE / 2)
    # The robot's coming too near does not bring back a passing thing that was already missed.
    was_missed = (unanswered >= 0) & ~rows['is_still']
    is_missed = (sight == NO_ANSWER) | ((sight == TOO_NEAR) & was_missed)
    unanswered[is_missed] = np.where(unanswered < 0, 0.0, unanswered + seconds)[is_missed]
    return np.asarray((sight == MEASURED) | (is_missed & (unanswered > PATIENCE - 1e-6)))


def nearest_places(rows: Sightings, speed: float, now: float) -> Floats:
    """Return how far along its way to the robot each thing may be by `now`, at that `speed`."""
    ways = rows['way_to_robot']
    shares = speed * (now - rows['time']) / ranges_of(ways).clip(1e-9)
    return np.asarray(rows['point'] + shares.clip(max=1)[:, None] * ways)


def follow_things(rows: Sightings, new: Floats, is_unseen: Bools, sideways: Floats) -> None:
    """Follow the thing of each row to a tilted scanner's next scan, and note if it keeps level.

    Args:
        rows: The remembered returns. Each `last_point` moves on to the nearest new return.
        new: The returns (n, 3) of the scan.
        is_unseen: Whether each `last_point` is hidden, or too near to be measured.
        sideways: The level direction (3,) in the scanner's plane, of length 1.
    """
    last = rows['last_point']
    nearest = nearest_across(last, new, SAME_THING)
    goes_on = nearest >= 0
    # A thing has not ended while a part of it goes on, or where the scanner cannot see it.
    may_go_on = is_unseen | within_across(last, last[goes_on], SAME_THING)
    rows['is_lost'] = (rows['is_lost'] | may_go_on) & ~goes_on
    rows['is_seen_twice'] |= goes_on
    rise = -least_across(last, new, -new[:, 2], SAME_THING) - rows['point'][:, 2]
    last[goes_on] = new[nearest[goes_on]]
    aside = (last - rows['point']) @ sideways
    rows['has_veered'] |= goes_on & ((np.abs(rise) > _LEVEL_TOP) | (np.abs(aside) > SAME_THING))


def note_low_things(rows: Sightings, passed_over: Floats) -> None:
    """Count as still the low things that a tilted scanner has `passed_over`, by those metres.

    Beams that pass over a place do not tell whether its thing is low or has left. The later
    returns of the thing tell. On a low thing, they go straight on at the height of its top, or end
    in plain view. On a passer-by, they veer upward, downward or to the side.
    """
    points = rows['point']
    is_top = rows['is_seen_twice'] & ~rows['has_veered'] & ~rows['is_lost']
    tops = points[is_top & (passed_over > 2 * _LEVEL_TOP)]
    is_low = within_across(points, tops, SAME_THING)
    rows['is_still'] |= is_low
    rows['is_upright'] &= ~is_low
