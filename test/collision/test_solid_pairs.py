"""Overlap and distance for every pair of kinds, against Coal and against constructed contacts."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
from solid_cases import SHAPES, coal_gaps, coal_objects, round_solids, touching_solids

from mvoe_ros import Ellipsoid, Solid, distance, overlaps

PAIRS = list(combinations_with_replacement(SHAPES, 2))


@pytest.mark.parametrize('d', [2, 3])
@pytest.mark.parametrize('kinds', [pair for pair in PAIRS if 'sum' not in pair], ids='-'.join)
def test_random_pairs_agree_with_coal(kinds, d):
    rng = np.random.default_rng(d)
    sides = [(round_solids(rng, 400, d, kind), rng.uniform(0, 2, (400, d))) for kind in kinds]
    theirs = coal_gaps(*(coal_objects(*side) for side in sides))
    a, b = (shapes.at(centers) for shapes, centers in sides)
    assert 0.05 < (theirs == 0).mean() < 0.9
    assert np.abs(distance(a, b) - theirs).max() < 1e-6
    assert np.array_equal(overlaps(b, a), theirs < 1e-9)


@pytest.mark.parametrize('d', [2, 3])
@pytest.mark.parametrize('place', ['near', 'flat', 'utm'])
@pytest.mark.parametrize('kinds', PAIRS, ids='-'.join)
def test_a_millionth_either_side_of_contact(kinds, place, d):
    rng = np.random.default_rng(1)
    first, second, offset, normal, size = touching_solids(rng, 1500, d, kinds, place == 'flat')
    origin = rng.uniform(4e6, 6e6, offset.shape) * (place == 'utm')
    a = first.at(origin)
    assert overlaps(a, second.at(origin + offset * (1 - 1e-6))).all()
    assert place == 'utm' or overlaps(second.at(offset), a).all()
    apart = second.at(origin + offset + 1e-6 * size[:, None] * normal)
    assert not overlaps(a, apart).any()
    assert not any(overlaps(apart[i], a[i]) for i in range(10))


@pytest.mark.parametrize('d', [2, 3])
@pytest.mark.parametrize('flat', [False, True])
@pytest.mark.parametrize('kinds', PAIRS, ids='-'.join)
def test_distance_is_close_and_never_above(kinds, flat, d):
    rng = np.random.default_rng(2)
    first, second, offset, normal, size = touching_solids(rng, 1500, d, kinds, flat)
    apart = size * 10 ** rng.uniform(-8, 1, len(size))
    short = (
        apart - distance(first.at(0 * offset), second.at(offset + apart[:, None] * normal))
    ) / size
    assert short.min() > -4e-15
    assert short.max() < 3e-7


@pytest.mark.parametrize('scale', [1e-170, 1e-100, 1e100, 1e148])
@pytest.mark.parametrize('kind', ['box', 'cylinder', 'hull'])
def test_extreme_scales_never_give_free(kind, scale):
    *both, offset, normal, _ = touching_solids(np.random.default_rng(4), 200, 3, (kind, 'sum'))
    first, second = (s._replace(half=s.half * scale, corners=s.corners * scale) for s in both)
    assert overlaps(first.at(0 * offset), second.at(0.999 * scale * offset)).all()
    if scale > 1e-140:
        found = distance(first.at(0 * offset), second.at(scale * (offset + normal)))
        assert found / scale == pytest.approx(1.0, rel=1e-6)


def test_touching_counts_and_one_broadcasts_against_many():
    one, many = Solid.box([0, 0], [1, 1]), Solid.box([[2, 2], [5, 0], [0, -9]], [1, 1])
    assert overlaps(one, many).tolist() == overlaps(many, one).tolist() == [True, False, False]
    assert distance(many, Ellipsoid.from_axes([5, 3], [1, 1])) == pytest.approx(
        [1, 1, np.hypot(4, 11) - 1]
    )
    assert (overlaps(one, one), type(distance(one, many[1]))) == (True, float)
    assert overlaps(one, many[:0]).shape == (0,)
    assert distance(Solid.box([-1e308, 0], [1, 1]), Solid.box([1e308, 0], [1, 1])) < np.inf
    with pytest.raises(ValueError, match='a has 3, b has 2'):
        overlaps(many, many[:2])
    with pytest.raises(ValueError, match='b must be 2-D, but is 3-D'):
        distance(one, Solid.hull([[0, 0, 0]]))
