"""The family Q(α) = Σα · Σ Qₖ/αₖ on raw arrays. Every member contains the sum.

Terms are lists of K matrices, each (d, d) or (n, d, d). Weights are (K,) or (K, n), of any scale.
"""

from collections.abc import Sequence

import numpy as np

from mvoe_ros.geometry.arrays import Floats, Ints
from mvoe_ros.geometry.shape_matrices import round_outward


def weighted_shape(shapes: Sequence[Floats], weights: Floats) -> Floats:
    """Return Q(α), rounded outward. Only a point may have a weight of zero."""
    gains = weights.sum(axis=0) / np.where(weights > 0, weights, np.inf)
    batched = weights.ndim == 2 or any(shape.ndim == 3 for shape in shapes)
    # The transposes put the batch last, where the gains broadcast and the memory is contiguous.
    terms = (shape[..., None] if batched and shape.ndim == 2 else shape.T for shape in shapes)
    total = next(terms) * gains[0]
    for term, gain in zip(terms, gains[1:], strict=True):
        total = total + term * gain
    return round_outward(total.T, len(shapes) + 2.0)


def trace_weights(shapes: Sequence[Floats]) -> Floats:
    """Return the weights of least trace, αₖ = sqrt(tr Qₖ)."""
    traces = [np.einsum('...ii->...', shape) for shape in shapes]
    if any(shape.ndim == 3 for shape in shapes):
        traces = list(np.broadcast_arrays(*traces))
    return np.asarray(np.sqrt(traces))


def least_trace_shape(shapes: Sequence[Floats]) -> Floats:
    """Return the member of least trace. A term that is far smaller than the rest barely shows."""
    return weighted_shape(shapes, trace_weights(shapes))


def rows_of(shapes: Sequence[Floats], rows: Ints | slice | int) -> list[Floats]:
    """Return the terms at `rows`. A matrix that serves every row stays one matrix."""
    return [shape if shape.ndim == 2 else shape[rows] for shape in shapes]
