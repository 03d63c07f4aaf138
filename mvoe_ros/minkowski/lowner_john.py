"""The least of all ellipsoids around a sum in 2-D or 3-D, to 1% of its volume.

The paper's optimum holds the sum, and is mapped to the unit ball. There the kernel gives points
whose hull is proved to hold the sum, and the result is the least ellipsoid around those points.
"""

from collections.abc import Sequence

import numpy as np

from mvoe_ros.geometry.arrays import EPS, Floats
from mvoe_ros.geometry.ellipsoid import trusted
from mvoe_ros.geometry.enclosures import enclose_points
from mvoe_ros.geometry.shape_matrices import box_shape, half_widths, image, whitening
from mvoe_ros.geometry.solid import Solid, bodies
from mvoe_ros.kernel import outer_corners
from mvoe_ros.minkowski.weights import rows_of, weighted_shape

# How far the points may lie outside the mapped sum. That sum holds a ball of radius
# sqrt(2/(3π)) = 0.46, so the points are inside it once it is scaled by 1.0033, or 1% in volume.
_GAP = 0.0015
# The weights of the result and of two terms for its rounding, in their outer ellipsoid.
_WEIGHTS = np.array([1.0, 2e-5, 2e-5])


def lowner_john_shape(shapes: Sequence[Floats], optimum: Floats) -> Floats:
    """Return the least Q for terms that broadcast, given the `optimum` of the paper's family."""
    bounds = optimum.reshape(-1, *optimum.shape[-2:])
    found = [_least_shape(rows_of(shapes, row), bound) for row, bound in enumerate(bounds)]
    return np.array(found).reshape(optimum.shape)


def _least_shape(shapes: Sequence[Floats], bound: Floats) -> Floats:
    # The terms tell whether the sum is flat. The bound's outward rounding may hide that.
    white = whitening(np.sum(shapes, axis=0)[None])[0]
    to_span = white[:, white.any(axis=0)].T
    # A sum that lies along a line is a segment, which the bound already is.
    if len(to_span) < 2:
        return bound
    to_ball = whitening(image(to_span, bound)[None])[0].T @ to_span
    first, *others = (trusted(np.zeros(len(to_ball)), image(to_ball, q)) for q in shapes)
    corners = outer_corners(bodies(sum(others, Solid.from_ellipsoid(first))), _GAP)
    if corners is None:
        raise RuntimeError('no polytope around the sum could be proved')
    # The sum is symmetric, so the ellipsoid still holds it when its centre is moved to the origin.
    least = _mapped_back(enclose_points(corners).shape_matrix, to_ball, bound)
    return least if np.linalg.det(image(to_ball, least)) < 1 else bound


def _mapped_back(shape: Floats, to_ball: Floats, bound: Floats) -> Floats:
    """Return a Q that holds every x of `bound` for which `to_ball`·x is in `shape`.

    For any matrix M, x = M·(to_ball·x) + (I − M·to_ball)·x. With M nearly the inverse, the second
    term is tiny. It is added all the same, and so is the rounding of its matrix.
    """
    inverse = bound @ to_ball.T
    rest = np.eye(len(bound)) - inverse @ to_ball
    rounding = 8 * EPS * np.abs(inverse) @ np.abs(to_ball) @ half_widths(bound)
    terms = [image(inverse, shape), image(rest, bound), box_shape(rounding)]
    return weighted_shape(terms, _WEIGHTS)
