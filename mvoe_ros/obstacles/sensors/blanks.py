"""Tells a sensor that has gone blind from one that has nothing to see."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mvoe_ros.context.report import Refused
from mvoe_ros.frames.context import Context
from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.obstacles.sensors.sensor_model import NO_ANSWER, PATIENCE, WIDE, SensorModel
from mvoe_ros.obstacles.sensors.view import View
from mvoe_ros.timing.age import DEFAULT_TIMEOUT

# A message is blank if it has less than this share of an earlier one's answers. A covered sensor
# still gives a few speckles.
BLANK = 0.05
_COVERED = 'the sensor has been covered. If there is really nothing to see, call clear_memory'


class _Earlier(NamedTuple):
    """A message that was news.

    Attributes:
        size: How many of its answers were not of the robot's body.
        answers: Gives all its returns (n, 3) in the sensor's frame, whatever their height.
    """

    view: View
    size: int
    answers: Callable[[], Floats]


class Blanks:
    """A message with next to no answers is held against earlier ones.

    No answer is missing from a place that is now out of view, too near or too far. A sensor that
    has gone blank stays so until its answers are back.
    """

    def __init__(self, context: Context, model: SensorModel) -> None:
        self._context, self._model = context, model
        # The last message, and a few of those over the last seconds.
        self._last: _Earlier | None = None
        self._lately: deque[_Earlier] = deque()
        # The answers that it takes to end a blank spell.
        self._needed = 0.0
        # If the spell came on gradually, the time from which things may have been forgotten.
        self._forgets_from = math.inf

    def add(self, view: View, count: int, answers: Callable[[], Floats]) -> None:
        """Take a message that was news."""
        self._last, lately = _Earlier(view, count, answers), self._lately
        if not lately or view.as_of >= lately[-1].view.as_of + PATIENCE:
            lately.append(self._last)
        while lately[0].view.as_of < view.as_of - DEFAULT_TIMEOUT:
            lately.popleft()

    def is_blank(self, view: View, count: int, awaited: Callable[[], Floats]) -> bool:
        """Return whether the model's new message, with `count` answers, went blank all at once.

        The `awaited` places (n, 3), in the frame of the anchor, are due to show again.

        Raises:
            Refused: The sensor went blank over several messages. Once it may have forgotten
                things meanwhile, it is not to be trusted even for a moment.
        """
        if count >= self._needed and self._last:
            last, fullest = self._last, max(self._lately, key=lambda each: each.size)
            self._needed, self._forgets_from = 0.0, math.inf
            if count < _least(last) and self._missing(view, last, awaited()) >= WIDE:
                self._needed = _least(last)
            # A thing that walks out of an empty view is gradual too, but takes up less of it.
            most = max(self._model.view_width / 2, WIDE)
            has_faded = count < _least(fullest) and last.size < fullest.size / 2
            if has_faded and self._missing(view, fullest, np.zeros((0, 3))) >= most:
                self._needed, self._forgets_from = _least(fullest), fullest.view.as_of + PATIENCE
        if view.as_of >= self._forgets_from:
            raise Refused(_COVERED)
        return count < self._needed

    def _missing(self, view: View, earlier: _Earlier, more: Floats) -> float:
        """Return the radians of the view in which the earlier returns, and `more`, are missing."""
        before = earlier.view
        turn, shift = before.placement.inverse().after(before.sensor)
        answers = earlier.answers()
        expected = np.vstack([answers @ turn.T + shift, more])
        turn, shift = view.sensor.inverse().after(self._context.frames.latest(before.anchor))
        places, steady = expected @ turn.T + shift, np.zeros(len(expected), dtype=bool)
        sight = self._model.sight(places, steady, self._context.settings.sensors_tolerance)
        is_missing = sight == NO_ANSWER
        is_missing[: len(answers)] &= ~self._model.may_be_too_far(answers, places[: len(answers)])
        return self._model.width(places[is_missing])


def _least(earlier: _Earlier) -> float:
    return max(BLANK * earlier.size, 1)
