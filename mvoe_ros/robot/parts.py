"""The robot's parts in its own frame: as they are, and the ellipsoids around them."""

from functools import cached_property

import numpy as np

from mvoe_ros.context.primitives import (
    CORNER,
    SPHERE,
    Primitives,
    enclose,
    has_hull,
    moved,
    solids_of,
)
from mvoe_ros.geometry.arrays import Bools, Floats, Ints
from mvoe_ros.geometry.ellipsoid import Ellipsoid
from mvoe_ros.geometry.solid import Solid


class Parts:
    """Primitives, keyed by the number of their part. The same object serves while they hold."""

    def __init__(self, primitives: Primitives) -> None:
        self.primitives = primitives
        self._rows = np.flatnonzero(primitives['kind'] != CORNER)

    @cached_property
    def solids(self) -> Solid:
        """The true shapes, in 3-D."""
        return solids_of(self.primitives, self.primitives[self._rows], self._rows)

    @property
    def smooth(self) -> Bools:
        """Which of `solids` are ellipsoids."""
        return np.asarray(
            ((self.primitives['kind'] == SPHERE) & ~has_hull(self.primitives))[self._rows]
        )

    @property
    def axes(self) -> Floats:
        """For each of `solids`, the axes (3, 3) along which a box fits it well."""
        hull = has_hull(self.primitives)[self._rows, None, None]
        return np.where(hull, np.eye(3), self.primitives['rotation'][self._rows])

    @property
    def has_height(self) -> bool:
        """Whether the robot was given in 3-D."""
        return bool(self.primitives['half'][:, 2].any())

    def enclosed(self, rotation: Floats, dimension: int, limit: int) -> tuple[Ellipsoid, Ints]:
        """Return ellipsoids around the turned parts, or their shadows, and the part of each."""
        cover = enclose(moved(self.primitives, rotation, np.zeros(3)), dimension, limit)
        return cover.ellipsoids, self.primitives['key'][cover.row]
