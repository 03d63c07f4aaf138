"""The solids that lines stand for. Many trackers draw their obstacles as wireframes."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from mvoe_ros.geometry.arrays import Floats, Ints
from mvoe_ros.geometry.rotations import axes_along
from mvoe_ros.markers.primitives import BOX, UNKNOWN_HEIGHT, Primitives, with_corners
from mvoe_ros.markers.rows import SEGMENT

# Metres within which the ends of two segments meet.
_MEET = 1e-3
# A flat figure is level while the sine of its tilt is below this.
_LEVEL = 0.25
# Lines within these metres of z = 0 are on the ground.
_GROUND = 0.05


class Drawing(NamedTuple):
    """`solids` of the primitive kinds, and the segments that were left out as `decoration`."""

    solids: Primitives
    decoration: Primitives


def resolve_lines(solids: Primitives, open_lines: str, groups: Ints | None = None) -> Drawing:
    """Turn each closed figure among the segments into a hull, and settle what open lines are.

    A figure is closed if its segments form a loop. It may be spread over the markers of one group,
    which is by default a namespace. `open_lines` is the setting of that name.
    """
    is_line = solids['kind'] == SEGMENT
    if not is_line.any():
        return Drawing(solids, solids[:0])
    lines, others = solids[is_line], solids[~is_line]
    groups = lines['key'] >> 32 if groups is None else groups[is_line]
    reach = lines['rotation'][:, :, 0] * lines['half'][:, :1]
    ends = np.stack([lines['center'] - reach, lines['center'] + reach], axis=1)
    corners = _corners(ends)

    # Neighbours that touch stay apart wherever each is whole within its own marker.
    figure, loops = _connect(corners, lines['entry'])
    closed = loops > 0
    boxes, box_of = _boxes(lines[closed], ends[closed], figure[closed])
    whole = loops > 1
    whole[closed] &= (boxes['half'].min(axis=1) > _MEET)[box_of]
    if not whole.all():
        joined, loops[~whole] = _connect(corners[~whole], groups[~whole])
        figure[~whole], closed = figure.max() + 1 + joined, loops > 0
        boxes, box_of = _boxes(lines[closed], ends[closed], figure[closed])
    figures = _hulls(boxes, ends[closed], box_of, loops[closed])

    if open_lines == 'auto' and len(others) + len(boxes):
        # Beside closed figures of its own group, a line is the thinnest of such obstacles.
        counts = ~closed & np.isin(groups, groups[closed])
    else:
        counts = ~closed & (open_lines != 'decoration')
    thin = _thickened(lines[counts], ends[counts])
    return Drawing(np.concatenate([others, figures, thin]), lines[~closed & ~counts])


def _corners(ends: Floats) -> Ints:
    """Number the ends (n, 2, 3), so that those which meet have one number."""
    cells = np.round(ends.reshape(-1, 3) * (4 / _MEET))
    order = np.lexsort(cells.T)
    is_new = np.r_[True, np.diff(cells[order], axis=0).any(axis=1)]
    number = np.empty(len(cells), dtype=np.int64)
    number[order] = np.cumsum(is_new) - 1
    near = cKDTree(cells[order[is_new]]).query_pairs(4, output_type='ndarray')
    return np.asarray(_components(near, int(is_new.sum()))[number].reshape(-1, 2))


def _components(edges: Ints, count: int) -> Ints:
    graph = coo_matrix((np.ones(len(edges), dtype=bool), edges.T), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)


def _connect(corners: Ints, groups: Ints) -> tuple[Ints, Ints]:
    """Return the figure of each segment within its group, and the loops of that figure."""
    group = np.unique(groups, return_inverse=True)[1]
    names, edges = np.unique(group[:, None] << 32 | corners, return_inverse=True)
    edges = edges.reshape(-1, 2)
    figure = _components(edges, len(names))
    distinct = np.unique((edges.min(axis=1) << 32 | edges.max(axis=1))[np.ptp(edges, axis=1) > 0])
    # A tree has one edge fewer than corners.
    sizes = np.bincount(figure)
    loops = np.bincount(figure[distinct >> 32], minlength=len(sizes)) - sizes + 1
    return figure[edges[:, 0]], loops[figure[edges[:, 0]]]


def _boxes(lines: Primitives, ends: Floats, figure: Ints) -> tuple[Primitives, Ints]:
    """Return a box around each figure, and the box of each segment.

    It is upright or along the figure's own edges, whichever is smaller.
    """
    if not len(lines):
        return lines, figure
    box_of = np.unique(figure, return_inverse=True)[1]
    order = np.argsort(box_of, kind='stable')
    ends, owner = ends[order], box_of[order]
    starts = np.flatnonzero(np.r_[True, np.diff(owner) > 0])
    origin = ends[starts, 0]
    offsets, steps = ends - origin[owner, None], ends[:, 1] - ends[:, 0]

    def longest(vectors: Floats) -> Floats:
        return vectors[np.lexsort((-np.linalg.norm(vectors, axis=1), owner))[starts]]

    def fitted(axes: Floats) -> Primitives:
        along = offsets @ axes[owner]
        low = np.minimum.reduceat(along.min(axis=1), starts)
        high = np.maximum.reduceat(along.max(axis=1), starts)
        boxes: Primitives = lines[order[starts]]
        boxes['kind'], boxes['rotation'], boxes['half'] = BOX, axes, (high - low) / 2 * (1 + 1e-12)
        boxes['center'] = origin + np.einsum('nij,nj->ni', axes, (low + high) / 2)
        return boxes

    first = longest(steps)
    across = np.cross(longest(np.cross(first[owner], steps)), first)
    upright, own = (
        fitted(axes_along(longest(steps * [1, 1, 0]))),
        fitted(axes_along(first, across)),
    )
    smaller = 1.01 * (own['half'] + _MEET).prod(axis=1) < (upright['half'] + _MEET).prod(axis=1)
    upright[smaller] = own[smaller]
    return upright, box_of


def _hulls(boxes: Primitives, ends: Floats, box_of: Ints, loops: Ints) -> Primitives:
    """Return each box, followed by its figure's corners unless the figure is that box.

    Figures that are flat and level are footprints, and get a height. A single loop is flat even
    if it follows uneven ground.
    """
    rows, thinnest = np.arange(len(boxes)), boxes['half'].argmin(axis=1)
    thickness, width = np.sort(boxes['half'], axis=1)[:, :2].T
    is_ring = np.bincount(box_of, loops == 1, len(boxes)) > 0
    normal = boxes['rotation'][rows, :, thinnest]
    flat = (normal[:, 2] ** 2 > 1 - _LEVEL**2) & (thickness <= _MEET + is_ring * _LEVEL * width)

    owner, points = np.repeat(box_of, 2), ends.reshape(-1, 3)
    along = np.einsum('nij,ni->nj', boxes['rotation'][owner], points - boxes['center'][owner])
    half = boxes['half'][owner]
    at_corner = (np.abs(along) > half - _MEET / 10).all(axis=1)
    octants = (owner << 3 | ((along > 0) & (half > _MEET / 10)) @ [1, 2, 4])[at_corner]
    reached = np.bincount(np.unique(octants) >> 3, minlength=len(boxes))
    is_box = reached == 2 ** (boxes['half'] > _MEET / 10).sum(axis=1)

    kept = np.flatnonzero(~is_box[owner])
    kept = np.repeat(kept[np.argsort(owner[kept], kind='stable')], 1 + flat[np.sort(owner[kept])])
    heights = np.where(np.diff(kept, prepend=-1) == 0, UNKNOWN_HEIGHT, -UNKNOWN_HEIGHT)
    corners = points[kept] + (heights * flat[owner[kept]])[:, None] * normal[owner[kept]]
    boxes['half'][rows[flat], thinnest[flat]] += UNKNOWN_HEIGHT
    return with_corners(boxes, corners, np.bincount(owner[kept], minlength=len(boxes)))


def _thickened(lines: Primitives, ends: Floats) -> Primitives:
    """Return open lines as boxes. Those on the ground are footprints too."""
    lines['kind'] = BOX
    lines['half'][:, 0] += lines['half'][:, 1]
    grounded = (np.abs(ends[:, :, 2]) <= _GROUND).all(axis=1)
    lines['rotation'][grounded] = axes_along((ends[:, 1] - ends[:, 0])[grounded] * [1, 1, 0])
    lines['half'][grounded, 2] = UNKNOWN_HEIGHT
    return lines
