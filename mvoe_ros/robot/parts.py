"""The robot's parts in its own frame: as they are, and the ellipsoids around them."""

from functools import cached_property

import numpy as np

from mvoe_ros.geometry.arrays import Bools, Floats, Ints
from mvoe_ros.geometry.ellipsoid import Ellipsoid
from mvoe_ros.geometry.solid import Solid
from mvoe_ros.markers.primitives import (
    CORNER,
    SPHERE,
    Primitives,
    enclose,
    has_hull,
    moved,
    solids_of,
)
from mvoe_ros.robot.fitting import clusters, fitted


class Parts:
    """Primitives, keyed by the number of their part. The same object serves while they hold.

    Args:
        most: The number of ellipsoids that the parts are merged into, if any.
        exact: The true shapes, where the primitives only depict them. They need `most`.
    """

    def __init__(
        self, primitives: Primitives, most: int | None = None, exact: Solid | None = None
    ) -> None:
        self.primitives, self.most, self._exact = primitives, most, exact
        # Whether the robot was given in 3-D.
        self.has_height = bool(primitives['half'][:, 2].any())
        self._rows = np.flatnonzero(primitives['kind'] != CORNER)

    def is_like(self, other: 'Parts') -> bool:
        """Return whether both give the same results."""
        if self._exact or other._exact:
            return self is other
        return (self.most, self.primitives.tobytes()) == (other.most, other.primitives.tobytes())

    def with_attached(self, attached: Primitives) -> 'Parts':
        """Return these parts followed by others, which are keyed from 0."""
        if not len(attached):
            return self
        exact = self._exact and Solid.concatenate([self._exact, Parts(attached).solids])
        attached = attached.copy()
        attached['key'] += self.primitives['key'].max() + 1
        joined = Parts(np.concatenate([self.primitives, attached]), self.most, exact)
        # A payload's height does not tell that of a robot that was given by its outline.
        joined.has_height = self.has_height
        return joined

    @cached_property
    def solids(self) -> Solid:
        """The true shapes, in 3-D."""
        return self._exact or solids_of(self.primitives, self.primitives[self._rows], self._rows)

    @property
    def numbers(self) -> Ints:
        """The number of the part that each of `solids` belongs to."""
        return np.asarray(self.primitives['key'][self._rows])

    @property
    def smooth(self) -> Bools:
        """Which of `solids` are ellipsoids."""
        round_ = (self.primitives['kind'] == SPHERE) & ~has_hull(self.primitives)
        return np.asarray(round_[self._rows] & (not self._exact))

    @property
    def axes(self) -> Floats:
        """For each of `solids`, the axes (3, 3) along which a box fits it well."""
        hull = has_hull(self.primitives)[self._rows, None, None] & (not self._exact)
        return np.where(hull, np.eye(3), self.primitives['rotation'][self._rows])

    def enclosed(self, rotation: Floats, dimension: int, limit: int) -> tuple[Ellipsoid, Ints]:
        """Return ellipsoids around the turned parts, or their shadows, and the part of each."""
        shapes = self.primitives if self.most is None else self._covers
        turned = moved(shapes, rotation, np.zeros(3))
        cover = enclose(turned, dimension, limit, split=self.most is None)
        return cover.ellipsoids, shapes['key'][cover.row]

    @property
    def cover_count(self) -> int:
        """How many ellipsoids the parts are merged into, where there is a `most`."""
        return int(np.count_nonzero(self._covers['kind'] != CORNER))

    @cached_property
    def few(self) -> 'Parts':
        """These parts, or boxes and cylinders around them if they are too many."""
        if len(self._rows) <= (self.most or len(self._rows)):
            return self
        few = Parts(self._covers)
        few.has_height = self.has_height
        return few

    @cached_property
    def _covers(self) -> Primitives:
        groups = clusters(self.solids, self.most or len(self._rows))
        covers, axes = self.primitives[self._rows[[rows[0] for rows in groups]]], self.axes
        for i, rows in enumerate(groups):
            if len(rows) > 1 or self._exact:
                own = axes[rows] if len(rows) == 1 else np.eye(3)[None]
                covers[i] = fitted(self.solids[rows], own, False)[0]
        covers['key'] = np.arange(len(covers))
        return covers
