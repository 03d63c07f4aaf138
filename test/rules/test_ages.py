"""Silence, backlogs and clocks that disagree; and how far things move while they age."""

import numpy as np
import pytest
from builders import CLEAR, EPOCH, SECOND, TEXT, Rig, at, cloud, covered, placed_rig, semi_axes

from mvoe_ros.timing.timeline import Arrival, Now, Timeline

INPUTS = ['markers', 'cloud', 'odom', 'tf', 'robot']


def rig_for(kind):
    """Return a rig that is sound but for one input, and a function that sends that one."""
    rig = placed_rig() if kind not in ('odom', 'tf') else Rig()
    rig.send(cloud([]), latched=True) if kind != 'cloud' else None
    return rig, {
        'markers': lambda stamp: rig.obstacles(at(9, stamp=stamp)),
        'cloud': lambda stamp: rig.send(cloud([[9, 0, 0]], stamp=stamp)),
        'odom': lambda stamp: rig.locate(stamp=stamp, latched=False),
        'tf': lambda stamp: rig.tf('map', 'base_link', stamp=stamp),
        'robot': lambda stamp: rig.robot(at(0, frame='base_link', stamp=stamp), latched=False),
    }[kind]


def behind(rig, seconds):
    return rig.stamp - round(seconds * SECOND)


@pytest.mark.parametrize('kind', INPUTS)
@pytest.mark.parametrize('clock', [0, 30, -30, -900])
@pytest.mark.parametrize('pace', [0.3, 1])
def test_a_growing_backlog_goes_stale_whatever_the_senders_clock(kind, clock, pace):
    rig, send = rig_for(kind)
    valid = [send(behind(rig, (1 - pace) * t - clock)).valid for t in rig.ticks(4)]
    assert valid == [(1 - pace) * t < 2 for t in np.arange(40) / 10]
    assert ('stamps have stopped or fallen behind' in rig.faults) == (pace < 1)
    assert ('lag' in rig.warnings) == (clock < 0 and pace == 1 and kind != 'tf')


@pytest.mark.parametrize('kind', INPUTS)
def test_stamps_that_tick_and_then_freeze_are_stale(kind):
    rig, send = rig_for(kind)
    for t in rig.ticks(6):
        assert send(behind(rig, max(t - 3, 0))).valid == (t < 5.05)
    assert send(rig.stamp).valid


@pytest.mark.parametrize('kind', INPUTS)
def test_fixed_shapes_may_repeat_their_stamps_but_a_pose_may_not(kind):
    rig, send = rig_for(kind)
    for i, _ in enumerate(rig.ticks(6)):
        send(SECOND + i % 7)
    assert rig.snapshot.valid == (kind not in ('odom', 'tf'))


@pytest.mark.parametrize('kind', INPUTS)
@pytest.mark.parametrize('step', [0.5, 5, 500, -5])
@pytest.mark.parametrize('period', [0.05, 0.5])
def test_a_clock_that_steps_is_trusted_again_within_seconds(kind, step, period):
    rig, send = rig_for(kind)
    for t in rig.ticks(10, period):
        snapshot = send(behind(rig, step * (t > 3)))
        assert snapshot.safe or (step > 0 and 3 < t < 5.1)
    for t in rig.ticks(4, period):
        send(behind(rig, step + 0.8 * t))
    assert not rig.snapshot.valid


@pytest.mark.parametrize('kind', INPUTS)
@pytest.mark.parametrize('glitch', [-1000, 1000])
def test_one_wild_stamp_does_no_lasting_harm(kind, glitch):
    rig, send = rig_for(kind)
    for i, t in enumerate(rig.ticks(5)):
        assert send(behind(rig, glitch * (i == 20) * 0.9)).safe or t == 2


@pytest.mark.parametrize('news', [CLEAR, at(0, id=5, type=TEXT), at(9, id=1)])
@pytest.mark.parametrize('alone', [False, True])
def test_nothing_else_that_is_stamped_now_hides_a_backlog(news, alone):
    rig = placed_rig()
    for i, t in enumerate(rig.ticks(30)):
        stamp, fresh = behind(rig, min(0.9 * t, 20)), news | {'stamp': rig.stamp}
        is_shape = news['id'] == 1
        if i == 250 and alone:
            assert rig.obstacles(fresh).valid == is_shape
        with_it = [fresh] if not alone and (i == 250 or not is_shape) else []
        valid = rig.obstacles(*with_it, at(9, stamp=stamp)).valid
        assert not valid or t < 2.3 or (is_shape and i == 250)


def test_a_simulated_clock_that_comes_late_for_a_while_does_no_lasting_harm():
    rig, send = rig_for('odom')
    for i in range(100):
        rig.time = 3.0 if 30 < i < 60 else i / 10
        assert send(EPOCH + i * SECOND // 10).safe


def test_a_deleteall_shows_a_backlog_that_was_there_from_the_start():
    rig = placed_rig()
    for _ in rig.ticks(1):
        assert not rig.obstacles(CLEAR | {'stamp': rig.stamp}, at(9, stamp=behind(rig, 20))).valid


def test_a_step_of_the_clock_does_not_hide_a_backlog():
    rig, send = rig_for('markers')
    for t in rig.ticks(12):
        assert not send(behind(rig, min(0.9 * t, 4) + 5 * (t > 6))).valid or t < 2.3


def test_a_tracker_that_catches_up_with_an_empty_world_is_valid_again():
    rig = placed_rig()
    for t in rig.ticks(4):
        rig.obstacles(at(9, stamp=behind(rig, 0.9 * t)))
    assert [rig.obstacles().valid for _ in rig.ticks(3, 1)] == [False, False, True]


@pytest.mark.parametrize(
    ('seconds', 'period', 'valid'), [(5, 0.1, False), (7, 1, False), (1, 0.1, True)]
)
def test_a_latched_publisher_that_keeps_a_steady_rate_is_live(seconds, period, valid):
    rig = placed_rig()
    for _ in rig.ticks(seconds, period):
        assert rig.obstacles(at(9), latched=True).valid
    assert rig.wait(2.1).valid == valid
    rig.obstacles(at(9), latched=True)
    assert rig.wait(100).valid


def test_time_in_a_queue_counts_as_age():
    rig = placed_rig()
    rig.wait(10)
    rig.source('obstacle_cloud').receive(cloud([]), [Arrival(rig.time - 2.5, rig.time)])
    assert not rig.wait().valid


@pytest.mark.parametrize('horizon', [0, 1])
@pytest.mark.parametrize('latency', [0, 0.5])
def test_a_silent_obstacle_has_moved_on(horizon, latency):
    rig = placed_rig(horizon=horizon, max_acceleration=0)
    velocity = np.array([[-1.5, 0, 0]])
    rig.send(cloud([[3.7, 0, 0]], velocity=velocity, stamp=behind(rig, latency)))
    for t in rig.ticks(1.95, 0.05):
        gap = 2.7 - 1.5 * (t + latency + horizon)
        assert rig.snapshot.valid
        assert rig.clearance <= max(gap, 0) + 1e-9
        assert rig.snapshot.safe or gap < 0.7


def test_an_obstacle_whose_tracker_is_overdue_may_have_changed_course():
    rig = placed_rig()
    for _ in rig.ticks(1):
        assert rig.send(cloud([[1.1, 0, 0]], velocity=np.zeros((1, 3)))).safe
    assert (rig.wait(0.6).valid, rig.snapshot.safe) == (True, False)


@pytest.mark.parametrize('packed', [False, True])
@pytest.mark.parametrize('latched', [False, True])
def test_obstacles_with_no_velocity_grow_at_the_stated_top_speed(packed, latched):
    rig = placed_rig(obstacle_max_speed=1.5, horizon=0.2)
    rig.send(cloud([[9, 0, 0]]), latched=latched) if packed else rig.obstacles(
        at(9), latched=latched
    )
    rig.wait(1)
    np.testing.assert_allclose(semi_axes(rig.layer.ellipsoids), 0.5 + 1.5 * (1.2 - latched))
    assert covered(rig.bounds, [[8 - 1.5 * (1.2 - latched), 0, 0]])


def test_without_a_top_speed_they_stand_still_and_are_not_solved_again():
    rig = placed_rig()
    for _ in rig.ticks(1):
        before = rig.obstacles(at(1.01))
    assert (rig.wait(1.5) is before, before.safe) == (True, True)


def test_a_jump_back_distrusts_live_inputs_and_keeps_their_obstacles():
    rig = placed_rig()
    rig.obstacles(at(3))
    rig.send(cloud([[4, 0, 0]]), latched=True)
    rig.world.time_jumped_back()
    assert (rig.wait().valid, rig.xs) == (False, [3, 4])
    assert rig.obstacles().valid


def test_a_jump_back_distrusts_tf_until_it_is_heard():
    rig = Rig()
    rig.obstacles(latched=True)
    assert rig.tf('map', 'base_link', 5).valid
    rig.world.time_jumped_back()
    assert not rig.wait().valid
    assert rig.tf('map', 'base_link', 1, stamp=SECOND).position[0] == 1
    assert rig.snapshot.valid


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


def test_a_dead_clock_is_told_from_a_pause_by_the_stamps():
    rig = Rig()
    rig.obstacles()
    for ahead in (0, 3):
        rig.locate(stamp=behind(rig, -ahead), latched=False)
        rig.world.context.now = Now(rig.time, rig.stamp, stalled=True)
        assert ('stands still' in ' '.join(rig.world.update().report.faults)) == bool(ahead)


@pytest.mark.parametrize('step', [0.5, 1, 3, 8])
def test_a_trackers_clock_that_steps_back_on_a_drive_hides_no_contact(step):
    rig, valid = Rig(), []
    for t in rig.ticks(8):
        rig.tf('map', 'base_link', t)
        stamp = behind(rig, step * (t > 2.95))
        snapshot = rig.obstacles(at(0.9, frame='base_link', stamp=stamp))
        assert not snapshot.safe or 2.95 < t < 3.05
        valid.append(snapshot.valid)
    assert all(valid[50:])
