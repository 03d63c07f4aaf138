"""A thing that is too near to be measured may keep coming, at obstacle_max_speed."""

import numpy as np
import pytest
from builders import cast, placed_rig, scan
from seeing import Robot, box

ANGLES = -np.pi + np.arange(360) * np.pi / 180
ROOM = [(-3, -2, 4, -2), (4, -2, 4, 2.5), (4, 2.5, -3, 2.5), (-3, 2.5, -3, -2)]
WALL = [box(6, 0, 0.1, 12, 3)]
# The bumper is 0.1 m ahead of the scanner, which measures from 0.5 m on.
BUMPER, LEAST, LEG = 0.1, 0.5, 0.05
FOOTPRINT = '[[0.1, 0.3], [0.1, -0.3], [-0.6, -0.3], [-0.6, 0.3]]'


def rig_for(speed):
    return placed_rig(
        obstacle_topics=['scan'],
        dimensions=2,
        fixed_frame='map',
        robot__footprint=FOOTPRINT,
        obstacle_max_speed=speed,
    )


def see(rig, x, legs, yaw=0.0):
    """With a `yaw`, the robot and all that it sees are turned by that in the map."""
    rig.locate(x * np.cos(yaw), x * np.sin(yaw), yaw=yaw)
    ranges = cast((x, 0), ANGLES, [(*leg, LEG) for leg in legs], ROOM)
    return rig.send(scan(np.where(ranges < LEAST, np.inf, ranges), range_min=LEAST), 'scan')


@pytest.mark.parametrize('speed', [0.1, 0.4, 1.0])
@pytest.mark.parametrize('pause', [0, 1])
def test_the_clearance_is_never_more_than_that_of_a_leg_that_walks_in(speed, pause):
    rig, start = rig_for(speed), LEAST + LEG + 0.01
    for t in rig.ticks(0.3 + pause + 0.5 / speed + 3):
        x = max(start - speed * max(t - 0.3 - pause, 0), BUMPER + LEG - 0.01)
        snapshot = see(rig, 0, [(x, 0)])
        assert snapshot.valid
        assert rig.clearance <= max(x - LEG - BUMPER, 0) + 1e-3
    assert not snapshot.safe


@pytest.mark.parametrize('yaw', [0, 2])
def test_it_comes_by_the_shortest_way_and_no_faster_than_stated(yaw):
    rig = rig_for(0.1)
    for t in rig.ticks(2.5):
        # It vanishes 0.45 m ahead, and 0.25 m to the side. The scanner then has a hole there.
        see(rig, 0, [(0.5 if t < 0.5 else 0.42, 0.25)], yaw)
    assert 0.35 - 0.1 * 2.1 - 0.06 < rig.clearance <= 0.35 - 0.1 * 1.9


def test_backing_off_a_little_does_not_forget_it_and_backing_off_further_does():
    rig = rig_for(0.4)
    for t in rig.ticks(2):
        see(rig, 0, [(max(0.6 - 0.4 * t, 0.17), 0)])
    for _ in rig.ticks(3):
        see(rig, -0.2, [(0.17, 0)])
        assert rig.clearance <= 0.22
    for _ in rig.ticks(0.3):
        see(rig, -0.6, [(0.17, 0)])
    assert rig.clearance > 0.5


def test_the_robot_is_free_once_it_has_left():
    rig = rig_for(0.4)
    for t in rig.ticks(2):
        see(rig, 0, [(max(0.6 - 0.4 * t, 0.2), 0)])
    assert not rig.snapshot.safe
    assert see(rig, 0, []).safe and rig.clearance > 1.5


@pytest.mark.parametrize('sensor', ['front', 'camera'])
def test_the_guard_does_not_drive_into_it_and_backs_away(sensor):
    robot = Robot(sensor, WALL, obstacle_max_speed=0.2)
    robot.least = 0.5
    robot.drive(0, 0, 1)
    robot.drive(0, 0, 6.5, lambda t: [box(max(1.5 - 0.2 * t, 0.4), 0, 0.1, 0.15, 2), *WALL])
    robot.drive(0.3, 0, 2)
    assert robot.least_gap > 0.04
    robot.drive(-0.3, 0, 3)
    assert robot.gap > 0.7 and robot.rig.snapshot.safe


@pytest.mark.parametrize('sensor', ['front', 'tilted', 'camera'])
def test_a_box_in_plain_view_does_not_come_on(sensor):
    robot = Robot(sensor, [box(0.8, 0, 0.2, 0.4, 1), *WALL], jitter=2e-4, obstacle_max_speed=0.5)
    robot.drive(0, 0, 2)
    assert robot.rig.clearance > 0.3


def gap_to(leg):
    """The true distance from the robot's rectangle to a leg."""
    return np.hypot(max(leg[0] - BUMPER, -0.6 - leg[0], 0), max(abs(leg[1]) - 0.3, 0)) - LEG


@pytest.mark.xfail(strict=True, raises=AssertionError, reason='the known fault in docs/promise.md')
@pytest.mark.parametrize('speed', [0.2, 0.5, 1.0, 1.5])
@pytest.mark.parametrize('seed', range(8))
def test_a_leg_that_slants_and_sidesteps_is_not_forgotten(speed, seed):
    rng, rig = np.random.default_rng(seed), rig_for(speed)
    inside = [rng.uniform(0.25, 0.45) * np.exp(1j * rng.uniform(-0.7, 0.7)) for _ in range(2)]
    start, end = (
        rng.uniform(0.7, 0.9) * np.exp(1j * rng.uniform(-1, 1)),
        BUMPER + LEG - 0.01 + 1j * rng.uniform(-0.25, 0.25),
    )
    path = np.array([start, *inside, end])
    times = 0.3 + np.append(0, np.abs(np.diff(path)).cumsum()) / speed
    for t in rig.ticks(times[-1] + 1.5):
        place = np.interp(t, times, path)
        snapshot = see(rig, 0, [leg := (place.real, place.imag)])
        assert snapshot.valid
        assert rig.clearance <= max(gap_to(leg), 0) + 1e-3
    assert not snapshot.safe
    assert see(rig, 0, []).safe and rig.clearance > 1.5
