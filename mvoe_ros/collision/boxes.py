"""Bounding boxes, and the search for those that queries meet.

An obstacle's box is stored as (low, −high) and a query's as (high, −low), each 2d numbers, so the
two meet exactly where every number of the first is at most that of the second.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from operator import le

import numpy as np

from mvoe_ros.collision.broadcast import BLOCK, blocks
from mvoe_ros.collision.tree import Keep, Tree
from mvoe_ros.geometry.arrays import EPS, Floats, Ints
from mvoe_ros.geometry.ellipsoid import Ellipsoid

# An index is built once plain passes over the boxes have cost about as much as it will.
_PASSES_PER_TREE = 64
_PASSES_PER_SIEVE = 200
_SIEVE_BITS = 1 << 25  # for each of a box's numbers


class Boxes:
    """The boxes of a batch of obstacles."""

    def __init__(self, obstacles: Ellipsoid) -> None:
        center = obstacles.center.T
        half = np.sqrt(np.einsum('iin->in', obstacles.shape_matrix.T))
        half = half * (1 + 4 * EPS) + 2 * EPS * np.abs(center)
        with np.errstate(over='ignore'):
            self.numbers = np.concatenate([center - half, -center - half])
        self._tree: Tree | None = None
        self._sieve: list[tuple[list[float], list[int]]] | None = None
        self._tested = self._passes = 0

    def search(self, keep: Keep, count: int, hull: Floats | None) -> Iterator[tuple[Ints, Ints]]:
        """Yield the (queries, obstacles) pairs that `keep` passes, a bounded number at a time.

        There are `count` queries. `hull` is a query box around all of them, if there is one.
        """
        total = self.numbers.shape[1]
        if self._tree is None:
            near = np.arange(total) if hull is None else self._pass(hull)
            self._tested += count * len(near) + total // 8
            if self._tested <= _PASSES_PER_TREE * total:
                boxes = self.numbers if hull is None else self.numbers[:, near]
                for some in blocks(count, 1 + 2 * BLOCK // (len(near) + 1)):
                    queries = np.arange(some.start, some.stop)
                    i, j = np.nonzero(keep(queries[:, None], boxes[:, None, :], 1))
                    yield from ((queries[i[rows]], near[j[rows]]) for rows in blocks(len(i)))
                return
            self._tree = Tree(self.numbers)
        yield from self._tree.search(keep, count)

    def meeting(self, query: Sequence[float], most: int) -> list[int] | None:
        """Return the obstacles that one query box meets, or None if they may exceed `most`."""
        if self._sieve is None:
            self._passes += 1
            if self._passes <= _PASSES_PER_SIEVE:
                near = self._pass(np.array(query))
                return list(near.tolist()) if len(near) <= most else None
            self._sieve = [_bit_sets(numbers) for numbers in self.numbers]

        bits = -1
        for (edges, sets), number in zip(self._sieve, query, strict=True):
            bits &= sets[bisect_right(edges, number)]
        found: list[int] = []
        while bits:
            index = bits.bit_length() - 1
            bits ^= 1 << index
            if all(map(le, self.numbers[:, index].tolist(), query)):
                found.append(index)
            most -= 1
            if most < 0:
                return None
        return found

    def _pass(self, query: Floats) -> Ints:
        return np.flatnonzero((self.numbers <= query[:, None]).all(axis=0))


def _bit_sets(numbers: Floats) -> tuple[list[float], list[int]]:
    """Return quantiles of `numbers`, and for each the set below it, as the bits of an integer.

    One more set, the last, holds them all.
    """
    bins = min(256, max(16, _SIEVE_BITS // (len(numbers) + 1)))
    edges = np.unique(np.sort(numbers)[:: 1 + len(numbers) // bins]).tolist()
    packed = (np.packbits(numbers < edge, bitorder='little').tobytes() for edge in edges)
    return edges, [*(int.from_bytes(p, 'little') for p in packed), (1 << len(numbers)) - 1]
