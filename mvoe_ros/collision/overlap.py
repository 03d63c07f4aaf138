"""Overlap and distance of ellipsoids, pair by pair."""

import math
from typing import Any

import numpy as np

from mvoe_ros.collision.algebra import minus, shape_of, vector_of
from mvoe_ros.collision.broadcast import One, blocks, take
from mvoe_ros.collision.checks import checked
from mvoe_ros.collision.separation import separation
from mvoe_ros.geometry.arrays import common_batch
from mvoe_ros.geometry.ellipsoid import Ellipsoid


def overlaps(a: Ellipsoid, b: Ellipsoid) -> Any:
    """Return whether `a` and `b` share a point: a bool, or (n,) for batches. Touching counts."""
    return _gaps(a, b, 0.0) == 0


def distance(a: Ellipsoid, b: Ellipsoid) -> Any:
    """Return the Euclidean distance, never an overestimate: a float, or (n,) for batches."""
    return _gaps(a, b, math.inf)


def _gaps(a: Ellipsoid, b: Ellipsoid, enough: float) -> Any:
    """Return lower bounds on the distances, exact up to `enough`."""
    checked('b', b, (checked('a', a).dimension,))
    if a.single and b.single:
        x = minus(vector_of(b.center), vector_of(a.center))
        return separation(One, x, shape_of(a.shape_matrix), shape_of(b.shape_matrix), 0, enough)[0]

    (count,) = common_batch({'a': a.center.shape[:-1], 'b': b.center.shape[:-1]})
    a, b = (e[0] if not e.single and len(e) != count else e for e in (a, b))
    both = tuple((vector_of(e.center), shape_of(e.shape_matrix)) for e in (a, b))
    gaps = np.empty(count)
    with np.errstate(all='ignore'):
        for rows in blocks(count):
            (p, first), (q, second) = take(both, rows)
            gaps[rows] = separation(np, minus(q, p), first, second, 0.0, enough)[0]
    return gaps
