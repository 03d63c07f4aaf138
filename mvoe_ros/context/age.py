"""Whether an input has been heard, and is still fresh."""

import math

from mvoe_ros.context.report import Report
from mvoe_ros.context.timeline import DRIFT, Now

# Seconds of lag past which stamps are from another clock, such as a recording's.
_FOREIGN = 3600.0


class Feed:
    """One topic's record of arrivals. Latched messages hold for ever; live ones go stale.

    A message counts as older by as much as its stamp lags more than the quickest so far. That
    shows a backlog without asking the sender's clock to agree with ours.

    Args:
        replaces_all: Whether each message stands for the whole input.
        may_repeat: Whether a stamp that does not advance is news all the same, as when a fixed
            set of shapes is sent again.
    """

    def __init__(self, name: str, replaces_all: bool = False, may_repeat: bool = True) -> None:
        self.name = name
        self.heard = False
        self._replaces_all, self._may_repeat = replaces_all, may_repeat
        self._live_at: float | None = None
        self._outdated = False
        self._arrived, self._stamp, self._lag, self._least_lag = 0.0, 0, 0.0, math.inf

    @property
    def live(self) -> bool:
        """Whether more messages are due."""
        return self._live_at is not None

    def hear(self, when: float, latched: bool, stamp: int, now: Now) -> None:
        """Note an arrival. A latched message does not vouch for what live ones left behind."""
        self.heard = True
        if not latched:
            self._live_at, self._outdated = when - self._delay(when, stamp, now), False
            self._arrived = when
        elif self._replaces_all:
            self._live_at, self._outdated = None, False

    def _delay(self, when: float, stamp: int, now: Now) -> float:
        self._lag = (now.stamp - stamp) / 1e9 - (now.seconds - when) if stamp and now.stamp else 0
        if not stamp or not now.stamp or (self._may_repeat and stamp <= self._stamp):
            return 0.0
        if stamp < self._stamp and self._least_lag > _FOREIGN:
            self._least_lag = math.inf
        allowed = self._least_lag + DRIFT * (when - self._arrived)
        self._stamp, self._least_lag = stamp, max(min(allowed, self._lag), 0.0)
        return max(self._lag - self._least_lag, 0.0)

    def unlatch(self, now: float) -> None:
        """Let what was latched go stale from now on."""
        if self.heard and not self.live:
            self._live_at = self._arrived = now

    def outdate(self) -> None:
        """Distrust what was heard live, until more comes."""
        self._outdated = self.live
        self._stamp, self._lag, self._least_lag = 0, 0.0, math.inf

    def age(self, now: float) -> float:
        """Seconds since the last live message was current; 0 for a latched input."""
        return 0.0 if self._live_at is None else max(now - self._live_at, 0.0)

    def check(self, now: Now, timeout: float, report: Report) -> None:
        """Report the input's age, and why it is stale, if it is."""
        if self.heard:
            report.figures[f'age of {self.name}'] = self.age(now.seconds)
        limit, why = f'more than input_timeout ({timeout:g} s)', ''
        if self._outdated:
            why = 'nothing heard since time jumped back'
        elif not (self.live and timeout):
            return
        elif now.seconds - self._arrived > timeout:
            why = f'silent for {limit}'
        elif self.age(now.seconds) > timeout:
            why = f'its stamps have stopped or fallen behind by {limit}'
        elif now.stalled and -self._lag > timeout:
            report.faults.append(f'/clock: it stands still, while the stamps on {self.name} go on')
        elif self._lag > timeout:
            report.warnings.append(f"{self.name}: its stamps lag the node's clock by {limit}")
        if why:
            report.faults.append(f'{self.name}: stale, {why}')
