"""The guard in closed loop."""

import numpy as np
import pytest
from bases import Base, Drive
from builders import cloud
from closed_loop import BARN_AREA, ROOM_AREA, Simulation, barn, drive, ram, room_with_posts, wall
from courses import COURSES, ambush, pursuit, time_on, with_posts
from swapping import swap


@pytest.mark.long
@pytest.mark.parametrize('world', ['barn', 'posts'])
def test_a_driver_that_steers_at_obstacles_hits_them_only_without_the_guard(world):
    obstacles, area = (
        (barn(150), BARN_AREA) if world == 'barn' else (room_with_posts(0), ROOM_AREA)
    )
    simulation = Simulation(obstacles)
    assert ram(simulation, 0, area, guarded=False)[0]
    collided, gaps, _ = zip(*(ram(simulation, seed, area) for seed in range(2)), strict=True)
    assert not any(collided)
    assert min(gaps) < 0.2


def test_full_speed_down_a_corridor_a_close_stop_and_the_way_back():
    simulation = Simulation([wall(4, -0.4, 12, 0.1), wall(4, 0.4, 12, 0.1), wall(5.05, 0, 0.1, 1)])
    simulation.start(0, 0, 0)
    speeds = iter([1.0] * 160 + [-0.3] * 20)
    wide = {'robot.footprint': '[[0.21, 0.2], [0.21, -0.2], [-0.21, -0.2], [-0.21, 0.2]]'}
    log = [
        (s, simulation.pose[0]) for s in drive(simulation, lambda: (next(speeds), 0), 180, **wide)
    ]
    shares, gaps = np.array(log).T[0], 5 - 0.21 - np.array(log).T[1]
    assert (shares[gaps > 0.9] == 1).all()
    assert 0 < gaps.min() < 0.1
    assert gaps[-1] > gaps.min() + 0.15


@pytest.mark.long
def test_robots_that_swap_places_never_touch_though_messages_are_lost():
    assert swap(0, seconds=6, guarded=False)[0] < 0
    least, arrived, _ = swap(0)
    assert (least > 0, arrived) == (True, 8)


@pytest.mark.parametrize('seed', range(16))
def test_a_post_where_the_base_would_come_to_rest_is_touched_only_without_the_guard(seed):
    assert ambush(seed, guarded=False) == 0
    assert ambush(seed) > 0.015


@pytest.mark.parametrize('ramp', ['axes', 'vector'])
@pytest.mark.parametrize('post', [0.9 + 0.36j, 1.2 + 0.5j, 1.4 + 0.9j])
def test_an_omnidirectional_base_that_is_told_to_go_sideways_misses_the_post(ramp, post):
    drive = Drive(Base('omnidirectional', ramp)).hold([1, 0, 0, 0], 2.5)
    with_posts(drive, drive.base.place + post).hold([0, 1, 0, 0], 4)
    assert drive.least_gap > 0.015


@pytest.mark.parametrize('kind', ['differential', 'car'])
def test_a_base_whose_turn_fades_does_not_brake_into_a_post_outside_its_circle(kind):
    drive = Drive(Base(kind, turn_brake=1.0, brisk=100, steering_rate=1.0))
    with_posts(drive, 1 + 1.88j).hold([1, 0, 0, 1], 6)
    assert drive.least_gap > 0.015
    assert drive.base.yaw > 2


@pytest.mark.long
@pytest.mark.parametrize('course', COURSES)
def test_a_free_course_takes_no_longer_when_slow_and_little_longer_when_fast(course):
    for speed, allowed in ((0.5, 1), (1, 1.25)):
        assert time_on(course, speed) <= allowed * time_on(course, speed, guarded=False)


@pytest.mark.parametrize('habits', [{}, {'ramp': 'scaled'}, {'snaps': 'speed', 'delay': 0}])
@pytest.mark.parametrize('twist', [True, False])
def test_before_a_wall_the_robot_eases_off(habits, twist):
    drive = Drive(Base(**habits), [(4, -3, 4, 3)])
    drive.odometry = lambda velocity: velocity if twist else None
    shares = np.array(drive.hold(pursuit([0.05j, 1, 9], 1), 7.5).shares)
    assert shares.max() == 1 and np.abs(np.diff(shares)).max() < 0.15
    assert 0.04 < 3.7 - drive.base.place.real < 0.12


CORRIDOR = [(-30, y, 30, y) for y in (-0.5, 0.5)]


@pytest.mark.parametrize('phase', [0, 1.57, 3.14])
def test_the_sway_of_a_legged_base_does_not_stop_it_in_a_corridor(phase):
    drive = Drive(Base(turn_brake=2.0), CORRIDOR)
    drive.sway = lambda t: (0.012 * np.sin(4 * np.pi * t), 0.0244 * np.sin(4 * np.pi * t + phase))
    assert np.mean(np.array(drive.hold([1, 0, 0, 0], 5).shares) < 0.9) < 0.05


@pytest.mark.parametrize('flaw', ['world', 'unsigned', ''])
def test_a_twist_that_contradicts_the_poses_is_named_and_not_used(flaw):
    base, turn = Base(), np.exp(1j)
    ends = (np.reshape(CORRIDOR, (2, 2, 2)) @ [1, 1j]) * turn
    drive, base.yaw = Drive(base, [(a.real, a.imag, b.real, b.imag) for a, b in ends]), 1.0
    drive.odometry = {
        'world': lambda twist: np.r_[twist[0] * turn.real, twist[0] * turn.imag, twist[2:]],
        'unsigned': np.abs,
    }.get(flaw, drive.odometry)
    assert np.mean(np.array(drive.hold([-1, 0, 0, 0], 5).shares) < 1) < 0.05
    assert ('contradicts its poses' in drive.rig.warnings) == bool(flaw)
    assert drive.rig.world.guard.situation.measurement.velocity == pytest.approx([-1, 0, 0, 0])


@pytest.mark.parametrize(('heading', 'speed'), [(0.1, 0.5), (1.57, 0.1)])
def test_a_twist_in_the_world_frame_is_found_at_a_small_angle_and_at_a_low_speed(heading, speed):
    drive = Drive(base := Base())
    base.yaw, turn = heading, np.exp(1j * heading)
    drive.odometry = lambda twist: np.r_[twist[0] * turn.real, twist[0] * turn.imag, twist[2:]]
    assert 'contradicts its poses' in drive.hold([speed, 0, 0, 0], 1.5).rig.warnings


def test_between_walls_that_may_move_the_speed_is_steady():
    drive = Drive(Base(), [(-30, y, 30, y) for y in (-1, 1)], obstacle_max_speed=1)
    shares = np.array(drive.hold([0.5, 0, 0, 0], 5).shares)
    assert 0.1 < shares.min() <= shares.max() < 1


def test_before_someone_who_comes_head_on_the_robot_eases_off_and_rests_in_time():
    drive, velocity = Drive(Base(), dimensions=2), np.array([[-1.0, 0, 0]])
    while (x := 10 - drive.base.time) - 0.25 > drive.base.place.real + 0.3:
        drive.rig.time = drive.base.time
        drive.rig.send(cloud([x, 0, 0], np.eye(3) / 16, velocity=velocity, stamp=drive.rig.stamp))
        drive.hold([1, 0, 0, 0], 0.1)
    assert np.abs(np.diff(drive.shares)).max() < 0.2
    assert drive.base.velocity == [0, 0, 0, 0]


def test_a_car_pulls_away_in_a_corridor_without_a_stop():
    drive = Drive(Base('car', radius=1.0), [(-30, y, 30, y) for y in (-0.45, 0.45)], noise=0)
    shares = drive.hold([0.8, 0, 0, 0], 3).shares
    assert min(shares) > 0.2 and shares[-1] == 1
