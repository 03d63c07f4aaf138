"""Frames at a stamp, transforms that come late, and clocks that pause or jump."""

import numpy as np
import pytest
from builders import DELETE, SECOND, Rig, at, cloud, placed_rig

from mvoe_ros.context.timeline import Now, Timeline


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
    assert not rig.snapshot.valid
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


@pytest.mark.parametrize(('lateness', 'valid'), [(2, True), (6, False)])
def test_a_short_lifetime_is_not_used_up_by_waiting(lateness, valid):
    rig, seen = placed_rig(), set()
    known = rig.transforms['map', 'cam'] = {}
    for tick in range(10, 40):
        known[(tick - lateness) * SECOND // 10] = (0, 0, 0)
        rig.time = tick / 10
        snapshot = rig.obstacles(at(0, frame='cam', stamp=tick * SECOND // 10, lifetime=0.15))
        seen |= {(snapshot.valid, snapshot.safe)} if tick > 20 else set()
    assert seen == {(valid, False)}


@pytest.mark.parametrize('clock', [1, 10**6])
@pytest.mark.parametrize('pace', [0, 0.3, 1])
def test_a_pose_whose_stamps_stop_or_fall_behind_is_stale(clock, pace):
    rig = Rig()
    rig.time = 10**6 + 0.1
    rig.obstacles(latched=True)
    for tick in range(40):
        rig.locate(stamp=round((clock + pace * tick / 10) * SECOND), latched=False)
        rig.wait(0.1)
    assert rig.snapshot.valid == rig.world.located == (pace == 1)
    assert ('stamps have stopped or fallen behind' in rig.faults) == (pace < 1)
    assert bool(rig.snapshot.report.warnings) == (clock == 1 and pace == 1)


@pytest.mark.parametrize(('pace', 'valid'), [(0, True), (0.3, False), (1, True)])
def test_obstacles_may_repeat_a_stamp_but_not_fall_behind(pace, valid):
    rig = placed_rig()
    for tick in range(40):
        rig.wait(0.1)
        rig.send(cloud([[3, 0, 0]], stamp=1 + round(pace * tick / 10 * SECOND)))
    assert rig.snapshot.valid == valid


def test_a_dead_clock_is_told_from_a_pause_by_the_stamps():
    rig, stalled = Rig(), Now(100.0, 100 * SECOND, stalled=True)
    rig.time = 100.0
    rig.obstacles()
    rig.locate(stamp=100 * SECOND, latched=False)
    assert rig.world.update(stalled).safe
    rig.locate(stamp=103 * SECOND, latched=False)
    assert 'stands still' in rig.world.update(stalled).report.faults[0]
