"""The traces tr(S⁻¹Qₖ), with S = Σ wₖQₖ, that the K-term optimum iterates on."""

from collections.abc import Callable, Sequence

import numpy as np

from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.geometry.shape_matrices import round_outward, whitening

# Added to the diagonal of S in proportion, so that rounding cannot turn a trace negative.
_RIDGE_ULPS = 32.0
# Near underflow, a matrix has too few digits left to be semidefinite.
FAINT_TRACE = 1e-290


def general_traces(shapes: Sequence[Floats]) -> Callable[[Floats], Floats]:
    """Return the map from gains (K, n) to traces, in any dimension and within the sum's span."""
    terms = np.stack(np.broadcast_arrays(*shapes), axis=1)
    sizes = np.einsum('nkii->nk', terms)
    units = round_outward(terms / np.where(sizes > FAINT_TRACE, sizes, np.inf)[..., None, None])
    white = whitening(units.sum(axis=1) / len(shapes))[:, None]
    flat = np.where(white.any(axis=2), FAINT_TRACE, 1.0) * np.eye(terms.shape[-1])
    units = np.swapaxes(white, 2, 3) @ units @ white

    def traces(gains: Floats) -> Floats:
        parts = gains.T * sizes
        largest = parts.max(axis=1, keepdims=True).clip(np.finfo(np.float64).tiny)
        total = np.einsum('nk,nkij->nij', parts / largest, units) + flat
        inverse = np.linalg.inv(round_outward(total, _RIDGE_ULPS))
        return np.asarray((np.einsum('nij,nkij->nk', inverse, units) * sizes / largest).T)

    return traces
