"""Where a sensor of clouds can see. A cloud does not say, so it is learnt from the returns."""

import math
from collections.abc import Callable

import numpy as np
from scipy.ndimage import maximum_filter1d

from mvoe_ros.geometry.arrays import Bools, Floats, Ints
from mvoe_ros.kernel import thin_points
from mvoe_ros.obstacles.sensors.view import Sight

# Returns of a cloud that are looked at, and the sectors of a full turn.
_SAMPLE, _SECTORS = 20_000, 180
# Radians: a pixel of the last cloud's picture, and the rim above and below that is not trusted.
_PIXEL, _COLUMNS, _ROWS = math.radians(1), 360, 181
# Returns may fade out from this multiple of the least range on, but not beyond these metres.
_FADING, _FARTHEST_BLIND = 1.1, 1.0
# Metres by which a return must be nearer than a place to hide it.
_HIDES = 0.1
# Pixels to either side of a hole in the picture where the thing that makes it may be: for any
# hole, and for one that is that many pixels wide.
_FRINGE, _WIDE_FRINGE, _WIDE = 3, 20, 4
# Metres that a thing may come nearer between two clouds. It has come too close if that many of its
# returns have left holes in a cloud of that many points.
_APPROACH, _HOLES, _WHOLE_CLOUD = 0.3, 5, 1000
# The clouds by which a pixel usually has something farther off, and the lead that this takes.
_USUAL, _OFTEN = 30, 0.1
# Metres between the places that stand in for what is too close.
_STEP = 0.04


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
        # Positive where a pixel has lately had a far return more often than none.
        self._backdrop = np.zeros(_COLUMNS * _ROWS, np.float32)
        self._count, self._rays = 0, np.zeros((0, 3))
        self._shaded: Bools | None = None

    def learn(self, axes: tuple[Floats, ...], up: Floats) -> None:
        """Take a cloud's x, y and z, and the world's upward direction (3,) in its frame."""
        count = len(axes[0])
        if count > _SAMPLE:
            shares = (np.arange(_SAMPLE) + self._rng.random(_SAMPLE)) / _SAMPLE
            axes = tuple(axis[(shares * (count - 1)).astype(int)] for axis in axes)
        sample = np.array(axes, float)
        size = np.abs(sample).sum(axis=0)
        points = sample.compress((size > 0) & (size < 1e12), axis=1).T
        votes = (self._picture > _FARTHEST_BLIND).astype(np.int8) - 2 * (self._picture == np.inf)
        self._backdrop += (votes - self._backdrop * (votes != 0)) * (bool(self._count) / _USUAL)
        self._picture[:], self._shaded, self._count = np.inf, None, count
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
        if self._axes is None or not len(points):
            return Sight(steady, ~steady, np.zeros(len(points), dtype=bool))
        aimed, near, pixel, ranges = self._locate(points)
        # No return can mean too close, so a place that near takes a range.
        if (near := near & aimed).any():
            near &= self._shade()[pixel]
        measured, blind = self._picture[pixel], ~aimed | near
        return Sight((steady | ~blind) & (measured > ranges - _HIDES), blind, near)

    def too_close(self, last: Floats, have_moved: Callable[[Ints], Bools]) -> Floats:
        """Return places where a moving thing may be that has come too close.

        That shows as holes where the `last` cloud had near returns: had their thing left instead,
        what is usually behind it would show. It may be anywhere on their rays until those close.
        """
        if len(self._rays):
            shaded = self._shade()[self._polar(self._rays)[1]]
            self._rays = self._rays[shaded & (shaded.mean() > 0.5)]
        if self._axes is not None and self._count >= _WHOLE_CLOUD and len(last):
            aimed, near, pixel, _ = self._locate(last, _APPROACH)
            empty = self._picture == np.inf
            rows = np.flatnonzero(aimed & near & empty[pixel] & (self._backdrop[pixel] > _OFTEN))
            if len(rows) >= _HOLES:
                rows = rows[_widened(_narrowed(empty, _WIDE), _WIDE)[pixel[rows]]]
            if len(rows) >= _HOLES and len(rows := rows[have_moved(rows)]) >= _HOLES:
                rays = np.vstack([self._rays, last[rows]])
                self._rays = rays[thin_points(rays, _STEP, _STEP)]
        places = (np.linspace(0.05, 1, 20)[:, None, None] * self._rays).reshape(-1, 3)
        return np.asarray(places[thin_points(places, _STEP, _STEP)])

    def is_blocked(self, points: Floats) -> bool:
        """Return whether one of these things is right in front of the sensor, and too close."""
        aimed, near, _, _ = self._locate(points)
        return bool((aimed & near).any())

    def _locate(self, points: Floats, slack: float = 0.0) -> tuple[Bools, Bools, Ints, Floats]:
        """Return which points it is aimed at and which are too near, their pixels and ranges."""
        sector, pixel, elevation, ranges = self._polar(points)
        low, high = ([np.roll(edge, k) for k in (-1, 0, 1)] for edge in (self._low, self._high))
        aimed = elevation >= np.max(low, axis=0)[sector] + _PIXEL
        aimed &= elevation <= np.min(high, axis=0)[sector] - _PIXEL
        limits = np.minimum(self._least * _FADING, _FARTHEST_BLIND)
        near = ranges < limits[0] + slack
        for axis in np.flatnonzero(limits[1:] > 0):
            near |= points[:, axis] < limits[1 + axis] + slack
        # Between the rings of a lidar, the one below stands in.
        return aimed, near, pixel - (~self._working[pixel] & self._working[pixel - 1]), ranges

    def _shade(self) -> Bools:
        """Return the pixels in which something may be too close."""
        if self._shaded is None:
            empty = self._picture == np.inf
            holes = empty & self._working
            self._shaded = _widened(holes, 2 * _FRINGE + 1) | _narrowed(empty, 2 * _FRINGE + 1)
            self._shaded |= _widened(_narrowed(holes, _WIDE), 2 * _WIDE_FRINGE + 1)
        return self._shaded

    def _polar(self, points: Floats) -> tuple[Ints, Ints, Floats, Floats]:
        """Return each point's sector, pixel, elevation in radians, and range."""
        x, y, z = points.T[self._axes]
        across = np.sqrt(x * x + y * y)
        elevation = np.arctan2(z, across)
        column, row = (np.rint(a / _PIXEL).astype(int) for a in (np.arctan2(y, x), elevation))
        column %= _COLUMNS
        pixel, ranges = column * _ROWS + row + _ROWS // 2, np.sqrt(across * across + z * z)
        return column * _SECTORS // _COLUMNS, pixel, elevation, ranges


def _widened(pixels: Bools, width: int) -> Bools:
    """Return where a row of the picture has one of the `pixels` within that `width`."""
    return np.asarray(
        maximum_filter1d(pixels.reshape(_COLUMNS, -1), width, 0, mode='wrap').ravel()
    )


def _narrowed(pixels: Bools, width: int) -> Bools:
    return ~_widened(~pixels, width)
