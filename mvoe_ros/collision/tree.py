"""A hierarchy of boxes in arrays, which many queries descend together."""

from collections.abc import Callable, Iterator

import numpy as np

from mvoe_ros.collision.broadcast import BLOCK
from mvoe_ros.geometry.arrays import Bools, Floats, Ints

# keep(queries, boxes, axis) says which pairs are worth a closer look. `queries` and each of the 2d
# `boxes` broadcast to the 2-D result, in which one query's boxes run along `axis`. What it keeps
# of a box, it must keep of any box around that one. It may grow stricter as a search goes on.
Keep = Callable[[Ints, Floats, int], Bools]

_FAN = 4
_FEW_QUERIES = 128


class Tree:
    """A balanced tree over boxes (2d, n). A huge box enlarges only its own ancestors."""

    def __init__(self, boxes: Floats) -> None:
        width, self._count = boxes.shape
        size = max(2, 1 << (self._count - 1).bit_length())
        self._order = _spatial_order(boxes[: width // 2] / 2 - boxes[width // 2 :] / 2, size)
        level = np.full((width, size), np.inf)
        level[:, : self._count] = boxes
        level = level[:, self._order]
        # From the leaves up; each is indexed [number, child, parent].
        self._levels: list[Floats] = []
        while level.shape[1] > 1:
            children = level.reshape(width, -1, min(_FAN, level.shape[1])).swapaxes(1, 2).copy()
            self._levels.append(children)
            level = children.min(axis=1)

    def search(self, keep: Keep, count: int) -> Iterator[tuple[Ints, Ints]]:
        """Yield the (queries, boxes) pairs that `keep` passes, a bounded number at a time."""
        stack = [(len(self._levels), np.arange(count), np.zeros(count, dtype=np.intp))]
        while stack:
            height, queries, nodes = stack.pop()
            if len(nodes) > BLOCK // 2:
                stack += [(height, queries[half], nodes[half]) for half in _halves(queries)]
            elif height == 0:
                found = self._order[nodes]
                real = found < self._count
                yield queries[real], found[real]
            elif len(nodes):
                level = self._levels[height - 1]
                kept = keep(queries[None, :], level.take(nodes, axis=2), 0)
                pair, child = np.divmod(np.flatnonzero(kept.T), len(kept))
                stack.append((height - 1, queries[pair], nodes[pair] * len(kept) + child))


def _halves(queries: Ints) -> tuple[slice, slice]:
    """Split pairs that are sorted by query: (the half for later, the half for now)."""
    if queries[-1] - queries[0] > _FEW_QUERIES:
        return slice(len(queries) // 2, None), slice(len(queries) // 2)
    # A crowd around each query. All stay in both halves, so that a first answer prunes the rest.
    return slice(1, None, 2), slice(0, None, 2)


def _spatial_order(centers: Floats, size: int) -> Ints:
    """Order points (d, n), padded to `size`, by halving each group along its widest axis."""
    d, count = centers.shape
    points = np.full((d, size), np.nan)  # the padding sorts last
    points[:, :count] = centers
    order = np.arange(size)
    group = size
    while group > _FAN:
        groups = points.reshape(d, -1, group)
        spread = np.fmax.reduce(groups, axis=2) - np.fmin.reduce(groups, axis=2)
        keys = groups[spread.argmax(axis=0), np.arange(size // group)]
        moves = keys.argpartition(group // 2, axis=1) + np.arange(0, size, group)[:, None]
        points, order = points.take(moves.ravel(), axis=1), order[moves.ravel()]
        group //= 2
    return order
