"""Where a sensor of clouds can see. A cloud does not say, so it is learnt from the returns."""

import math

import numpy as np

from mvoe_ros.geometry.arrays import Bools, Floats, Ints
from mvoe_ros.obstacles.sensors.memory import Sight

# Returns of a cloud that are looked at, and the sectors of a full turn.
_SAMPLE, _SECTORS = 20_000, 180
# Radians: a pixel of the last cloud's picture, and the rim above and below that is not trusted.
_PIXEL, _COLUMNS, _ROWS = math.radians(1), 360, 181
# Returns may fade out from this multiple of the least range on, but not beyond these metres.
_FADING, _FARTHEST_BLIND = 1.1, 1.0
# Metres by which a return must be nearer than a place to hide it.
_HIDES = 0.1
# Pixels to either side of a hole in the picture, where the thing that makes it may be.
_FRINGE = 3


class Coverage:
    """It errs toward blind: each sector reaches only as high and low as returns have come from.

    Points are (n, 3), in the sensor's frame.
    """

    def __init__(self) -> None:
        self._rng = np.random.default_rng(0)
        self._axes: Ints | None = None
        self._low, self._high = np.full(_SECTORS, np.inf), np.full(_SECTORS, -np.inf)
        # The least range, and the least along each axis, as cameras have a least depth.
        self._least = np.full(4, np.inf)
        # The least range in each pixel of the last cloud, and the pixels that ever had a return.
        self._picture = np.full(_COLUMNS * _ROWS, np.inf)
        self._working = np.zeros(_COLUMNS * _ROWS, dtype=bool)

    def learn(self, axes: tuple[Floats, ...], up: Floats) -> None:
        """Take a cloud's x, y and z, and the world's upward direction (3,) in its frame."""
        count = len(axes[0])
        if count > _SAMPLE:
            shares = (np.arange(_SAMPLE) + self._rng.random(_SAMPLE)) / _SAMPLE
            axes = tuple(axis[(shares * (count - 1)).astype(int)] for axis in axes)
        sample = np.array(axes, float)
        size = np.abs(sample).sum(axis=0)
        points = sample.compress((size > 0) & (size < 1e12), axis=1).T
        self._picture[:] = np.inf
        if not len(points):
            return
        if self._axes is None:
            # The pole is the most upright axis along which the sensor does not look.
            ahead = (points / np.linalg.norm(points, axis=1, keepdims=True)).mean(axis=0)
            self._axes = np.roll(np.arange(3), 2 - np.argmax(np.abs(up) - (np.abs(ahead) > 0.7)))
        sector, pixel, elevation, ranges = self._polar(points)
        np.minimum.at(self._low, sector, elevation)
        np.maximum.at(self._high, sector, elevation)
        np.minimum.at(self._picture, pixel, ranges)
        self._working[pixel] = True
        self._least = np.minimum(self._least, [ranges.min(), *(axis.min() for axis in points.T)])

    def sight(self, points: Floats, steady: Bools) -> Sight:
        """Judge places by the last cloud. The `steady` ones were seen from this very spot."""
        none = np.zeros(len(points), dtype=bool)
        if self._axes is None or steady.all():
            return Sight(steady, ~steady, none)
        aimed, near, pixel, ranges = self._locate(points)
        # No return can mean too close, so a place that near takes a range.
        fringe = _ROWS * np.arange(-_FRINGE, _FRINGE + 1)
        beside = (pixel[near, None] + fringe) % len(self._picture)
        empty = self._picture[beside] == np.inf
        near[near] = (empty & self._working[beside]).any(axis=1) | empty.all(axis=1)
        measured, blind = self._picture[pixel], ~aimed | near
        return Sight(steady | (~blind & (measured > ranges - _HIDES)), blind, none)

    def is_blocked(self, points: Floats) -> bool:
        """Return whether one of these things is right in front of the sensor, and too close."""
        aimed, near, _, _ = self._locate(points)
        return bool((aimed & near).any())

    def _locate(self, points: Floats) -> tuple[Bools, Bools, Ints, Floats]:
        """Return which points it is aimed at and which are too near, their pixels and ranges."""
        sector, pixel, elevation, ranges = self._polar(points)
        low, high = ([np.roll(edge, k) for k in (-1, 0, 1)] for edge in (self._low, self._high))
        aimed = elevation >= np.max(low, axis=0)[sector] + _PIXEL
        aimed &= elevation <= np.min(high, axis=0)[sector] - _PIXEL
        limits = np.minimum(self._least * _FADING, _FARTHEST_BLIND)
        near = ranges < limits[0]
        for axis in np.flatnonzero(limits[1:] > 0):
            near |= points[:, axis] < limits[1 + axis]
        return aimed, near, pixel, ranges

    def _polar(self, points: Floats) -> tuple[Ints, Ints, Floats, Floats]:
        """Return each point's sector, pixel, elevation in radians, and range."""
        x, y, z = points.T[self._axes]
        across = np.sqrt(x * x + y * y)
        elevation = np.arctan2(z, across)
        column, row = (np.rint(a / _PIXEL).astype(int) for a in (np.arctan2(y, x), elevation))
        column %= _COLUMNS
        pixel, ranges = column * _ROWS + row + _ROWS // 2, np.sqrt(across * across + z * z)
        return column * _SECTORS // _COLUMNS, pixel, elevation, ranges
