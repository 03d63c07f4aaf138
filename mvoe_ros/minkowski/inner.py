"""The inner ellipsoids of a sum. Their union is the sum, as the outer ones' intersection is."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from mvoe_ros.geometry.arrays import Floats, apply, common_batch, refuse, vectors
from mvoe_ros.geometry.ellipsoid import Ellipsoid, trusted
from mvoe_ros.geometry.shape_matrices import symmetrised
from mvoe_ros.minkowski.sum import split_terms


def inner_by_direction(ellipsoids: Iterable[Ellipsoid], direction: ArrayLike) -> Ellipsoid:
    """Return an ellipsoid inside the sum that touches it along ℓ, (d,) or (n, d), of any length.

    With Mₖ = Qₖ^½ and any rotations Sₖ, the points Σ Mₖ·Sₖ·v with ‖v‖ ≤ 1 are in the sum. Here
    each Sₖ turns ℓ toward Mₖ·ℓ, so that one v takes every term to its farthest point along ℓ.
    """
    center, shapes = split_terms(ellipsoids)
    given = vectors('direction', direction, center.shape[-1])
    common_batch({'ellipsoids': center.shape[:-1], 'direction': given.shape[:-1]})
    refuse('direction', given, ~given.any(axis=-1), 'must not be zero')
    along, total = _unit(given), np.zeros(())
    for shape in shapes:
        root = trusted(np.zeros(shape.shape[-1]), shape).as_root()
        total = total + root @ _rotation(along, _unit(apply(root, along)))
    return trusted(center, symmetrised(total @ np.swapaxes(total, -1, -2)))


def _unit(vector: Floats) -> Floats:
    """Return vectors (..., d) scaled to length 1. Zero stays zero."""
    largest = np.abs(vector).max(axis=-1, keepdims=True)
    scaled = vector / np.where(largest > 0, largest, 1.0)
    return np.asarray(scaled / np.linalg.norm(scaled, axis=-1, keepdims=True).clip(1.0))


def _rotation(start: Floats, end: Floats) -> Floats:
    """Return the shortest turn from one unit vector to another, as two reflections.

    Where `end` is zero or opposite, it is some other matrix that lengthens no vector.
    """
    return _reflection(_unit(start + end)) @ _reflection(start)


def _reflection(normal: Floats) -> Floats:
    return np.asarray(np.eye(normal.shape[-1]) - 2 * normal[..., :, None] * normal[..., None, :])
