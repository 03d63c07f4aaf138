import sys

import numpy as np
import pytest
from oracles import (
    assert_contains_sum,
    hard_ellipsoids,
    least_volume,
    random_ellipsoids,
    random_rotations,
    sdp_volume,
)

from mvoe_ros import Ellipsoid, minkowski_sum
from mvoe_ros.minkowski import optimum, pair

pytestmark = pytest.mark.filterwarnings('error')


def diagonal(*squares):
    return Ellipsoid(np.zeros(len(squares)), np.diag(squares))


@pytest.mark.parametrize('method', ['auto', 'bisection', 'fixed_point', 'sdp'])
@pytest.mark.parametrize(
    ('terms', 'expected'),
    [
        ([(1, 1), (4, 4)], (9, 9)),
        ([(1, 1), (1, 0)], (4.5, 1.5)),
        ([(1, 0), (0, 1)], (2, 2)),
        ([(1, 0), (4, 0)], (9, 0)),
        ([(1, 4), (0, 0)], (1, 4)),
        ([(0, 0), (0, 0), (0, 0)], (0, 0)),
        ([(1, 0), (0, 0), (4, 0), (9, 0)], (36, 0)),
        ([(1, 4)], (1, 4)),
    ],
)
def test_known_sums_under_rotation(method, terms, expected):
    if method == 'sdp':
        pytest.importorskip('cvxpy')
    for angles in (0.0, 0.7, [0.0, 2.0]):
        *turned, want = (
            Ellipsoid.from_axes([0, 0], np.sqrt(q), angles) for q in (*terms, expected)
        )
        got = minkowski_sum(turned, method)
        assert_contains_sum(got, turned)
        tolerance = 1e-3 if method == 'sdp' else 1e-9
        np.testing.assert_allclose(got.shape_matrix, want.shape_matrix, atol=tolerance)


@pytest.mark.parametrize('d', [1, 2, 3, 6])
@pytest.mark.parametrize('count', [2, 3, 8])
def test_auto_is_the_least_of_the_family(d, count):
    rng = np.random.default_rng(10 * d + count)
    terms = [random_ellipsoids(rng, 200, d) for _ in range(count)]
    got = minkowski_sum(terms)
    assert_contains_sum(got, terms)
    assert (got.volume <= minkowski_sum(terms, 'fixed_point').volume * (1 + 1e-10)).all()
    np.testing.assert_allclose(minkowski_sum(terms[::-1]).as_packed(), got.as_packed(), atol=1e-8)
    for i in range(3):
        row = [term[i] for term in terms]
        assert got.volume[i] == pytest.approx(least_volume([e.shape_matrix for e in row]), 1e-9)
        np.testing.assert_allclose(minkowski_sum(row).as_packed(), got[i].as_packed(), atol=1e-8)


@pytest.mark.filterwarnings('ignore:Solution may be inaccurate')
@pytest.mark.parametrize('d', [2, 3, 6])
@pytest.mark.parametrize('count', [2, 3, 5, 8])
def test_auto_matches_the_sdp(d, count):
    pytest.importorskip('cvxpy')
    terms = list(random_ellipsoids(np.random.default_rng(count), count, d))
    volume, by_sdp = minkowski_sum(terms).volume, minkowski_sum(terms, 'sdp')
    assert_contains_sum(by_sdp, terms)
    assert volume == pytest.approx(by_sdp.volume, rel=1e-6)
    assert volume == pytest.approx(sdp_volume([e.shape_matrix for e in terms]), rel=1e-6)


@pytest.mark.parametrize('d', [2, 3, 6])
@pytest.mark.parametrize('count', [2, 3, 5])
def test_hard_terms_are_contained(d, count):
    rng = np.random.default_rng(10 * d + count)
    terms = [hard_ellipsoids(rng, 300, d) for _ in range(count)]
    for method in ('auto', 'fixed_point', 'bisection')[: 3 if d == 2 else 2]:
        assert_contains_sum(minkowski_sum(terms, method), terms)
    assert_contains_sum(minkowski_sum(terms, criterion='trace'), terms)
    for i in range(25):
        for some in ([e[i] for e in terms], [terms[0][:20], *(e[i] for e in terms[1:])]):
            assert_contains_sum(minkowski_sum(some), some)


@pytest.mark.parametrize('d', [2, 3])
def test_the_sdp_contains_hard_terms(d):
    pytest.importorskip('cvxpy')
    rng = np.random.default_rng(d)
    terms = [hard_ellipsoids(rng, 20, d) for _ in range(3)]
    assert_contains_sum(minkowski_sum(terms, 'sdp'), terms)


@pytest.mark.parametrize('count', [2, 4])
@pytest.mark.parametrize('squash', [[1, 1, 1e-5], [1e5, 1, 1], [1e-60] * 3, [1e60] * 3])
def test_the_optimum_follows_a_change_of_coordinates(count, squash):
    rng = np.random.default_rng(0)
    terms = [random_ellipsoids(rng, 20, 3) for _ in range(count)]
    change = random_rotations(rng, 1, 3)[0] * squash
    changed = [e.transformed(change) for e in terms]
    expected = minkowski_sum(terms).volume * np.prod(squash)
    np.testing.assert_allclose(minkowski_sum(changed).volume, expected, rtol=1e-3)
    np.testing.assert_allclose(minkowski_sum(e[0] for e in changed).volume, expected[0], 1e-3)


@pytest.mark.parametrize('count', [2, 4])
@pytest.mark.parametrize('tilted', [False, True])
def test_a_flat_sum_is_least_within_its_plane(count, tilted):
    rng = np.random.default_rng(0)
    planar = [random_ellipsoids(rng, 20, 2) for _ in range(count)]
    lift = (random_rotations(rng, 1, 3)[0] if tilted else np.eye(3))[:, :2]
    got = minkowski_sum([e.transformed(lift) for e in planar])
    expected = minkowski_sum(planar).transformed(lift)
    np.testing.assert_allclose(got.shape_matrix, expected.shape_matrix, atol=1e-4)


def test_discs_segments_balls_and_points_against_many():
    many = random_ellipsoids(np.random.default_rng(0), 9000, 3)
    segment = Ellipsoid.from_axes([1, 0, 0], [2, 0, 0], [0, 0, 0.3, 1])
    shared = [diagonal(1, 1, 0), segment, diagonal(0.01, 0.01, 0.01)]
    got = minkowski_sum([many, *shared, diagonal(0, 0, 0)])
    assert_contains_sum(got[::50], [many[::50], *shared])
    for i in (0, 4096, 8999):
        expected = least_volume([e.shape_matrix for e in (many[i], *shared)])
        assert got.volume[i] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ('count', 'module', 'slow_path'), [(2, pair, 'spectral_betas'), (4, optimum, 'general_traces')]
)
def test_a_hard_row_takes_the_slow_path_alone(monkeypatch, count, module, slow_path):
    rng = np.random.default_rng(0)
    easy = [random_ellipsoids(rng, 500, 3) for _ in range(count)]
    needle = Ellipsoid.from_axes([0, 0, 0], [1e6, 1, 0], [1, 2, 3, 4])
    expected, seen, original = minkowski_sum(easy), [], getattr(module, slow_path)

    def watched(*terms):
        seen.append(np.shape(terms)[-3])
        return original(*terms)

    monkeypatch.setattr(module, slow_path, watched)
    got = minkowski_sum([Ellipsoid.concatenate([needle, e]) for e in easy])
    assert seen == [1]
    assert_contains_sum(got[0], [needle] * count)
    np.testing.assert_allclose(got[1:].shape_matrix, expected.shape_matrix, atol=1e-12)


@pytest.mark.parametrize('method', ['auto', 'bisection', 'fixed_point'])
@pytest.mark.parametrize('count', [2, 3])
@pytest.mark.parametrize('rows', [0, 1, 4])
def test_batches_broadcast(method, count, rows):
    one = diagonal(1, 1)
    terms = [Ellipsoid(np.zeros((rows, 2)), np.eye(2)), Ellipsoid.concatenate([one]), one][:count]
    expected = np.broadcast_to(count**2 * np.eye(2), (rows, 2, 2))
    np.testing.assert_allclose(minkowski_sum(terms, method).shape_matrix, expected)


def test_least_trace():
    got = minkowski_sum([diagonal(1, 0), diagonal(0, 4), diagonal(4.5, 4.5)], criterion='trace')
    np.testing.assert_allclose(got.shape_matrix, np.diag([15, 21]))


@pytest.mark.parametrize(
    ('arguments', 'message'),
    [
        (([],), 'at least one'),
        (([diagonal(1, 1), np.eye(2)],), r'ellipsoids\[1\] must be an Ellipsoid'),
        (([diagonal(1, 1), diagonal(1, 1, 1)],), r'ellipsoids\[1\] is 3-D'),
        (([Ellipsoid(np.zeros((n, 1)), [[1]]) for n in (2, 3)],), r'ellipsoids\[1\] has 3'),
        (([diagonal(1, 1, 1)], 'bisection'), 'is for 2-D'),
        (([diagonal(1, 1)], 'newton'), "method .* 'newton'"),
        (([diagonal(1, 1)], 'auto', 'area'), "criterion .* 'area'"),
    ],
)
def test_bad_sums_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        minkowski_sum(*arguments)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, 'cvxpy', None)
    with pytest.raises(ImportError, match=r'mvoe_ros\[sdp\]'):
        minkowski_sum([diagonal(1, 1)] * 2, 'sdp')
