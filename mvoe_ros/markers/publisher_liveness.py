"""Whether one of several trackers on a topic has died, while the others speak on."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mvoe_ros.markers.rows import ADD, Markers
from mvoe_ros.timing.age import MEMORY
from mvoe_ros.timing.timeline import Arrival

# Seconds of sending after which a tracker is expected to go on.
_STEADY_FOR = 1.0
_MOST_NAMES = 256


@dataclass(eq=False)
class _Voice:
    """Namespaces that come in messages together, and have done so from `first` to `last`."""

    first: float
    last: float


class Voices:
    """No middleware-neutral field tells who sent a message, so namespaces stand for senders.

    A message that draws nothing may be the word of any of them that it sees nothing.
    """

    def __init__(self) -> None:
        self._voices: dict[str, _Voice] = {}
        # How many were steady at once, and a namespace of the last that fell silent.
        self._expected, self._silent = 0, ''

    def note(self, markers: Markers, arrival: Arrival, timeout: float) -> None:
        """Take a batch of messages, of which the last had this `arrival`."""
        if not (arrival.rivals or self._expected):
            return
        now, drawn = arrival.latest, markers.rows[['message', 'ns']][markers.rows['action'] == ADD]
        message, ns = np.divmod(np.unique(drawn['message'].astype(int) << 32 | drawn['ns']), 2**32)
        starts = np.flatnonzero(np.diff(message, prepend=-1, append=-1)).tolist()
        is_blank = not len(starts) or len(starts) - 1 <= markers.rows['message'].max()
        if is_blank or len(markers.strings) > _MOST_NAMES:
            self._voices, self._expected = {}, 0
            return
        for together in {tuple(ns[a:b].tolist()) for a, b in pairwise(starts)}:
            names = [markers.strings[number] for number in together]
            known = {self._voices[name] for name in names if name in self._voices}
            voice = min(known, key=lambda each: each.first, default=_Voice(now, now))
            if len(known) > 1:
                names += [name for name, other in self._voices.items() if other in known]
                self._expected = 0
            voice.last = now
            self._voices.update(dict.fromkeys(names, voice))
        # The shortest name comes last, as that of the labels is often longer.
        for name, voice in sorted(self._voices.items(), key=lambda each: -len(each[0])):
            if now - voice.last > (timeout or MEMORY):
                self._silent = name
                del self._voices[name]
        if len(self._voices) > _MOST_NAMES:
            self._voices, self._expected = {}, 0
        voices = set(self._voices.values())
        steady = [v for v in voices if v.last - v.first >= _STEADY_FOR]
        self._expected = max(self._expected, min(len(steady), arrival.rivals + 1))

    @property
    def fault(self) -> str:
        """Why the topic lacks a tracker, or nothing."""
        if len(set(self._voices.values())) >= self._expected:
            return ''
        return f'stale, its publisher of namespace {self._silent!r} has fallen silent'
