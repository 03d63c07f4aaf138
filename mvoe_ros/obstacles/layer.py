"""Obstacles ready for the solver, with what traces each back to its input."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.geometry.ellipsoid import Ellipsoid, no_ellipsoids

# Values of `source`. Topics named by parameters follow, in order.
MARKERS, CLOUD, SCENE, FLEET, FIRST_EXTRA = range(5)


class Layer(NamedTuple):
    """`ellipsoids` (n,) in the fixed frame; each one's `id`, `ns` code and `source`, all (n,)."""

    ellipsoids: Ellipsoid
    id: Floats
    ns: NDArray[np.uint32]
    source: NDArray[np.uint16]

    def rows(self, index: Any) -> 'Layer':
        """Return the chosen rows."""
        return Layer(self.ellipsoids[index], self.id[index], self.ns[index], self.source[index])


def make_layer(ellipsoids: Ellipsoid, ids: Any, ns: Any, source: int) -> Layer:
    """Build a layer; `ids` and `ns` may be one value for all."""
    n = len(ellipsoids)
    return Layer(
        ellipsoids,
        np.full(n, ids, float),
        np.full(n, ns, np.uint32),
        np.full(n, source, np.uint16),
    )


def empty_layer(dimension: int) -> Layer:
    """Return a layer with no obstacle."""
    return make_layer(no_ellipsoids(dimension), 0, 0, 0)


def stack(layers: Sequence[Layer], dimension: int) -> Layer:
    """Join layers, leaving out any that a change of dimension has outdated."""
    filled = [x for x in layers if len(x.id) and x.ellipsoids.dimension == dimension]
    if len(filled) < 2:
        return filled[0] if filled else empty_layer(dimension)
    ellipsoids, *traces = zip(*filled, strict=True)
    return Layer(Ellipsoid.concatenate(ellipsoids), *map(np.concatenate, traces))
