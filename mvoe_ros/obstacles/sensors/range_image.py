"""What a cloud says of a place. It does not tell where its sensor looked, so that is learnt."""

import numpy as np

from mvoe_ros.geometry.arrays import Bools, Floats, Ints
from mvoe_ros.kernel import pixels_of, range_image
from mvoe_ros.obstacles.sensors.sensor_model import SECTORS, SensorModel, gaps_filled, widened

# The kernel's range image has a column for each sector, and a row for each degree of elevation.
_ROWS = 181
_AZIMUTHS, _ELEVATIONS = np.radians(np.mgrid[:SECTORS, -90:91].reshape(2, -1))
_RAYS = np.column_stack([np.cos(_AZIMUTHS), np.sin(_AZIMUTHS), np.tan(_ELEVATIONS)])
_RAYS *= np.cos(_ELEVATIONS)[:, None]
# Metres from which on every sensor of clouds measures. The least range of a spinning lidar is up
# to 0.9.
_SURE_FROM = 1.0
# A sensor looks along one of its axes if its rays do so on average to this cosine: 45°.
_ALONG = 0.7
# Pixels in a row without an answer that make a hole, even in a thinned cloud. The thing that makes
# a hole may be as many pixels to either side of it.
_HOLE = 7
# The share of a row's answers that have a neighbour, from which on one missing answer is a hole.
_DENSE = 0.7


class CloudModel(SensorModel):
    """Keeps the least range in each direction, to a degree.

    The view is taken to reach only as high and as low as returns have come from.
    """

    shows_holes = True

    def __init__(self) -> None:
        super().__init__()
        self._sure_from = _SURE_FROM
        # The sensor's axes in the order of the image's x, y and z, once it has had returns.
        self._order: Ints | None = None
        self._image = np.full((SECTORS, _ROWS), np.inf, np.float32)
        # The pixels that have ever had an answer, and how many of each sector have one now.
        self._answered = np.zeros((SECTORS, _ROWS), dtype=bool)
        self._counts: Ints = np.zeros(SECTORS, dtype=int)
        # For each pixel, the one that speaks for it, and whether it is well inside the view.
        self._stand_ins = np.arange(SECTORS * _ROWS)
        self._inside = np.zeros(SECTORS * _ROWS, dtype=bool)
        # The lowest and the highest ray (2, m, 3) of each sector that has had answers.
        self._edges = np.zeros((2, 0, 3))
        self._near_holes: Bools | None = None

    def read(self, axes: tuple[Floats, ...], up: Floats) -> int:
        """Take a cloud's x, y and z and the world's upward direction, and count its answers."""
        if self._order is None:
            self._choose_axes(axes, up)
        order = np.arange(3) if self._order is None else self._order
        self._image, count = range_image(*(axes[i] for i in order))
        filled, self._near_holes = self._image < np.inf, None
        self._counts = np.count_nonzero(filled, axis=1)
        self._note_answers(self._counts > 0)
        if (filled > self._answered).any():
            self._answered |= filled
            self._learn_view()
        rises = self._edges @ up[order]
        slopes = np.sort(rises / np.sqrt((1 - rises**2).clip(1e-12)), axis=0)
        self.slopes = slopes[0].max(initial=-np.inf), slopes[1].min(initial=np.inf)
        return count

    def answers_by_sector(self, but: Floats) -> Ints:
        """Return how many pixels of each sector have an answer, `but` those near some returns."""
        if not len(but):
            return self._counts
        filled = (self._image < np.inf).ravel()
        around = np.add.outer([-_ROWS, 0, _ROWS], [-1, 0, 1]).reshape(-1, 1)
        filled.put(self._pixels_of(but) + around, False, mode='wrap')
        return np.asarray(np.count_nonzero(filled.reshape(SECTORS, _ROWS), axis=1))

    def level_rays(self, sectors: Ints) -> Floats:
        """Return the direction (n, 3) of each sector, square to the sensor's upright axis."""
        rays = _RAYS[sectors * _ROWS + _ROWS // 2]
        return np.asarray(rays if self._order is None else rays[:, np.argsort(self._order)])

    def sectors_of(self, places: Floats) -> Ints:
        return self._pixels_of(places) // _ROWS

    def _look_toward(
        self, places: Floats, ranges: Floats, steady: Bools
    ) -> tuple[Floats, Ints, Bools]:
        pixels = self._pixels_of(places)
        measured = self._image.take(self._stand_ins.take(pixels)).astype(float)
        # A ray of a place's own pixel may pass just over a low thing, unless it has hit it before.
        below = self._image.take(self._stand_ins.take(pixels - 1))
        np.minimum(measured, below, out=measured, where=~steady & (measured < np.inf))
        inside = self._inside.take(pixels)
        if (is_too_near := self.is_too_near(places, ranges) & inside).any():
            is_too_near &= self._beside_holes().take(pixels)
        # Beside a hole, a ray may have just missed the thing that makes the hole.
        measured[(measured == np.inf) | (is_too_near & (measured > self.least_range))] = 0.0
        measured[~(inside | steady)] = np.nan
        return measured, pixels // _ROWS, is_too_near

    def _choose_axes(self, axes: tuple[Floats, ...], up: Floats) -> None:
        """The image's z is the most upright axis along which the sensor does not look."""
        image, count = range_image(*axes)
        if count:
            filled = np.flatnonzero(image < np.inf)
            # Pixels are smaller toward the poles.
            ahead = np.average(_RAYS[filled], axis=0, weights=np.cos(_ELEVATIONS[filled]))
            along = np.abs(ahead) > _ALONG
            self._order = np.roll(np.arange(3), 2 - np.argmax(np.abs(up) - along))
            self._axis = np.sign(ahead) * along if np.count_nonzero(along) == 1 else None

    def _learn_view(self) -> None:
        answered, rows = self._answered, np.arange(_ROWS)
        # Between the rings of a lidar, the ring below stands in.
        below = np.maximum.accumulate(np.where(answered, rows, 0), axis=1)
        self._stand_ins = (below + _ROWS * np.arange(SECTORS)[:, None]).ravel()
        known = answered.any(axis=1)
        lowest, highest = answered.argmax(axis=1), below[:, -1]
        self._edges = _RAYS.reshape(SECTORS, _ROWS, 3)[
            known, np.stack([lowest, highest])[:, known]
        ]
        # A thing at the rim of the view may have just left it.
        low, high = widened(np.where(known, lowest, _ROWS), 1), -widened(-highest, 1)
        self._inside = ((rows > low[:, None]) & (rows < high[:, None])).ravel()

    def _beside_holes(self) -> Bools:
        """Return the pixels in which something may be too near: the holes, and their fringes."""
        if self._near_holes is None:
            empty = self._image == np.inf
            paired = ~empty & np.roll(~empty, 1, axis=0)
            is_dense = paired.sum(axis=0) >= _DENSE * (~empty).sum(axis=0)
            narrow = empty & self._answered & is_dense
            known = gaps_filled(np.asarray(self._answered.any(axis=1)), _HOLE)
            wide = ~widened(~(empty & known[:, None]), _HOLE // 2)
            self._near_holes = widened(narrow | wide, _HOLE)
        return self._near_holes

    def _pixels_of(self, places: Floats) -> Ints:
        return pixels_of(places if self._order is None else places[:, self._order])
