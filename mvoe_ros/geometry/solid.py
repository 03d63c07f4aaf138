"""Convex shapes that are kept exactly: one, or a batch of any kinds."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mvoe_ros.geometry.arrays import (
    EPS,
    Floats,
    Ints,
    common_batch,
    places_within,
    vectors,
)
from mvoe_ros.geometry.ellipsoid import Ellipsoid, trusted
from mvoe_ros.geometry.enclosures import enclose_points, point_set
from mvoe_ros.geometry.hulls import corners_of
from mvoe_ros.geometry.rotations import RotationLike, placement
from mvoe_ros.geometry.shape_matrices import box_shape
from mvoe_ros.kernel import ELLIPSE, HEAD, HULL, SEGMENTS, Shapes, pack_ellipsoids


class Solid:
    """The convex hull of some points plus a Minkowski sum of ellipsoids, in 2-D or 3-D.

    A box is three segments, and a cylinder a disc and a segment. `a + b` is the exact Minkowski
    sum, where either may be an Ellipsoid. A Solid is immutable, may be flat or a point, and one
    broadcasts against many. Build one with `box`, `cylinder`, `hull` or `from_ellipsoid`.
    """

    __slots__ = ('_shapes', '_single')
    _shapes: Shapes
    _single: bool
    # NumPy would otherwise take a batch for a sequence to add to.
    __array_ufunc__ = None

    def __init__(self) -> None:
        raise TypeError('build a Solid with Solid.box, cylinder, hull or from_ellipsoid')

    @staticmethod
    def box(center: ArrayLike, half_sizes: ArrayLike, rotation: RotationLike = None) -> Solid:
        """Return a box, or a batch. The arguments are as in `Ellipsoid.from_axes`."""
        q, sizes, turn = placement(center, 'half_sizes', half_sizes, rotation)
        return boxes(q, turn * sizes[..., None, :])

    @staticmethod
    def cylinder(center: ArrayLike, half_sizes: ArrayLike, rotation: RotationLike = None) -> Solid:
        """Return a cylinder that stands along its own last axis, or a batch.

        In 3-D, `half_sizes` is (radius, radius, height / 2). The radii may differ.
        """
        q, sizes, turn = placement(center, 'half_sizes', half_sizes, rotation)
        return (cylinders if q.shape[-1] == 3 else boxes)(q, turn * sizes[..., None, :])

    @staticmethod
    def hull(points: ArrayLike) -> Solid:
        """Return the convex hull of points (m, d)."""
        cloud = point_set(points)
        _check_dimension('points', cloud.shape[1])
        corners = corners_of(cloud)
        return hulls(corners, np.array([len(corners)]), 1e-12 * (len(corners) < len(cloud)))[0]

    @staticmethod
    def from_ellipsoid(ellipsoid: Ellipsoid) -> Solid:
        """Return the same set, or batch of sets."""
        if not isinstance(ellipsoid, Ellipsoid):
            raise ValueError(f'ellipsoid must be an Ellipsoid, but is {ellipsoid!r}')
        _check_dimension('ellipsoid', ellipsoid.dimension)
        return wrap(pack_ellipsoids(ellipsoid.center, ellipsoid.shape_matrix), ellipsoid.single)

    @staticmethod
    def concatenate(solids: Iterable[Solid | Ellipsoid]) -> Solid:
        """Join single shapes and batches of one dimension, of any kinds, into one batch."""
        if not isinstance(solids, Iterable):
            raise ValueError(f'solids must be a list of Solids, but is {solids!r}')
        batches = [as_solid(each, f'solids[{i}]')._shapes for i, each in enumerate(solids)]
        if not batches:
            raise ValueError('solids must hold at least one Solid, but is empty')
        for i, each in enumerate(batches):
            if each.dimension != batches[0].dimension:
                raise ValueError(
                    f'dimensions do not match: solids[0] is {batches[0].dimension}-D, '
                    f'solids[{i}] is {each.dimension}-D'
                )
        filled = [each for each in batches if each.count] or batches[:1]
        if len(filled) == 1:
            return wrap(filled[0])
        sizes = np.concatenate([np.diff(each.start) for each in filled])
        return _of_records(
            np.concatenate([each.data for each in filled]), sizes, filled[0].dimension
        )

    @property
    def dimension(self) -> int:
        """d."""
        return self._shapes.dimension

    @property
    def single(self) -> bool:
        """Whether this is one solid and not a batch."""
        return self._single

    def support(self, directions: ArrayLike) -> Any:
        """Return the largest ℓ·x over the set, for ℓ of shape (d,) or (n, d): a float, or (n,)."""
        given = vectors('directions', directions, self.dimension)
        batch = common_batch({'the solid': self._batch, 'directions': given.shape[:-1]})
        found = self._shapes.supports(np.require(np.atleast_2d(given), requirements='A'))
        return found if batch else found[0]

    def bound(self) -> Ellipsoid:
        """Return the outer ellipsoid: the least of the paper's family for the sum of its terms.

        For a box, a cylinder or a hull alone, that is the least of all ellipsoids.
        """

        def enclose(points: Floats) -> tuple[Floats, Floats]:
            around = enclose_points(points)
            return around.center, around.shape_matrix

        bounds = trusted(*self._shapes.bounds(enclose))
        return bounds[0] if self._single else bounds

    @property
    def _batch(self) -> tuple[int, ...]:
        return () if self._single else (self._shapes.count,)

    def __add__(self, other: Solid | Ellipsoid) -> Solid:
        if not isinstance(other, Solid | Ellipsoid):
            return NotImplemented
        other = as_solid(other)
        if other.dimension != self.dimension:
            raise ValueError(f'dimensions do not match: {self.dimension}-D + {other.dimension}-D')
        batch = common_batch({'the left term': self._batch, 'the right term': other._batch})
        return wrap(self._shapes.plus(other._shapes), not batch)

    __radd__ = __add__

    def __len__(self) -> int:
        if self._single:
            raise TypeError('a single Solid has no len()')
        return self._shapes.count

    def __bool__(self) -> bool:
        return self._shapes.count > 0

    def __getitem__(self, index: Any) -> Solid:
        if self._single:
            raise TypeError('a single Solid cannot be indexed')
        if isinstance(index, tuple) or index is None or np.ndim(index) > 1:
            raise IndexError('a batch takes one integer, slice, mask or list of integers')
        count = self._shapes.count
        rows = np.array(range(count)[index] if type(index) is int else np.arange(count)[index])
        return wrap(self._shapes.take(rows.reshape(-1)), not rows.ndim)

    def __iter__(self) -> Iterator[Solid]:
        return (self[i] for i in range(len(self)))

    def __reduce__(self) -> tuple[Any, ...]:
        return wrap, (self._shapes, self._single)

    def __repr__(self) -> str:
        what = 'Solid' if self._single else f'Solid batch of {len(self)}'
        return f'<{what} in {self.dimension}-D>'


Ellipsoid._exact_sum = lambda ellipsoid, other: Solid.from_ellipsoid(ellipsoid).__add__(other)


def wrap(shapes: Shapes, single: bool = False) -> Solid:
    """Return the Solid of the kernel's bodies."""
    solid = object.__new__(Solid)
    solid._shapes, solid._single = shapes, single
    return solid


def as_solid(shape: Solid | Ellipsoid, name: str = 'shape') -> Solid:
    """Return either kind of shape as a Solid."""
    if isinstance(shape, Solid):
        return shape
    if not isinstance(shape, Ellipsoid):
        raise ValueError(f'{name} must be a Solid or an Ellipsoid, but is {shape!r}')
    return Solid.from_ellipsoid(shape)


def bodies(shape: Solid | Ellipsoid) -> Shapes:
    """Return the kernel's form of a shape."""
    return as_solid(shape)._shapes


def rough_bounds(solids: Solid) -> Ellipsoid:
    """Return `bound` of a batch, but quickly: a hull is taken as the box around its points."""

    def enclose(points: Floats) -> tuple[Floats, Floats]:
        low, high = points.min(axis=0), points.max(axis=0)
        return (low + high) / 2, box_shape((high - low) / 2 + EPS * np.maximum(-low, high))

    return trusted(*solids._shapes.bounds(enclose))


def boxes(center: Floats, edges: Floats) -> Solid:
    """Return the sums of the segments from minus to plus each column of `edges` (..., d, k)."""
    return _of_terms(center, edges, [(SEGMENTS, edges.shape[-1])])


def cylinders(center: Floats, edges: Floats) -> Solid:
    """Return the ellipses of two columns of `edges` (..., d, 3), swept along the third."""
    return _of_terms(center, edges, [(ELLIPSE, 2), (SEGMENTS, 1)])


def hulls(points: Floats, counts: Ints, slack: float = 0.0) -> Solid:
    """Return the hulls of runs of `counts` points (m, d), wider by `slack` times their size."""
    first, d = np.cumsum(counts) - counts, points.shape[1]
    center = np.add.reduceat(points / np.repeat(counts, counts)[:, None], first)
    offsets = points - np.repeat(center, counts, axis=0)
    sizes = HEAD + 1 + 3 * counts
    start, data = np.cumsum(sizes) - sizes, np.zeros(sizes.sum())
    data[start[:, None] + np.arange(d)] = center
    data[start + 3] = (slack + EPS) * np.maximum.reduceat(np.abs(offsets).sum(axis=1), first)
    data[start + HEAD] = 4 * counts + HULL
    places = np.repeat(start + HEAD + 1, counts) + 3 * places_within(counts)
    data[places[:, None] + np.arange(d)] = offsets
    return _of_records(data, sizes, d)


def moved(solid: Solid, rotation: Floats, translation: Floats | float = 0.0) -> Solid:
    """Return x ↦ R·x + b of each, unchecked. R is (..., d, d), or (..., 2, 3) for the shadow."""
    rows, columns = rotation.shape[-2:]
    batch = np.broadcast_shapes(rotation.shape[:-2], np.shape(translation)[:-1])
    motions = np.zeros((*(batch or (1,)), 3, 4))
    motions[:, :rows, :columns], motions[:, :rows, 3] = rotation, translation
    return wrap(solid._shapes.moved(motions, rows), solid._single and not batch)


def shadow(solid: Solid, dimension: int) -> Solid:
    """Return the projection onto the first `dimension` axes."""
    return solid if solid.dimension == dimension else moved(solid, np.eye(dimension, 3))


def _of_terms(center: Floats, edges: Floats, terms: Sequence[tuple[int, int]]) -> Solid:
    """Each term is a kind, and how many of the next columns of `edges` are its own."""
    d, batch = center.shape[-1], np.broadcast_shapes(center.shape[:-1], edges.shape[:-2])
    _check_dimension('center', d)
    records = np.zeros((*(batch or (1,)), HEAD + len(terms) + 3 * edges.shape[-1]))
    records[:, :d], place, columns = center, HEAD, iter(np.moveaxis(edges, -1, 0))
    for kind, count in terms:
        records[:, place] = 4 * count + kind
        for i in range(count):
            records[:, place + 1 + 3 * i :][:, :d] = next(columns)
        place += 1 + 3 * count
    start = np.arange(len(records) + 1) * records.shape[1]
    return wrap(Shapes(records.reshape(-1), start, d, True), not batch)


def _of_records(data: Floats, sizes: Ints, dimension: int) -> Solid:
    start = np.zeros(len(sizes) + 1, np.intp)
    np.cumsum(sizes, out=start[1:])
    return wrap(Shapes(data, start, dimension, True))


def _check_dimension(name: str, dimension: int) -> None:
    if dimension not in (2, 3):
        raise ValueError(f'{name} must be 2-D or 3-D for a Solid, but is {dimension}-D')
