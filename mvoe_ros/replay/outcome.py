"""The verdicts of a replay over time, and the episodes in which they held the robot back."""

import math
from array import array
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

# The robot counts as slowed where the guard would have passed less than this share.
SLOWED = 0.9


class Sample(NamedTuple):
    """The verdicts at one step. They stand until the next.

    Attributes:
        time: Seconds from the bag's first message.
        clearance: Metres.
        moving: Whether the guard was given a command other than zero.
        speed: The metres a second of that command.
        share: How much of that command the guard would have passed.
    """

    time: float
    valid: bool
    safe: bool
    clearance: float
    moving: bool
    speed: float
    share: float


@dataclass
class _Episode:
    """A stretch of time, and the microseconds for which each cause was given in it."""

    kind: str
    start: float
    end: float
    causes: Counter[str] = field(default_factory=Counter)


class Outcome:
    """Give it each step's sample in order. It keeps a few numbers for each."""

    def __init__(self) -> None:
        self._numbers = array('d')
        self._episodes: list[_Episode] = []
        # The episode of each kind that is under way, and its last cause.
        self._open: dict[str, tuple[_Episode, str]] = {}

    def add(self, sample: Sample, causes: dict[str, str]) -> None:
        """Take the next step, with the cause for each kind of episode that holds at it."""
        self._numbers.extend(sample)
        for episode, cause in self._open.values():
            episode.causes[cause] += round((sample.time - episode.end) * 1e6)
            episode.end = sample.time
        before, self._open = self._open, {}
        for kind, cause in causes.items():
            if kind not in before:
                self._episodes.append(_Episode(kind, sample.time, sample.time))
            self._open[kind] = before[kind][0] if kind in before else self._episodes[-1], cause

    def column(self, name: str) -> Any:
        """Return one field of all the samples, as an array."""
        rows = np.frombuffer(self._numbers).reshape(-1, len(Sample._fields))
        return rows[:, Sample._fields.index(name)].copy()

    def summary(self) -> dict[str, Any]:
        """Return the shares of time, and the episodes, each with the cause that lasted longest."""
        time = self.column('time')
        steps, moving = np.diff(time, append=time[-1]), self.column('moving') > 0

        def share(chosen: Any, among: Any) -> float:
            whole = float(steps[among].sum())
            return float(steps[chosen & among].sum()) / whole if whole else 0.0

        always = np.ones(len(time), dtype=bool)
        return {
            'seconds': float(time[-1]),
            'valid': share(self.column('valid') > 0, always),
            'safe': share(self.column('safe') > 0, always),
            'moving': share(moving, always),
            'slowed': share(self.column('share') < SLOWED, moving),
            'events': [
                {
                    'start': each.start,
                    'end': each.end,
                    'kind': each.kind,
                    'cause': each.causes.most_common(1)[0][0],
                }
                for each in self._episodes
                if each.end > each.start
            ],
        }

    def timeline(self) -> dict[str, list[Any]]:
        """Return lists of one length. An infinite clearance is None."""
        lists = {name: self.column(name).tolist() for name in Sample._fields}
        for name in ('valid', 'safe', 'moving'):
            lists[name] = list(map(bool, lists[name]))
        lists['clearance'] = [None if math.isinf(each) else each for each in lists['clearance']]
        return lists
