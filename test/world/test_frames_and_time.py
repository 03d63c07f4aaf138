"""Frames at a stamp, transforms that come late, and clocks that pause or jump."""

import numpy as np
import pytest
from builders import DELETE, SECOND, Rig, at, cloud, placed_rig

from mvoe_ros.world.timeline import Timeline


def test_a_marker_is_placed_at_its_stamp_unless_it_is_locked_to_its_frame():
    rig = placed_rig(input_timeout=0)
    rig.transforms['map', 'cart'] = {1: (10, 0, 0), 2: (20, 0, np.pi)}
    rig.obstacles(
        at(1, id=0, frame='cart', stamp=1),
        at(2, id=1, frame='/cart'),
        at(3, id=2, frame='cart', stamp=1, frame_locked=True),
    )
    assert rig.xs == [11, 17, 18]
    assert rig.wait(0.1) is rig.wait(0.1)
    rig.transforms['map', 'cart'][3] = (30, 0, 0)
    rig.wait(0.1)
    assert rig.xs == [11, 18, 33]


def test_a_locked_marker_is_not_trusted_once_its_frame_stops_moving_in_tf():
    rig = placed_rig()
    rig.transforms['map', 'cart'] = {1: (10, 0, 0)}
    assert rig.obstacles(at(0, frame='cart', frame_locked=True), latched=True).valid
    assert (rig.wait(2.1).valid, rig.xs) == (False, [10])
    rig.transforms['map', 'cart'][2 * SECOND] = (10, 0, 0)
    assert rig.wait(0.1).valid


def test_a_transform_that_died_before_the_first_look_is_stale():
    rig = placed_rig()
    rig.transforms['map', 'cart'] = {SECOND: (10, 0, 0)}
    rig.wait(60)
    assert not rig.obstacles(at(0, frame='cart')).valid


def test_messages_wait_in_order_for_a_transform_that_is_on_its_way():
    rig = placed_rig()
    rig.transforms['map', 'cart'] = {1: (10, 0, 0)}
    rig.obstacles(at(5))
    rig.obstacles(at(0, frame='cart', stamp=2), at(1, id=1, frame='cart', stamp=2))
    assert (rig.obstacles(at(0, id=1, action=DELETE)).valid, rig.xs) == (True, [5])
    rig.transforms['map', 'cart'][2] = (20, 0, 0)
    assert (rig.wait(0.1).valid, rig.xs) == (True, [20])


@pytest.mark.parametrize('packed', [False, True])
def test_a_transform_that_is_too_late_is_a_fault_until_it_comes(packed):
    rig = placed_rig()
    rig.transforms['map', 'cart'] = {1: (10, 0, 0)}
    if packed:
        first = rig.send(cloud([[0, 0, 0]], frame='cart', stamp=2))
    else:
        first = rig.obstacles(at(0, frame='cart', stamp=2))
    assert not first.valid
    assert (rig.wait(0.4).valid, rig.xs) == (False, [])
    rig.transforms['map', 'cart'][2] = (20, 0, 0)
    assert (rig.wait(0.1).valid, rig.xs) == (True, [20])


def test_the_robots_own_frame_works_without_tf_at_the_messages_stamp():
    rig = Rig()
    assert not rig.obstacles(at(2, frame='base_link', stamp=15)).valid
    rig.locate(0, yaw=0, stamp=10, latched=False)
    assert not rig.outlook.valid
    assert rig.locate(4, yaw=np.pi * 2 / 3, stamp=20, latched=False).valid
    np.testing.assert_allclose(rig.layer.ellipsoids.center, [[3, np.sqrt(3), 0]])
    assert not rig.obstacles(at(2, frame='base_link', stamp=5)).valid


def test_nothing_is_placed_by_a_stale_pose():
    rig = Rig()
    rig.locate(0, latched=False)
    rig.wait(3)
    rig.obstacles(at(2, frame='base_link'))
    assert rig.xs == []
    assert rig.locate(5, latched=False).valid
    assert rig.xs == [7]


def test_a_mounted_sensor_rides_on_the_pose_topic():
    rig = Rig()
    rig.transforms['base_link', 'laser'] = {0: (1, 0, 0)}
    rig.locate(10, yaw=np.pi)
    assert rig.obstacles(at(2, frame='laser')).valid
    assert rig.xs == [7]


def test_a_jump_back_distrusts_live_inputs_and_keeps_their_obstacles():
    rig = placed_rig()
    rig.obstacles(at(3))
    rig.send(cloud([[4, 0, 0]]), latched=True)
    rig.world.time_jumped_back()
    assert (rig.wait().valid, rig.xs) == (False, [3, 4])
    assert rig.obstacles().valid


def test_simulated_time_may_start_late_pause_and_jump_back():
    timeline, seen = Timeline(), []
    for steady, stamp in enumerate([0, 900, 901, 901, 901, 5, 7]):
        jumped = timeline.advance(steady, stamp * SECOND, simulated=True)
        seen.append((timeline.now.seconds, jumped))
    assert [seconds for seconds, _ in seen] == [0, 0, 1, 1, 1, 1, 3]
    assert [i for i, (_, jumped) in enumerate(seen) if jumped] == [5]


def test_a_step_of_the_wall_clock_ages_nothing():
    timeline = Timeline()
    for steady, stamp in [(50, 1000), (51, 9000), (52, 10)]:
        timeline.advance(steady, stamp * SECOND, simulated=False)
    assert timeline.now.seconds == 2
