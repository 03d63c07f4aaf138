import numpy as np
import pytest
from oracles import assert_contains_sum, hard_ellipsoids, random_ellipsoids, unit_vectors, widths

from mvoe_ros import Ellipsoid
from mvoe_ros.minkowski import (
    beta_from_weights,
    outer_by_beta,
    outer_by_direction,
    outer_by_weights,
    weights_from_beta,
    weights_from_direction,
)

pytestmark = pytest.mark.filterwarnings('error')
PAIR = list(Ellipsoid.from_axes([0, 0], [[1, 1], [2, 0]]))


def test_any_parameter_gives_an_outer_ellipsoid():
    rng = np.random.default_rng(0)
    terms = [hard_ellipsoids(rng, 200, 3) for _ in range(4)]
    assert_contains_sum(outer_by_weights(terms, 10 ** rng.uniform(-8, 8, (200, 4))), terms)
    assert_contains_sum(outer_by_weights(terms, [1, 2, 3, 4]), terms)
    assert_contains_sum(outer_by_direction(terms, unit_vectors(rng, 200, 3)), terms)
    assert_contains_sum(outer_by_beta(terms[:2], 10 ** rng.uniform(-8, 8, 200)), terms[:2])


def test_a_direction_touches_the_sum():
    rng = np.random.default_rng(0)
    terms, directions = list(random_ellipsoids(rng, 4, 3)), unit_vectors(rng, 30, 3)[:, None]
    got = widths(outer_by_direction(terms, 7 * directions[:, 0]).shape_matrix, directions)
    np.testing.assert_allclose(got, sum(widths(e.shape_matrix, directions) for e in terms))


def test_the_three_families_are_one():
    weights = weights_from_direction(PAIR, [1, 0])
    np.testing.assert_allclose(weights, [1 / 3, 2 / 3])
    np.testing.assert_allclose(weights_from_beta(0.5), weights)
    assert beta_from_weights(weights) == pytest.approx(0.5)
    for e in (
        outer_by_direction(PAIR, [1, 0]),
        outer_by_weights(PAIR, weights),
        outer_by_beta(PAIR, 0.5),
    ):
        np.testing.assert_allclose(e.shape_matrix, np.diag([9, 3]))


@pytest.mark.parametrize(
    ('family', 'parameter', 'message'),
    [
        (outer_by_weights, [1, 0], r'weights\[1\] must be positive'),
        (outer_by_weights, [1, -1], r'weights\[1\] must not be negative'),
        (outer_by_weights, [1, 1, 1], 'weights must have shape'),
        (outer_by_beta, [1, 0], r'beta\[1\] must be positive'),
        (outer_by_direction, [0, 0], 'must not be zero'),
        (outer_by_direction, [0, 1], 'normal to a flat term'),
    ],
)
def test_bad_parameters_are_named(family, parameter, message):
    with pytest.raises(ValueError, match=message):
        family(PAIR, parameter)
