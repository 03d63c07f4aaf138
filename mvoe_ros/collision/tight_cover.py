"""C-space obstacles, covered by ellipsoids that stay within a tolerance of them."""

from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mvoe_ros.geometry.arrays import Floats, Ints
from mvoe_ros.geometry.ellipsoid import Ellipsoid, trusted
from mvoe_ros.geometry.solid import Solid, bodies
from mvoe_ros.kernel import cover_sums, lying_within
from mvoe_ros.reach.sweeps import balls

# The columns of the kernel's rows that hold a shape matrix, and the column of the pair.
_SHAPE_COLUMNS = np.array([[3, 4, 5], [4, 6, 7], [5, 7, 8]])
_PAIR_COLUMN = 9
# A sample for an estimate of the count ends after this many pairs, or this many ellipsoids.
_SAMPLE_PAIRS = 16
_SAMPLE_ELLIPSOIDS = 4000


class TooManyEllipsoids(ValueError):
    """A cover needs more ellipsoids than it may have."""


class TooFine(ValueError):
    """A tolerance is too small for the size of one `obstacle`, which is a row number."""

    def __init__(self, obstacle: int) -> None:
        super().__init__(obstacle)
        self.obstacle = obstacle


class StopFlag:
    """Lets another thread end the work on a cover, which then raises CancelledError."""

    def __init__(self) -> None:
        # The kernel reads this before each pair.
        self.is_set = np.zeros(1, np.uint8)

    def set(self) -> None:
        """Ask the work to stop."""
        self.is_set[0] = 1


class Pairs(NamedTuple):
    """Ellipsoids (n,), with the row of each one's `obstacle` and of its robot `part`."""

    ellipsoids: Ellipsoid
    obstacle: Ints
    part: Ints


@dataclass(frozen=True, eq=False)
class TolerantParts:
    """A robot's `solids`, the metres of tolerance that each has, and the `rows` they came from."""

    solids: Solid
    tolerances: Floats
    rows: Ints


def cover_pairs(
    obstacles: Solid,
    parts: TolerantParts,
    margin: float,
    bounds: Ellipsoid,
    most: int,
    stop: StopFlag | None = None,
) -> Pairs:
    """Cover the positions that each obstacle blocks for each part, obstacle by obstacle.

    Row i·len(parts) + j of `bounds` holds those of obstacle i and part j. That ellipsoid is the
    answer wherever it is within the tolerance. Raises TooFine, or TooManyEllipsoids past `most`.
    """
    count, d, is_stopped = len(parts.solids), obstacles.dimension, (stop or StopFlag()).is_set

    def rows_of(pairs: Ints, limit: int) -> Floats:
        shapes = bodies(obstacles), bodies(parts.solids)
        around = bounds.center, bounds.shape_matrix
        rows, too_fine = cover_sums(
            *shapes, margin, parts.tolerances, *around, pairs, limit, is_stopped
        )
        if is_stopped[0]:
            raise CancelledError
        if too_fine >= 0:
            raise TooFine(too_fine // count)
        return rows

    if len(bounds) > 4 * _SAMPLE_PAIRS:
        sample = np.random.default_rng(0).choice(len(bounds), _SAMPLE_PAIRS, replace=False)
        if _low_estimate(rows_of(sample, _SAMPLE_ELLIPSOIDS)) * len(bounds) > most:
            raise TooManyEllipsoids
    rows = rows_of(np.arange(len(bounds)), most)
    if len(rows) > most:
        raise TooManyEllipsoids
    obstacle, part = np.divmod(rows[:, _PAIR_COLUMN].astype(np.intp), count)
    return Pairs(trusted(rows[:, :d], rows[:, _SHAPE_COLUMNS[:d, :d]]), obstacle, part)


def _low_estimate(sample: Floats) -> float:
    """Return a number that the mean count of ellipsoids for a pair is very unlikely to be under.

    It lets a cover that is far too large be refused without being made. It is half of the sample's
    mean less two standard errors, so one huge obstacle in the sample does not raise it.
    """
    counts = np.unique(sample[:, _PAIR_COLUMN], return_counts=True)[1]
    return float(counts.mean() - 2 * counts.std() / np.sqrt(len(counts))) / 2


def merged_parts(solids: Solid, tolerance: float) -> TolerantParts:
    """Return fewer parts that hold all of `solids`, with what is left of the tolerance for each.

    A part that is grown by half the tolerance stands for all that then lie inside it. That spares
    the inner links of a URDF, and most of the copies that cover an uncertain heading.
    """
    growth, shapes = tolerance / 2, bodies(solids)
    widths = np.ptp(shapes.limits(), axis=1)
    # The largest come first, as they hold the most.
    left = np.argsort(-np.linalg.norm(widths, axis=1), kind='stable')
    grown: dict[int, float] = {}

    def holds(outer: Ints, inner: Ints) -> Ints:
        within = lying_within(shapes.take(inner), shapes.take(outer), growth)
        return np.flatnonzero(within | (inner == outer))

    while len(left):
        holders = left[holds(left, left[:1])] if len(left) > 1 else left
        held = {int(row): holds(np.array([row]), left) for row in holders}
        best = max(held, key=lambda row: len(held[row]))
        grown[best] = growth if len(held[best]) > 1 else 0.0
        left = np.delete(left, held[best])
    rows = np.array(sorted(grown))
    radii = np.array([grown[row] for row in rows])
    return TolerantParts(solids[rows] + balls(radii, solids.dimension), tolerance - radii, rows)
