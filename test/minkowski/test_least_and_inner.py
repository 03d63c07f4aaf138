"""The least of all ellipsoids around a sum, and the inner ellipsoids of a sum."""

import itertools

import numpy as np
import pytest
from oracles import (
    assert_contains_sum,
    hard_ellipsoids,
    random_ellipsoids,
    random_rotations,
    unit_vectors,
    widths,
)

from mvoe_ros import Ellipsoid, minkowski_sum
from mvoe_ros.minkowski import inner_by_direction, outer_by_direction


def thin_terms(rng, count, d):
    semi_axes = rng.uniform(0.5, 2, (count, 1)) * [1, 0.05, 0.05][:d]
    return list(Ellipsoid.from_axes(np.zeros(d), semi_axes, random_rotations(rng, count, d)))


def boundary(terms, directions):
    """The farthest points of a sum at the origin."""
    pulls = [directions @ term.shape_matrix for term in terms]
    return sum(p / np.sqrt((p * directions).sum(axis=1, keepdims=True)) for p in pulls)


def volume_below_all(points):
    """A volume that no ellipsoid around ±points is under, by Titterington's dual iteration."""
    d, weights = points.shape[1], np.full(len(points), 1 / len(points))
    for _ in range(1500):
        moments = points.T @ (weights[:, None] * points)
        weights *= ((points @ np.linalg.inv(moments)) * points).sum(axis=1) / d
    return Ellipsoid(np.zeros(d), d * moments).volume


@pytest.mark.parametrize('count', [2, 3, 5])
@pytest.mark.parametrize('d', [2, 3])
def test_lowner_john_holds_the_sum_and_is_within_one_percent_of_the_least(d, count):
    rng = np.random.default_rng(count)
    terms = thin_terms(rng, count, d)
    least = minkowski_sum(terms, 'lowner_john')
    directions = unit_vectors(rng, 100_000, d) @ least.as_inverse_root()
    needed = sum(widths(term.shape_matrix, directions) for term in terms)
    assert (widths(least.shape_matrix, directions) >= needed).all()
    assert least.volume <= 1.01 * volume_below_all(boundary(terms, directions[:4000]))
    assert least.volume <= minkowski_sum(terms).volume * (1 + 1e-9)


def test_lowner_john_of_a_hexagon_is_its_circle_a_ninth_under_the_papers_area():
    segments = list(Ellipsoid.from_axes([1, 2], [1, 0], np.radians([0, 60, 120])))
    least = minkowski_sum(segments, 'lowner_john')
    np.testing.assert_allclose(least.as_packed(), [3, 6, 4, 0, 4], atol=1e-3)
    assert least.volume / minkowski_sum(segments).volume == pytest.approx(8 / 9, abs=1e-4)


def test_lowner_john_of_segments_holds_every_corner_also_in_a_tilted_plane():
    rng = np.random.default_rng(0)
    for rank in (1, 2, 3):
        ends = rng.normal(size=(5, rank)) @ random_rotations(rng, 1, 3)[0, :rank]
        terms = list(Ellipsoid.from_root(np.zeros(3), ends[:, :, None]))
        least, paper = (minkowski_sum(terms, method) for method in ('lowner_john', 'auto'))
        assert least.contains(np.array(list(itertools.product([-1, 1], repeat=5))) @ ends).all()
        sizes = [e.as_axes()[0][-rank:].prod() for e in (least, paper)]
        assert sizes[0] <= sizes[1] * (0.99 if rank > 1 else 1 + 1e-9)


@pytest.mark.parametrize(('d', 'rows'), [(2, 150), (3, 25)])
def test_lowner_john_holds_flat_thin_huge_and_far_away_sums(d, rows):
    rng = np.random.default_rng(d)
    terms = [hard_ellipsoids(rng, rows, d), hard_ellipsoids(rng, rows, d)]
    terms.append(hard_ellipsoids(rng, 1, d)[0])
    assert_contains_sum(minkowski_sum(terms, 'lowner_john'), terms)


def test_lowner_john_names_what_it_cannot_do():
    with pytest.raises(ValueError, match='is for 2-D and 3-D, but ellipsoids are 4-D'):
        minkowski_sum([Ellipsoid(np.zeros(4), np.eye(4))] * 3, 'lowner_john')
    with pytest.raises(ValueError, match="is for criterion 'volume'"):
        minkowski_sum([Ellipsoid([0, 0], np.eye(2))] * 3, 'lowner_john', 'trace')


@pytest.mark.parametrize('d', [1, 2, 3, 5])
def test_an_inner_ellipsoid_is_inside_and_touches_where_the_outer_one_does(d):
    rng = np.random.default_rng(d)
    terms = [random_ellipsoids(rng, 50, d) for _ in range(3)] + [random_ellipsoids(rng, 1, d)[0]]
    along = unit_vectors(rng, 50, d)
    inner = inner_by_direction(terms, along * 10 ** rng.uniform(-200, 200, (50, 1)))
    touching = sum(term.support(along) for term in terms)
    np.testing.assert_allclose(inner.support(along), touching, atol=1e-11)
    np.testing.assert_allclose(outer_by_direction(terms, along).support(along), touching)
    for direction in unit_vectors(rng, 300, d):
        assert (inner.support(direction) <= sum(t.support(direction) for t in terms) + 1e-11).all()


def test_the_inner_ellipsoids_of_a_box_touch_it_even_square_to_a_flat_term():
    terms = list(Ellipsoid.from_axes([0, 0], [[2, 0], [0, 1], [0, 0]]))
    inner = inner_by_direction(terms, [[1, 0], [0, 1], [1, 1]])
    np.testing.assert_allclose(inner.support([[1, 0], [0, 1], [1, 1]]), [2, 1, 3])
    assert (np.einsum('nii->ni', inner.shape_matrix) <= np.array([4, 1]) + 1e-12).all()
    with pytest.raises(ValueError, match=r'direction.* must not be zero'):
        inner_by_direction(terms, [0, 0])
