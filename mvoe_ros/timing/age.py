"""As of when an input was true, and whether that is too long ago.

Every topic, TF link and peer has one `Age`. `motion` turns its `Span` into growth.
"""

import math
from collections import deque
from typing import NamedTuple

from mvoe_ros.context.report import Report
from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.timing.sender_clock import SenderClock
from mvoe_ros.timing.timeline import Arrival, Now

# Seconds within which stamps are taken to be on the node's clock, and their whole lag is believed.
SAME_CLOCK = 2.0
# Seconds after which what an input used to do says nothing, where input_timeout is 0.
MEMORY = 2.0
# Seconds of lag past which two stamps cannot be from one clock.
_FOREIGN = 3600.0
# Seconds within which messages belong to one cycle, and by which a cycle may be late.
BURST, JITTER = 0.05, 0.15
# Cycles, and seconds, of steady publishing that show a transient-local publisher to be live.
_CYCLES, _STEADY_FOR = 5, 3.0


class Dating(NamedTuple):
    """The time of one message, in `Now.seconds`.

    It was `sent` at its arrival less its backlog, and was true `as_of` its stamp where that can
    be believed. Its stamp has a `lag` behind the node's clock, and is `current` unless it repeats.
    Its sender's clock has been `set_back` by that many nanoseconds in all.
    """

    arrival: Arrival
    sent: float
    as_of: float
    lag: float = 0.0
    current: bool = True
    set_back: int = 0


class Span(NamedTuple):
    """The `seconds` since something was true, and those for which news of it is `overdue`."""

    seconds: Floats | float = 0.0
    overdue: float = 0.0


class Age:
    """A live input ages from its last message. A latched one holds for ever.

    Args:
        replaces_all: Whether each message stands for the whole input.
        may_repeat: Whether an old stamp is news all the same, as when a fixed set of shapes is
            sent again. It never is once the stamps have been ticking: then their sensor has died.
        may_pause: Whether a latched input may publish steadily for a while, and then rest.
        may_step: Whether the sender's clock can be set back.
    """

    def __init__(
        self,
        *,
        replaces_all: bool = False,
        may_repeat: bool = False,
        may_pause: bool = False,
        may_step: bool = True,
    ) -> None:
        self.heard = False
        self._replaces_all, self._may_repeat, self._may_pause = replaces_all, may_repeat, may_pause
        self._clock, self._side_clock = SenderClock(may_step), SenderClock()
        self._side_seen = -math.inf
        self._backlog, self._backlog_seen = 0.0, -math.inf
        self._last: Dating | None = None
        self._outdated = self._volatile = self._steady = self._was_steady = False
        self._abandoned: float | None = None
        self._cycles: deque[float] = deque(maxlen=_CYCLES)
        self._cycle_began = self._run_began = -math.inf

    @property
    def live(self) -> bool:
        """Whether more messages are due."""
        return self._last is not None or self._abandoned is not None

    def date(self, arrival: Arrival, stamp: int, now: Now, side_stamp: int = 0) -> Dating:
        """Return the time of the next message. Stamps are in nanoseconds, and 0 where unset.

        `stamp` is that of its data. `side_stamp` is that of whatever else it has, such as a
        DELETEALL, which can show the data to be old but never to be fresh.
        """
        arrived, backlog, lag, believed, current = arrival.latest, 0.0, 0.0, 0.0, True
        if side_stamp:
            side_backlog = self._side_clock.backlog(side_stamp / 1e9, arrived)
            self._side_seen = arrived
            if not stamp and self._side_clock.advanced:
                backlog = side_backlog
        if not stamp:
            if arrived - self._backlog_seen < MEMORY:
                backlog = max(backlog, self._backlog)
        else:
            clock = self._clock
            backlog = clock.backlog(stamp / 1e9, arrived)
            current = clock.is_current or not self._may_repeat
            if now.stamp:
                lag = (now.stamp - stamp) / 1e9 - (now.seconds - arrived)
                believed = lag - clock.set_back if 0 < lag - backlog <= SAME_CLOCK else 0.0
            behind_side = arrived - stamp / 1e9 - self._side_clock.offset
            if arrived - self._side_seen < MEMORY and SAME_CLOCK < behind_side < _FOREIGN:
                backlog = max(backlog, behind_side)
            if not current:
                backlog = believed = 0.0
            self._backlog, self._backlog_seen = backlog, arrived
        sent = min(arrival.earliest, arrived - backlog)
        set_back = round(self._clock.set_back * 1e9)
        return Dating(arrival, sent, min(sent, arrived - believed), lag, current, set_back)

    def hear(self, dating: Dating) -> None:
        """Count a message as the latest. A latched one does not vouch for what live ones left."""
        self.heard = True
        self._count_cycle(dating.arrival.latest)
        if not dating.arrival.latched:
            self._last, self._volatile, self._outdated = dating, True, False
        elif self._replaces_all or not self._volatile:
            self._last = dating if self._is_steady() else None
            self._volatile = self._outdated = False

    def attend(self, published: bool, now: float) -> None:
        """Let a latched input go stale for as long as nobody is there to correct it."""
        if published or not self.heard:
            self._abandoned = None
        elif self._abandoned is None:
            self._abandoned = now

    def outdate(self) -> None:
        """Distrust what was heard live until more comes, as time has jumped back."""
        self._outdated = self._last is not None
        self._clock, self._side_clock = SenderClock(), SenderClock()
        self._side_seen = self._backlog_seen = -math.inf

    def seconds(self, now: float) -> float:
        """Return the seconds since the input was true; 0 if it is latched."""
        return 0.0 if self._last is None else max(now - self._last.as_of, 0.0)

    def span(self, now: float, timeout: float) -> Span:
        """Return the time to cover. It stops growing once the input is stale in any case."""
        if self._last is None:
            return Span()
        late = min(max(now - self._last.sent, 0.0), timeout or MEMORY)
        overdue = 0.0
        if len(self._cycles) > 1:
            overdue = max(late - sorted(self._cycles)[len(self._cycles) // 2] - JITTER, 0.0)
        return Span(late + self._last.sent - self._last.as_of, overdue)

    def staleness(self, now: float, timeout: float) -> str:
        """Return why the input is stale, or nothing if it is not."""
        last = self._last
        if self._outdated:
            return 'nothing heard since time jumped back'
        if not timeout:
            return ''
        if last is None:
            gone = self._abandoned is not None and now - self._abandoned > timeout
            return 'its publisher is gone' if gone else ''
        if now - last.arrival.earliest > timeout:
            return f'silent for {_limit(timeout)}'
        if self._clock.is_in_doubt and last.current:
            return 'its stamps have stepped back'
        if now - last.sent > timeout:
            return f'its stamps have stopped or fallen behind by {_limit(timeout)}'
        return ''

    def check(self, name: str, now: Now, timeout: float, report: Report) -> None:
        """Report the input's age, and what is wrong with it."""
        if self.heard:
            report.figures[f'age of {name}'] = self.seconds(now.seconds)
        if why := self.staleness(now.seconds, timeout):
            report.faults.append(f'{name}: stale, {why}')
        elif not (self._last and timeout):
            return
        elif now.stalled and -self._last.lag > timeout:
            report.faults.append(f'/clock: it stands still, while the stamps on {name} go on')
        elif self._last.lag > max(timeout, SAME_CLOCK) and self._last.current:
            report.warnings.append(f"{name}: its stamps lag the node's clock by {_limit(timeout)}")

    def _count_cycle(self, arrived: float) -> None:
        gap = arrived - self._cycle_began
        if gap > MEMORY:
            self._cycle_began = self._run_began = arrived
            self._steady = False
        elif gap >= BURST:
            self._cycles.append(gap)
            self._cycle_began = arrived

    def _is_steady(self) -> bool:
        if self._was_steady and self._cycle_began > self._run_began:
            self._steady = True
        elif not (self._steady or self._may_pause) and len(self._cycles) == _CYCLES:
            regular = max(self._cycles) <= 2 * min(self._cycles) + BURST
            self._steady = regular and self._cycle_began - self._run_began >= _STEADY_FOR
        self._was_steady |= self._steady
        return self._steady


def _limit(timeout: float) -> str:
    return f'more than input_timeout ({timeout:g} s)'
