"""Time that never runs backward, made from a ROS clock that may pause or jump."""

from typing import NamedTuple


class Now(NamedTuple):
    """`seconds` measures ages and only grows; `stamp` is the ROS clock, in nanoseconds.

    That is `stalled` once it has stood still for a second.
    """

    seconds: float
    stamp: int = 0
    stalled: bool = False


class Arrival(NamedTuple):
    """When a message came, between two values of `Now.seconds`, and who may have sent it.

    It is `latched` if every publisher on its topic is transient-local, and `shared` if there are
    several publishers. `rivals` counts the live ones beyond the first.
    """

    earliest: float
    latest: float
    latched: bool = False
    shared: bool = False
    rivals: int = 0


class Timeline:
    """Ages follow the steady clock, or simulated time where that is in use."""

    def __init__(self) -> None:
        self.now = Now(0.0)
        self._steady: float | None = None
        self._moved_at = 0.0

    def advance(self, steady: float, stamp: int, simulated: bool) -> bool:
        """Take a reading of both clocks. Return whether the ROS clock jumped back."""
        if simulated:
            # Simulated time reads 0 until the first /clock, and that first leap is no waiting.
            passed = (stamp - self.now.stamp) / 1e9 if self.now.stamp else 0.0
        else:
            passed = 0.0 if self._steady is None else steady - self._steady
        jumped = stamp < self.now.stamp
        if stamp != self.now.stamp:
            self._moved_at = steady
        self.now = Now(self.now.seconds + max(passed, 0.0), stamp, steady - self._moved_at > 1)
        self._steady = steady
        return jumped
