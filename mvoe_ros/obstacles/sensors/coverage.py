"""Where a sensor of clouds can see. A cloud does not say, so it is learnt from the returns."""

import math

import numpy as np

from mvoe_ros.geometry.arrays import Bools, Floats, Ints
from mvoe_ros.obstacles.sensors.memory import Sight

# Returns of a cloud that are looked at, and the sectors of a full turn.
_SAMPLE, _SECTORS = 20_000, 180
# Radians: a pixel of the last cloud's picture, and the rim above and below that is not trusted.
_PIXEL = math.radians(1)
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
        self._picture: Floats = np.zeros((1, 1))
        # Whether most of the last returns were about to come too close.
        self.is_crowded = False

    def learn(self, axes: tuple[Floats, ...], up: Floats) -> None:
        """Take a cloud's x, y and z, and the world's upward direction (3,) in its frame."""
        count = len(axes[0])
        rows = self._rng.integers(0, count, _SAMPLE) if count > _SAMPLE else slice(None)
        points = np.column_stack([axis[rows] for axis in axes]).astype(float)
        points = points[(np.abs(points) < 1e12).all(axis=1) & points.any(axis=1)]
        self._picture = np.full((361, 181), np.inf)
        if not len(points):
            return
        if self._axes is None:
            # The pole is the most upright axis along which the sensor does not look.
            ahead = (points / np.linalg.norm(points, axis=1, keepdims=True)).mean(axis=0)
            self._axes = np.roll(np.arange(3), 2 - np.argmax(np.abs(up) - (np.abs(ahead) > 0.7)))
        sector, pixel, elevation, ranges = self._polar(points)
        np.minimum.at(self._low, sector, elevation)
        np.maximum.at(self._high, sector, elevation)
        np.minimum.at(self._picture.reshape(-1), pixel, ranges)
        self._least = np.minimum(self._least, [ranges.min(), *(axis.min() for axis in points.T)])
        self.is_crowded = bool(np.median(ranges) < min(2 * self._least[0], _FARTHEST_BLIND))

    def sight(self, points: Floats, steady: Bools) -> Sight:
        """Judge places by the last cloud. The `steady` ones were seen from this very spot."""
        none = np.zeros(len(points), dtype=bool)
        if self._axes is None or steady.all():
            return Sight(steady, ~steady, none)
        sector, pixel, elevation, ranges = self._polar(points)
        low, high = ([np.roll(edge, k) for k in (-1, 0, 1)] for edge in (self._low, self._high))
        aimed = (elevation >= np.max(low, axis=0)[sector] + _PIXEL) & (
            elevation <= np.min(high, axis=0)[sector] - _PIXEL
        )
        limits = np.minimum(self._least * _FADING, _FARTHEST_BLIND)
        near = ranges < limits[0]
        for axis in np.flatnonzero(limits[1:] > 0):
            near |= points[:, axis] < limits[1 + axis]
        # No return can mean too close, so a place that near takes a range.
        picture, beside = self._picture.reshape(-1), 181 * np.arange(-_FRINGE, _FRINGE + 1)
        near[near] = (picture[(pixel[near, None] + beside) % (360 * 181)] == np.inf).any(axis=1)
        measured, blind = picture[pixel], ~aimed | near
        return Sight(steady | (~blind & (measured > ranges - _HIDES)), blind, none)

    def _polar(self, points: Floats) -> tuple[Ints, Ints, Floats, Floats]:
        """Return each point's sector, pixel, elevation in radians, and range."""
        x, y, z = points.T[self._axes]
        across = np.sqrt(x * x + y * y)
        azimuth, elevation = np.arctan2(y, x) + math.pi, np.arctan2(z, across)
        column, row = (azimuth / _PIXEL).astype(int), (elevation / _PIXEL + 90).astype(int)
        sector = column * _SECTORS // 360 % _SECTORS
        return sector, column * 181 + row, elevation, np.sqrt(across * across + z * z)
