"""Whole motions: nothing tunnels, and contacts are neither late nor needlessly early."""

import numpy as np
import pytest
from collision_cases import (
    KINDS,
    ball,
    coal_distances,
    point_to_segment,
    posed,
    random_shapes,
    random_turns,
    touching_pairs,
)
from scipy.spatial.transform import Rotation, Slerp

from mvoe_ros import Ellipsoid
from mvoe_ros.collision import CSpace


def poses_at(times, positions, turns):
    count, d = positions.shape
    solid = np.tile(np.eye(3), (count, 1, 1))
    solid[:, :d, :d] = turns
    between = Slerp(np.arange(count), Rotation.from_matrix(solid))(times).as_matrix()[:, :d, :d]
    return np.array([np.interp(times, np.arange(count), x) for x in positions.T]).T, between


@pytest.mark.parametrize('poses', [2, 4])
@pytest.mark.parametrize('d', [2, 3])
def test_turning_paths_against_dense_samples_in_coal(d, poses):
    rng, side, verdicts = np.random.default_rng(10 * d + poses), 9 / d, []
    for margin in [0.0, 0.1] * 10:
        parts, around = random_shapes(rng, 2, d, 0.5, (0.02, 0.6)), random_shapes(rng, 2, d, side)
        positions, turns = rng.uniform(0, side, (poses, d)), random_turns(rng, poses, d)
        space = CSpace(Ellipsoid.from_axes(*parts), Ellipsoid.from_axes(*around), margin)
        contact = space.first_contact(positions, turns)
        end = poses - 1 if contact is None else contact.segment + contact.fraction
        where, how = poses_at(np.linspace(0, end, 150), positions, turns)
        gaps = [
            [coal_distances(part, [a[[i] * 150] for a in around]) for i in range(2)]
            for part in posed(parts, where, how)
        ]
        gaps = np.min(gaps, axis=0) - margin
        assert end == 0 or gaps.min() > -1e-6
        if contact is not None:
            assert gaps[contact.obstacle, -1] < 1e-6
            assert np.allclose(contact.position, where[-1])
            assert np.allclose(contact.rotation, how[-1])
        verdicts.append(contact is not None and end > 0)
    assert 2 < sum(verdicts) < 19


@pytest.mark.parametrize('d', [2, 3])
def test_segments_among_many_balls(d):
    rng = np.random.default_rng(d)
    centers, radii = rng.uniform(0, 700 / d**3, (700, d)), rng.uniform(0, 0.5, 700)
    starts = rng.uniform(0, 700 / d**3, (600, d))
    moves = rng.normal(size=(600, d)) * 10 ** rng.uniform(-1, 2, (600, 1))
    moves[::3, 0] = 0
    ends = starts + moves
    gaps = point_to_segment(centers, starts[:, None], ends[:, None]) - radii - 0.4
    expected = gaps.min(axis=1) <= 0
    assert 60 < expected.sum() < 540
    space = CSpace(ball(np.zeros(d), 0.3), ball(centers, radii), 0.1)
    for n in 5, 600:
        assert np.array_equal(space.segments_collide(starts[:n], ends[:n]), expected[:n])
    for start, end, row in zip(starts, ends, gaps, strict=True):
        contact = space.first_contact([start, end])
        assert (contact is None) == (row.min() > 0)
        if contact is not None and contact.fraction:
            before = point_to_segment(centers, start, contact.position) - radii - 0.4
            assert -1e-12 < before.min() == before[contact.obstacle] < 1e-8


@pytest.mark.parametrize('d', [2, 3])
@pytest.mark.parametrize('kind', KINDS)
def test_segments_that_graze_by_a_millionth(kind, d):
    rng = np.random.default_rng(8)
    shapes, offset, normal, size = touching_pairs(rng, 80, d, kind)
    along = rng.normal(size=(80, d))
    along -= normal * np.sum(along * normal, axis=1, keepdims=True)
    along *= (size * 10 ** rng.uniform(-1, 3, 80))[:, None]
    for i in range(80):
        space = CSpace(*(Ellipsoid.from_axes(np.zeros(d), a[i], r[i]) for a, r in shapes))
        middles = np.array([offset[i] * (1 - 1e-9), offset[i] + 1e-6 * size[i] * normal[i]])
        starts, ends = middles - along[i], middles + 0.7 * along[i]
        assert space.segments_collide(starts, ends).tolist() == [True, False]
        assert space.first_contact([starts[0], ends[0]]).fraction <= 1 / 1.7


@pytest.mark.parametrize('d', [2, 3])
@pytest.mark.parametrize('kind', KINDS)
def test_a_touch_planted_in_a_turn_is_never_missed(kind, d):
    rng = np.random.default_rng(9)
    (first, second), offset, _, size = touching_pairs(rng, 60, d, kind)
    for i, when in enumerate(rng.uniform(0, 1, 60)):
        lever, move = size[i] * rng.normal(size=(2, d)) * rng.choice([0, 0.1, 3], (2, 1))
        positions, turns = np.array([-move, move]), random_turns(rng, 2, d)
        (position,), (turn,) = poses_at([when], positions, turns)
        robot = Ellipsoid.from_axes(lever, first[0][i], turn.T @ first[1][i])
        center = position + turn @ lever + offset[i]
        space = CSpace(robot, Ellipsoid.from_axes(center, second[0][i], second[1][i]))
        contact = space.first_contact(positions, turns)
        assert contact.fraction <= when
        assert space.clearance(contact.position, contact.rotation) < 2e-3 * size[i]


@pytest.mark.parametrize('length', [1.0, 1e6, 1e12, 1e150, 1.7e308])
def test_a_point_does_not_tunnel_through_a_sheet(length):
    space = CSpace(ball([0, 0, 0], 0), Ellipsoid.from_axes([0, 0, 0], [0, 0.1, 0.1]))
    path = np.array([[-length, 0, 0], [length, 0, 0], [length, 1, 0]])
    for contact in space.first_contact(path), space.first_contact(path[:2]):
        assert contact.segment == 0 and contact.fraction <= 0.5
        assert np.isfinite(contact.position).all()
        assert length > 1e150 or contact.fraction > 0.5 - 1e-9
    assert space.segments_collide(path[0], path[1]) is True


@pytest.mark.parametrize('shift', [0.0, 5e6])
def test_a_needle_that_turns_in_place_meets_a_point(shift):
    point = shift + np.array([0.5, 0.5])
    space = CSpace(Ellipsoid.from_axes([0, 0], [1, 0]), ball(point, 0))
    here = [shift, shift]
    assert 0 <= np.pi / 4 - space.first_contact(here, [0.0, 1.0]).fraction < 1e-6
    assert space.first_contact(here, [0.0, 0.785]) is None
    assert space.first_contact(here, [0.0, 2 * np.pi - 1, 0.5]) is None  # the short way round


@pytest.mark.parametrize('side', [1, -1])
def test_a_half_turn_is_checked_both_ways(side):
    space = CSpace(ball([1, 0], 0.1), ball([0, side], 0.1))
    for yaws in [0, np.pi], [0, -np.pi], [0, 0, np.pi]:
        contact = space.first_contact([0, 0], yaws)
        assert contact.segment == len(yaws) - 2
        assert contact.fraction == pytest.approx(0.5 - 2 * np.arcsin(0.1) / np.pi)
        assert contact.rotation[1, 0] * side > 0.9
    assert space.first_contact([0, 0], [0, -side * 3.14]) is None


def test_a_round_robot_spins_along_a_wall():
    space = CSpace(ball([0, 0], 0.3), Ellipsoid.from_axes([0, 0], [1e6, 0]))
    assert space.first_contact([[-5e5, 0.300001], [5e5, 0.300001]], [0.0, 3.0]) is None


def test_a_long_graze_runs_out_of_steps_and_ends_blocked():
    orbit = ball([1, 0], 0.5)
    assert CSpace(orbit, ball([0, 0], 0.499)).first_contact([0, 0], [0.0, 3.0]) is None
    assert CSpace(orbit, ball([0, 0], 0.5 - 1e-8)).first_contact([0, 0], [0.0, 3.0]).fraction < 1


def test_a_long_path_reports_its_first_contact():
    x = np.arange(20_000.0)
    posts = ball(np.column_stack([x[:9_000:-1] + 0.5, 0 * x[:9_000:-1]]), 0.1)
    contact = CSpace([ball([0, 0], 0.1), ball([0.1, 0], 0.1)], posts).first_contact(
        np.column_stack([x, 0 * x])
    )
    assert (contact.segment, contact.obstacle) == (9_001, len(posts) - 1)
    assert contact.fraction == pytest.approx(0.2)


def test_paths_that_go_nowhere_or_end_in_contact():
    space = CSpace(ball([0, 0], 1), ball([3, 0], 1))
    for path in [2, 0], [[2, 0]], [[2, 0]] * 3:
        contact = space.first_contact(path, 1.0)
        assert (contact.segment, contact.fraction, contact.obstacle) == (0, 0.0, 0)
    assert space.first_contact([[0, 0]]) is None and space.first_contact([[0, 0]] * 3) is None
    contact = space.first_contact([[0, 0], [1, 0]])
    assert 1 - 1e-8 < contact.fraction < 1 and np.array_equal(contact.rotation, np.eye(2))


def test_a_pose_with_an_empty_list_of_rotations_is_refused():
    disc = Ellipsoid.from_axes([0, 0], [1, 1])
    with pytest.raises(ValueError, match='rotations'):
        CSpace(disc, disc).first_contact([0, 0], [])
