"""What a sensor's last message says of a place. The rule is one for every kind of sensor."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from mvoe_ros.geometry.arrays import Bools, Floats, Ints
from mvoe_ros.kernel import ranges_of

# What a message says of a place. It has measured a range to the place or beyond it,
MEASURED = 0
# it looks that way and has no answer,
NO_ANSWER = 1
# it has no answer, and cannot measure so near,
TOO_NEAR = 2
# it does not look that way, or has never had an answer from there,
OUT_OF_VIEW = 3
# it has measured something in front,
HIDDEN = 4
# or it is one part of the view, and the place is in another part.
OTHER_PART = 5

# The view is cut into sectors of one degree about the sensor's upright axis.
SECTORS = 360
# Radians that are a wide part of a view: half of the narrowest camera's, and more than a leg or
# a tree takes up.
WIDE = math.radians(30)
# Seconds without an answer after which a return is gone. Real scanners drop a near thing for
# several scans in a row.
PATIENCE = 0.5
# Metres, and radians, within which a sensor rests. Odometry at rest jitters by less.
RESTING = 0.002
# Returns fade out within this factor of a sensor's least range, and of its greatest.
_FADING = 1.1
# A camera's least range is a depth. At 60° from its axis, that is twice as far.
_WIDEST_DEPTH = 2.0


class SensorModel(ABC):
    """The last message of one sensor, and what all its messages have shown of the sensor.

    Places are (n, 3), in the sensor's frame.

    Attributes:
        parts: How many messages the sensor takes to cover its view.
        slopes: Those of its lowest and its highest ray, as rise over run in the world. None for
            a sensor that says nothing of heights, so that nothing can pass under its view.
        shows_holes: Whether a thing that comes too near shows as a hole in what lies behind it.
    """

    shows_holes = False

    def __init__(self) -> None:
        self.parts = 1
        # Whether each message so far has shown a new part of the view.
        self._is_first_turn = True
        self.slopes: tuple[float, float] | None = None
        # Metres from which on the sensor is taken to measure, until it has measured nearer.
        self._sure_from = 0.0
        # Metres within which it reports a thing as too close, once it has been seen to do that.
        self._reports_within = 0.0
        # The direction (3,) in which the sensor looks, if it may be a camera.
        self._axis: Floats | None = None
        # The least range and the least depth: ever, and in the last message that had any.
        self._least = self._last_least = np.full(2, np.inf)
        # How many messages ago each sector last had an answer, and which ever had one.
        self._silent_for, self._has_answered = np.zeros(SECTORS, int), np.zeros(SECTORS, bool)

    @property
    def least_range(self) -> float:
        """Metres within which the sensor may not be able to measure."""
        return min(self._least[0], self._sure_from) * _FADING

    @property
    def is_tilted(self) -> bool:
        """Whether this is a scanner whose beams meet a thing at another height as it moves."""
        return False

    @property
    def view_width(self) -> float:
        """Radians across which the sensor looks, as far as that is known."""
        return float(self._has_answered.mean() * math.tau)

    def learn_least_range(self, obstacles: Floats) -> None:
        """Take the returns of a message. A range counts once two messages have had it."""
        obstacles = obstacles[~self._is_reported(ranges_of(obstacles))]
        if len(obstacles):
            depth = -math.inf if self._axis is None else (obstacles @ self._axis).min()
            least = np.array([ranges_of(obstacles).min(), depth])
            self._least = np.minimum(self._least, np.maximum(least, self._last_least))
            self._last_least = least

    def sight(self, places: Floats, steady: Bools, noise: float) -> Ints:
        """Return what the last message says of each place.

        The `steady` places were measured from the very spot where the sensor still is. A range may
        fall short of a place by `noise` metres, and still have reached it.
        """
        ranges = ranges_of(places)
        measured, sectors, is_too_near = self._look_toward(places, ranges, steady)
        sight = np.where(measured >= ranges - noise, MEASURED, HIDDEN)
        unanswered = measured == 0
        sight[unanswered] = NO_ANSWER
        sight[unanswered & is_too_near] = TOO_NEAR
        sight[np.isnan(measured)] = OUT_OF_VIEW
        if self.parts > 1:
            sight[~(measured > 0) & self.in_other_parts()[sectors]] = OTHER_PART
        return sight

    def may_be_too_far(self, returns: Floats, places: Floats) -> Bools:
        """Return which `returns` of a message may have faded out, now that they are at `places`.

        Those are the farthest ones, if the sensor has moved away from them.
        """
        then, now = (
            ranges_of(p) if self._axis is None else p @ self._axis for p in (returns, places)
        )
        return np.asarray((now > then + RESTING) & (now * _FADING > then.max(initial=0.0)))

    def width(self, places: Floats) -> float:
        """Return the radians of the view that the places take up."""
        return len(np.unique(self.sectors_of(places))) * math.tau / SECTORS

    def sectors_of(self, places: Floats) -> Ints:
        """Return the sector of each place."""
        return self._look_toward(places, ranges_of(places), np.zeros(len(places), dtype=bool))[1]

    def silent_sectors(self) -> Bools:
        """Return the sectors that had no answer when the sensor last looked that way."""
        return self._silent_for >= self.parts

    def in_other_parts(self) -> Bools:
        """Return the sectors whose next answer is not yet due."""
        return self._has_answered & (self._silent_for > 0) & (self._silent_for < self.parts)

    def passed_over(self, places: Floats) -> Floats:
        """Return the metres by which a tilted scanner's beams pass over each place."""
        return np.zeros(len(places))

    def at_beam_height(self, places: Floats) -> Floats:
        """Return the places, moved straight up or down into a tilted scanner's plane."""
        return places

    @abstractmethod
    def _look_toward(
        self, places: Floats, ranges: Floats, steady: Bools
    ) -> tuple[Floats, Ints, Bools]:
        """Return the range measured toward each place, its sector, and if it may be too near.

        The range is 0 for no answer, and NaN where the sensor does not look or never answered.
        """

    def _note_answers(self, answers: Bools) -> None:
        """Take which sectors have an answer in the next message."""
        self._silent_for += 1
        count, again = np.count_nonzero(answers), answers & self._has_answered
        self._is_first_turn &= bool(2 * np.count_nonzero(again) < count)
        self._has_answered |= answers
        waits = np.sort(self._silent_for[answers if self._is_first_turn else again])
        self.parts = 1
        if len(waits):
            # It takes as many messages as its sectors wait, and as it needs to cover them all.
            needed = math.ceil(np.count_nonzero(self._has_answered) / count)
            self.parts = min(int(waits[len(waits) // 2]), needed)
        self._silent_for[answers] = 0

    def is_too_near(self, places: Floats, ranges: Floats, margin: float = 0.0) -> Bools:
        """Return which places are too near to be measured, or within `margin` metres of that."""
        is_near = ranges < self.least_range + margin
        if self._axis is not None and self._least[1] > 0:
            depth = min(self._least[1], self._sure_from) * _FADING + margin
            is_near |= (places @ self._axis < depth) & (ranges < _WIDEST_DEPTH * depth)
        return is_near & ~self._is_reported(ranges)

    def _is_reported(self, ranges: Floats) -> Bools:
        """Return at which ranges a thing would be reported as too close, and not measured."""
        return ranges < self._reports_within * (1 + 1e-6)


def widened(values: NDArray[Any], sectors: int) -> NDArray[Any]:
    """Return the greatest of the values within that many sectors to either side."""
    return np.asarray(maximum_filter1d(values, 2 * sectors + 1, axis=0, mode='wrap'))


def gaps_filled(chosen: Bools, sectors: int) -> Bools:
    """Return the `chosen` sectors, and the gaps between them of up to twice that many."""
    return ~widened(~widened(chosen, sectors), sectors)
