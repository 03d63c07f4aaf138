"""Obstacles that are drawn as wireframes, outlines and single lines."""

import numpy as np
import pytest
from builders import (
    CUBE,
    LINE_LIST,
    LINE_STRIP,
    TEXT,
    about_z,
    at,
    covered,
    placed_rig,
    surface,
    wireframe,
)
from scipy.spatial.transform import Rotation

THIN = {'scale': (0.02, 0, 0)}
PERSON = wireframe((0.2, 0, 0), (0.6, 0.6, 1.7))
SMALL = {'robot__semi_axes': [0.05] * 3}


def lines(points, kind=LINE_LIST, **fields):
    return at(0, type=kind, points=points, **THIN) | fields


def ring(z, count=4, radius=1.0, x=0.0):
    """It closes only up to rounding, as a tracker's does."""
    angles = np.linspace(0, 2 * np.pi, count + 1).astype(np.float32)
    return np.column_stack([x + radius * np.cos(angles), radius * np.sin(angles), 0 * angles + z])


def pairs(strip):
    return np.repeat(strip, 2, axis=0)[1:-1]


UPRIGHTS = [np.array([a, b]) for a, b in zip(ring(-1)[:-1], ring(1)[:-1], strict=True)]
DRAWINGS = {
    'one list': [lines(PERSON)],
    'repeated boxes': [lines(np.vstack([PERSON, PERSON]))],
    'a marker an edge': [lines(edge, id=i) for i, edge in enumerate(PERSON.reshape(12, 2, 3))],
    'a footprint': [lines(ring(-0.9), LINE_STRIP)],
    'an uneven footprint': [
        lines(ring(-0.9, 5) + np.outer([0, 0.02, 0, -0.01, 0, 0], [0, 0, 1]), LINE_STRIP)
    ],
    'a footprint as a list': [lines(pairs(ring(0, 7)))],
    'a cylinder': [
        lines(
            np.vstack([pairs(ring(-9, 20)), pairs(ring(9, 20)), *np.multiply(UPRIGHTS, [1, 1, 9])])
        )
    ],
    'rings and uprights': [
        lines(strip * [1, 1, 9], LINE_STRIP, id=i)
        for i, strip in enumerate([ring(-1), ring(1), *UPRIGHTS])
    ],
}


@pytest.mark.parametrize('dimensions', [2, 3])
@pytest.mark.parametrize('name', DRAWINGS)
@pytest.mark.parametrize('beside', [[], [at(9, ns='b')]])
def test_a_robot_inside_a_closed_figure_is_not_safe(name, dimensions, beside):
    rig = placed_rig(dimensions=dimensions, height_band=[0.05, 1], **SMALL)
    assert (rig.obstacles(*DRAWINGS[name], *beside).valid, rig.snapshot.safe) == (True, False)
    assert not rig.warnings
    assert rig.locate(0, 2.2).safe


@pytest.mark.parametrize('dimensions', [2, 3])
def test_a_wireframe_is_the_cube_that_it_draws(dimensions):
    rng, rig = np.random.default_rng(0), placed_rig(dimensions=dimensions)
    for i in range(20):
        shape = {
            'position': rng.normal(size=3) + 1e6 * (i % 3 == 0),
            'scale': rng.uniform(0.5, 1.5, 3),
        }
        turn = rng.normal(size=4) if i % 2 else about_z(i)
        rig.obstacles(at(0, type=CUBE, orientation=turn) | shape)
        cube = rig.layer.ellipsoids
        points = Rotation.from_quat(turn).apply(wireframe((0, 0, 0), shape['scale']))
        rig.obstacles(lines(points, position=shape['position']))
        np.testing.assert_allclose(rig.layer.ellipsoids.shape_matrix, cube.shape_matrix, atol=1e-6)
        np.testing.assert_allclose(rig.layer.ellipsoids.center, cube.center, atol=1e-8, rtol=0)


def test_any_loop_lies_in_what_it_becomes():
    rng, rig = np.random.default_rng(1), placed_rig()
    for _ in range(30):
        corners, turn = (
            rng.normal(size=(rng.integers(3, 9), 3)) * rng.uniform(0, 3, 3),
            rng.normal(size=4),
        )
        rig.obstacles(lines(np.vstack([corners, corners[:1]]), LINE_STRIP, orientation=turn))
        inside = rng.dirichlet(np.full(len(corners), 0.2), 200) @ corners
        assert covered(rig.layer.ellipsoids, Rotation.from_quat(turn).apply(inside)).all()


@pytest.mark.parametrize('one_marker', [False, True])
def test_many_figures_stay_apart(one_marker):
    rig, centers = placed_rig(), [(-3, 0, 0), (3, 0, 0), (0, 3, 0)]
    boxes = [wireframe(center, (1, 1, 1), 0.3) for center in centers]
    markers = (
        [lines(np.vstack(boxes))] if one_marker else [lines(b, id=i) for i, b in enumerate(boxes)]
    )
    assert (rig.obstacles(*markers).safe, rig.xs) == (True, [-3, 0, 3])
    for center in centers:
        points = surface(np.random.default_rng(0), CUBE, (1, 1, 1), center, about_z(0.3))
        assert covered(rig.layer.ellipsoids, points).all()


def test_boxes_that_share_a_corner_stay_apart_in_markers_of_their_own():
    rig = placed_rig(**SMALL)
    boxes = [
        lines(wireframe(center, (4, 4, 4)), id=i)
        for i, center in enumerate([(4, 0, 0), (0, 4, 0)])
    ]
    assert rig.obstacles(*boxes).safe


WALL = lines([(0.4, -5, 0), (0.4, 5, 0)], ns='wall')


@pytest.mark.parametrize(
    ('setting', 'beside', 'safe'),
    [
        ('auto', [], False),
        ('auto', [at(9, type=TEXT), at(9, ns='debug')], False),
        ('auto', [at(9)], True),
        ('auto', [lines(PERSON + 9)], True),
        ('obstacles', [at(9)], False),
        ('decoration', [], True),
    ],
)
def test_open_lines_are_obstacles_unless_they_stand_beside_solids(setting, beside, safe):
    rig = placed_rig(open_lines=setting, ignored_namespaces=['debug'])
    assert (rig.obstacles(WALL, *beside).valid, rig.snapshot.safe) == (True, safe)
    assert ("open lines in namespace 'wall'" in rig.warnings) == (safe and setting == 'auto')


def test_an_open_line_is_thin_and_a_bend_holds_nothing():
    rig = placed_rig(**SMALL)
    assert rig.obstacles(lines([(1, -1, 1), (1, 1, 1), (-1, 1, 1), (-1, -1, 1)], LINE_STRIP)).safe
    assert rig.locate(0, 0, 1).safe
    assert 0.9 < rig.clearance < 0.95
    assert rig.locate(1, 0, 0.8).safe
    assert not rig.locate(1, 0, 1).safe


@pytest.mark.parametrize('thin', [[(0, -1, 0), (0, 1, 0)], [(0, 0, 0)] * 2, [(0, 0, 0)]])
def test_walls_and_points_on_the_ground_count_in_a_marker_that_also_holds_polygons(thin):
    rig = placed_rig(**SMALL)
    rig.locate(0, 0, 0.4)
    assert not rig.obstacles(lines(np.vstack([pairs(ring(0, x=9)), thin]))).safe
    assert rig.obstacles(lines([])).safe


def test_a_box_of_no_width_counts_beside_the_others_of_its_tracker():
    pole = lines(wireframe((0, 0, 0), (0, 0, 2)), id=1)
    assert not placed_rig().obstacles(lines(PERSON + 9), pole).safe


def test_a_line_that_cannot_be_read_is_a_fault():
    rig = placed_rig()
    assert not rig.obstacles(lines(PERSON * [1, np.nan, 1])).valid
    assert not rig.obstacles(lines(PERSON, frame='nowhere')).valid


def test_a_robot_may_be_drawn_as_a_wireframe():
    rig = placed_rig()
    assert rig.obstacles(at(1.5)).safe
    assert not rig.robot(lines(wireframe((0, 0, 0), (2.1, 1, 1)), frame='base_link')).safe
