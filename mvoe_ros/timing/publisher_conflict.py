"""Publishers that take turns on a topic whose every message replaces the last."""

import math
from collections import deque
from collections.abc import Sequence

from mvoe_ros.timing.timeline import Arrival

FAULT = "several publishers replace each other's messages; give each a topic of its own"

# Metres by which a message must differ from the one before to count as a jump.
_JUMP = 0.1
# Content that jumps back twice within these seconds shows a conflict.
_WINDOW = 3.0


class PublisherConflict:
    """Watches for content that jumps away and back while the topic has several publishers.

    No middleware-neutral field tells who sent a message, and the graph alone will not do: it
    lists a killed publisher beside its successor for many seconds.
    """

    def __init__(self) -> None:
        self._recent: deque[Sequence[float]] = deque(maxlen=8)
        self._returns = deque([-math.inf] * 2, maxlen=2)

    def note(self, summary: Sequence[float], arrival: Arrival) -> None:
        """Take a few numbers, in metres, that sum up the next message."""
        if arrival.shared and len(self._recent) > 1:
            *earlier, jump = (math.dist(summary, other) for other in self._recent)
            if jump > _JUMP and min(earlier) < jump / 2:
                self._returns.append(arrival.latest)
        self._recent.append(summary)

    def is_active(self, now: float) -> bool:
        """Return whether messages have lately come in turns."""
        return bool(now - self._returns[0] < _WINDOW)
