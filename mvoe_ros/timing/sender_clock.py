"""How late a message is, by stamps from a clock that need not agree with ours."""

import math
from collections import deque
from dataclasses import dataclass

# Share by which two clocks may differ in rate.
_DRIFT = 0.002
# A shorter lag is believed once it has shown in this many seconds running. One wild stamp, or a
# pause of simulated time, would otherwise make every later message look late.
_CONFIRMATIONS = 3
# Seconds for which stamps must go on from an earlier time to show that their clock was set back.
_PROBATION = 1.5
# A step back of fewer seconds than this leaves the input fresh while it is being confirmed.
_HARMLESS_STEP = 0.25
# Stamps count as ticking once they have advanced this many times, over this many seconds.
_TICKS = 5
_TICKING_FOR = 1.0
# Seconds without an advance after which that count starts again.
_LONGEST_PAUSE = 2.0
# Seconds for which the messages of one observation may come with one stamp.
_LONGEST_BURST = 0.3


@dataclass
class _Setback:
    """Stamps that have gone back, before that is confirmed as a step of their clock.

    Attributes:
        stamp: The first such stamp.
        arrived: When it came.
        first_lag: Its arrival less its stamp.
        least_lag: The least such lag since.
    """

    stamp: float
    arrived: float
    first_lag: float
    least_lag: float


class SenderClock:
    """A message's backlog is how much more its stamp lags its arrival than the quickest did.

    A backlog makes stamps slow, but never takes them back. So stamps that go back past the last
    two, and then go on, show a clock that was set back. All times are in seconds.

    Args:
        may_step: Whether the clock can be set back at all.
    """

    def __init__(self, may_step: bool = True) -> None:
        # The least of (arrival − stamp): the clocks' offset plus the shortest delay.
        self.offset = math.inf
        # By how much the clock has been set back in all, which is lag but no delay.
        self.set_back = 0.0
        self.advanced = False
        self._may_step = may_step
        self._newest = self._before = self._last = -math.inf
        self._arrived = self._backlog = 0.0
        self._second_began = -math.inf
        self._least_lags = deque([math.inf] * _CONFIRMATIONS, maxlen=_CONFIRMATIONS)
        self._setback: _Setback | None = None
        self._ticks, self._ticking_since, self._ticked = 0, 0.0, -math.inf

    @property
    def is_current(self) -> bool:
        """Whether the last stamp tells when its data was seen: it is new, or has been ticking."""
        in_one_burst = self._last == self._newest and self._arrived - self._ticked < _LONGEST_BURST
        ticked = self._ticks >= _TICKS and self._ticked - self._ticking_since >= _TICKING_FOR
        return in_one_burst or ticked

    @property
    def has_unconfirmed_step(self) -> bool:
        """Whether stamps have gone back, and it is not yet known if they are late or reset."""
        setback = self._setback
        if setback is None or self._last <= setback.stamp:
            return False
        return setback.least_lag - self._backlog - self.offset > _HARMLESS_STEP

    def backlog(self, stamp: float, arrived: float) -> float:
        """Take the next message's stamp, and return its backlog."""
        lag = arrived - stamp
        if self.offset == math.inf:
            self.offset, self._last, self._arrived = lag, stamp, arrived
        self.offset += _DRIFT * (arrived - self._arrived)
        self._learn(arrived, lag)
        if self._setback or (self._may_step and stamp < min(self._before, self._last)):
            self._follow_setback(stamp, arrived, lag)
        backlog = max(lag - self.offset, 0.0)

        self.advanced = stamp > self._newest
        if self.advanced:
            if arrived - self._ticked > _LONGEST_PAUSE:
                self._ticks, self._ticking_since = 0, arrived
            self._ticks, self._ticked = self._ticks + 1, arrived
            self._newest, self._backlog = stamp, self._backlog if self._setback else backlog
        if stamp != self._last or self._before == -math.inf:
            self._before, self._last = self._last, stamp
        self._arrived = arrived
        return backlog

    def _learn(self, arrived: float, lag: float) -> None:
        least = self._least_lags
        if arrived - self._second_began >= 1.0:
            self._second_began = arrived
            least.append(lag)
        elif lag < least[-1]:
            least[-1] = lag
        if lag < self.offset:
            self.offset = min(self.offset, max(least))

    def _follow_setback(self, stamp: float, arrived: float, lag: float) -> None:
        setback = self._setback
        if setback is None or stamp < setback.stamp - _PROBATION:
            self._setback = _Setback(stamp, arrived, lag, lag)
            return
        setback.least_lag = min(setback.least_lag, lag)
        if lag < (setback.first_lag + self.offset + self._backlog) / 2:
            self._setback = None  # It was one message out of order.
        elif min(arrived - setback.arrived, 2 * (stamp - setback.stamp)) >= _PROBATION:
            # A backlog that was there before the step is still there.
            step = max(setback.least_lag - self._backlog - self.offset, 0.0)
            self.offset, self.set_back = self.offset + step, self.set_back + step
            self._setback, self._newest = None, -math.inf
