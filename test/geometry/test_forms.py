import numpy as np
import pytest
from oracles import extended, random_ellipsoids, random_rotations, unit_vectors, widths

from mvoe_ros import Ellipsoid

pytestmark = pytest.mark.filterwarnings('error')

ROUND_TRIPS = {
    'axes': lambda e: Ellipsoid.from_axes(e.center, *e.as_axes()),
    'root': lambda e: Ellipsoid.from_root(e.center, e.as_root()),
    'inverse_root': lambda e: Ellipsoid.from_inverse_root(e.center, e.as_inverse_root()),
    'cholesky': lambda e: Ellipsoid.from_cholesky(e.center, e.as_cholesky()),
    'quadratic': lambda e: Ellipsoid.from_quadratic(*e.as_quadratic()),
    'packed': lambda e: Ellipsoid.from_packed(e.as_packed()),
}


@pytest.mark.parametrize('form', ROUND_TRIPS)
@pytest.mark.parametrize('d', [1, 2, 3, 6])
def test_round_trip(form, d):
    batch = random_ellipsoids(np.random.default_rng(d), 6, d)
    for e in (batch, batch[0], batch[:0]):
        back = ROUND_TRIPS[form](e)
        assert back.center.shape == e.center.shape
        np.testing.assert_allclose(back.as_packed(), e.as_packed(), atol=1e-9)


def test_forms_are_as_the_paper_defines_them():
    e = random_ellipsoids(np.random.default_rng(0), 1, 3)[0]
    m, n, lower, (a, b, c) = e.as_root(), e.as_inverse_root(), e.as_cholesky(), e.as_quadratic()
    np.testing.assert_allclose(m @ m, e.shape_matrix)
    for inverse in (n @ n, lower @ lower.T, a):
        np.testing.assert_allclose(inverse @ e.shape_matrix, np.eye(3), atol=1e-12)
    assert not np.triu(lower, 1).any()
    x = e.center + m[0]
    assert x @ a @ x + 2 * b @ x + c == pytest.approx(0, abs=1e-12)
    numbered = Ellipsoid([7, 8, 9], [[10, 1, 2], [1, 20, 3], [2, 3, 30]])
    assert numbered.as_packed().tolist() == [7, 8, 9, 10, 1, 2, 20, 3, 30]


def test_a_quadratic_need_not_be_normalised():
    e = Ellipsoid.from_quadratic([[5, 0], [0, 20]], [-5, 0], -15)
    np.testing.assert_allclose(e.as_packed(), [1, 0, 4, 0, 1], atol=1e-12)


def test_a_quadratic_far_from_the_origin_errs_outward():
    center = np.random.default_rng(0).uniform(4e6, 5e6, (200, 2))
    c = (extended(center) ** 2).sum(axis=1) - 1
    radius = np.sqrt(1 + c - c.astype(float))
    got = widths(Ellipsoid.from_quadratic(np.eye(2), -center, c).shape_matrix, np.eye(2))
    assert (got >= radius[:, None]).all()
    assert got.max() < 1.2


def test_an_ill_conditioned_inverse_errs_outward():
    rng = np.random.default_rng(0)
    n = random_rotations(rng, 300, 3) * [1, 1e3, 1e6] @ random_rotations(rng, 300, 3)
    shape = Ellipsoid.from_inverse_root([0, 0, 0], n).shape_matrix
    # Along Nᵀv, the true set reaches exactly ‖v‖.
    directions = extended(unit_vectors(rng, 50, 3)) @ n
    assert (widths(shape, directions) >= 1).all()
    longest = np.linalg.svd(n)[0][:, None, :, -1]
    assert (widths(shape, extended(longest) @ n) >= 1).all()


def test_packed_float32_may_be_flat():
    turns = random_rotations(np.random.default_rng(0), 50, 3)
    packed = Ellipsoid.from_axes([0, 0, 0], [1, 1, 0], turns).as_packed()
    back = Ellipsoid.from_packed(packed.astype(np.float32))
    np.testing.assert_allclose(back.as_packed(), packed, atol=1e-6)


@pytest.mark.parametrize(
    ('call', 'message'),
    [
        (lambda: Ellipsoid.from_axes([0, 0], [1, 0], 0.3).as_quadratic(), 'must not be flat'),
        (lambda: Ellipsoid.from_inverse_root([0, 0], [[1, 2], [2, 4]]), 'must be invertible'),
        (lambda: Ellipsoid.from_cholesky([0, 0], np.eye(3)), 'cholesky must have shape'),
        (lambda: Ellipsoid.from_quadratic(np.eye(2), [0, 0], 1), 'the set is empty'),
        (lambda: Ellipsoid.from_quadratic(np.diag([1, 0]), [0, 0], -1), 'positive definite'),
        (lambda: Ellipsoid.from_packed([1, 2, 3]), 'but holds 3'),
    ],
)
def test_bad_forms_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
