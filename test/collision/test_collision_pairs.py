"""`overlaps` and `distance`, against Coal and against pairs built at a known distance."""

from fractions import Fraction

import numpy as np
import pytest
from collision_cases import KINDS, ball, coal_distances, random_shapes, touching_pairs

from mvoe_ros import Ellipsoid
from mvoe_ros.collision import distance, overlaps


@pytest.mark.parametrize(('d', 'count'), [(3, 100_100), (2, 10_000)])
def test_random_pairs_agree_with_coal(d, count):
    rng = np.random.default_rng(d)
    first, second = (random_shapes(rng, count, d, 2.0) for _ in range(2))
    a, b = Ellipsoid.from_axes(*first), Ellipsoid.from_axes(*second)
    theirs = coal_distances(first, second)
    clear = np.abs(theirs) > 1e-5
    assert clear.mean() > 0.9995 and 0.2 < (theirs < 0).mean() < 0.8
    assert np.array_equal(overlaps(a, b)[clear], theirs[clear] < 0)
    assert np.abs(distance(a, b) - theirs.clip(0)).max() < 1e-6


def pair_at(shapes, offset):
    return Ellipsoid.from_axes(0 * offset, *shapes[0]), Ellipsoid.from_axes(offset, *shapes[1])


@pytest.mark.parametrize('d', [2, 3])
@pytest.mark.parametrize('kind', KINDS)
def test_a_millionth_either_side_of_contact(kind, d):
    shapes, offset, normal, size = touching_pairs(np.random.default_rng(1), 4000, d, kind)
    for x, expected in [
        (offset + 1e-6 * size[:, None] * normal, False),
        (offset * (1 - 1e-6), True),
        (offset * (1 - 1e-14), True),
    ]:
        a, b = pair_at(shapes, x)
        assert (overlaps(a, b) == expected).all()
        assert all(overlaps(b[i], a[i]) is expected for i in range(100))


@pytest.mark.parametrize('d', [2, 3])
@pytest.mark.parametrize('kind', KINDS)
def test_distance_is_close_and_never_above(kind, d):
    rng = np.random.default_rng(2)
    shapes, offset, normal, size = touching_pairs(rng, 4000, d, kind)
    apart = size * 10 ** rng.uniform(-8, 1, len(size))
    a, b = pair_at(shapes, offset + apart[:, None] * normal)
    singles = np.array([distance(b[i], a[i]) for i in range(100)])
    for found in distance(a, b), singles:
        short = (apart[: len(found)] - found) / size[: len(found)]
        assert short.min() > -2e-15
        assert short.max() < (1e-12 if kind == 'round' else 2e-7)


def test_touching_counts():
    point, flat = ball([0, 0, 0], 0), Ellipsoid([1, 0, 0], np.diag([1, 1, 0]))
    assert overlaps(ball([0, 0], 1), ball([3, 4], 4)) is True
    assert overlaps(point, point) and overlaps(point, flat)
    assert distance(point, flat) == 0
    assert not overlaps(ball([1, 0, 1e-12], 0), flat)
    assert distance(point, ball([3e-30, 4e-30, 0], 0)) == pytest.approx(5e-30, rel=1e-12, abs=0)


def test_one_broadcasts_against_many():
    one, many = ball([0, 0], 1), ball([[1, 0], [5, 0], [0, -9]], 1)
    for a in one, Ellipsoid.concatenate([one]):
        assert overlaps(a, many).tolist() == overlaps(many, a).tolist() == [True, False, False]
        assert distance(many, a) == pytest.approx([0, 3, 7])
        assert overlaps(a, many[:0]).shape == (0,)
    assert type(distance(one, one)) is float


@pytest.mark.parametrize('scale', [1e-170, 1e-100, 1e100, 1e149])
def test_extreme_scales_never_give_free(scale):
    shapes, offset, normal, _ = touching_pairs(np.random.default_rng(4), 200, 3, 'round')
    shapes = [(axes * scale, turn) for axes, turn in shapes]
    a, b = pair_at(shapes, 0.999 * scale * offset)
    assert overlaps(a, b).all() and overlaps(a[0], b[0])
    if scale > 1e-140:
        found = distance(*pair_at(shapes, scale * (offset + normal)))
        assert found / scale == pytest.approx(1.0, rel=1e-9)


def test_overflow_errs_toward_blocked():
    huge = Ellipsoid([[0, 0], [5e150, 0]], np.eye(2) * 1e301)
    assert overlaps(huge[0], huge[1]) and overlaps(huge, huge[::-1]).all()
    assert distance(ball([-1e308, 0], 1), ball([1e308, 0], 1)) < np.inf


def test_far_from_the_origin_against_exact_arithmetic():
    rng = np.random.default_rng(5)
    angle = rng.uniform(0, 7, 500)
    p = rng.uniform(4e6, 6e6, (500, 2))
    q = p + 0.75 * np.column_stack([np.cos(angle), np.sin(angle)])
    squares = [
        sum((Fraction(u) - Fraction(v)) ** 2 for u, v in zip(*row, strict=True))
        for row in zip(p, q, strict=True)
    ]
    expected = [square <= Fraction(9, 16) for square in squares]
    assert 100 < sum(expected) < 400
    assert overlaps(ball(p, 0.25), ball(q, 0.5)).tolist() == expected


@pytest.mark.parametrize(
    ('a', 'b', 'message'),
    [
        (ball([0, 0], 1), ball([0, 0, 0], 1), 'b must be 2-D, but is 3-D'),
        (ball([0] * 4, 1), ball([0] * 4, 1), 'a must be 2-D or 3-D, but is 4-D'),
        (ball([0, 0], 1), [0, 0], r'b must be an Ellipsoid, but is \[0, 0\]'),
        (ball(np.zeros((2, 2)), 1), ball(np.zeros((3, 2)), 1), 'a has 2, b has 3'),
    ],
)
def test_bad_pairs_are_refused(a, b, message):
    with pytest.raises(ValueError, match=message):
        overlaps(a, b)
