"""The robot's parts, its pose and the uncertainty about it."""

import sys

import numpy as np
import pytest
from builders import (
    CUBE,
    SPHERE,
    Rig,
    about_z,
    at,
    batch,
    covered,
    placed_rig,
    semi_axes,
    surface,
)
from scipy.spatial.transform import Rotation
from scipy.stats import chi2, norm

from mvoe_ros.timing.timeline import Arrival

DOT = at(0, scale=(0, 0, 0))
LONG = {'robot__semi_axes': [1, 0.2, 0.2]}


def test_an_off_centre_part_shifts_the_result_the_other_way():
    rig = Rig()
    rig.robot(at(1, frame='base_link', id=5), at(0, frame='base_link', id=2))
    rig.locate(yaw=np.pi / 2)
    rig.obstacles(at(5, 5))
    np.testing.assert_allclose(rig.bounds.center, [[5, 5, 0], [5, 4, 0]], atol=1e-12)
    assert rig.snapshot.configuration.bounds.part.tolist() == [0, 1]
    assert not rig.locate(5, 3.1, yaw=np.pi / 2).safe
    assert rig.locate(5, 3.1, yaw=0).safe


def test_parts_in_another_frame_say_where_the_robot_is():
    rig = Rig()
    rig.robot(at(4, ns='b'), at(3, ns='a', id=9, orientation=about_z(1)), latched=False)
    assert rig.obstacles(at(6), latched=True).nearest[1] == pytest.approx(1)
    np.testing.assert_allclose(rig.snapshot.position, [3, 0, 0])
    np.testing.assert_allclose(rig.bounds.center[:, 0], [6, 5])
    assert not rig.wait(2.1).valid


def test_a_bad_part_keeps_the_last_shape():
    rig = placed_rig()
    rig.obstacles(at(9))
    rig.robot(at(0, frame='base_link', scale=(3, 3, 3)))
    assert not rig.robot(at(0, frame='base_link', scale=(-1, 1, 1))).valid
    np.testing.assert_allclose(semi_axes(rig.bounds), 2)


def test_the_margin_is_exact_and_the_clearance_leaves_it_out():
    rig = placed_rig(safety_margin=0.3, **LONG)
    assert rig.obstacles(at(0, 1.001)).safe
    assert rig.snapshot.nearest[1] == pytest.approx(0.301)
    assert not rig.obstacles(at(0, 0.999)).safe
    assert covered(rig.bounds, [[0, 0, 0], [1.799, 0.999, 0]]).all()
    assert rig.snapshot.touching().tolist() == [0]


@pytest.mark.parametrize('dimensions', [2, 3])
@pytest.mark.parametrize('mode', ['any_yaw', 'any', 'heading', 'tilt'])
def test_bounds_hold_at_every_orientation_that_they_claim(mode, dimensions):
    rng = np.random.default_rng(dimensions)
    for kind in [SPHERE, CUBE] * 8:
        part = {
            'position': rng.normal(size=3) * rng.choice([0, 1]),
            'scale': rng.uniform(0.05, 2, 3),
            'orientation': rng.normal(size=4),
        }
        setting = mode if mode.startswith('any') else 'current'
        rig, spread = Rig(dimensions=dimensions, robot__orientation=setting), rng.uniform(0, 0.8)
        rig.robot(at(0, frame='base_link', type=kind) | part)
        now = Rotation.from_quat(rng.normal(size=4))
        variances = [0, 0, 0, spread**2 * (mode == 'tilt'), 0, spread**2 * (mode == 'heading')]
        rig.locate(orientation=now.as_quat(), variances=variances)
        rig.obstacles(DOT)
        share = rng.choice([-1, 1, 0.4, -0.7], 400) * norm.ppf(0.995) * spread
        turns = {
            'any': rng.normal(size=(400, 3)) * 3,
            'any_yaw': np.outer(rng.uniform(0, 7, 400), [0, 0, 1]),
            'heading': np.outer(share, [0, 0, 1]),
            'tilt': np.outer(share, [1, 0, 0]),
        }[mode]
        points = (Rotation.from_rotvec(turns) * now).apply(surface(rng, kind, **part))
        assert covered(rig.bounds, -points).all()


@pytest.mark.parametrize(('mode', 'axes'), [('any_yaw', [0.2, 1, 1]), ('any', [1, 1, 1])])
def test_a_centred_robot_gets_the_least_round_shape(mode, axes):
    rig = placed_rig(robot__orientation=mode, **LONG)
    assert rig.obstacles(DOT | {'position': (0, 0.5, 0)}).safe
    np.testing.assert_allclose(semi_axes(rig.bounds), [axes])


@pytest.mark.parametrize('filler', [0, -1, 1e6, 1e12, sys.float_info.max, np.inf])
def test_covariance_joins_the_sum_and_placeholders_do_not(filler):
    rig = Rig(robot__semi_axes=[0, 0, 0], confidence=0.9)
    rig.locate(variances=[0.04, 0.01, filler, filler, filler, 0.01])
    assert rig.obstacles(DOT | {'position': (0, 0.3, 0)}).safe
    expected = np.diag([0.04, 0.01, 0]) * chi2.ppf(0.9, 3)
    np.testing.assert_allclose(rig.bounds.shape_matrix, [expected], atol=1e-12)
    assert not rig.obstacles(DOT | {'position': (0.3, 0, 0)}).safe


@pytest.mark.parametrize('variance', [-1, 1e6])
def test_an_unknown_heading_means_every_heading(variance):
    rig = Rig(**LONG)
    rig.locate(variances=[0, 0, 0, 0, 0, variance])
    assert (rig.obstacles(at(0, 1.4)).valid, rig.snapshot.safe) == (True, False)


@pytest.mark.parametrize(
    ('fields', 'cause'),
    [
        ({'variances': [1e6, 1e6, 0, 0, 0, 0]}, 'lost'),
        ({'variances': [0, -1, 0, 0, 0, 0]}, 'lost'),
        ({'variances': [25, 0, 0, 0, 0, 0]}, 'lost'),
        ({'variances': [0, 0, 0, 0, 0, np.nan]}, 'NaN'),
        ({'covariance': np.ones((6, 6)) * 2 - np.eye(6)}, 'semidefinite'),
        ({'x': np.nan}, 'NaN'),
        ({'twist': np.full(6, np.inf)}, 'infinity'),
        ({'frame': 'odom'}, "'odom'"),
        ({'child': 'base_footprint'}, 'base_footprint'),
    ],
)
def test_a_lost_robot_is_not_safe_even_in_an_empty_world(fields, cause):
    rig = placed_rig()
    assert rig.obstacles().safe
    assert not rig.locate(**fields).valid
    assert cause in rig.faults
    assert rig.locate().safe


def test_odometry_goes_through_its_frame_and_its_child_frame():
    rig = Rig()
    rig.tf('map', 'odom', 10, yaw=np.pi / 2, static=True)
    rig.tf('base_link', 'gps', 1, static=True)
    rig.locate(3, frame='odom', child='gps', variances=[0.01, 0, 0, 0, 0, 0])
    np.testing.assert_allclose(rig.snapshot.position, [10, 2, 0])
    np.testing.assert_allclose(
        rig.world.robot.pose.uncertainty.covariance, np.diag([0, 0.01, 0]), atol=1e-15
    )


def test_the_pose_comes_from_tf_until_that_goes_stale():
    rig = Rig()
    rig.tf('map', 'base_link', 2)
    assert rig.obstacles(at(4), latched=True).nearest[1] == pytest.approx(1)
    assert not rig.wait(2.1).valid


def test_sharp_odometry_does_not_hide_a_lost_localiser():
    rig = placed_rig()
    rig.obstacles(latched=True)
    rig.locate(1, topic='pose', variances=[25, 25, 0, 0, 0, 0])
    assert not rig.locate(2).valid
    assert rig.set(robot__pose_source='odom').safe
    assert rig.snapshot.position[0] == 2


def test_a_shape_in_the_wrong_frame_cannot_pin_the_robot():
    rig = placed_rig()
    rig.obstacles()
    assert rig.robot(at(0.3)).safe
    assert not rig.locate(3).valid
    assert 'different places' in rig.faults


@pytest.mark.parametrize('dimensions', [2, 3])
def test_rotations_in_queries_are_absolute(dimensions):
    rig = Rig(dimensions=dimensions, **LONG)
    rig.locate(yaw=np.pi / 2)
    space = rig.obstacles(at(0, 1.4)).configuration.space
    here = np.zeros(dimensions)
    level, turned = (0.0, np.pi / 2) if dimensions == 2 else (about_z(0), about_z(np.pi / 2))
    assert space.collides(here)
    assert space.collides(here, turned)
    assert not space.collides(here, level)
    assert space.clearance(here, level) == pytest.approx(0.7)
    assert space.first_contact([here], [level]) is None


def test_a_parts_lifetime_is_not_used_up_in_a_queue():
    rig = placed_rig()
    rig.obstacles(at(2), latched=True)
    rig.wait(1)
    arm = at(1.5, frame='base_link', lifetime=0.2)
    rig.world.robot.shape.markers.receive(batch(arm), Arrival(rig.time - 0.5, rig.time - 0.5))
    assert (rig.wait().valid, rig.snapshot.safe) == (True, False)
