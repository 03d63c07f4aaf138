"""Returns with their history, as the rows of one array, and which of them have stood still."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mvoe_ros.geometry.arrays import Bools, Floats, Ints
from mvoe_ros.kernel import thin_points
from mvoe_ros.obstacles.sensors.neighbours import (
    SAME_PLACE,
    SAME_THING,
    first_across,
    least_across,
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
        ('kept_from', float),  # the time from which sensors.memory runs
        ('unanswered', float),  # seconds of looking for it in vain, or -1 before the first miss
        ('is_still', bool),  # whether its thing has stood still
        ('is_too_near', bool),  # whether it is too near to be measured
        ('was_too_near', bool),  # whether it ever has been
        ('is_stray', bool),  # whether it is a single sighting inside the robot's outline
        ('is_upright', bool),  # whether a tilted scanner takes its thing to be at every height
        ('went_on', bool),  # whether a tilted scanner has, or may have, seen more of its thing
    ],
    align=True,
)
Sightings = NDArray[Any]


def sighted(points: Floats, now: float, earlier: Sightings) -> Sightings:
    """Return new returns (n, 3). Each takes over the history of an `earlier` one in its place."""
    new = np.zeros(len(points), SIGHTING)
    new['point'] = new['first_point'] = points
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


def note_low_things(rows: Sightings, passed_over: Floats, is_unseen: Bools, new: Floats) -> None:
    """Count as still the low things that a tilted scanner has `passed_over`, by those metres.

    Beams that pass over a place do not tell whether its thing is low or has left. The `new`
    returns of a low thing go on at the height of its top, or end in plain view. Those of a
    passer-by go on beside, and higher. A thing that `is_unseen` has not ended in plain view.
    """
    points = rows['point']
    highest = -least_across(points, new, -new[:, 2], SAME_THING)
    rows['went_on'] |= (highest > -math.inf) | is_unseen
    has_ended = ~rows['went_on'] & (rows['first_time'] < rows['time'])
    is_top = (np.abs(highest - points[:, 2]) < _LEVEL_TOP) | has_ended
    tops = points[is_top & (passed_over > 2 * _LEVEL_TOP)]
    is_low = within_across(points, tops, SAME_THING)
    rows['is_still'] |= is_low
    rows['is_upright'] &= ~is_low
