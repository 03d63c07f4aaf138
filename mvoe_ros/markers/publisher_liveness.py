"""Whether one of several trackers on a topic has died, while the others go on publishing."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mvoe_ros.markers.rows import ADD, Markers
from mvoe_ros.timing.age import DEFAULT_TIMEOUT
from mvoe_ros.timing.timeline import Arrival

# Seconds of sending after which a tracker is expected to go on.
_STEADY_FOR = 1.0
# A topic with more namespaces than this uses them for its obstacles, and not for its senders.
_MOST_NAMES = 256


@dataclass(eq=False)
class _Publisher:
    """A set of namespaces that come in messages together.

    Attributes:
        first: When the first such message came, in `Now.seconds`.
        last: When the last one came.
    """

    first: float
    last: float


class PublisherLiveness:
    """No middleware-neutral field tells who sent a message, so namespaces stand for senders.

    A message that draws nothing may be from any sender, so it clears what is known of them all.
    """

    def __init__(self) -> None:
        self._publishers: dict[str, _Publisher] = {}
        # The most publishers that were steady at once.
        self._expected = 0
        # A namespace of the publisher that last fell silent.
        self._silent = ''

    def note(self, markers: Markers, arrival: Arrival, timeout: float) -> None:
        """Take a batch of messages, of which the last had this `arrival`."""
        if not (arrival.other_publishers or self._expected):
            return
        now, drawn = arrival.latest, markers.rows[['message', 'ns']][markers.rows['action'] == ADD]
        message, ns = np.divmod(np.unique(drawn['message'].astype(int) << 32 | drawn['ns']), 2**32)
        starts = np.flatnonzero(np.diff(message, prepend=-1, append=-1)).tolist()
        is_blank = not len(starts) or len(starts) - 1 <= markers.rows['message'].max()
        if is_blank or len(markers.strings) > _MOST_NAMES:
            self._publishers, self._expected = {}, 0
            return
        for together in {tuple(ns[a:b].tolist()) for a, b in pairwise(starts)}:
            names = [markers.strings[number] for number in together]
            known = {self._publishers[name] for name in names if name in self._publishers}
            publisher = min(known, key=lambda each: each.first, default=_Publisher(now, now))
            if len(known) > 1:
                names += [name for name, other in self._publishers.items() if other in known]
                self._expected = 0
            publisher.last = now
            self._publishers.update(dict.fromkeys(names, publisher))
        # The shortest name comes last, as that of the labels is often longer.
        for name, publisher in sorted(self._publishers.items(), key=lambda each: -len(each[0])):
            if now - publisher.last > (timeout or DEFAULT_TIMEOUT):
                self._silent = name
                del self._publishers[name]
        if len(self._publishers) > _MOST_NAMES:
            self._publishers, self._expected = {}, 0
        publishers = set(self._publishers.values())
        steady = [v for v in publishers if v.last - v.first >= _STEADY_FOR]
        self._expected = max(self._expected, min(len(steady), arrival.other_publishers + 1))

    @property
    def fault(self) -> str:
        """Why the topic lacks a tracker, or nothing."""
        if len(set(self._publishers.values())) >= self._expected:
            return ''
        return f'stale, its publisher of namespace {self._silent!r} has fallen silent'
