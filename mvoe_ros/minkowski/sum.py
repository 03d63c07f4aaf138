"""The outer ellipsoid of a Minkowski sum."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from mvoe_ros.geometry.arrays import Floats, Ints, common_batch
from mvoe_ros.geometry.ellipsoid import Ellipsoid, same_dimension, trusted
from mvoe_ros.kernel import one_sum
from mvoe_ros.minkowski.lowner_john import lowner_john_shape
from mvoe_ros.minkowski.optimum import optimal_shape
from mvoe_ros.minkowski.pair import pair_shape
from mvoe_ros.minkowski.paper import ALGORITHMS, fold_shapes
from mvoe_ros.minkowski.sdp import sdp_shape
from mvoe_ros.minkowski.weights import least_trace_shape

_METHODS = ('auto', *ALGORITHMS, 'sdp', 'lowner_john')


class Fold(NamedTuple):
    """A pairwise fold of K terms: the result, and (K−1,) or (n, K−1) figures, one a pair."""

    ellipsoid: Ellipsoid
    beta: Floats
    iterations: Ints


def minkowski_sum(
    ellipsoids: Iterable[Ellipsoid], method: str = 'auto', criterion: str = 'volume'
) -> Ellipsoid:
    """Return an ellipsoid that contains the sum of `ellipsoids`, row by row for batches.

    Args:
        ellipsoids: The terms, each one ellipsoid or a batch. They may be flat, or points.
        method: 'auto' is the optimum over all weights, whatever the order of the terms.
            'bisection' (2-D only) and 'fixed_point' fold the terms in pairs, as the paper does.
            'sdp' solves the S-procedure programme, and needs CVXPY.
            'lowner_john' (2-D and 3-D) is the least of all ellipsoids, to 1% of its volume.
        criterion: 'volume', or 'trace' for the least sum of squared semi-axes. That has a closed
            form, which every method returns but 'lowner_john', which is for 'volume' only.
    """
    if isinstance(ellipsoids, (list, tuple)) and len(ellipsoids) == 2:
        found = _one_pair(*ellipsoids) if method == 'auto' and criterion == 'volume' else None
        if found is not None:
            return found
    center, shapes = split_terms(ellipsoids)
    _check_method(method, _METHODS, center)
    if criterion == 'trace':
        if method == 'lowner_john':
            raise ValueError("method 'lowner_john' is for criterion 'volume', not 'trace'")
        return trusted(center, least_trace_shape(shapes))
    if criterion != 'volume':
        raise ValueError(f"criterion must be 'volume' or 'trace', but is {criterion!r}")
    if method == 'auto':
        return trusted(center, least_volume_shape(shapes))
    if method == 'lowner_john':
        return trusted(center, lowner_john_shape(shapes, least_volume_shape(shapes)))
    return trusted(
        center, sdp_shape(shapes) if method == 'sdp' else fold_shapes(shapes, method)[0]
    )


def _one_pair(first: Ellipsoid, second: Ellipsoid) -> Ellipsoid | None:
    """The common case of two single ellipsoids, with none of the general path's overhead."""
    if type(first) is not Ellipsoid or type(second) is not Ellipsoid:
        return None
    if (found := one_sum(first._center, first._shape, second._center, second._shape)) is None:
        return None
    result = object.__new__(Ellipsoid)
    result._center, result._shape = found
    return result


def pairwise_fold(ellipsoids: Iterable[Ellipsoid], method: str = 'fixed_point') -> Fold:
    """Sum by the paper's 'fixed_point' or 'bisection', and report each β and iteration count.

    β is 0 where the left term of a pair is a point, and infinite where the right term is.
    """
    center, shapes = split_terms(ellipsoids)
    _check_method(method, tuple(ALGORITHMS), center)
    shape, beta, iterations = fold_shapes(shapes, method)
    return Fold(trusted(center, shape), beta, iterations)


def least_volume_shape(shapes: Sequence[Floats]) -> Floats:
    """Return the optimal Q for raw terms that broadcast, by the quickest solver that applies."""
    if len(shapes) > 2:
        shapes = [s for s in shapes if s.ndim == 3 or s.any()] or shapes[:1]
    if len(shapes) == 2:
        return pair_shape(shapes[0], shapes[1])
    return optimal_shape(shapes) if len(shapes) > 2 else shapes[0]


def split_terms(ellipsoids: Iterable[Ellipsoid]) -> tuple[Floats, list[Floats]]:
    """Check the terms of a sum, and return the sum of their centres and their shape matrices."""
    terms = same_dimension('ellipsoids', ellipsoids)
    centers = [term.center for term in terms]
    if any(center.ndim > 1 for center in centers):
        common_batch({f'ellipsoids[{i}]': q.shape[:-1] for i, q in enumerate(centers)})
    return sum(centers[1:], centers[0]), [term.shape_matrix for term in terms]


def _check_method(method: str, known: tuple[str, ...], center: Floats) -> None:
    if method not in known:
        raise ValueError(f'method must be one of {known}, but is {method!r}')
    if method == 'bisection' and center.shape[-1] != 2:
        raise ValueError(f"method 'bisection' is for 2-D, but ellipsoids are {center.shape[-1]}-D")
    if method == 'lowner_john' and center.shape[-1] not in (2, 3):
        raise ValueError(
            f"method 'lowner_john' is for 2-D and 3-D, but ellipsoids are {center.shape[-1]}-D"
        )
