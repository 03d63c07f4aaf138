"""Spheres, boxes, cylinders and hulls as rows of one array: their solids, and their ellipsoids."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mvoe_ros.context.report import check_count
from mvoe_ros.frames.height_band import ALL_HEIGHTS, HeightBand
from mvoe_ros.geometry import solid
from mvoe_ros.geometry.arrays import Bools, Floats, Ints, places_within
from mvoe_ros.geometry.ellipsoid import Ellipsoid, as_batch, trusted
from mvoe_ros.geometry.enclosures import enclose_box, enclose_cylinder, enclose_points
from mvoe_ros.geometry.hulls import convex_pieces
from mvoe_ros.geometry.rotations import axes_along
from mvoe_ros.geometry.shape_matrices import gram, principal_axes
from mvoe_ros.minkowski.sum import minkowski_sum

# Numbered as visualization_msgs/Marker numbers them.
BOX, SPHERE, CYLINDER = 1, 2, 3
# Rows of this kind follow the primitive that covers them. Its true shape is then their hull.
CORNER = 5
# Metres above and below itself that an outline with no height stands for.
UNKNOWN_HEIGHT = 2.0

# `key` says whose the shape is; `half` is half its extent along each column of `rotation`.
PRIMITIVE_FIELDS: list[Any] = [
    ('key', 'i8'),
    ('kind', 'i8'),
    ('center', 'f8', (3,)),
    ('rotation', 'f8', (3, 3)),
    ('half', 'f8', (3,)),
]
Primitives = NDArray[Any]

_TERMS = {BOX: ([0], [1], [2]), CYLINDER: ([0, 1], [2])}
# An edge is split where it is this many times as long as the shape is thick.
_LONG = 4.0
# Metres. A thinner shape is split as if half its thickness were this.
_LEAST_HALF_THICKNESS = 0.05
# An edge has at most twice this many pieces.
_MOST_DOUBLINGS = 10


def make_primitives(kind: Any, center: Any, half: Any, rotation: Any = None) -> Primitives:
    """Return rows keyed 0, 1, 2..., one for each row of `center` (n, 3)."""
    rows = np.zeros(len(center), PRIMITIVE_FIELDS)
    rows['key'], rows['kind'] = np.arange(len(center)), kind
    rows['center'], rows['half'] = center, half
    rows['rotation'] = np.eye(3) if rotation is None else rotation
    return rows


def moved(rows: Primitives, rotation: Floats, translation: Floats) -> Primitives:
    """Return a copy, rotated about the origin and then translated."""
    result = rows.copy()
    result['center'] = rows['center'] @ rotation.T + translation
    result['rotation'] = rotation @ rows['rotation']
    return result


def around(ellipsoids: Ellipsoid, kind: int = SPHERE) -> Primitives:
    """Return primitives with the axes of ellipsoids, rounded up. Those of 2-D ones are flat."""
    d, result = ellipsoids.dimension, make_primitives(kind, np.zeros((len(ellipsoids), 3)), 0.0)
    result['center'][:, :d] = ellipsoids.center
    result['half'][:, :d], result['rotation'][:, :d, :d] = principal_axes(ellipsoids.shape_matrix)
    return result


def with_corners(covers: Primitives, corners: Floats, counts: Ints) -> Primitives:
    """Return each of `covers`, followed by its share of `corners` (m, 3), which may be none."""
    rows = np.repeat(covers, counts + 1)
    added = places_within(counts + 1) > 0
    rows['kind'][added], rows['center'][added], rows['half'][added] = CORNER, corners, 0.0
    return rows


def prisms(polygon: Floats, bottom: float, top: float) -> Primitives:
    """Return the convex pieces of a polygon (m, 2) between two heights. Raises ValueError."""
    pieces = []
    for ring in convex_pieces(polygon):
        sides, corners = np.diff(ring, axis=0), np.zeros((0, 3))
        is_parallel = len(ring) == 4 and np.abs(sides[0] + sides[2]).max() < 1e-9
        if is_parallel and abs(sides[0] @ sides[1]) < 1e-12:
            half = np.append(np.linalg.norm(sides[:2], axis=1) / 2 + 1e-9, 0)
            cover = make_primitives(
                BOX, [[*ring.mean(axis=0), 0]], half, axes_along(np.array([[*sides[0], 0]]))
            )
        else:
            cover = around(as_batch(enclose_points(ring)), CYLINDER)
            corners = np.array([[x, y, z] for z in {bottom, top} for x, y in ring.tolist()])
        cover['center'][:, 2], cover['half'][:, 2] = (bottom + top) / 2, (top - bottom) / 2
        pieces.append(with_corners(cover, corners, np.array([len(corners)])))
    return np.concatenate(pieces)


def has_hull(primitives: Primitives) -> Bools:
    """Return which rows are followed by a corner."""
    return np.append(primitives['kind'][1:] == CORNER, False)[: len(primitives)]


def solids_of(primitives: Primitives, pieces: Primitives, row: Ints) -> solid.Solid:
    """Return the true shape, in 3-D, of each of the `pieces` of the primitives at `row`.

    The first piece of a hull's cover stands for the whole hull, and the others for a corner of it.
    """
    kind = np.where(has_hull(primitives)[row], CORNER, pieces['kind'])
    batches, order = [solid.boxes(np.zeros((0, 3)), np.eye(3))], [row[:0]]
    for each in (BOX, SPHERE, CYLINDER, CORNER):
        if not (rows := np.flatnonzero(kind == each)).size:
            continue
        chosen = pieces if len(rows) == len(pieces) else pieces.take(rows)
        center, edges = chosen['center'], chosen['rotation'] * chosen['half'][:, None, :]
        if each == SPHERE:
            batches.append(solid.Solid.from_ellipsoid(trusted(center.copy(), gram(edges))))
        elif each == CORNER:
            covers = np.append(np.flatnonzero(primitives['kind'] != CORNER), len(primitives))
            counts = covers[np.searchsorted(covers, row[rows], side='right')] - row[rows] - 1
            counts[1:][np.diff(row[rows]) == 0] = 1
            corners = np.repeat(row[rows] + 1, counts) + places_within(counts)
            batches.append(solid.hulls(primitives['center'][corners], counts, 1e-12))
        else:
            batches.append((solid.boxes if each == BOX else solid.cylinders)(center, edges))
        order.append(rows)
    joined = solid.Solid.concatenate(batches)
    return joined[np.argsort(np.concatenate(order))] if len(order) > 2 else joined


class Cover(NamedTuple):
    """`ellipsoids` around the `pieces` of `primitives`, with the `row` that each piece is of.

    `clipped` lists the rows of the primitives that have lost a piece to the height band.
    """

    ellipsoids: Ellipsoid
    row: Ints
    primitives: Primitives
    pieces: Primitives
    clipped: Ints

    def solids(self) -> solid.Solid:
        """Return the true shapes, row for row."""
        return solid.shadow(
            solids_of(self.primitives, self.pieces, self.row), self.ellipsoids.dimension
        )

    def uncut_solids(self) -> tuple[solid.Solid, Ints]:
        """Return the true shapes with each one's pieces joined again, and the first piece of each.

        A primitive that is clipped stays in its pieces.
        """
        stays_cut = np.isin(self.row, self.clipped) & ~has_hull(self.primitives)[self.row]
        first = np.flatnonzero(stays_cut | (np.diff(self.row, prepend=-1) != 0))
        shapes = self.primitives[self.row[first]]
        shapes[stays_cut[first]] = self.pieces[stays_cut]
        solids = solids_of(self.primitives, shapes, self.row[first])
        return solid.shadow(solids, self.ellipsoids.dimension), first


def enclose(
    primitives: Primitives,
    dimension: int,
    limit: int,
    band: HeightBand = ALL_HEIGHTS,
    split: bool = True,
) -> Cover:
    """Cover primitives with ellipsoids, or their shadows in 2-D.

    Long shapes are `split` into several; more than `limit` in all are refused. Pieces wholly
    outside the heights in `band` are left out.
    """
    pieces, row = primitives, np.arange(len(primitives))
    if (pieces['kind'] != SPHERE).any():
        if (corners := pieces['kind'] == CORNER).any():
            pieces, row = pieces[~corners], row[~corners]
        if split:
            pieces, whole = _split(pieces, dimension, limit)
            row = row[whole]
    clipped = row[:0]
    if band != ALL_HEIGHTS:
        inside = band.holds(band.heights(pieces['center']), _height_reach(pieces, band))
        pieces, row, clipped = pieces[inside], row[inside], row[~inside]
    edges = pieces['rotation'][:, :dimension] * pieces['half'][:, None, :]
    shape = gram(edges)
    for kind, least in ((BOX, enclose_box), (CYLINDER, enclose_cylinder)):
        rows = np.flatnonzero(pieces['kind'] == kind)
        if rows.size and dimension == 3:
            half, rotation = pieces['half'][rows], pieces['rotation'][rows]
            shape[rows] = least(np.zeros(3), half, rotation).shape_matrix
        elif rows.size:
            # A shape is a sum of flat ellipsoids, and its shadow is the sum of their shadows.
            terms = [trusted(np.zeros(2), gram(edges[rows][..., axes])) for axes in _TERMS[kind]]
            shape[rows] = minkowski_sum(terms).shape_matrix
    ellipsoids = trusted(pieces['center'][:, :dimension].copy(order='F'), shape)
    return Cover(ellipsoids, row, primitives, pieces, clipped)


def lies_below(primitives: Primitives, band: HeightBand) -> Bools:
    """Return which shapes are wholly below the heights in `band`."""
    if band.low == ALL_HEIGHTS.low:
        return np.zeros(len(primitives), dtype=bool)
    top = band.heights(primitives['center']) + _height_reach(primitives, band)
    return np.asarray((top < band.low) & (primitives['kind'] != CORNER))


def _height_reach(pieces: Primitives, band: HeightBand) -> Floats:
    """Return how far each shape reaches above and below its centre."""
    x, y, z = np.abs(band.up @ pieces['rotation'] * pieces['half']).T
    across = np.where(pieces['kind'] == BOX, x + y, np.hypot(x, y))
    reach: Floats = np.where(pieces['kind'] == SPHERE, np.hypot(across, z), across + z)
    return reach * (1 + 1e-12)


def _split(pieces: Primitives, dimension: int, limit: int) -> tuple[Primitives, Ints]:
    """Cut long edges into pieces that double in length from each end to the middle.

    The ellipsoid of a piece overshoots it by less than the pieces beyond it are long, so the
    whole sticks out past a wall's end only as far as the smallest one does.
    """
    seen = np.linalg.norm(pieces['rotation'][:, :dimension], axis=1) * pieces['half']
    box, cylinder = pieces['kind'] == BOX, pieces['kind'] == CYLINDER
    thickness = np.where(box, np.sort(seen, axis=1)[:, -dimension], seen[:, :2].max(axis=1))
    ratio = seen / np.maximum(thickness, _LEAST_HALF_THICKNESS)[:, None]
    long = (ratio > _LONG) & np.column_stack([box, box, box | cylinder])
    if not long.any():
        return pieces, np.arange(len(pieces))
    doublings = np.where(long, np.ceil(np.log2(ratio / 2 + 1)), 0).clip(0, _MOST_DOUBLINGS)
    counts = np.maximum(2 * doublings, 1).astype(int)
    check_count(int(counts.prod(axis=1).sum()), limit)
    row = np.repeat(np.arange(len(pieces)), counts.prod(axis=1))

    for axis in np.flatnonzero(long.any(axis=0)):
        each = counts[:, axis]
        piece = places_within(each)
        whole = np.repeat(np.arange(len(each)), each)
        pieces, counts = _taken(pieces, whole), counts[whole]
        count = counts[:, axis]
        from_end = 2.0 ** np.minimum(piece, count - 1 - piece)
        unit = pieces['half'][:, axis] / (2.0 ** (count / 2) - 1)
        offset = pieces['half'][:, axis] - unit * (1.5 * from_end - 1)
        offset *= np.sign(2 * piece + 1 - count)
        pieces['center'] += pieces['rotation'][:, :, axis] * offset[:, None]
        cut = count > 1
        pieces['half'][cut, axis] = (unit * from_end / 2 * (1 + 1e-7))[cut]
    return pieces, row


def _taken(records: Primitives, rows: Ints) -> Primitives:
    """Return `records[rows]`. As bytes, NumPy copies them without holding up other threads."""
    data = np.ascontiguousarray(records).view(np.uint8).reshape(len(records), -1)
    return data.take(rows, axis=0).view(records.dtype)[:, 0]
