"""`CSpace` at rest: hits, clearance, the broad phase and the published bounds."""

import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from collision_cases import (
    about_z,
    ball,
    coal_distances,
    farthest_point,
    posed,
    random_shapes,
    random_turns,
    touching_pairs,
)
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from mvoe_ros import Ellipsoid
from mvoe_ros.collision import CSpace


@pytest.mark.parametrize('margin', [0.0, 0.2])
@pytest.mark.parametrize('d', [2, 3])
def test_poses_of_a_robot_of_parts_agree_with_coal(d, margin):
    rng = np.random.default_rng(d)
    parts, around = random_shapes(rng, 2, d, 0.6, (0.05, 0.5)), random_shapes(rng, 12, d, 16 / d)
    positions, turns = rng.uniform(0, 16 / d, (300, d)), random_turns(rng, 300, d)
    pose, obstacle = np.divmod(np.arange(300 * 12), 12)
    table = [
        coal_distances([a[pose] for a in part], [a[obstacle] for a in around])
        for part in posed(parts, positions, turns)
    ]
    table = np.min(table, axis=0).reshape(300, 12) - margin
    blocked, clearance = table.min(axis=1) <= 0, table.min(axis=1).clip(0)
    assert 30 < blocked.sum() < 270

    space = CSpace(Ellipsoid.from_axes(*parts), Ellipsoid.from_axes(*around), margin)
    assert np.array_equal(space.collides(positions, turns), blocked)
    assert (table[blocked, space.hits(positions, turns)[blocked]] <= 0).all()
    assert space.clearance(positions, turns) == pytest.approx(clearance, abs=1e-6)
    for position, turn, row in zip(positions, turns, table, strict=True):
        touched = np.flatnonzero(row <= 0).tolist()
        assert space.touching(position, turn).tolist() == touched
        assert space.hits(position, turn) in (touched or [-1])
        assert space.nearest(position, turn)[0] in (touched or [row.argmin()])


@pytest.mark.parametrize('count', [1, 2, 5, 64, 1500])
@pytest.mark.parametrize('d', [2, 3])
def test_every_broad_phase_finds_the_same_balls(d, count):
    rng = np.random.default_rng(count)
    side = 2 * count ** (1 / d)
    centers, radii = rng.uniform(0, side, (count, d)), rng.uniform(0, 0.6, count)
    centers[0, 0], radii[0] = -1e6, 1e6 + 0.2 * side
    centers += 5e6
    positions = 5e6 + rng.uniform(-1, side + 1, (2500, d))
    gaps = cdist(positions, centers) - radii - 0.35
    blocked = gaps.min(axis=1) <= 0
    space = CSpace(ball(np.zeros(d), 0.25), ball(centers, radii), margin=0.1)
    for n in 20, 2500:  # by a plain pass, then by an index
        assert np.array_equal(space.collides(positions[:n]), blocked[:n])
        short = gaps[:n].min(axis=1).clip(0) - space.clearance(positions[:n])
        assert short.min() > -1e-9 and short.max() < 1e-7
    assert [space.collides(p) for p in positions[:600]] == blocked[:600].tolist()


def test_a_crowd_takes_bounded_memory():
    rng = np.random.default_rng(0)
    space = CSpace(ball([0, 0], 0.1), ball(rng.uniform(0, 0.1, (5000, 2)), 5.0))
    tracemalloc.start()
    assert space.collides(rng.uniform(0, 1, (20_000, 2))).all()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6
    assert space.collides([1, 1]) is True and space.collides([4.5, 4.5]) is False
    assert len(space.touching([1, 1])) == 5000


@pytest.mark.parametrize('kind', ['round', 'thin', 'flat', 'coplanar', 'sizes'])
def test_the_margin_is_exact(kind):
    rng = np.random.default_rng(6)
    (first, second), offset, normal, size = touching_pairs(rng, 100, 3, kind)
    for i, margin in enumerate(size * 10 ** rng.uniform(-4, 1, 100)):
        robot = Ellipsoid.from_axes([0, 0, 0], first[0][i])
        space = CSpace(robot, Ellipsoid.from_axes([0, 0, 0], second[0][i], second[1][i]), margin)
        apart = margin + size[i] * np.array([-1e-12, 1e-6])
        positions = offset[i] + apart[:, None] * normal[i]
        assert space.collides(positions, first[1][i]).tolist() == [True, False]
        assert [space.collides(p, first[1][i]) for p in positions] == [True, False]


def test_a_robot_passes_a_door_that_the_bounds_shut():
    walls = Ellipsoid.from_axes([[-5.4, 0], [5.4, 0]], [5, 0.05])
    space = CSpace(ball([0, 0], 0.3), walls)
    assert (np.sqrt(space.ellipsoids.shape_matrix[:, 0, 0]) > 5.4).all()
    assert space.clearance([0, 0]) == pytest.approx(0.1)
    assert space.first_contact([[0, -2], [0, 2]]) is None
    x = np.array([-0.1001, -0.0999, 0.0999, 0.1001])
    passes = ~space.segments_collide(*(np.column_stack([x, 0 * x + y]) for y in (-2, 2)))
    assert passes.tolist() == [False, True, True, False]


@pytest.mark.parametrize('margin', [0.0, 0.3])
def test_ellipsoids_hold_the_blocked_positions_in_order(margin):
    rng = np.random.default_rng(7)
    parts, around = random_shapes(rng, 2, 3, 2.0), random_shapes(rng, 3, 3, 50.0)
    bounds = CSpace(Ellipsoid.from_axes(*parts), Ellipsoid.from_axes(*around), margin).ellipsoids
    normals = random_turns(rng, 2000, 3)[:, 0]
    assert len(bounds) == 6
    for k, bound in enumerate(bounds):
        (c1, *obstacle), (c2, *part) = [a[k // 2] for a in around], [a[k % 2] for a in parts]
        edge = farthest_point(*obstacle, normals) + farthest_point(*part, normals)
        x = edge + margin * normals + c1 - c2 - bound.center
        assert 0.9 < np.sum(x.T * np.linalg.solve(bound.shape_matrix, x.T), axis=0).max() <= 1


def test_ellipsoids_cover_the_rounding_of_far_centres():
    (bound,) = CSpace(ball([0.1, 0], 0.25), ball([5e6, 0], 0.25)).ellipsoids
    shift = abs(Fraction(bound.center[0]) - (5_000_000 - Fraction(0.1)))
    assert 1e-10 < shift < np.sqrt(bound.shape_matrix[0, 0]) - 0.5 < 1e-8


def test_all_forms_of_a_rotation_agree():
    turns = Rotation.from_rotvec([[0.3, -1, 2], [np.pi, 0, 0], [0, np.pi, 0], [0, 0, 0]])
    space = CSpace(ball([1, 2, 3], 0.5), ball([4, 5, 7], 0.5))
    expected = np.linalg.norm(turns.apply([1, 2, 3]) - [4, 5, 7], axis=1) - 1
    for form in turns, turns.as_matrix(), -3 * turns.as_quat(), 1e200 * turns.as_quat():
        assert space.clearance([0, 0, 0], form) == pytest.approx(expected)
        assert space.clearance([0, 0, 0], form[0]) == pytest.approx(expected[0])
        assert space.clearance([0, 0, 0], form[:2]) == pytest.approx(expected[:2])
    flat = CSpace(ball([1, 0], 0.1), ball([np.cos(2), np.sin(2)], 0.1))
    assert all(flat.collides((0, 0), form) for form in (2, 2.0, 2 - 2 * np.pi, about_z(2.0, 2)))
    assert flat.collides([0, 0], [2.0, -2.0]).tolist() == [True, False]


def test_nothing_to_hit_and_nothing_to_ask():
    robot, none = ball([0, 0], 1), np.empty((0, 2))
    for space in CSpace(robot, []), CSpace([robot, robot], ball(none, 1), 0.5):
        assert not any(space.collides([0, 0]) for _ in range(300))
        assert space.hits([[0, 0]] * 3).tolist() == [-1] * 3
        assert space.nearest([0, 0]) == (-1, np.inf) and space.touching([0, 0]).size == 0
        assert space.first_contact([[0, 0], [1, 1], [2, 2]], 1.0) is None
        assert space.segments_collide([0, 0], [1, 1]) is False and len(space.ellipsoids) == 0
    space = CSpace(robot, robot)
    assert space.collides(none).shape == space.clearance(none, 1.0).shape == (0,)
    assert space.segments_collide(none, none).shape == (0,) and space.first_contact(none) is None


@pytest.mark.parametrize('big', [1e20, 1e150])
def test_huge_values_do_not_give_free(big):
    robot, inside = ball([0, 0], 1), [0.7 * big, 0.7 * big]
    for space in CSpace(robot, ball([0, 0], big)), CSpace(robot, robot, margin=big):
        assert space.collides(inside, 1.0) and space.collides([inside] * 100).all()
        assert space.clearance(inside) == 0
        assert space.clearance([0, 3 * big]) == pytest.approx(2 * big)
    lever = CSpace(ball([big, 0], 1), ball([0, big], 1))
    assert lever.collides([0, 0], np.pi / 2) and lever.collides([-big, big])
    assert CSpace(robot, ball([[0, 1e200], [1e199, 0]], 1)).clearance([0, 0]) <= 1e199


SPACE = CSpace(ball([0, 0], 1), [])
SOLID = CSpace(ball([0, 0, 0], 1), [])


@pytest.mark.parametrize(
    ('call', 'message'),
    [
        (lambda: SPACE.collides(np.array([0, np.nan])), r'positions\[1\] must be finite.*nan'),
        (lambda: SPACE.clearance([[0, 0], [np.inf, 0]]), r'positions\[1, 0\].*inf'),
        (lambda: SPACE.collides([0.0, 0.0], np.nan), 'rotations must be finite'),
        (lambda: SPACE.collides([0.0, 0.0, 0.0]), r'positions must have shape \(2,\)'),
        (lambda: SPACE.collides('ab'), 'positions must be an array of real numbers'),
        (lambda: SPACE.collides([[0, 0]] * 3, [1.0, 2.0]), 'positions has 3, rotations has 2'),
        (lambda: SPACE.collides([0, 0], np.diag([1, -1])), 'not a reflection'),
        (lambda: SOLID.collides([0, 0, 0], np.zeros(4)), 'quaternion other than zero'),
        (lambda: SPACE.nearest([[0, 0], [1, 1]]), 'must be one pose'),
        (lambda: SPACE.touching([0.0, np.inf]), r'position\[1\]'),
        (lambda: SPACE.segments_collide([0.0, 0.0], [np.nan, 0]), r'ends\[0\]'),
        (lambda: SPACE.first_contact(np.eye(2), [0, np.inf]), r'rotations\[1\]'),
        (lambda: CSpace([], []), 'robot must have at least one part'),
        (lambda: CSpace(ball([1e200, 0], 1), []), r'robot\[0\] must reach at most'),
        (lambda: CSpace(SPACE.robot, SOLID.robot), 'obstacles must be 2-D, but is 3-D'),
        (lambda: CSpace(SPACE.robot, [SPACE.robot, 3]), r'obstacles\[1\] must be an Ellipsoid'),
        (lambda: CSpace(SPACE.robot, None), 'obstacles must be an Ellipsoid, but is None'),
        (lambda: CSpace(SPACE.robot, [], -0.1), 'margin must not be negative, but is -0.1'),
        (lambda: CSpace(SPACE.robot, [], np.nan), 'margin must be finite'),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
