"""Obstacles ready for the solver and the exact test, with what traces each back to its input."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mvoe_ros.collision.tight_cover import Pairs
from mvoe_ros.geometry.arrays import Floats, Ints
from mvoe_ros.geometry.ellipsoid import Ellipsoid, no_ellipsoids, trusted
from mvoe_ros.geometry.solid import Solid, boxes, moved
from mvoe_ros.markers.primitives import Cover
from mvoe_ros.reach.sweeps import total
from mvoe_ros.timing.growth import Travel

# Values of `source`. Topics named by parameters follow, in order.
MARKERS, CLOUD, SCENE, FLEET, FIRST_EXTRA = range(5)


class Course(NamedTuple):
    """Obstacles (n,) as they were `seen`, `age` seconds ago, and their `velocity` (n, 3)."""

    seen: Ellipsoid
    age: float
    velocity: Floats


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
    # Gives `uncut`, where long shapes have been cut into several rows.
    make_uncut: Callable[[], tuple[Solid, Ints]] | None = None
    joined: tuple['Layer', ...] = ()
    # The 2-D layer that this is the columns of, if it is.
    outlines: 'Layer | None' = None
    # Where it came from, and what to tell a user whose robot is stopped by this.
    origin: str = ''
    advice: str = ''
    # How they move on: each along its course, or else any way at this many metres a second.
    course: Course | None = None
    speed: float = 0.0
    # The last C-space ellipsoids of each kind, with what they were solved for.
    solved: dict[str, tuple[bytes, Pairs]] = field(default_factory=dict, init=False)

    @property
    def members(self) -> tuple['Layer', ...]:
        """The layers of single sources that this consists of, in order."""
        return self.joined or (self,)

    def describe(self, row: int) -> str:
        """Return the fields that trace a row back to its input."""
        fields = f'id {self.id[row]:.15g}, ns {self.ns[row]}, source {self.source[row]}'
        return f'{fields}: {self.member(row).origin}'

    def member(self, row: int) -> 'Layer':
        """Return the layer of the source that a row is from."""
        ends = np.cumsum([len(each.id) for each in self.members])
        return self.members[np.searchsorted(ends, row, side='right')]

    @cached_property
    def solids(self) -> list[Solid]:
        """The true shapes, row for row, in batches that each keep their index.

        They are made only now, so that the ellipsoids need not wait for them.
        """
        return self.make_solids()

    @cached_property
    def uncut(self) -> tuple[Solid, Ints]:
        """The true shapes with long ones in one piece again, and the first row of each."""
        if self.make_uncut:
            return self.make_uncut()
        return Solid.concatenate(self.solids), np.arange(len(self.id))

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

    def uncut() -> tuple[Solid, Ints]:
        solids, first = cover.uncut_solids()
        return Travel((), np.broadcast_to(radius, len(cover.row))[first]).grow(solids), first

    layer = make_layer(ellipsoids, ids, ns, source, lambda: growth.grow(cover.solids()), cover)
    return replace(layer, make_uncut=uncut)


def columns(layer: Layer, low: float, high: float) -> Layer:
    """Return the 3-D layer of shapes that stand on those of a 2-D one, between two heights."""
    flat, half = layer.ellipsoids, (high - low) / 2
    middle = np.array([0, 0, low + half])
    # The least ellipsoid around an upright cylinder, rounded up.
    shape = np.zeros((len(flat), 3, 3))
    shape[:, :2, :2], shape[:, 2, 2] = flat.shape_matrix * (1.5 + 1e-12), (3 + 1e-12) * half**2
    around = trusted(flat.center @ np.eye(2, 3) + middle, shape)
    upright = boxes(middle, np.array([[0.0], [0.0], [half]]))

    def raised(outlines: Solid) -> Solid:
        return moved(outlines, np.eye(3, 2)) + upright

    return replace(
        layer,
        ellipsoids=around,
        make_solids=lambda: [raised(batch) for batch in layer.make_solids()],
        make_uncut=lambda: (raised(layer.uncut[0]), layer.uncut[1]),
        cover=None,
        outlines=layer,
    )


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
        joined=tuple(member for x in filled for member in x.members),
    )
