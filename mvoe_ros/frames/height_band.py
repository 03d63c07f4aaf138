"""The heights at which things count, as a slab in the fixed frame."""

import math
from typing import NamedTuple

import numpy as np

from mvoe_ros.context.settings import Settings
from mvoe_ros.frames.transform import IDENTITY, Transform
from mvoe_ros.geometry.arrays import Bools, Floats


class HeightBand(NamedTuple):
    """The points x of the fixed frame with `low` ≤ `up`·x − `zero` ≤ `high`.

    Attributes:
        low: The least height that counts, in metres.
        high: The greatest height that counts, in metres.
        up: The z axis of the setting height_frame.
        zero: Where along `up` the origin of height_frame is, in metres.
    """

    low: float = -math.inf
    high: float = math.inf
    up: tuple[float, ...] = (0.0, 0.0, 1.0)
    zero: float = 0.0

    @staticmethod
    def of(settings: Settings, height_frame: Transform = IDENTITY) -> 'HeightBand':
        """Return the setting height_band, given where height_frame is in the fixed frame."""
        if not settings.height_band:
            return ALL_HEIGHTS
        (low, high), up = settings.height_band, height_frame.rotation[:, 2]
        return HeightBand(low, high, tuple(up.tolist()), float(up @ height_frame.translation))

    def for_shapes(self, dimension: int) -> 'HeightBand':
        """Return the band for obstacles other than returns. In 3-D, all of those count."""
        return self if dimension == 2 else ALL_HEIGHTS

    def wider(self, metres: float) -> 'HeightBand':
        """Return this band with both ends moved outward."""
        return self._replace(low=self.low - metres, high=self.high + metres)

    def heights(self, points: Floats) -> Floats:
        """Return the heights of points (..., 3) of the fixed frame."""
        return np.asarray(points @ self.up - self.zero)

    def holds(self, heights: Floats, reach: Floats | float = 0.0) -> Bools:
        """Return which things count, that `reach` that far above and below these `heights`."""
        return np.asarray((heights + reach >= self.low) & (heights - reach <= self.high))


ALL_HEIGHTS = HeightBand()
