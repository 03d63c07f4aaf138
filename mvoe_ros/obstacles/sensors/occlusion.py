"""Tells a covered part of a sensor's view from a thing that has left into open space."""

import math

import numpy as np
from scipy.ndimage import label

from mvoe_ros.geometry.arrays import Bools, Floats, Ints
from mvoe_ros.obstacles.sensors.sensor_model import (
    PATIENCE,
    SECTORS,
    WIDE,
    SensorModel,
    gaps_filled,
)

# Metres a second that a thing may move at: a run.
_RUN = 3.0
# Sectors to either side that a return speaks for, since remembered returns have gaps between them.
_GAP = 2


def are_covered(model: SensorModel, places: Floats, has_stood: Bools) -> Bools:
    """Return which returns are missing because something too near to be measured hides them.

    A thing that leaves empties its place bit by bit. A cover takes away near and far things at
    once. So a stretch of the view with no answer is covered if the standing things that are
    missing from it take up a `WIDE` angle, and lie farther apart than a thing moves in `PATIENCE`.

    Args:
        model: The sensor, with its last message.
        places: The remembered returns (n, 3) for which that has no answer, in the sensor's frame.
        has_stood: Which of them are not the trail of a passer-by.
    """
    is_covered, is_silent = np.zeros(len(places), dtype=bool), model.silent_sectors()
    if not (has_stood.any() and is_silent.any()):
        return is_covered
    sectors = model.sectors_of(places)
    stretches = label(is_silent & _taken_up(sectors))[0]
    if stretches[0] and stretches[-1]:
        # The last sector is next to the first.
        stretches[stretches == stretches[-1]] = stretches[0]
    widths = np.bincount(stretches, _taken_up(sectors[has_stood]))[1:] * math.tau / SECTORS
    for stretch in np.flatnonzero(widths >= WIDE) + 1:
        inside = stretches[sectors] == stretch
        if _span(places[inside & has_stood]) > _RUN * PATIENCE:
            is_covered |= inside
    return is_covered


def _taken_up(sectors: Ints) -> Bools:
    """Return for all sectors whether they are among these, or in a small gap between them."""
    return gaps_filled(np.bincount(sectors, minlength=SECTORS) > 0, _GAP)


def _span(places: Floats) -> float:
    """Return the diagonal of the box around the places, in metres."""
    return math.hypot(*np.ptp(places, axis=0)) if len(places) else 0.0
