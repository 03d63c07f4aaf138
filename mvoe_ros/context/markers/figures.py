"""The solids that lines stand for. Many trackers draw their obstacles as wireframes."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from mvoe_ros.context.markers.rows import SEGMENT
from mvoe_ros.context.primitives import BOX, Solids
from mvoe_ros.geometry.arrays import Bools, Floats, Ints
from mvoe_ros.geometry.rotations import axes_along

# Metres within which the ends of two segments meet.
_MEET = 1e-3
# Metres above and below itself that an outline with no height stands for.
UNKNOWN_HEIGHT = 2.0
# A flat figure is level while the sine of its tilt is below this. Lines within these metres of
# z = 0 are on the ground.
_LEVEL, _GROUND = 0.25, 0.05


class Drawing(NamedTuple):
    """`solids` of the primitive kinds, and the segments that were left out as `decoration`."""

    solids: Solids
    decoration: Solids


def resolve_lines(solids: Solids, open_lines: str, groups: Ints | None = None) -> Drawing:
    """Turn each closed figure among the segments into a box, and settle what open lines are.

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
    figure, closed = _connect(corners, lines['entry'])
    boxes, box_of = _boxes(lines[closed], ends[closed], figure[closed])
    whole = np.zeros(len(lines), dtype=bool)
    whole[closed] = (boxes['half'].min(axis=1) > _MEET)[box_of]
    if not whole.all():
        joined, closed[~whole] = _connect(corners[~whole], groups[~whole])
        figure[~whole] = figure.max() + 1 + joined
        boxes = _boxes(lines[closed], ends[closed], figure[closed])[0]

    if open_lines == 'auto' and len(others) + len(boxes):
        # A marker that holds many obstacles draws the thinnest of them as single lines.
        counts = ~closed & np.isin(lines['entry'], lines['entry'][closed])
    else:
        counts = ~closed & (open_lines != 'decoration')
    thin = _thickened(lines[counts], ends[counts])
    return Drawing(np.concatenate([others, _raised(boxes), thin]), lines[~closed & ~counts])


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


def _connect(corners: Ints, groups: Ints) -> tuple[Ints, Bools]:
    """Return the figure of each segment within its group, and whether it is closed."""
    group = np.unique(groups, return_inverse=True)[1]
    names, edges = np.unique(group[:, None] << 32 | corners, return_inverse=True)
    edges = edges.reshape(-1, 2)
    figure = _components(edges, len(names))
    distinct = np.unique((edges.min(axis=1) << 32 | edges.max(axis=1))[np.ptp(edges, axis=1) > 0])
    # A tree has fewer edges than corners.
    sizes = np.bincount(figure)
    closed = np.bincount(figure[distinct >> 32], minlength=len(sizes)) >= sizes
    return figure[edges[:, 0]], closed[figure[edges[:, 0]]]


def _boxes(lines: Solids, ends: Floats, figure: Ints) -> tuple[Solids, Ints]:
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

    def fitted(axes: Floats) -> Solids:
        along = offsets @ axes[owner]
        low = np.minimum.reduceat(along.min(axis=1), starts)
        high = np.maximum.reduceat(along.max(axis=1), starts)
        boxes: Solids = lines[order[starts]]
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


def _raised(boxes: Solids) -> Solids:
    """Give a height to the figures that are flat and level: they are footprints."""
    rows, thinnest = np.arange(len(boxes)), boxes['half'].argmin(axis=1)
    level = boxes['rotation'][rows, 2, thinnest] ** 2 > 1 - _LEVEL**2
    flat = level & (boxes['half'][rows, thinnest] <= _MEET)
    boxes['half'][rows[flat], thinnest[flat]] = UNKNOWN_HEIGHT
    return boxes


def _thickened(lines: Solids, ends: Floats) -> Solids:
    """Return open lines as boxes. Those on the ground are footprints too."""
    lines['kind'] = BOX
    lines['half'][:, 0] += lines['half'][:, 1]
    grounded = (np.abs(ends[:, :, 2]) <= _GROUND).all(axis=1)
    lines['rotation'][grounded] = axes_along((ends[:, 1] - ends[:, 0])[grounded] * [1, 1, 0])
    lines['half'][grounded, 2] = UNKNOWN_HEIGHT
    return lines
