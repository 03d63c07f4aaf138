"""The robot's shape over the last seconds, for sensors whose messages come late."""

from bisect import bisect_left, bisect_right

from mvoe_ros.geometry.solid import Solid
from mvoe_ros.timing.age import SAME_CLOCK

# Seconds of shapes that are kept: twice the greatest lag that a stamp is believed to have.
_HISTORY = 2 * SAME_CLOCK


class BodyHistory:
    """The robot's parts in its own frame, each time that they have changed.

    Attributes:
        payload: The attached parts, as they were when the robot last picked something up or put
            something down. It is another object each time, and None before the first.
    """

    def __init__(self) -> None:
        self.payload: Solid | None = None
        self._times: list[float] = []
        self._shapes: list[Solid] = []

    def add(self, shape: Solid, now: float) -> None:
        """Take the present shape. Times are `Now.seconds`."""
        if not self._shapes or shape is not self._shapes[-1]:
            too_old = max(bisect_left(self._times, now - _HISTORY) - 1, 0)
            self._times = [*self._times[too_old:], now]
            self._shapes = [*self._shapes[too_old:], shape]

    def between(self, start: float, end: float) -> list[Solid]:
        """Return the shapes from the last one before `start` to the first one after `end`.

        The list is empty while the robot has no shape.
        """
        first = max(bisect_right(self._times, start) - 1, 0)
        return self._shapes[first : bisect_right(self._times, end) + 1]
