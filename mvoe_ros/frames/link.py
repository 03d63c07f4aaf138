"""Where one frame has lately been in its parent: a link of TF, or the robot by a pose topic."""

import math
from bisect import bisect_left
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mvoe_ros.frames.transform import Transform
from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.timing.age import DEFAULT_TIMEOUT, SAME_CLOCK, Age, MessageTiming

# Seconds of transforms that are kept, as in tf2.
_HISTORY = 10.0
# The most transforms that are kept, whatever their rate.
_MOST_SAMPLES = 5000
# A frame that stays within these metres, or radians, stands still.
_STILL = 0.02
# A sensor is taken to be on another clock than the robot if its stamps seem this many seconds
# behind the robot's,
_SLOWER = 0.25
# or this many seconds ahead of them.
_QUICKER = 0.05
# The least seconds over which each of three velocities is measured: just under a period at 10 Hz.
_WINDOW = 0.095


class Unresolved(Exception):
    """A frame whose place is not known. The text says why."""


class Moment(NamedTuple):
    """When something was seen.

    Attributes:
        stamp: Nanoseconds by its sender's clock, or 0 if it has no stamp.
        seconds: The time in `Now.seconds`, or NaN if that is not known.
    """

    stamp: int = 0
    seconds: float = math.nan


def moment_of(stamp: int, timing: MessageTiming) -> Moment:
    """Return the moment of a message. A latched or repeated one can have been seen at any time."""
    timely = timing.current and not timing.arrival.latched
    return Moment(stamp and stamp + timing.set_back, timing.as_of if timely else math.nan)


class _Sample(NamedTuple):
    stamp: int
    seconds: float
    transform: Transform


_Velocity = tuple[Floats, tuple[float, float] | None]


class Link:
    """The transforms from `child` to `parent`. The one that came last is the latest."""

    def __init__(self, parent: str, child: str, age: Age, static: bool = False) -> None:
        self.parent, self.child, self.age, self.static = parent, child, age, static
        self.carries_robot = False
        self._samples: list[_Sample] = []
        # Where the frame rests, and the stamp at which it came there.
        self._rest: Transform | None = None
        self._still_since = -math.inf
        self._velocity: _Velocity | None = None

    def add(self, transform: Transform, stamp: int, seconds: float) -> None:
        """Make `transform` the latest. Samples with later stamps give way to it."""
        samples = self._samples
        if self.static or (samples and bool(stamp) != bool(samples[-1].stamp)):
            samples.clear()
        while stamp and samples and samples[-1].stamp >= stamp:
            samples.pop()
        samples.append(
            _Sample(stamp, max(seconds, samples[-1].seconds) if samples else seconds, transform)
        )
        if len(samples) > _MOST_SAMPLES or samples[0].seconds < seconds - _HISTORY - 1:
            too_old = bisect_left(samples, seconds - _HISTORY, key=lambda s: s.seconds)
            del samples[: max(min(too_old, len(samples) - 2), len(samples) - _MOST_SAMPLES + 99)]
        if self._rest is None:
            self._rest = transform
        elif transform.distance(self._rest) > _STILL:
            self._rest, self._still_since = transform, stamp
        self._velocity = None

    def forget(self) -> None:
        """Keep only the latest, and distrust it unless it is latched, as time has jumped back."""
        del self._samples[:-1]
        self._velocity, self._still_since = None, -math.inf
        self.age.outdate()

    @property
    def latest(self) -> Transform:
        """The last transform."""
        return self._samples[-1].transform

    @property
    def velocity(self) -> Floats:
        """Metres and radians a second (6,), in the parent. A single jump is no velocity."""
        return self._measured()[0]

    @property
    def velocity_lags(self) -> tuple[float, float] | None:
        """The most and the least seconds by which `velocity` lags the latest transform, if any.

        It is the median of three windows, so one of the older two was no faster.
        """
        return self._measured()[1]

    def ahead(self, seconds: float) -> Transform:
        """Return the transform that many seconds after the latest, at the same velocity."""
        if seconds <= 0 or not self.velocity.any():
            return self.latest
        return self.latest.changed(self.velocity * min(seconds, SAME_CLOCK + DEFAULT_TIMEOUT))

    def lacks(self, moment: Moment) -> bool:
        """Return whether the transform at `moment` has yet to come."""
        newest = self._samples[-1]
        if not (self.age.live and moment.stamp and newest.stamp) or self._has_never_moved():
            return False
        if self._on_another_clock(moment):
            return moment.seconds > newest.seconds
        return moment.stamp > newest.stamp

    def reaches(self, moment: Moment) -> bool:
        """Return whether the samples cover `moment`, by its stamp or else by its time."""
        newest = self._samples[-1]
        by_stamp = moment.stamp <= newest.stamp and not self._on_another_clock(moment)
        return by_stamp or moment.seconds <= newest.seconds

    def at(self, moment: Moment, longest_delay: float) -> Transform:
        """Interpolate by stamp, or by time where stamps cannot be compared, or else extrapolate.

        A stamp more than `longest_delay` seconds behind this link's may be from a slow clock or a
        slow sender. It is refused unless the frame has stood still, as is one before all samples.
        """
        samples, (stamp, seconds) = self._samples, moment
        oldest, newest = samples[0], samples[-1]
        if not (stamp and newest.stamp) or self._on_another_clock(moment):
            return self._by_time(seconds)
        if stamp > newest.stamp:
            later = newest.seconds + (stamp - newest.stamp) / 1e9
            return self._by_time(later if later < seconds else seconds)
        if self.age.live and (stamp < oldest.stamp or self._skew(moment) < -longest_delay):
            if len(samples) < 2 or self._still_since > stamp:
                raise Unresolved(
                    f'its stamp is too old to place {self.child!r} in {self.parent!r}, '
                    "or its sender's clock is behind"
                )
            return newest.transform
        return self._between(stamp, lambda sample: sample.stamp)

    def _by_time(self, seconds: float) -> Transform:
        if math.isnan(seconds):
            return self.latest
        if seconds >= self._samples[-1].seconds:
            return self.ahead(seconds - self._samples[-1].seconds)
        return self._between(seconds, lambda sample: sample.seconds)

    def _between(self, value: float, key: Callable[[_Sample], float]) -> Transform:
        place = bisect_left(self._samples, value, key=key)
        after = self._samples[place]
        if not place or key(after) == value:
            return after.transform
        before = self._samples[place - 1]
        share = (value - key(before)) / (key(after) - key(before))
        return before.transform.changed(share * before.transform.change_to(after.transform))

    def _skew(self, moment: Moment) -> float:
        """Seconds by which the clock of `moment` is ahead of this link's; NaN if not known."""
        stamp, seconds = moment
        return min(
            ((stamp - s.stamp) / 1e9 - (seconds - s.seconds) for s in self._samples[-2:]), key=abs
        )

    def _on_another_clock(self, moment: Moment) -> bool:
        skew = self._skew(moment)
        # Placing by time errs by no more than the delay that stamps cannot show.
        is_apart = self.carries_robot and (skew > _QUICKER or -SAME_CLOCK <= skew < -_SLOWER)
        return self.age.live and (is_apart or skew > SAME_CLOCK or skew < -_HISTORY)

    def _has_never_moved(self) -> bool:
        samples = self._samples
        return self._still_since == -math.inf and samples[-1].seconds - samples[0].seconds > 0.5

    def _measured(self) -> _Velocity:
        if self._velocity is None:
            self._velocity = self._measure_velocity() if self.age.live else (np.zeros(6), None)
        return self._velocity

    def _measure_velocity(self) -> _Velocity:
        samples = self._samples
        clock: Callable[[_Sample], float] = (
            (lambda s: (s.stamp - samples[-1].stamp) / 1e9)
            if samples[-1].stamp
            else (lambda s: s.seconds)
        )
        marks = [samples[-1]]
        while len(marks) < 4:
            place = bisect_left(samples, clock(marks[-1]) - _WINDOW, key=clock)
            if not place:
                break
            marks.append(samples[place - 1])
        rates = np.zeros((3, 6))
        for i, (after, before) in enumerate(pairwise(marks)):
            rates[i] = before.transform.change_to(after.transform) / (clock(after) - clock(before))
        rates.sort(axis=0)
        lags = [clock(marks[0]) - clock(mark) for mark in marks]
        return rates[1], (lags[3], (lags[1] + lags[2]) / 2) if len(marks) == 4 else None
