"""Time that never runs backward, made from a ROS clock that may pause or jump."""

from typing import NamedTuple


class Now(NamedTuple):
    """The present moment.

    Attributes:
        seconds: A time that only grows, by which ages are measured.
        stamp: The ROS clock, in nanoseconds.
        stalled: Whether the ROS clock has stood still for a second.
    """

    seconds: float
    stamp: int = 0
    stalled: bool = False


class Arrival(NamedTuple):
    """When a message came, and who may have sent it.

    Attributes:
        earliest: The first time at which it can have come, in `Now.seconds`.
        latest: The last time at which it can have come.
        latched: Whether every publisher on its topic is transient-local.
        shared: Whether its topic has several publishers.
        other_publishers: The number of live publishers beyond the first.
    """

    earliest: float
    latest: float
    latched: bool = False
    shared: bool = False
    other_publishers: int = 0


class _Reading(NamedTuple):
    """The present, and by the steady clock when it was read and when the ROS clock last moved."""

    now: Now
    steady: float | None = None
    moved_at: float = 0.0


class Timeline:
    """Ages follow the steady clock, or simulated time where that is in use."""

    def __init__(self) -> None:
        self._last = _Reading(Now(0.0))

    @property
    def now(self) -> Now:
        """The present at the last `advance`."""
        return self._last.now

    def advance(self, steady: float, stamp: int, simulated: bool) -> bool:
        """Take a reading of both clocks. Return whether the ROS clock jumped back."""
        jumped = stamp < self.now.stamp
        self._last = self._read(steady, stamp, simulated)
        return jumped

    def peek(self, steady: float, stamp: int, simulated: bool) -> Now:
        """Return the present at a reading of both clocks. Any thread may call this."""
        return self._read(steady, stamp, simulated).now

    def _read(self, steady: float, stamp: int, simulated: bool) -> _Reading:
        before, read_at, moved_at = self._last
        if simulated:
            # Simulated time reads 0 until the first /clock, and that first leap is no waiting.
            passed = (stamp - before.stamp) / 1e9 if before.stamp else 0.0
        else:
            passed = 0.0 if read_at is None else steady - read_at
        moved_at = moved_at if stamp == before.stamp else steady
        now = Now(before.seconds + max(passed, 0.0), stamp, steady - moved_at > 1)
        return _Reading(now, steady, moved_at)
