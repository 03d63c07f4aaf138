"""The outer ellipsoid of a Minkowski sum."""

from collections.abc import Iterable

from mvoe_ros.geometry.arrays import common_batch
from mvoe_ros.geometry.ellipsoid import Ellipsoid, same_dimension, trusted
from mvoe_ros.minkowski.pair import pair_shape


def minkowski_sum(ellipsoids: Iterable[Ellipsoid]) -> Ellipsoid:
    """Return an ellipsoid that contains the sum of `ellipsoids`, row by row for batches."""
    terms = same_dimension('ellipsoids', ellipsoids)
    common_batch({f'ellipsoids[{i}]': e.center.shape[:-1] for i, e in enumerate(terms)})
    center, shape = terms[0].center, terms[0].shape_matrix
    for term in terms[1:]:
        center, shape = center + term.center, pair_shape(shape, term.shape_matrix)
    return trusted(center, shape)
