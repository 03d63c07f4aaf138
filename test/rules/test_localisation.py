"""Which pose is the robot's, and where it may have gone since."""

import numpy as np
import pytest
from builders import SECOND, Rig, about_z, at

AHEAD = np.array([1.0, 0, 0, 0, 0, 0])
LIVE = {'latched': False}


def among(*markers, **parameters):
    rig = Rig(**parameters)
    rig.obstacles(*markers, latched=True)
    return rig


@pytest.mark.parametrize('odom', ['odom', 'local'])
@pytest.mark.parametrize('postdated', [0, 1])
def test_a_slow_correction_does_not_hold_the_robot_back(odom, postdated):
    rig = among(at(5))
    for i, t in enumerate(rig.ticks(4.5, 0.03)):
        if i % 33 == 0:
            rig.tf('map', odom, 1, stamp=rig.stamp + postdated * SECOND)
        assert rig.tf(odom, 'base_link', t - 1).valid
        assert rig.clearance == pytest.approx(max(4 - t, 0), abs=1e-6)


def test_tf_places_the_robot_whatever_odom_says():
    rig = Rig()
    rig.tf('base_link', 'laser', 0.2, static=True)
    rig.tf('map', 'base_link', 1.5)
    rig.locate(0, **LIVE)
    assert (rig.obstacles(at(0.3, frame='laser')).valid, rig.snapshot.safe) == (True, False)
    assert rig.snapshot.position[0] == 1.5


@pytest.mark.parametrize('source', ['odom', 'pose'])
def test_a_named_topic_places_the_robot_and_all_that_rides_on_it(source):
    rig = Rig(robot__pose_source=source)
    rig.tf('base_link', 'laser', 0.2, static=True)
    rig.tf('map', 'base_link', 1.5)
    rig.locate(0, topic=source)
    assert (rig.obstacles(at(0.3, frame='laser')).safe, rig.xs) == (False, [0.5])


@pytest.mark.parametrize('top', ['map', 'odom'])
def test_a_latched_pose_does_not_pin_a_robot_that_tf_moves(top):
    rig = among(at(2))
    rig.tf(top, 'base_link', 0)
    rig.locate(0, topic='pose', stamp=rig.stamp)
    for t in rig.ticks(1.5):
        assert rig.tf(top, 'base_link', t).valid
        assert rig.clearance == pytest.approx(max(1 - t, 0), abs=1e-9)


def test_a_robot_whose_tf_dies_does_not_fall_back_on_odom():
    rig = among()
    rig.tf('map', 'base_link')
    for _ in rig.ticks(3):
        rig.locate(**LIVE)
    assert "the transform from 'base_link' to 'map' is stale" in rig.faults


def test_static_links_alone_give_way_to_a_topic():
    rig = among(at(3))
    assert rig.tf('map', 'base_link', static=True).safe
    assert not rig.locate(3, **LIVE).safe


def test_under_tf_a_topic_that_falls_silent_stops_nothing_but_a_lost_one_does():
    rig = among()
    rig.locate(topic='pose', **LIVE)
    rig.locate(twist=AHEAD, **LIVE)
    assert all(rig.tf('map', 'base_link').safe for _ in rig.ticks(5))
    rig.tf('map', 'base_link')
    assert not rig.locate(topic='pose', variances=[25, 25, 0, 0, 0, 0]).valid


@pytest.mark.parametrize('how', ['twist', 'no twist', 'tf', 'tf and twist', 'pose', 'parts'])
def test_a_robot_whose_pose_stalls_has_moved_on(how):
    rig = among(at(3.2), at(1, -1.9, id=1), max_acceleration=0)
    for t in rig.ticks(1, 0.05):
        if how.startswith('tf'):
            rig.tf('map', 'base_link', t)
        if how == 'parts':
            rig.robot(at(t), latched=False)
        elif how != 'tf':
            twist = AHEAD * (how != 'no twist') if how != 'pose' else None
            rig.locate(t, topic='pose' if how == 'pose' else 'odom', twist=twist, **LIVE)
    for t in rig.ticks(1.8, 0.05):
        assert rig.snapshot.valid
        assert rig.snapshot.safe or t > 0.7
        assert not (rig.snapshot.safe and t > 1.2)


def test_a_robot_whose_pose_stalls_has_turned_on():
    rig = among(at(0, 1.3), robot__semi_axes=[1, 0.1, 0.1], max_acceleration=0)
    assert rig.locate(twist=np.array([0, 0, 0, 0, 0, 1.0]), **LIVE).safe
    assert (rig.wait(1.5).valid, rig.snapshot.safe) == (True, False)


@pytest.mark.parametrize('period', [0.05, 1])
def test_a_robot_at_rest_grows_only_once_its_pose_is_overdue(period):
    rig = among(at(1.1))
    for _ in range(4):
        rig.locate(**LIVE)
        assert all(rig.clearance == pytest.approx(0.1) for _ in rig.ticks(period, 0.05))
    assert (rig.wait(0.7).valid, rig.snapshot.safe) == (True, False)


def test_a_relocalisation_is_no_velocity():
    rig = among(at(7.1))
    for t in rig.ticks(2, 0.05):
        assert rig.tf('map', 'base_link', 6 * (t > 1)).safe
        assert rig.wait(0.04).safe


@pytest.mark.parametrize('odometry', ['none', 'map', 'odom', 'tf'])
def test_a_localiser_may_rest_with_the_robot(odometry):
    rig = among(at(9))
    for i, t in enumerate(rig.ticks(30)):
        x = min(t, 2)
        if odometry == 'tf':
            rig.tf('map', 'odom')
            rig.tf('odom', 'base_link', x)
        elif odometry != 'none':
            rig.locate(x, frame=odometry, stamp=rig.stamp, **LIVE)
        if i % 5 == 0 and t < 2.05:
            rig.locate(x, topic='pose', stamp=rig.stamp, **LIVE)
        assert rig.snapshot.safe
    assert rig.clearance == pytest.approx(5.5 if odometry == 'none' else 6, abs=0.01)
    assert ('only on motion' in rig.warnings) == (odometry == 'none')


def test_a_localiser_that_reports_steadily_and_alone_must_go_on():
    rig = among()
    for _ in rig.ticks(1):
        assert rig.locate(topic='pose', **LIVE).safe
    assert not rig.wait(2.1).valid


def test_a_resting_localiser_must_at_least_be_there():
    rig = among()
    rig.locate(topic='pose', **LIVE)
    for published in (False, True):
        rig.world.robot.localisation.localiser.age.note_publisher(published, rig.time)
        assert rig.wait(2.1).valid == published


def test_a_localiser_must_not_leave_a_driving_robot_to_its_odometry():
    rig = among()
    rig.locate(topic='pose', **LIVE)
    for t in rig.ticks(4):
        assert rig.locate(t, frame='odom', **LIVE).valid == (t < 2.05)


@pytest.mark.parametrize('odometry', ['tf', 'odom', 'map', 'jumps later', 'jumps first'])
def test_a_relocalisation_moves_the_robot_and_leaves_no_uncertainty(odometry):
    rig, jumps_at = among(at(8)), {'jumps later': 12, 'jumps first': 9}.get(odometry, 99)
    for i, _ in enumerate(rig.ticks(5)):
        if odometry == 'tf':
            rig.tf('map', 'odom', 6 * (i >= 12))
            rig.tf('odom', 'base_link')
        frame = 'odom' if odometry in ('tf', 'odom') else 'map'
        rig.locate(6 * (i >= jumps_at), frame=frame, stamp=rig.stamp, **LIVE)
        if i in (0, 10):
            rig.locate(0.6 * i, topic='pose', stamp=rig.stamp - i * SECOND // 30, **LIVE)
        assert rig.snapshot.safe
    assert rig.clearance == pytest.approx(1)


def test_odometry_carries_the_robot_on_from_a_late_localiser_in_another_frame():
    rig = among(at(0, 1, frame='odom'))
    for t in rig.ticks(1):
        rig.locate(t, frame='odom', stamp=rig.stamp, **LIVE)
    rig.locate(1, frame='odom', stamp=rig.stamp, **LIVE)
    rig.locate(10, yaw=np.pi / 2, topic='pose', stamp=rig.stamp - SECOND // 2, **LIVE)
    np.testing.assert_allclose(rig.snapshot.position, [10, 0.5, 0], atol=1e-9)
    np.testing.assert_allclose(rig.layer.ellipsoids.center, [[9, -0.5, 0]], atol=1e-9)


@pytest.mark.parametrize('corrector', ['tf', 'pose', 'static'])
def test_the_drift_of_odometry_counts_only_where_nothing_corrects_it(corrector):
    rig = among(at(2))
    rig.locate(topic='pose', variances=[0.01, 0.01, 0, 0, 0, 0]) if corrector == 'pose' else None
    for t in rig.ticks(60, 0.5):
        if corrector != 'pose':
            rig.tf('map', 'odom', static=corrector == 'static')
            rig.tf('odom', 'base_link')
        rig.locate(frame='odom', variances=[0.05 * t] * 6, **LIVE)
    assert rig.snapshot.safe == (corrector != 'static')
    assert (0 < rig.clearance < 0.7) == (corrector == 'pose')


@pytest.mark.parametrize('shared', [False, True])
def test_two_publishers_that_take_turns_are_a_fault(shared):
    rig = among()
    for i, _ in enumerate(rig.ticks(2)):
        rig.locate(5 * (i % 4 == 0), shared=shared, **LIVE)
    assert ("replace each other's" in rig.faults) == shared
    for t in rig.ticks(3.5):
        rig.locate(t * 2, shared=shared, **LIVE)
    assert rig.snapshot.valid


@pytest.mark.parametrize('base_is_known', [True, False])
def test_parts_in_any_frame_of_the_robot_ride_on_it(base_is_known):
    rig = among(at(9))
    if base_is_known:
        rig.tf('base_footprint', 'base_link', 0, 0, 0.1, static=True)
    rig.tf('map', 'base_footprint', 2, yaw=np.pi / 2)
    assert rig.robot(at(1, frame='base_footprint')).safe
    np.testing.assert_allclose(rig.snapshot.position, [2, 0, 0.1 * base_is_known])
    np.testing.assert_allclose(rig.bounds.center, [[9, -1, 0.1 * base_is_known]], atol=1e-12)


def test_parts_in_the_map_leave_the_reference_point_to_the_pose_and_ride_on():
    rig = among(at(9))
    rig.locate(2)
    rig.robot(at(3, orientation=about_z(1)))
    assert rig.locate(2.5).position[0] == 2.5
    np.testing.assert_allclose(rig.bounds.center, [[8, 0, 0]], atol=1e-12)
