"""Where a sensor of clouds can see. A cloud does not say, so it is learnt from the returns."""

import math
from collections.abc import Callable

import numpy as np
from scipy.ndimage import maximum_filter1d

from mvoe_ros.geometry.arrays import Bools, Floats, Ints
from mvoe_ros.obstacles.sensors.shadows import SECTORS, Shadows
from mvoe_ros.obstacles.sensors.view import Sight

# Returns of a cloud that are looked at.
_SAMPLE = 20_000
# Radians: a pixel of the last cloud's picture, and the rim above and below that is not trusted.
_PIXEL, _COLUMNS, _ROWS = math.radians(1), 360, 181
# Returns may fade out from this multiple of the least range on, but not beyond these metres.
_FADING, _FARTHEST_BLIND = 1.1, 1.0
# Metres by which a return must be nearer than a place to hide it.
_HIDES = 0.1
# Pixels to either side of a hole in the picture where the thing that makes it may be: for any
# hole, and for one that is that many pixels wide.
_FRINGE, _WIDE_FRINGE, _WIDE = 3, 20, 4
# The share of a row's returns that must have a neighbour, or else a hole takes that many pixels.
_DENSE, _WIDE_IF_SPARSE = 0.7, 8
# Metres that a thing may come nearer between two clouds, and between the places that stand for it.
_APPROACH, _STEP = 0.3, 0.03
# The slope from which on a ray meets the floor within a sensor's range.
_DOWNWARD = 0.1


class Coverage:
    """It errs toward blind: each sector reaches only as high and low as returns have come from.

    Points are (n, 3), in the sensor's frame.
    """

    def __init__(self) -> None:
        self._rng = np.random.default_rng(0)
        self._axes: Ints | None = None
        self._low, self._high = np.full(SECTORS, np.inf), np.full(SECTORS, -np.inf)
        # The least range, and the least along each axis, as cameras have a least depth.
        self._least = np.full(4, np.inf)
        # The least range in each pixel of the last cloud, and the pixels that ever had a return.
        self._picture = np.full(_COLUMNS * _ROWS, np.inf)
        self._working = np.zeros(_COLUMNS * _ROWS, dtype=bool)
        self._shadows = Shadows()
        # The odometer's reading when nothing was too close.
        self._clear_at = 0.0
        self._shaded: Bools | None = None

    def learn(self, axes: tuple[Floats, ...], up: Floats, floor: float) -> None:
        """Take a cloud's x, y and z, and the world's upward direction (3,) in its frame.

        What is lower than `floor` metres from the sensor is no obstacle.
        """
        count = len(axes[0])
        if count > _SAMPLE:
            shares = (np.arange(_SAMPLE) + self._rng.random(_SAMPLE)) / _SAMPLE
            axes = tuple(axis[(shares * (count - 1)).astype(int)] for axis in axes)
        sample = np.array(axes, float)
        size = np.abs(sample).sum(axis=0)
        points = sample.compress((size > 0) & (size < 1e12), axis=1).T
        self._picture[:], self._shaded = np.inf, None
        if not len(points):
            none = np.zeros(0, dtype=bool)
            self._shadows.count(none.astype(int), none, none, 1.0, count)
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
        heights, weight = points @ up, count / len(sample[0])
        is_near = self._near(points, ranges, _APPROACH) & (heights >= floor)
        self._shadows.count(sector, heights < -_DOWNWARD * ranges, is_near, weight, count)

    def sight(self, points: Floats, steady: Bools) -> Sight:
        """Judge places by the last cloud. The `steady` ones were seen from this very spot."""
        if self._axes is None or not len(points):
            return Sight(steady, ~steady, np.zeros(len(points), dtype=bool))
        aimed, pixel, ranges = self._locate(points)
        # No return can mean too close, so a place that near takes a range.
        if (near := aimed & self._near(points, ranges)).any():
            near &= self._shade()[pixel]
        measured, blind = self._picture[pixel], ~aimed | near
        if near.any():
            # The front of what is too close hides its back.
            blind |= self._near(points, ranges, _APPROACH) & (measured == np.inf)
        return Sight((steady | ~blind) & (measured > ranges - _HIDES), blind, near)

    def too_close(
        self, last: Floats, may_be: Callable[[Ints], Bools], odometer: float, rests: bool
    ) -> Floats:
        """Return the places where something that has come too close may be.

        That is a near return of the `last` cloud that has left a shadow, if it `may_be` one that
        moves. Once the sensor's `odometer` has gone on by its minimum range, it would show again.
        """
        if self._axes is None:
            return last[:0]
        shadows, reach = self._shadows, min(self._least[0] * _FADING, _FARTHEST_BLIND) + _APPROACH
        if not len(shadows.sectors) or odometer > self._clear_at + reach:
            self._clear_at = odometer
            shadows.lift()
        sector, _, _, ranges = self._polar(last)
        rows = np.flatnonzero(shadows.suspects(sector) & self._near(last, ranges, _APPROACH))
        shadows.cast(sector[rows[may_be(rows)] if len(rows) else rows], rests)
        angles = (shadows.sectors + 0.25) * (math.tau / SECTORS)
        across = np.outer(np.arange(_STEP, reach, _STEP), np.exp(1j * angles)).ravel()
        places = np.zeros((len(across), 3))
        places[:, self._axes[0]], places[:, self._axes[1]] = across.real, across.imag
        return places

    def is_blocked(self, points: Floats) -> bool:
        """Return whether something is too close: one of these remembered things, or another."""
        steady = np.zeros(len(points), dtype=bool)
        return bool(len(self._shadows.sectors) or self.sight(points, steady).close.any())

    def _locate(self, points: Floats) -> tuple[Bools, Ints, Floats]:
        """Return which points the sensor is aimed at, and their pixels and ranges."""
        sector, pixel, elevation, ranges = self._polar(points)
        low, high = ([np.roll(edge, k) for k in (-1, 0, 1)] for edge in (self._low, self._high))
        aimed = elevation >= np.max(low, axis=0)[sector] + _PIXEL
        aimed &= elevation <= np.min(high, axis=0)[sector] - _PIXEL
        # Between the rings of a lidar, the one below stands in.
        return aimed, pixel - (~self._working[pixel] & self._working[pixel - 1]), ranges

    def _near(self, points: Floats, ranges: Floats, slack: float = 0.0) -> Bools:
        """Return which points may be within `slack` metres of being too close."""
        limits = np.minimum(self._least * _FADING, _FARTHEST_BLIND)
        near = ranges < limits[0] + slack
        for axis in np.flatnonzero(limits[1:] > 0):
            near |= points[:, axis] < limits[1 + axis] + slack
        return np.asarray(near)

    def _shade(self) -> Bools:
        """Return the pixels in which something may be too close."""
        if self._shaded is None:
            empty = self._picture == np.inf
            filled = ~empty.reshape(_COLUMNS, _ROWS)
            paired = filled & np.roll(filled, 1, axis=0)
            dense = paired.sum(axis=0) >= _DENSE * filled.sum(axis=0)
            holes = empty & self._working & np.tile(dense, _COLUMNS)
            self._shaded = _widened(holes, 2 * _FRINGE + 1) | _narrowed(empty, 2 * _FRINGE + 1)
            # Gaps between the directions that have had returns are in view too.
            known = np.asarray(self._working.reshape(_COLUMNS, _ROWS).any(axis=1))
            known = _narrowed(_widened(known, 2 * _WIDE_FRINGE + 1), 2 * _WIDE_FRINGE + 1)
            wide = _narrowed(empty & known.repeat(_ROWS), _WIDE_IF_SPARSE)
            self._shaded |= _widened(wide | _narrowed(holes, _WIDE), 2 * _WIDE_FRINGE + 1)
        return self._shaded

    def _polar(self, points: Floats) -> tuple[Ints, Ints, Floats, Floats]:
        """Return each point's sector, pixel, elevation in radians, and range."""
        x, y, z = points.T[self._axes]
        across = np.sqrt(x * x + y * y)
        elevation = np.arctan2(z, across)
        column, row = (np.rint(a / _PIXEL).astype(int) for a in (np.arctan2(y, x), elevation))
        column %= _COLUMNS
        pixel, ranges = column * _ROWS + row + _ROWS // 2, np.sqrt(across * across + z * z)
        return column * SECTORS // _COLUMNS, pixel, elevation, ranges


def _widened(pixels: Bools, width: int) -> Bools:
    """Return where a row of the picture has one of the `pixels` within that `width`."""
    return np.asarray(
        maximum_filter1d(pixels.reshape(_COLUMNS, -1), width, 0, mode='wrap').ravel()
    )


def _narrowed(pixels: Bools, width: int) -> Bools:
    return ~_widened(~pixels, width)
