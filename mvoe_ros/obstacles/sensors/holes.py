"""A near thing that turns into a hole in a cloud has come too close to be measured."""

import numpy as np
from scipy.ndimage import convolve1d

from mvoe_ros.geometry.arrays import Bools, Floats, Ints
from mvoe_ros.kernel import ranges_of
from mvoe_ros.obstacles.sensors.neighbours import APPROACH, SAME_PLACE
from mvoe_ros.obstacles.sensors.range_image import CloudModel
from mvoe_ros.obstacles.sensors.returns import NEAR
from mvoe_ros.obstacles.sensors.sensor_model import SECTORS, widened

# Sectors to either side over which answers are counted, since a thinned cloud has gaps.
_SPREAD = 4
# A sector is dark below this share of its backdrop. Cameras leave speckles in a hole.
_DARK = 0.25
# Clouds over which the backdrop is averaged.
_CLOUDS = 30


class Holes:
    """A near thing that vanishes has left if what is usually behind it shows again.

    If that backdrop does not show, the thing hides it from within the sensor's least range.
    """

    def __init__(self, model: CloudModel) -> None:
        self._model = model
        # How many pixels of each sector usually show a backdrop, and over how many clouds.
        self._backdrop, self._clouds = np.zeros(SECTORS), 0
        self._holes = np.zeros(SECTORS, dtype=bool)
        # The sectors in which something that moves was about to come too close.
        self._approached = np.zeros(SECTORS, dtype=bool)
        # The odometer's reading when there was no hole.
        self._closed_at = 0.0

    def follow(self, returns: Floats, is_moving: Bools, own: Floats, odometer: float) -> Floats:
        """Take the model's new cloud, and return where something may be too close.

        The `returns` of that cloud's obstacles, those of the robot's `own` body, and the result
        are (n, 3) in the sensor's frame.
        Once the sensor's `odometer` has gone on by its least range, a thing would show again.
        """
        model, reach, ranges = self._model, self._model.least_range + APPROACH, ranges_of(returns)
        near = np.flatnonzero(model.is_too_near(returns, ranges, APPROACH))
        sectors, waits = model.sectors_of(returns[near]), model.in_other_parts()
        # Nothing is learnt of a backdrop that is hidden, or is in another part of the view.
        unknown = waits | widened(np.bincount(sectors, minlength=SECTORS) > 0, _SPREAD)
        shown = _spread(model.answers_by_sector(returns[:0]))
        dark = ~unknown & (shown < _DARK * self._backdrop) & (self._backdrop >= 1)

        if not self._holes.any() or odometer > self._closed_at + reach:
            self._closed_at, self._holes = odometer, np.zeros(SECTORS, dtype=bool)
        self._holes &= waits | widened(dark, 2 * _SPREAD)
        self._holes |= dark & widened(self._approached, 2 * _SPREAD)
        self._approached &= waits
        self._approached[sectors[is_moving[near]]] = True

        # Someone who walks up is not their own backdrop, and nor is the robot's arm.
        in_front = np.vstack([returns[is_moving & (ranges < NEAR)], own])
        backdrop = _spread(model.answers_by_sector(in_front))
        is_open, self._clouds = ~(unknown | widened(self._holes, 2 * _SPREAD)), self._clouds + 1
        self._backdrop += (backdrop - self._backdrop) * is_open / min(self._clouds, _CLOUDS)

        rays = model.level_rays(np.flatnonzero(self._holes))
        steps = np.arange(0, reach, SAME_PLACE / 2)[1:]
        return np.asarray((rays[:, None] * steps[:, None]).reshape(-1, 3))


def _spread(counts: Ints) -> Floats:
    return np.asarray(convolve1d(counts, np.ones(2 * _SPREAD + 1), mode='wrap'))
