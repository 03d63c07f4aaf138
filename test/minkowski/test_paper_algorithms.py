import numpy as np
import pytest
from oracles import random_ellipsoids
from scipy.linalg import eigh

from mvoe_ros import Ellipsoid, minkowski_sum
from mvoe_ros.minkowski import outer_by_beta, pairwise_fold
from mvoe_ros.minkowski.paper import planar_bracket

pytestmark = pytest.mark.filterwarnings('error')


@pytest.mark.parametrize(
    ('d', 'method'), [(2, 'bisection'), *((d, 'fixed_point') for d in (2, 5))]
)
def test_beta_solves_the_papers_equation(d, method):
    rng = np.random.default_rng(d)
    terms = [random_ellipsoids(rng, 30, d) for _ in range(2)]
    fold = pairwise_fold(terms, method)
    for first, second, beta in zip(*terms, fold.beta[:, 0], strict=True):
        spectrum = eigh(second.shape_matrix, first.shape_matrix, eigvals_only=True)
        assert abs(((1 - beta**2 * spectrum) / (1 + beta * spectrum)).sum()) < 1e-10
    np.testing.assert_allclose(
        fold.ellipsoid.shape_matrix, minkowski_sum(terms).shape_matrix, 1e-7
    )


def test_the_fixed_point_takes_the_papers_steps():
    spectrum, beta, old, steps = np.array([0.1, 3.0, 20.0]), 1.0, np.inf, 0
    while abs(beta - old) > 1e-12 * beta:
        shares = 1 / (1 + beta * spectrum)
        old, beta, steps = beta, np.sqrt(shares.sum() / (spectrum * shares).sum()), steps + 1
    fold = pairwise_fold(Ellipsoid([0, 0, 0], [np.eye(3), np.diag(spectrum)]))
    assert fold.iterations.tolist() == [steps]
    assert fold.beta[0] == pytest.approx(beta, rel=1e-13)


def test_the_bracket_holds_the_root_at_any_scale():
    spectra = 10 ** np.random.default_rng(0).uniform(-20, 20, (500, 2))
    terms = [Ellipsoid([0, 0], np.eye(2)), Ellipsoid.from_axes([0, 0], np.sqrt(spectra))]
    beta = pairwise_fold(terms).beta[:, 0]
    lower, upper = planar_bracket(np.ones((500, 2)), spectra)
    assert ((lower > 0) & (lower < beta) & (beta < upper * (1 + 1e-11))).all()
    halved = pairwise_fold(terms, 'bisection')
    np.testing.assert_allclose(halved.beta[:, 0], beta, rtol=1e-10)
    np.testing.assert_allclose(
        halved.iterations[:, 0], np.log2((upper - lower) / beta * 1e12), atol=1.01
    )


def test_the_betas_rebuild_the_fold():
    terms = list(random_ellipsoids(np.random.default_rng(0), 5, 3))
    fold, total = pairwise_fold(terms), terms[0]
    for term, beta in zip(terms[1:], fold.beta, strict=True):
        total = outer_by_beta([total, term], beta)
    np.testing.assert_allclose(total.as_packed(), fold.ellipsoid.as_packed())
    assert fold.ellipsoid.volume > 1.001 * minkowski_sum(terms).volume


def test_points_take_no_steps():
    fold = pairwise_fold(Ellipsoid.from_axes([0, 0], [[0, 0], [1, 2], [0, 0]]))
    assert fold.beta.tolist() == [0, np.inf]
    assert fold.iterations.tolist() == [0, 0]
