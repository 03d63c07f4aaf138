"""Packed obstacles: replacement, bad rows, motion."""

import numpy as np
import pytest
from builders import at, cloud, covered, placed_rig, semi_axes
from oracles import unit_vectors

from mvoe_ros.context.report import Refused


def test_a_cloud_replaces_the_last_and_leaves_markers_alone():
    rig = placed_rig()
    rig.obstacles(at(9))
    rig.send(cloud([[2, 0, 0], [3, 0, 0]]))
    rig.send(cloud([[4, 0, 0]], ids=[77]))
    assert (rig.xs, rig.layer.id.tolist(), rig.layer.source.tolist()) == ([4, 9], [0, 77], [0, 1])
    assert rig.send(cloud([], frame='')).safe
    assert rig.xs == [9]


@pytest.mark.parametrize(
    ('x', 'shape', 'speed', 'cause'),
    [
        (np.nan, np.eye(3), 0, 'NaN'),
        (7, np.diag([1, np.inf, 1]), 0, 'infinity'),
        (7, np.eye(3), np.nan, 'NaN'),
        (7, np.diag([1, -1, 1]), 0, 'semidefinite'),
        (7, [[1, 2, 0], [2, 1, 0], [0, 0, 1]], 0, 'semidefinite'),
        (7, -np.eye(3), 0, 'semidefinite'),
    ],
)
def test_a_bad_row_keeps_the_last_good_value_of_its_id(x, shape, speed, cause):
    rig = placed_rig()
    rig.send(cloud([[3, 0, 0], [4, 0, 0], [5, 0, 0]], ids=[10, 11, 12]))
    velocity = np.array([[speed, 0, 0], [0, 0, 0.0]])
    for _ in range(2):
        bad = cloud([[x, 0, 0], [6, 0, 0]], [shape, np.eye(3)], [11, 10], velocity=velocity)
        assert (rig.send(bad).valid, rig.xs) == (False, [4, 6])
        assert 'obstacle_cloud: row 0 (id 11)' in rig.faults
        assert cause in rig.faults
    assert rig.send(cloud([[6, 0, 0]])).safe


@pytest.mark.parametrize(
    ('message', 'xs'),
    [
        (cloud([[5, 0, 0]], missing=1), [4, 5]),
        (cloud([[5, 0, 0]], frame='nowhere'), [3, 4]),
        (cloud([[5, 0, 0]], np.diag([1, 1, 0]), planar=True), [3, 4]),
        (Refused('unreadable'), [3, 4]),
    ],
)
def test_a_cloud_that_is_not_whole_loses_nothing(message, xs):
    rig = placed_rig()
    rig.send(cloud([[3, 0, 0], [4, 0, 0]]))
    assert (rig.send(message).valid, rig.xs) == (False, xs)


def test_a_planar_cloud_ignores_the_height_band():
    rig = placed_rig(dimensions=2, height_band=[1, 2])
    assert rig.send(cloud([[3, 0, 0]], np.diag([1, 1, 0]), planar=True)).nearest[1] == (
        pytest.approx(1.5)
    )
    rig.send(cloud([[3, 0, 0], [4, 0, 0.6]]))
    assert rig.xs == [4]


@pytest.mark.parametrize('dimensions', [2, 3])
def test_the_horizon_covers_every_motion_within_the_bound(dimensions):
    rng, velocity = np.random.default_rng(0), np.array([[1.0, -2, 0.5]])
    rig = placed_rig(horizon=1.5, max_acceleration=0.4, dimensions=dimensions)
    rig.tf('map', 'turned', 9, yaw=np.pi / 2, static=True)
    rig.send(cloud([[0, 0, 0]], frame='turned', velocity=velocity))
    t = rng.choice([0, 0.7, 1.5], (3000, 1))
    stray = unit_vectors(rng, 3000, 3) * (0.5 + 0.4 * t**2 / 2)
    assert covered(rig.layer.ellipsoids, [9, 0, 0] + t * [2, 1, 0.5] + stray).all()
    assert not covered(rig.layer.ellipsoids, [[7.5, -1, 0]]).any()


def test_markers_have_no_velocity_and_grow_by_the_acceleration_alone():
    rig = placed_rig(horizon=2, max_acceleration=0.25)
    rig.obstacles(at(9))
    np.testing.assert_allclose(semi_axes(rig.layer.ellipsoids), 1.0)
