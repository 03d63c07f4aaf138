"""The paper's three families of outer ellipsoids, and the maps between their parameters."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mvoe_ros.geometry.arrays import Floats, common_batch, finite_array, refuse, vectors
from mvoe_ros.geometry.ellipsoid import Ellipsoid, trusted
from mvoe_ros.geometry.shape_matrices import LARGEST_ENTRY, half_widths, image
from mvoe_ros.minkowski.sum import split_terms
from mvoe_ros.minkowski.weights import trace_weights, weighted_shape


def outer_by_weights(ellipsoids: Iterable[Ellipsoid], weights: ArrayLike) -> Ellipsoid:
    """Return the outer ellipsoid Σ Qₖ/αₖ of a sum of K terms.

    The weights α, (K,) or (n, K), are scaled to add up to 1. Only a point may have weight 0.
    """
    center, shapes = split_terms(ellipsoids)
    alpha = vectors('weights', weights, len(shapes))
    batch = common_batch({'ellipsoids': center.shape[:-1], 'weights': alpha.shape[:-1]})
    refuse('weights', alpha, alpha < 0, 'must not be negative')
    alpha = np.broadcast_to(alpha, (*batch, len(shapes)))
    shares, sizes = _shares(alpha), trace_weights(shapes).T
    unbounded = (sizes > np.sqrt(shares * LARGEST_ENTRY)) | (
        (shares > 0) & (shares < 1 / LARGEST_ENTRY)
    )
    refuse('weights', alpha, unbounded, 'must be positive, and large enough for a finite result')
    return trusted(center, weighted_shape(shapes, shares.T))


def outer_by_direction(ellipsoids: Iterable[Ellipsoid], direction: ArrayLike) -> Ellipsoid:
    """Return the outer ellipsoid that touches the sum along ℓ, (d,) or (n, d), of any length."""
    terms = list(ellipsoids)
    return outer_by_weights(terms, weights_from_direction(terms, direction))


def outer_by_beta(ellipsoids: Iterable[Ellipsoid], beta: ArrayLike) -> Ellipsoid:
    """Return the outer ellipsoid (1 + 1/β)·Q₁ + (1 + β)·Q₂ of two terms, for β > 0."""
    terms = list(ellipsoids)
    if len(terms) != 2:
        raise ValueError(f'ellipsoids must hold 2 terms, but holds {len(terms)}')
    return outer_by_weights(terms, weights_from_beta(beta))


def weights_from_direction(ellipsoids: Iterable[Ellipsoid], direction: ArrayLike) -> Floats:
    """Return the weights αₖ ∝ sqrt(ℓᵀQₖℓ), (K,) or (n, K), that give the same ellipsoid as ℓ."""
    center, shapes = split_terms(ellipsoids)
    given = vectors('direction', direction, center.shape[-1])
    batch = common_batch({'ellipsoids': center.shape[:-1], 'direction': given.shape[:-1]})
    refuse('direction', given, ~given.any(axis=-1), 'must not be zero')
    row = (given / np.abs(given).max(axis=-1, keepdims=True))[..., None, :]
    widths = np.concatenate(
        [np.broadcast_to(half_widths(image(row, shape)), (*batch, 1)) for shape in shapes], axis=-1
    )
    flat = ((widths == 0) & (trace_weights(shapes).T > 0)).any(axis=-1)
    rule = 'must not be normal to a flat term, where no ellipsoid touches the sum'
    refuse('direction', np.broadcast_to(given, batch + given.shape[-1:]), flat, rule)
    return _shares(widths)


def weights_from_beta(beta: ArrayLike) -> Floats:
    """Return the weights (β, 1)/(1 + β), as (2,) or (n, 2)."""
    given = finite_array('beta', beta)
    if given.ndim > 1:
        raise ValueError(f'beta must be a number or have shape (n,), but has {given.shape}')
    refuse('beta', given, given <= 0, 'must be positive')
    return np.stack([given / (1 + given), 1 / (1 + given)], axis=-1)


def beta_from_weights(weights: ArrayLike) -> Any:
    """Return β = α₁/α₂, a float or (n,), for positive weights (2,) or (n, 2)."""
    alpha = vectors('weights', weights, 2)
    refuse('weights', alpha, alpha <= 0, 'must be positive')
    return alpha[..., 0] / alpha[..., 1]


def _shares(weights: Floats) -> Floats:
    """Scale weights (..., K) to add up to 1, unless they are all 0."""
    largest = weights.max(axis=-1, keepdims=True)
    scaled = weights / np.where(largest > 0, largest, 1.0)
    return np.asarray(scaled / scaled.sum(axis=-1, keepdims=True).clip(1.0))
