"""A laser scan, and what it says of a place."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from mvoe_ros.geometry.arrays import Bools, Floats, Ints
from mvoe_ros.obstacles.sensors.sensor_message import Reading
from mvoe_ros.obstacles.sensors.sensor_model import SECTORS, SensorModel

# Metres below which a range is an error code, as Hokuyo's are.
_ERROR_CODES = 0.02
# Metres from which on every scanner measures, if its range_min is less. A Neato states 0.02, and
# measures nothing under 0.2.
_SURE_FROM = 0.3
# Where answers have come from is kept in this many bins to a sector: as fine as most beams.
_BINS = 4
# The cosine of the tilt up to which a scanner looks at one slice of the world as it moves: 3°.
_FLAT = math.cos(math.radians(3))
# Metres by which a tilted beam may pass under a low return, and still have passed through it.
_UNDER = 0.03


@dataclass(frozen=True, eq=False)
class Scan(Reading):
    """A LaserScan: `ranges` (n,) in metres, from `angle_min` on in steps of `increment`."""

    ranges: Floats
    angle_min: float
    increment: float
    range_min: float = 0.0
    range_max: float = math.inf
    time_increment: float = 0.0
    scan_time: float = 0.0

    @property
    def width(self) -> float:
        """Radians from its first beam to its last."""
        return abs(self.increment) * (len(self.ranges) - 1)

    @property
    def duration(self) -> float:
        """Seconds from its first beam to its last, or 0 if it does not say."""
        return self.time_increment * (len(self.ranges) - 1)

    @property
    def middle(self) -> float:
        """The angle of its middle beam, in radians."""
        return self.angle_min + self.increment * (len(self.ranges) - 1) / 2

    @cached_property
    def too_close(self) -> Bools:
        """Which beams have hit something nearer than `range_min`, who knows where."""
        return np.asarray(self.ranges == -math.inf)

    @cached_property
    def hits(self) -> Bools:
        """Which beams have a range."""
        least = max(min(_ERROR_CODES, self.range_min), math.ulp(0))
        return np.asarray((self.ranges >= least) & (self.ranges < self.range_max))

    @property
    def is_all_errors(self) -> bool:
        """Whether no beam has a range, or says that there is nothing in range."""
        return not (self.hits | self.too_close | (self.ranges >= self.range_max)).any()

    def points(self, step: float) -> tuple[Floats, Ints]:
        """Return the returns (m, 3) in the scanner's frame, and the number of the beam of each.

        All of a beam that is too close is taken, `step` metres apart.
        """
        beams = np.flatnonzero(self.hits)
        ranges = self.ranges[beams]
        if len(close := np.flatnonzero(self.too_close)):
            count = min(math.ceil(self.range_min / step), 10**6 // len(close)) + 1
            blind = np.linspace(1e-6, max(self.range_min, 1e-6), count)
            beams = np.concatenate([beams, np.repeat(close, count)])
            ranges = np.concatenate([ranges, np.tile(blind, len(close))])
        angles, points = self.angle_min + self.increment * beams, np.zeros((len(beams), 3))
        points[:, 0], points[:, 1] = ranges * np.cos(angles), ranges * np.sin(angles)
        return points, beams


class ScanModel(SensorModel):
    """The beam that is nearest to a place speaks for it."""

    def __init__(self) -> None:
        super().__init__()
        self._layout, self._range_max = (0.0, 0.0, 0), 0.0
        # For each beam the range, or 0. A last NaN stands for the directions that have no beam.
        self._ranges = np.full(1, np.nan)
        self._answered_bins = np.zeros(SECTORS * _BINS, dtype=bool)
        self._shift, self._turn = 0j, 0.0
        # The world's upward direction (3,) in the scanner's frame.
        self._up = np.array([0.0, 0.0, 1.0])

    @property
    def is_tilted(self) -> bool:
        return bool(abs(self._up[2]) <= _FLAT)

    def read(self, scan: Scan, up: Floats, shift: complex, turn: float) -> int:
        """Take the next scan, and return the number of its answers.

        Args:
            up: The world's upward direction (3,) in the scanner's frame.
            shift: Metres that the scanner moved in its plane, from its first beam to its last.
            turn: Radians that it turned meanwhile.
        """
        self._shift, self._turn = shift, turn
        self._layout = scan.angle_min, scan.increment, len(scan.ranges)
        self._range_max, self._up = scan.range_max, up
        self._sure_from = max(scan.range_min, _SURE_FROM)
        if scan.too_close.any():
            self._reports_within = max(scan.range_min, 1e-6)
        self._ranges = np.append(np.where(scan.hits, scan.ranges, 0.0), np.nan)
        # What is too close ends a beam at once.
        self._ranges[:-1][scan.too_close] = math.ulp(0)
        answers = self._ranges > 0
        bins = answers[_beams_of_bins(*self._layout)]
        self._answered_bins |= bins
        self._note_answers(np.asarray(bins.reshape(SECTORS, _BINS).any(axis=1)))
        if scan.width < math.pi:
            self._axis = np.array([math.cos(scan.middle), math.sin(scan.middle), 0.0])
        # A tilted scanner sees each low place only once, so all else is under or over its view.
        self.slopes = (0.0, 0.0) if self.is_tilted else None
        return int(np.count_nonzero(answers))

    @property
    def view_width(self) -> float:
        return abs(self._layout[1]) * self._layout[2]

    def passed_over(self, places: Floats) -> Floats:
        return places[:, 2] * -math.copysign(1, self._up[2])

    def at_beam_height(self, places: Floats) -> Floats:
        # For a scanner whose plane is upright, that is far out of range.
        rises = self.passed_over(places) / max(abs(self._up[2]), 1e-9)
        return np.asarray(places + np.outer(rises, self._up))

    def _look_toward(
        self, places: Floats, ranges: Floats, steady: Bools
    ) -> tuple[Floats, Ints, Bools]:
        flat, count = places[:, 0] + 1j * places[:, 1], self._layout[2]
        offsets, angles = flat, np.angle(flat)
        beams = before = _beams_toward(angles, *self._layout)
        # The beam that meets a place starts from where the scanner is at that beam's time.
        for _ in range(2 if self._shift or self._turn else 0):
            offsets = flat - beams * (self._shift / count)
            angles = np.angle(offsets) - beams * (self._turn / count)
            before, beams = beams, _beams_toward(angles, *self._layout)
        bins = np.rint(angles * (SECTORS * _BINS / math.tau)).astype(int) % (SECTORS * _BINS)
        measured = self._ranges[beams]
        looks = ((measured > 0) | self._answered_bins[bins]) & (ranges < self._range_max)
        # A scanner that turns may leave a gap between its last beam and its first.
        looks &= 2 * np.abs(beams - before) < count
        if self.is_tilted:
            # A beam that passes over a return misses a low thing, however narrowly it passes.
            over, under = self.passed_over(places), np.where(places @ self._up < 0, _UNDER, 0.0)
            looks &= steady | ((over <= 0) & (over >= -under))
        nearer = np.abs(flat) - np.abs(offsets) if self._shift else np.zeros(len(flat))
        measured = np.where(measured > 0, np.maximum(measured + nearer, math.ulp(0)), measured)
        measured[~looks] = np.nan
        return measured, bins // _BINS, self.is_too_near(places, ranges - nearer.clip(0))


def _beams_toward(angles: Floats, angle_min: float, increment: float, count: int) -> Ints:
    """Return the nearest beam to each angle, or `count` where the scan has none."""
    step = abs(increment) or math.tau / SECTORS
    turned = ((angles - angle_min) * math.copysign(1, increment) + step / 2) % math.tau
    # A full turn may lack one beam, which the last one stands in for.
    is_full_turn = (count + 1.5) * step > math.tau
    return np.asarray(np.minimum(turned / step, count - is_full_turn).astype(int))


@lru_cache(maxsize=64)
def _beams_of_bins(angle_min: float, increment: float, count: int) -> Ints:
    angles = np.linspace(0.0, math.tau, SECTORS * _BINS, endpoint=False)
    return _beams_toward(angles, angle_min, increment, count)
