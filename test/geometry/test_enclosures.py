import itertools

import numpy as np
import pytest
from oracles import extended, random_rotations, unit_vectors, widths
from scipy.optimize import minimize

from mvoe_ros import Ellipsoid, enclose_box, enclose_covariance, enclose_cylinder, enclose_points

pytestmark = pytest.mark.filterwarnings('error')


def assert_holds(e, points):
    random = unit_vectors(np.random.default_rng(0), 200, e.dimension)
    offsets = extended(points) - e.center
    normals = offsets.astype(float) @ np.linalg.pinv(e.shape_matrix)
    directions = np.vstack([random, normals[:200], np.linalg.eigh(e.shape_matrix)[1].T])
    assert (np.abs(offsets @ directions.T) <= widths(e.shape_matrix, directions)).all()


@pytest.mark.parametrize('sizes', [[2, 0.5], [1, 2, 3], [1, 0, 3], [0, 0, 2], [1, 2, 3, 4]])
def test_a_box_gives_the_least_ellipsoid_of_its_corners(sizes):
    d = len(sizes)
    turn = random_rotations(np.random.default_rng(d), 1, d)[0]
    corners = np.array(list(itertools.product([-1, 1], repeat=d))) * sizes @ turn.T
    box = enclose_box(np.zeros(d), sizes, turn)
    assert_holds(box, corners)
    np.testing.assert_allclose(box.as_packed(), enclose_points(corners).as_packed(), atol=1e-5)


@pytest.mark.parametrize('sizes', [[1, 1, 3], [1, 2, 0.5], [1, 1, 0], [0, 0, 1], [1, 0, 1]])
def test_a_cylinder_gives_the_least_ellipsoid_of_its_rims(sizes):
    turn = random_rotations(np.random.default_rng(0), 1, 3)[0]
    angles = np.arange(24) * np.pi / 12
    rims = np.array([[np.cos(a), np.sin(a), z] for a in angles for z in (-1, 1)]) * sizes @ turn.T
    cylinder = enclose_cylinder([0, 0, 0], [sizes], turn)[0]
    assert_holds(cylinder, rims)
    np.testing.assert_allclose(cylinder.as_packed(), enclose_points(rims).as_packed(), atol=1e-5)


@pytest.mark.parametrize('d', [1, 2, 3, 4])
def test_points_give_the_volume_that_a_minimiser_finds(d):
    points = np.random.default_rng(d).normal(size=(40, d))
    i, j = np.tril_indices(d)

    def room(x):
        lower = np.zeros((d, d))
        lower[i, j] = np.where(i == j, np.exp(x[d:]), x[d:])
        return 1 - (((points - x[:d]) @ lower) ** 2).sum(axis=1)

    found = minimize(
        lambda x: -x[d:][i == j].sum(),
        np.append(np.zeros(d), -2.0 * (i == j)),
        constraints={'type': 'ineq', 'fun': room},
        options={'ftol': 1e-12, 'maxiter': 300},
    )
    ball = Ellipsoid(np.zeros(d), np.eye(d)).volume
    assert enclose_points(points).volume == pytest.approx(ball * np.exp(found.fun), rel=1e-6)


def test_a_dense_sphere_gives_itself():
    points = unit_vectors(np.random.default_rng(0), 20000, 3)
    assert enclose_points(points).volume == pytest.approx(4 * np.pi / 3, rel=1e-6)


@pytest.mark.parametrize('seed', range(40))
def test_awkward_clouds_are_inside(seed):
    rng = np.random.default_rng(seed)
    d, count = rng.choice([2, 3, 5]), rng.choice([1, 2, 3, 10, 300])
    axes = 10 ** rng.uniform(-6, 6, d) * (rng.random(d) < 0.8)
    turn = random_rotations(rng, 1, d)[0] if seed % 3 else np.eye(d)
    points = rng.normal(size=(count, d)) * axes @ turn + 5e6 * (seed % 2)
    e = enclose_points(np.vstack([points, points[:2]]))
    assert_holds(e, points)
    assert e.as_axes()[0].max() <= d * np.linalg.norm(np.ptp(points, axis=0))


def test_level_points_stay_level():
    points = np.column_stack([np.random.default_rng(0).normal(size=(30, 2)), np.full(30, 0.7)])
    e = enclose_points(points)
    assert e.center[2] == 0.7
    assert not e.shape_matrix[2].any()


@pytest.mark.parametrize('d', [1, 2, 3])
def test_a_covariance_holds_its_share_of_samples(d):
    rng = np.random.default_rng(d)
    root = rng.normal(size=(d, d))
    samples = 3 + rng.normal(size=(100000, d)) @ root.T
    share = enclose_covariance(np.full(d, 3), root @ root.T, 0.9).contains(samples).mean()
    assert share == pytest.approx(0.9, abs=0.004)


@pytest.mark.parametrize(
    ('call', 'message'),
    [
        (lambda: enclose_box([0, 0], [1, -1]), r'half_sizes\[1\] must not be negative'),
        (lambda: enclose_cylinder([0, 0, 0], [1, 1]), 'half_sizes must have shape'),
        (lambda: enclose_points(np.empty((0, 3))), r'points must have shape .* \(0, 3\)'),
        (lambda: enclose_points([[0, 0], [np.inf, 0]]), r'points\[1, 0\] must be finite'),
        (lambda: enclose_covariance([0], [[1]], 1), 'confidence .* but is 1'),
        (lambda: enclose_covariance([0], [[-1]]), 'covariance must be positive semidefinite'),
    ],
)
def test_bad_shapes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
