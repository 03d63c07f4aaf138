"""Solids as values: their supports, sums, bounds and batches; and the pieces of polygons."""

import pickle

import numpy as np
import pytest
from builders import CUBE, CYLINDER, surface
from oracles import least_volume, random_rotations, unit_vectors
from scipy.spatial import ConvexHull

from mvoe_ros import Ellipsoid, Solid, enclose_box, enclose_cylinder, enclose_points
from mvoe_ros.geometry.hulls import convex_pieces


@pytest.mark.parametrize(('make', 'kind'), [(Solid.box, CUBE), (Solid.cylinder, CYLINDER)])
def test_supports_match_points_on_the_shape(make, kind):
    rng = np.random.default_rng(0)
    center, half, turn, directions = (
        rng.normal(size=3),
        [0.3, 1, 2],
        rng.normal(size=4),
        unit_vectors(rng, 50, 3),
    )
    points = surface(rng, kind, np.multiply(half, 2), center, turn, 20_000)
    excess = make(center, half, turn).support(3 * directions) / 3 - (points @ directions.T).max(
        axis=0
    )
    assert -1e-14 < excess.min() <= excess.max() < 1e-4


@pytest.mark.parametrize('d', [2, 3])
@pytest.mark.parametrize('count', [1, 2, 5, 500])
@pytest.mark.parametrize('rank', [0, 1, 2, 3])
@pytest.mark.parametrize('tilted', [False, True])
def test_a_hull_reaches_as_far_as_its_points(d, count, rank, tilted):
    rng = np.random.default_rng(count)
    points = rng.normal(size=(count, d)) * (np.arange(d) < rank)
    points = (points @ random_rotations(rng, 1, d)[0] if tilted else points) + 5
    directions, hull = unit_vectors(rng, 200, d), Solid.hull(points)
    np.testing.assert_allclose(
        hull.support(directions), (points @ directions.T).max(axis=0), atol=1e-10
    )
    assert hull.bound().contains(points).all()
    assert hull.bound().volume == pytest.approx(enclose_points(points).volume, rel=1e-5, abs=1e-4)


@pytest.mark.parametrize('d', [2, 3])
def test_a_sum_adds_supports_and_its_bound_holds_it(d):
    rng = np.random.default_rng(d)
    arguments = (
        rng.normal(size=(300, d)),
        rng.uniform(0, 2, (300, d)),
        random_rotations(rng, 300, d),
    )
    terms = [
        Solid.cylinder(*arguments),
        Ellipsoid.from_axes(*arguments)[::-1],
        Solid.hull(rng.normal(size=(9, d))),
    ]
    directions = unit_vectors(rng, 300, d)
    for total in (terms[0] + terms[1] + terms[2], terms[1] + terms[2] + terms[0]):
        np.testing.assert_allclose(
            total.support(directions), sum(t.support(directions) for t in terms)
        )
        assert (total.bound().support(directions) >= total.support(directions)).all()
    pair = terms[1][0] + terms[1][1]
    assert pair.bound().volume == pytest.approx(least_volume(terms[1][:2].shape_matrix), rel=1e-8)


@pytest.mark.parametrize('d', [2, 3])
@pytest.mark.parametrize(
    ('make', 'enclose'), [(Solid.box, enclose_box), (Solid.cylinder, enclose_cylinder)]
)
def test_the_bound_of_one_shape_is_its_least_ellipsoid(make, enclose, d):
    rng = np.random.default_rng(d)
    half = rng.uniform(0.1, 2, (200, d)) * (rng.random((200, d)) < 0.8)
    arguments = rng.normal(size=(200, d)), half, random_rotations(rng, 200, d)
    found, least = make(*arguments).bound(), enclose(*arguments)
    np.testing.assert_allclose(found.as_packed(), least.as_packed(), atol=1e-3)
    solid = half.all(axis=1)
    np.testing.assert_allclose(found.volume[solid], least.volume[solid], rtol=1e-8)


def test_a_sum_covers_the_rounding_of_far_centres():
    total = Solid.box([5e6, 0], [0, 0]) + Solid.box([1e-10, 0], [0, 0])
    assert total.bound().shape_matrix[0, 0] >= 1e-20


def test_batches_of_mixed_kinds_index_join_and_pickle():
    boxes = Solid.box([[1, 0], [2, 0]], [0.5, 0.5])
    mixed = Solid.concatenate(
        [boxes, Solid.hull([[3, 0], [2, 1]]), boxes[:0], Ellipsoid.from_axes([4, 0], [1, 2])]
    )
    reach = [1.5, 2.5, 3, 5]
    assert (len(mixed), mixed.dimension, mixed.single, mixed[0].single) == (4, 2, False, True)
    assert [each.support([1, 0]) for each in mixed] == pytest.approx(reach)
    for index in (-1, np.int64(2), slice(None, None, -2), [3, 3, 0], np.array(reach) > 2, []):
        assert mixed[index].support([1, 0]) == pytest.approx(np.array(reach)[index])
    assert pickle.loads(pickle.dumps(mixed)).support([1, 0]) == pytest.approx(reach)
    assert (bool(mixed[:0]), repr(mixed)) == (False, '<Solid batch of 4 in 2-D>')
    with pytest.raises(IndexError):
        mixed[4]


ONE = Solid.box([0, 0], [1, 1])


@pytest.mark.parametrize(
    ('call', 'message'),
    [
        (lambda: Solid.box([0, 0], [1, -1]), r'half_sizes\[1\] must not be negative'),
        (lambda: Solid.cylinder([0] * 4, [1] * 4), 'must be 2-D or 3-D for a Solid, but is 4-D'),
        (lambda: Solid.hull([[0, np.nan]]), r'points\[0, 1\] must be finite'),
        (lambda: Solid.hull(np.zeros((0, 2))), 'm ≥ 1'),
        (lambda: Solid.from_ellipsoid(ONE), 'must be an Ellipsoid'),
        (lambda: Solid.concatenate([]), 'at least one'),
        (lambda: Solid.concatenate([ONE, 3]), r'solids\[1\] must be a Solid or an Ellipsoid'),
        (lambda: Solid.concatenate([ONE, Solid.hull([[0, 0, 0]])]), r'solids\[1\] is 3-D'),
        (lambda: ONE + Solid.hull([[0, 0, 0]]), 'dimensions do not match'),
        (lambda: Solid.concatenate([ONE] * 2) + Solid.concatenate([ONE] * 3), 'has 2.*has 3'),
        (lambda: ONE.support([1, 0, 0]), 'directions must have shape'),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def area(ring):
    x, y = ring.T
    return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


def is_inside(ring, points):
    """By the parity of the edges that a ray crosses."""
    a, b, (x, y) = ring, np.roll(ring, 1, axis=0), points.T[:, :, None]
    with np.errstate(all='ignore'):
        crossing = a[:, 0] + (y - a[:, 1]) * (b[:, 0] - a[:, 0]) / (b[:, 1] - a[:, 1])
    return (((a[:, 1] > y) != (b[:, 1] > y)) & (x < crossing)).sum(axis=1) % 2 == 1


FORK = [[0, 0], [1, 0], [3, 0], [3, 1], [1, 1], [1, 2], [3, 2], [3, 3], [0, 3], [0, 0]]


def test_the_pieces_of_a_polygon_are_convex_and_tile_it():
    rng = np.random.default_rng(0)
    stars = []
    for count in rng.integers(4, 30, 60):
        angles = (np.arange(count) + rng.uniform(0, 0.9, count)) * 2 * np.pi / count
        stars.append(
            np.column_stack([np.cos(angles), np.sin(angles)]) * rng.uniform(0.2, 3, (count, 1))
        )
    for i, polygon in enumerate([np.array(FORK, float), np.array(FORK, float), *stars]):
        pieces, points = convex_pieces(polygon[:: (-1) ** i]), rng.uniform(-3, 3, (500, 2))
        assert sum(ConvexHull(piece).volume for piece in pieces) == pytest.approx(area(polygon))
        assert np.array_equal(
            sum(is_inside(piece, points) for piece in pieces), is_inside(polygon, points)
        )
    assert len(convex_pieces(np.array(FORK, float))) == 3


@pytest.mark.parametrize(
    ('points', 'cause'),
    [
        ([[0, 0], [1, 1], [1, 0], [0, 1]], 'crosses itself'),
        ([[0, 0], [1, 1], [0, 0]], '3 different'),
    ],
)
def test_what_is_no_polygon_is_refused(points, cause):
    with pytest.raises(ValueError, match=cause):
        convex_pieces(np.array(points, float))
