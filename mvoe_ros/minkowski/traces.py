"""The traces tr(S⁻¹Qₖ), with S = Σ wₖQₖ, that the K-term optimum iterates on.

Each function takes the terms, does once what it can, and returns the map from the gains w to the
traces. The two cofactor maps are quick, and give NaN where they cannot be relied on.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.geometry.shape_matrices import round_outward, whitening

# Below this ratio of det S to the product of its diagonal, cofactors keep fewer than 7 digits.
_CANCELLATION = 1e-9
# Added to the diagonal of S in proportion, so that rounding cannot turn a trace negative.
_RIDGE_ULPS = 32.0
# Near underflow, a matrix has too few digits left to be semidefinite.
FAINT_TRACE = 1e-290
_UPPER = {d: np.triu_indices(d) for d in (2, 3)}


def one_traces(shapes: Sequence[Floats]) -> Callable[[list[float]], list[float]]:
    """Serve one 2-D or 3-D problem on Python floats, which beat small arrays."""
    matrices = [shape.tolist() for shape in shapes]
    if len(matrices[0]) == 2:
        terms = [(x[0], x[1], 0.0, y[1], 0.0, 0.0) for x, y in matrices]
    else:
        terms = [(*x, y[1], y[2], z[2]) for x, y, z in matrices]

    def traces(gains: list[float]) -> list[float]:
        xx = xy = xz = yy = yz = zz = 0.0
        for w, (a, b, c, d, e, f) in zip(gains, terms, strict=True):
            xx, xy, xz = xx + w * a, xy + w * b, xz + w * c
            yy, yz, zz = yy + w * d, yz + w * e, zz + w * f
        (xx, xy, xz, yy, yz, zz), det, good = _adjugate(xx or 1, xy, xz, yy or 1, yz, zz or 1)
        scale = 1 / det if good else math.nan
        return [
            (xx * a + yy * d + zz * f + 2 * (xy * b + xz * c + yz * e)) * scale
            for a, b, c, d, e, f in terms
        ]

    return traces


def many_traces(shapes: Sequence[Floats]) -> Callable[[Floats], Floats]:
    """Serve a 2-D or 3-D batch. The terms that all rows share cost one matrix product."""
    i, j = _UPPER[shapes[0].shape[-1]]
    diagonal, twice = np.flatnonzero(i == j), np.where(i == j, 1.0, 2.0)
    shared = np.array([s[i, j] if s.ndim == 2 else 0 * twice for s in shapes])
    shared_twice = shared * twice
    own = [(k, s.T[i, j]) for k, s in enumerate(shapes) if s.ndim == 3]
    own_twice = [(k, term * twice[:, None]) for k, term in own]
    # Where the sum is flat along an axis, a 1 on the diagonal leaves that axis out.
    flat = sum((term[diagonal] for _, term in own), shared[:, diagonal, None].sum(axis=0)) == 0
    any_flat = flat.any()

    def traces(gains: Floats) -> Floats:
        total = shared.T @ gains
        for k, term in own:
            total += term * gains[k]
        if any_flat:
            total[diagonal] += flat
        cofactors, det, good = _adjugate(*total)
        adjugate = np.array(cofactors)
        result = shared_twice @ adjugate
        for k, term in own_twice:
            np.einsum('mn,mn->n', term, adjugate, out=result[k])
        result /= np.where(good, det, np.nan)
        return np.asarray(result)

    return traces


def _adjugate(*upper: Any) -> tuple[tuple[Any, ...], Any, Any]:
    """Return the adjugate's upper triangle, the determinant, and whether they are accurate."""
    if len(upper) == 3:
        xx, xy, yy = upper
        diagonal = xx * yy
        det = diagonal - xy * xy
        return (yy, -xy, xx), det, det > _CANCELLATION * diagonal
    xx, xy, xz, yy, yz, zz = upper
    diagonal = yy * zz
    cxx, cxy, cxz = diagonal - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy
    det = xx * cxx + xy * cxy + xz * cxz
    cofactors = cxx, cxy, cxz, xx * zz - xz * xz, xy * xz - xx * yz, xx * yy - xy * xy
    return cofactors, det, det > _CANCELLATION * xx * diagonal


def general_traces(shapes: Sequence[Floats]) -> Callable[[Floats], Floats]:
    """Serve a batch in any dimension, thin and flat sums too, working within the sum's span."""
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
