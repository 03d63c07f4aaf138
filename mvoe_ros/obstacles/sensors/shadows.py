"""The sectors of a cloud in which something has come too close to be measured."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from mvoe_ros.geometry.arrays import Bools, Ints

SECTORS = 180
# Sectors to either side that belong to a thing's edge, and to a thing that has shifted.
_EDGE, _SHIFT = 2, 10
# The share of its usual returns below which a sector is dark, and the least that is usual.
_DARK, _USUAL = 0.25, 2.0
# Clouds over which the usual is averaged, and the points of one that make it a sensor's own.
_CLOUDS, _WHOLE = 30, 500


class Shadows:
    """A near thing that vanishes has left if what is usually behind it shows again.

    If not, it hides that from within the minimum range. The returns below and above the horizon
    are counted apart, since either may have no backdrop.
    """

    def __init__(self) -> None:
        self._usual = np.zeros((2, SECTORS))
        self._dark = self._cast = self._known = np.zeros(SECTORS, dtype=bool)
        self._clouds = 0
        self._is_whole = self._had_near = self._is_blinded = False

    @property
    def sectors(self) -> Ints:
        """Those in which something may be too close."""
        return np.flatnonzero(self._cast)

    def count(self, sector: Ints, is_low: Bools, is_near: Bools, weight: float, size: int) -> None:
        """Take a sample of a cloud of that `size`. Each return stands for `weight` of them."""
        far, near = (
            np.bincount((sector + SECTORS * ~is_low)[rows], minlength=2 * SECTORS).reshape(2, -1)
            for rows in (~is_near, is_near)
        )
        counts, taken = weight * (far + np.roll(far, 1, axis=1)), _beside(near > 0, _EDGE)
        shows = counts >= np.maximum(_DARK * self._usual, 1)
        empty = ~(shows[0] | shows[1] | taken[0])
        self._dark = empty & (self._usual[0] >= _USUAL)
        self._known = self._known | (far + near).any(axis=0)
        self._is_whole |= size >= _WHOLE
        is_blank = size >= _WHOLE and not len(sector)
        self._is_blinded, self._had_near = is_blank and self._had_near, bool(near.any())
        if not is_blank:
            self._cast = self._cast & _beside(empty & self._known, _SHIFT)
        self._clouds += 1
        is_open = ~taken & ~_beside(self._cast, _SHIFT)
        self._usual += (counts - self._usual) * is_open / min(self._clouds, _CLOUDS)

    def suspects(self, sector: Ints) -> Bools:
        """Return in which of these sectors a near return may have come too close just now."""
        return np.asarray(_beside(self._dark, _EDGE)[sector] & self._is_whole)

    def cast(self, sector: Ints, rests: bool) -> None:
        """Take it that something is too close there, and everywhere if it has blanked the sensor.

        One that goes blank while it `rests` has died, or been covered.
        """
        there = _beside(np.bincount(sector, minlength=SECTORS) > 0, 2 * _EDGE)
        self._cast = (
            self._cast | (self._dark & there) | (self._known & (self._is_blinded and not rests))
        )

    def lift(self) -> None:
        """Forget all that was too close."""
        self._cast = np.zeros(SECTORS, dtype=bool)


def _beside(sectors: Bools, count: int) -> Bools:
    return np.asarray(maximum_filter1d(sectors, 2 * count + 1, mode='wrap'))
