"""The robot's shape over the last seconds, for sensors whose messages come late."""

from bisect import bisect_left, bisect_right
from typing import NamedTuple

from mvoe_ros.geometry.solid import Solid
from mvoe_ros.timing.age import SAME_CLOCK

# Seconds of shapes that are kept: twice the greatest lag that a stamp is believed to have.
_HISTORY = 2 * SAME_CLOCK


class Body(NamedTuple):
    """The robot's whole `shape` at one time, and its `payload` as `BodyHistory` had that."""

    shape: Solid
    payload: Solid | None


class BodyHistory:
    """The robot's parts in its own frame, each time that they have changed.

    Attributes:
        payload: The attached parts, as they were when the robot last picked something up or put
            something down. It is another object each time, and None before the first.
    """

    def __init__(self) -> None:
        self.payload: Solid | None = None
        self._times: list[float] = []
        self._bodies: list[Body] = []

    def add(self, shape: Solid, now: float) -> None:
        """Take the present shape. Times are `Now.seconds`."""
        if not self._bodies or shape is not self._bodies[-1].shape:
            too_old = max(bisect_left(self._times, now - _HISTORY) - 1, 0)
            self._times = [*self._times[too_old:], now]
            self._bodies = [*self._bodies[too_old:], Body(shape, self.payload)]

    def between(self, start: float, end: float) -> list[Body]:
        """Return the bodies from the last one before `start` to the first one after `end`.

        The list is empty while the robot has no shape.
        """
        first = max(bisect_right(self._times, start) - 1, 0)
        return self._bodies[first : bisect_right(self._times, end) + 1]
