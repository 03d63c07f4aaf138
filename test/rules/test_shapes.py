"""Every point of every kind of marker lies in what it becomes."""

import numpy as np
import pytest
from builders import (
    CUBE,
    CUBE_LIST,
    CYLINDER,
    POINTS,
    SPHERE,
    SPHERE_LIST,
    TRIANGLES,
    about_z,
    at,
    covered,
    placed_rig,
    semi_axes,
    surface,
)
from scipy.spatial.transform import Rotation


@pytest.mark.parametrize('dimensions', [2, 3])
@pytest.mark.parametrize('kind', [SPHERE, CUBE, CYLINDER])
def test_shapes_of_any_proportion_are_covered(kind, dimensions):
    rng, rig = np.random.default_rng(kind), placed_rig(dimensions=dimensions)
    for i in range(40):
        shape = {
            'scale': 10 ** rng.uniform(-2, 1.5, 3) * (rng.random(3) > 0.1),
            'position': rng.normal(size=3),
            'orientation': rng.normal(size=4) if i % 2 else about_z(i),
        }
        assert rig.obstacles(at(0, type=kind) | shape).valid
        assert covered(rig.layer.ellipsoids, surface(rng, kind, **shape)).all()


@pytest.mark.parametrize(
    ('kind', 'dimensions', 'expected'),
    [
        (SPHERE, 3, [1, 1, 2]),
        (CUBE, 3, np.sqrt([3, 3, 12])),
        (CYLINDER, 3, np.sqrt([1.5, 1.5, 12])),
        (CUBE, 2, np.sqrt([2, 2])),
        (CYLINDER, 2, [1, 1]),
    ],
)
def test_compact_shapes_get_their_least_ellipsoid(kind, dimensions, expected):
    rig = placed_rig(dimensions=dimensions)
    rig.obstacles(at(9, type=kind, scale=(2, 2, 4), orientation=about_z(0.7)))
    np.testing.assert_allclose(semi_axes(rig.layer.ellipsoids), [expected], rtol=1e-6)


@pytest.mark.parametrize('dimensions', [2, 3])
def test_a_wall_stays_a_wall_and_a_door_a_door(dimensions):
    rig = placed_rig(dimensions=dimensions, robot__semi_axes=[0.3] * 3)
    walls = [at(x, id=x > 0, type=CUBE, scale=(10, 0.1, 2)) for x in (-5.4, 5.4)]
    assert rig.obstacles(*walls).safe
    assert 0.06 < rig.snapshot.nearest[1] <= 0.1
    assert len(rig.xs) < 200
    assert not rig.locate(0.11).safe


def test_lists_give_a_shape_for_each_point_relative_to_the_pose():
    rng, rig = np.random.default_rng(0), placed_rig()
    turn, points = Rotation.from_quat(about_z(1.0)), rng.normal(size=(5, 3)) * 5
    common = {'orientation': turn.as_quat(), 'scale': (0.4, 0.2, 0.6)}
    rig.obstacles(
        at(9, id=0, type=4, points=np.ones((3, 3))),
        at(1, id=1, type=CUBE_LIST, points=points[:3], **common),
        at(2, id=2, type=SPHERE_LIST, points=()),
        at(3, id=3, type=SPHERE_LIST, points=points[3:4], **common),
        at(4, id=4, type=POINTS, points=points[4:], **common),
    )
    centers = turn.apply(points) + np.outer([1, 1, 1, 3, 4], [1, 0, 0])
    np.testing.assert_allclose(rig.layer.ellipsoids.center, centers)
    assert rig.layer.id.tolist() == [1, 1, 1, 3, 4]
    assert covered(rig.layer.ellipsoids, surface(rng, CUBE, position=centers[1], **common)).all()
    np.testing.assert_allclose(semi_axes(rig.layer.ellipsoids[3]), 0.3)


@pytest.mark.parametrize('scale', [(2, 1, 3), (0, 0, 0)])
def test_a_triangle_list_is_enclosed(scale):
    rig, corners = placed_rig(), np.random.default_rng(0).normal(size=(30, 3)) + 4
    rig.obstacles(at(1, type=TRIANGLES, points=corners, scale=scale, orientation=about_z(2)))
    true = Rotation.from_quat(about_z(2)).apply(corners * (scale if any(scale) else 1))
    assert covered(rig.layer.ellipsoids, true + np.array([1, 0, 0])).all()


@pytest.mark.parametrize(
    ('orientation', 'diagonal'),
    [((0, 0, 0, 0), [4, 1, 1]), ((0, 0, 7, 7), [1, 4, 1]), ((0, 0, 1e-200, 1e-200), [1, 4, 1])],
)
def test_quaternions_are_normalised_and_zero_is_no_rotation(orientation, diagonal):
    rig = placed_rig()
    rig.obstacles(at(9, scale=(4, 2, 2), orientation=orientation))
    np.testing.assert_allclose(rig.layer.ellipsoids.shape_matrix[0], np.diag(diagonal), atol=1e-12)


def test_the_height_band_keeps_what_reaches_into_it():
    rig = placed_rig(dimensions=2, height_band=[0.1, 1.0])
    floor, lamp = at(1, 0, -0.05, type=CUBE, scale=(9, 9, 0.1)), at(2, 0, 1.51, id=1)
    rig.obstacles(
        floor, lamp, at(3, 0, 1.49, id=2), at(4, 0, 3, id=3, type=CYLINDER, scale=(1, 1, 4))
    )
    assert rig.xs == [3, 4]
    rig.set(horizon=1)
    assert {2, 3, 4} <= set(rig.xs)
