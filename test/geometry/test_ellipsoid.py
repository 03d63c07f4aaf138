import copy
import pickle
import subprocess
import sys

import numpy as np
import pytest
from oracles import hard_ellipsoids, random_ellipsoids, random_rotations, unit_vectors, widths
from scipy.spatial.transform import Rotation

from mvoe_ros import Ellipsoid

pytestmark = pytest.mark.filterwarnings('error')
DISC = Ellipsoid([0, 0], np.eye(2))


def test_volume():
    assert Ellipsoid.from_axes([0, 0], [2, 3], 0.4).volume == pytest.approx(6 * np.pi)
    balls = Ellipsoid.from_axes([0, 0, 0], [[1, 2, 3], [1, 2, 0]])
    np.testing.assert_allclose(balls.volume, [8 * np.pi, 0])


def test_every_way_to_give_a_rotation_agrees():
    turn = Rotation.from_rotvec([0.3, -1.0, 0.5])
    expected = turn.as_matrix() @ np.diag([1, 4, 9]) @ turn.as_matrix().T
    for given in (turn, turn.as_matrix(), 5 * turn.as_quat()):
        got = Ellipsoid.from_axes([0, 0, 0], [1, 2, 3], given).shape_matrix
        np.testing.assert_allclose(got, expected, atol=1e-12)
    turned = Ellipsoid.from_axes([0, 0], [2, 0], np.pi / 4)
    np.testing.assert_allclose(turned.shape_matrix, [[2, 2], [2, 2]])


def test_a_batch_acts_as_a_sequence():
    batch = Ellipsoid([[0, 0], [1, 0], [2, 0]], np.eye(2))
    assert [e.center[0] for e in batch] == [0, 1, 2]
    assert len(batch[[True, False, True]]) == 2
    assert not batch[:0]
    assert Ellipsoid.concatenate([batch[1:], DISC, batch[:0]]).center[:, 0].tolist() == [1, 2, 0]


def test_it_is_immutable_and_owns_its_numbers():
    center, shape = np.zeros(2), np.eye(2)
    e = Ellipsoid(center, shape)
    center[0] = shape[0, 0] = 7
    for same in (e, pickle.loads(pickle.dumps(e)), copy.deepcopy(e)):
        assert same.as_packed().tolist() == [0, 0, 1, 0, 1]
        with pytest.raises(ValueError, match='read-only'):
            same.shape_matrix[0, 0] = 2


@pytest.mark.parametrize('d', [1, 2, 3, 6])
def test_support_and_containment_match_the_boundary(d):
    rng = np.random.default_rng(d)
    center, root, ball = rng.normal(size=d), rng.normal(size=(d, d)), unit_vectors(rng, 100, d)
    e, rim = Ellipsoid.from_root(center, root), ball @ root.T
    assert e.contains(center + rim).all()
    assert not e.contains(center + rim * (1 + 1e-8)).any()
    normals = ball @ np.linalg.inv(root)
    np.testing.assert_allclose(e.support(normals), ((center + rim) * normals).sum(axis=1))


@pytest.mark.parametrize('d', [2, 3])
def test_thin_and_flat_shapes_contain_their_own_points(d):
    rng = np.random.default_rng(0)
    axes = 10 ** rng.uniform(-6, 6, (2000, d)) * (rng.random((2000, d)) < 0.7)
    turns = random_rotations(rng, 2000, d)
    rim = np.einsum('nij,nj->ni', turns, axes * unit_vectors(rng, 2000, d))
    assert Ellipsoid.from_axes(np.zeros(d), axes, turns).contains(rim).all()


def test_a_flat_shape_contains_nothing_off_its_plane():
    segment = Ellipsoid.from_axes([0, 0], [1, 0])
    assert segment.contains([[1, 0], [0, 1e-30], [1.01, 0]]).tolist() == [True, False, False]
    assert not Ellipsoid.from_axes([0, 0], [1, 0], 1.0).contains([0, 1e-6])


@pytest.mark.parametrize('m', [1, 3, 5])
def test_affine_image(m):
    rng = np.random.default_rng(m)
    matrix, offset, normal = rng.normal(size=(m, 3)), rng.normal(size=m), rng.normal(size=m)
    e = random_ellipsoids(rng, 20, 3)
    expected = e.support(normal @ matrix) + normal @ offset
    np.testing.assert_allclose(e.transformed(matrix, offset).support(normal), expected)


def test_an_image_that_cancels_errs_outward():
    e = hard_ellipsoids(np.random.default_rng(0), 1000, 3)
    to_axes = np.linalg.eigh(e.shape_matrix)[1].swapaxes(1, 2)
    got = widths(e.transformed(to_axes).shape_matrix, np.eye(3))
    assert (got >= widths(e.shape_matrix, to_axes)).all()


def test_loose_input_is_accepted():
    rng = np.random.default_rng(0)
    flat = Ellipsoid.from_axes([0, 0, 0], [2, 1, 0], random_rotations(rng, 50, 3)).shape_matrix
    for given in (flat.astype(np.float32), flat + 1e-14 * rng.normal(size=flat.shape)):
        shape = Ellipsoid([0, 0, 0], given).shape_matrix
        np.testing.assert_allclose(shape, flat, atol=1e-5)
        np.testing.assert_array_equal(shape, shape.swapaxes(1, 2))
        assert np.linalg.eigvalsh(shape).min() > -1e-15
    assert Ellipsoid([1, 2], [[4, 0], [0, 9]]).shape_matrix.dtype == np.float64


@pytest.mark.parametrize(
    ('call', 'message'),
    [
        (lambda: Ellipsoid([0, np.nan], np.eye(2)), r'center\[1\] must be finite, but is nan'),
        (lambda: Ellipsoid([0, 0], [[1, 0], [0, np.inf]]), r'shape_matrix\[1, 1\] .* inf'),
        (lambda: Ellipsoid([0, 0], [[1, 0.5], [0, 1]]), 'must be symmetric'),
        (lambda: Ellipsoid([0, 0], [np.eye(2), [[1, 2], [2, 1]]]), r'\[1\] .* semidefinite'),
        (lambda: Ellipsoid([0, 0], 1e308 * np.eye(2)), 'no entry above'),
        (lambda: Ellipsoid([0, 0, 0], np.eye(2)), 'dimensions do not match'),
        (lambda: Ellipsoid(np.zeros((3, 2)), [np.eye(2)] * 2), 'center has 3, shape_matrix has 2'),
        (lambda: Ellipsoid('ab', np.eye(2)), 'center must be an array of real numbers'),
        (lambda: Ellipsoid.from_axes([0, 0], [1, -2]), r'semi_axes\[1\] .* negative, but is -2'),
        (lambda: Ellipsoid.from_axes([0, 0], [1, 2], [[1, 1], [0, 1]]), 'orthogonal'),
        (lambda: Ellipsoid.from_axes([0, 0, 0], [1, 2, 3], [0, 0, 0, 0]), 'quaternion'),
        (lambda: DISC.contains([1, 2, 3]), 'points must have shape'),
        (lambda: DISC.support([np.nan, 0]), r'directions\[0\]'),
        (lambda: DISC.transformed(np.eye(3)), 'matrix must have shape'),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_importing_the_package_is_light():
    heavy = '{"scipy", "cvxpy", "matplotlib", "rclpy"}'
    code = (
        f'import sys; sys.path[:] = {sys.path}; import mvoe_ros; print({heavy} & {{*sys.modules}})'
    )
    assert subprocess.check_output([sys.executable, '-c', code], text=True) == 'set()\n'


def test_thin_tilted_shapes_contain_their_own_axes_in_many_dimensions():
    rng = np.random.default_rng(0)
    for d in [4, 5, 6] * 200:
        root = rng.integers(-8, 9, (d, 2)) * [2.0**-10, 2.0**-20]
        assert Ellipsoid.from_root(np.zeros(d), root).contains(root.T).all()


def test_sizes_neither_vanish_nor_overflow_in_silence():
    assert Ellipsoid.from_axes([0, 0], [1e-162, 0]).contains([1e-162, 0])
    assert Ellipsoid.from_axes([0, 0], [1e-162, 0]).shape_matrix[0, 0] > 0
    with pytest.raises(ValueError, match='overflow'):
        Ellipsoid.from_axes([0, 0], [1e100, 1e100]).transformed(1e100 * np.eye(2))
