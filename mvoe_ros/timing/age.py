"""As of when an input was true, and whether that is too long ago.

Every topic, TF link and peer has one `Age`. `growth` turns its `Span` into growth.
"""

import math
from collections import deque
from typing import NamedTuple

from mvoe_ros.context.report import Report
from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.timing.sender_clock import SenderClock
from mvoe_ros.timing.timeline import Arrival, Now

# A stamp that lags by no more than these seconds is taken to be from the node's clock.
SAME_CLOCK = 2.0
# Seconds after which an input's earlier messages no longer count, where input_timeout is 0.
DEFAULT_TIMEOUT = 2.0
# Two stamps that differ by more than these seconds cannot be from one clock.
_FOREIGN = 3600.0
# Messages within these seconds belong to one cycle of their publisher.
BURST = 0.05
# Seconds by which a publisher's cycle may be late before it is overdue.
JITTER = 0.15
# A transient-local publisher counts as live once it has kept a steady rate for this many cycles,
# and for this many seconds.
_CYCLES = 5
_STEADY_FOR = 3.0


class MessageTiming(NamedTuple):
    """The times of one message.

    Attributes:
        arrival: When it came.
        sent: Its arrival less its backlog, in `Now.seconds`.
        as_of: When its data was true, in `Now.seconds`. That is its stamp, if the stamp is from
            the node's clock.
        lag: Seconds by which its stamp is behind the node's clock.
        current: Whether its stamp tells when its data was seen, and is no mere repeat.
        set_back: Nanoseconds by which its sender's clock has been set back in all.
    """

    arrival: Arrival
    sent: float
    as_of: float
    lag: float = 0.0
    current: bool = True
    set_back: int = 0


class Span(NamedTuple):
    """How old a piece of data is.

    Attributes:
        seconds: The time since the data was true.
        overdue: Seconds by which the next message is late.
    """

    seconds: Floats | float = 0.0
    overdue: float = 0.0


class Age:
    """A live input ages from its last message. A latched one holds for ever.

    Args:
        replaces_all: Whether each message stands for the whole input.
        may_repeat: Whether a message with an old stamp counts as fresh, as when a fixed set of
            shapes is sent again. It does not count once the stamps have been advancing, since a
            frozen stamp then means that the sensor has died.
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
        # The clock of the data's stamps. That of the other stamps, and when the last one came.
        self._clock = SenderClock(may_step)
        self._side_clock, self._side_seen = SenderClock(), -math.inf
        # The backlog of the last stamped message, and when it came.
        self._backlog, self._backlog_seen = 0.0, -math.inf
        self._last: MessageTiming | None = None
        # Whether time has jumped back since the last message.
        self._outdated = False
        # Whether a publisher that is not transient-local has been heard.
        self._volatile = False
        # Whether the publisher keeps a steady rate, and whether it ever has.
        self._steady = self._was_steady = False
        # When the last publisher left the graph.
        self._abandoned: float | None = None
        # The lengths of the last cycles; when the last began, and when their unbroken run did.
        self._cycles: deque[float] = deque(maxlen=_CYCLES)
        self._cycle_began = self._run_began = -math.inf

    @property
    def live(self) -> bool:
        """Whether more messages are due."""
        return self._last is not None or self._abandoned is not None

    def timing_of(
        self, arrival: Arrival, stamp: int, now: Now, side_stamp: int = 0
    ) -> MessageTiming:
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
            if arrived - self._backlog_seen < DEFAULT_TIMEOUT:
                backlog = max(backlog, self._backlog)
        else:
            clock = self._clock
            backlog = clock.backlog(stamp / 1e9, arrived)
            current = clock.is_current or not self._may_repeat
            if now.stamp:
                lag = (now.stamp - stamp) / 1e9 - (now.seconds - arrived)
                believed = lag - clock.set_back if 0 < lag - backlog <= SAME_CLOCK else 0.0
            behind_side = arrived - stamp / 1e9 - self._side_clock.offset
            if arrived - self._side_seen < DEFAULT_TIMEOUT and SAME_CLOCK < behind_side < _FOREIGN:
                backlog = max(backlog, behind_side)
            if not current:
                backlog = believed = 0.0
            self._backlog, self._backlog_seen = backlog, arrived
        sent = min(arrival.earliest, arrived - backlog)
        set_back = round(self._clock.set_back * 1e9)
        return MessageTiming(arrival, sent, min(sent, arrived - believed), lag, current, set_back)

    def hear(self, timing: MessageTiming) -> None:
        """Count a message as the latest. A latched one does not refresh what live ones added."""
        self.heard = True
        self._count_cycle(timing.arrival.latest)
        if not timing.arrival.latched:
            self._last, self._volatile, self._outdated = timing, True, False
        elif self._replaces_all or not self._volatile:
            self._last = timing if self._is_steady() else None
            self._volatile = self._outdated = False

    def note_publisher(self, published: bool, now: float) -> None:
        """Note whether the topic has a publisher. A latched input goes stale without one."""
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
        late = min(max(now - self._last.sent, 0.0), timeout or DEFAULT_TIMEOUT)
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
        if self._clock.has_unconfirmed_step and last.current:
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
        if gap > DEFAULT_TIMEOUT:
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
