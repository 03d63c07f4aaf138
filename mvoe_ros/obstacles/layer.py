"""Obstacles ready for the solver and the exact test, with what traces each back to its input."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mvoe_ros.context.motion import Travel
from mvoe_ros.context.primitives import Cover
from mvoe_ros.context.sweeps import total
from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.geometry.ellipsoid import Ellipsoid, no_ellipsoids
from mvoe_ros.geometry.solid import Solid

# Values of `source`. Topics named by parameters follow, in order.
MARKERS, CLOUD, SCENE, FLEET, FIRST_EXTRA = range(5)


@dataclass(frozen=True, eq=False)
class Layer:
    """`ellipsoids` (n,) in the fixed frame; each one's `id`, `ns` code and `source`, all (n,)."""

    ellipsoids: Ellipsoid
    id: Floats
    ns: NDArray[np.uint32]
    source: NDArray[np.uint16]
    make_solids: Callable[[], list[Solid]]
    # The shapes before they grew, where those are not just `ellipsoids`.
    cover: Cover | None = None
    joined: tuple['Layer', ...] = ()

    @property
    def members(self) -> tuple['Layer', ...]:
        """The layers of single sources that this consists of, in order."""
        return self.joined or (self,)

    def describe(self, row: int) -> str:
        """Return the fields that trace a row back to its input."""
        return f'id {self.id[row]:.15g}, ns {self.ns[row]}, source {self.source[row]}'

    @cached_property
    def solids(self) -> list[Solid]:
        """The true shapes, row for row, in batches that each keep their index.

        They are made only now, so that the ellipsoids need not wait for them.
        """
        return self.make_solids()

    def solid(self, row: int) -> Solid:
        """Return the true shape of one row."""
        for batch in self.solids:
            if row < len(batch):
                return batch[row]
            row -= len(batch)
        raise IndexError(row)


def make_layer(
    ellipsoids: Ellipsoid,
    ids: Any,
    ns: Any,
    source: int,
    solids: Callable[[], Solid] | None = None,
    cover: Cover | None = None,
) -> Layer:
    """Build a layer; `ids` and `ns` may be one value for all. With no `solids`, it is exact."""
    n = len(ellipsoids)
    return Layer(
        ellipsoids,
        np.full(n, ids, float),
        np.full(n, ns, np.uint32),
        np.full(n, source, np.uint16),
        lambda: [solids() if solids else Solid.from_ellipsoid(ellipsoids)],
        cover,
    )


def grown_layer(cover: Cover, radius: Floats | float, ids: Any, ns: Any, source: int) -> Layer:
    """Build a layer of covered primitives, each larger by its `radius` in metres."""
    growth, ellipsoids = Travel((), radius), cover.ellipsoids
    if np.any(radius):
        ellipsoids = total(ellipsoids, *growth.terms(ellipsoids.dimension))
    return make_layer(ellipsoids, ids, ns, source, lambda: growth.grow(cover.solids()), cover)


def empty_layer(dimension: int) -> Layer:
    """Return a layer with no obstacle."""
    return make_layer(no_ellipsoids(dimension), 0, 0, 0)


def stack(layers: Sequence[Layer], dimension: int) -> Layer:
    """Join layers, leaving out any that a change of dimension has outdated."""
    filled = [x for x in layers if len(x.id) and x.ellipsoids.dimension == dimension]
    if len(filled) < 2:
        return filled[0] if filled else empty_layer(dimension)
    return Layer(
        Ellipsoid.concatenate([x.ellipsoids for x in filled]),
        np.concatenate([x.id for x in filled]),
        np.concatenate([x.ns for x in filled]),
        np.concatenate([x.source for x in filled]),
        lambda: [batch for x in filled for batch in x.solids],
        joined=tuple(filled),
    )
