"""What has left a sensor's view, in guarded drives. With no memory, the robot runs into it."""

import numpy as np
import pytest
from builders import covered, raw
from seeing import Robot, box, person

WALL = [box(6, 0, 0.1, 12, 3)]


@pytest.mark.parametrize('sensor', ['camera', 'lidar', 'tilted'])
@pytest.mark.parametrize('speed', [0.2, 0.8])
def test_a_low_box_that_has_passed_under_the_view_stays_while_the_robot_waits(sensor, speed):
    for memory in (0, 2):
        robot = Robot(sensor, [box(2.2, 0.1, 0.3, 0.3, 0.15), *WALL], sensors__memory=memory)
        robot.drive(speed, 0, 1.8 / speed + 5)
        assert (robot.least_gap > 0.02) == bool(memory)
    assert robot.gap < 0.2
    assert 'the memory of sensor' in robot.decision.why


def test_a_box_of_about_the_cameras_height_stays_when_its_top_is_lost():
    robot = Robot('camera', [box(3, -0.09, 0.06, 0.16, 0.39)])
    robot.drive(0.5, 0, 9)
    assert robot.least_gap > 0.02


@pytest.mark.parametrize(('speed', 'width'), [(0.03, 0.3), (0.5, 0.03), (0.5, 3)])
def test_what_has_come_too_near_for_a_camera_stays_and_the_robot_can_back_off(speed, width):
    for memory in (0, 2):
        robot = Robot('camera', [box(0.8, 0, 0.03, width, 2), *WALL], sensors__memory=memory)
        robot.drive(0, 0, 0.7)
        robot.drive(speed, 0, 0.45 / speed + 3)
        assert (robot.least_gap > 0.02 and robot.rig.snapshot.valid) == bool(memory)
    robot.drive(-0.3, 0, 3)
    assert robot.gap > 0.5


@pytest.mark.parametrize('sensor', ['front', 'camera'])
def test_the_robot_does_not_turn_into_a_post_that_it_has_passed(sensor):
    for memory in (0, 2):
        robot = Robot(sensor, [box(1.2, 0.28, 0.04, 0.04, 1), *WALL], sensors__memory=memory)
        robot.drive(0.4, 0, 3.3)
        robot.drive(0, 0, 4)
        robot.drive(0, -0.5, 4)
        assert (robot.least_gap > 0.01) == bool(memory)
    robot.drive(0, 0.5, 0.4)
    robot.drive(0.4, 0, 3)
    assert robot.place.real > 2


@pytest.mark.long
@pytest.mark.parametrize('sensor', ['camera', 'lidar', 'front'])
@pytest.mark.parametrize('backdrop', [WALL, []], ids=['wall', 'open'])
@pytest.mark.parametrize('x', [1.5, 2])
def test_someone_who_crosses_ahead_leaves_nothing_behind(sensor, backdrop, x):
    robot = Robot(sensor, [], jitter=2e-4)
    robot.drive(0.4, 0, 9, lambda t: [*person(x, 0.8 * t - 1.2), *backdrop])
    assert robot.place.real > 3


@pytest.mark.long
@pytest.mark.parametrize('sensor', ['camera', 'lidar', 'tilted', 'front'])
@pytest.mark.parametrize('margin', [0, 0.4])
def test_someone_who_has_stopped_the_robot_and_leaves_is_gone(sensor, margin):
    robot = Robot(sensor, [*person(1.5, 0), *WALL], jitter=2e-4, safety_margin=margin)
    robot.drive(0.4, 0, 7)
    assert robot.decision.share < 0.05
    robot.drive(0.4, 0, 8, lambda t: [*person(1.5, t), *WALL])
    assert robot.place.real > 2


@pytest.mark.parametrize('sensor', ['camera', 'lidar', 'tilted'])
def test_a_box_that_was_taken_away_unseen_goes_once_the_robot_has_backed_off(sensor):
    robot = Robot(sensor, [box(2.2, 0, 0.2, 0.3, 0.15), *WALL])
    robot.drive(0.5, 0, 6)
    robot.boxes = WALL
    robot.drive(0.5, 0, 3)
    assert robot.place.real < 1.8
    robot.drive(-0.5, 0, 4.5)
    robot.drive(0.5, 0, 8)
    assert robot.place.real > 2.5


@pytest.mark.parametrize('sensor', ['camera', 'lidar'])
def test_someone_who_passes_a_remembered_box_does_not_take_it_along(sensor):
    low = [box(2.2, 0, 0.1, 0.1, 0.15), *WALL]
    robot = Robot(sensor, low)
    robot.drive(0.5, 0, 5)
    robot.drive(0.5, 0, 6, lambda t: [*person(2.45, 0.5 * t - 1), *low])
    assert robot.least_gap > 0.02


@pytest.mark.long
@pytest.mark.parametrize('sensor', ['camera', 'lidar'])
@pytest.mark.parametrize('cloud', ['raw', 'open', 'voxels', 'floorless'])
@pytest.mark.parametrize('speed', [0, 0.4])
def test_someone_who_walks_into_the_blind_range_is_there_until_they_leave(sensor, cloud, speed):
    robot, x, backdrop = Robot(sensor, []), 0.62 + 2.8 * speed, WALL * (cloud != 'open')
    robot.voxel, robot.floor = {'voxels': 0.1, 'floorless': 0.05}.get(cloud), cloud != 'floorless'
    robot.least = 0.5 if sensor == 'camera' else 0.9
    robot.drive(speed, 0, 2.5, lambda t: [*person(max(x + 2.4 - t, x), 0), *backdrop])
    robot.drive(0.4, 0, 5, lambda t: [*person(x, 0.04 * np.sin(3 * t)), *backdrop])
    assert robot.least_gap > 0.01
    robot.drive(0.4, 0, 6, lambda t: [*person(x, t), *backdrop])
    assert robot.place.real > x + 0.5


@pytest.mark.parametrize('x', [1.58, 1.64, 1.7])
def test_feet_that_have_passed_under_the_view_go_with_their_owner(x):
    robot = Robot('camera', [])
    robot.least = 0.5
    robot.drive(0.4, 0, 4, lambda t: [*person(max(x + 2.4 - t, x), 0), *WALL])
    robot.drive(0.4, 0, 3.5, lambda t: [*person(x, t), *WALL])
    assert robot.least_gap > 0.01 and robot.place.real > x


@pytest.mark.parametrize('sensor', ['camera', 'lidar', 'front'])
def test_a_door_that_opens_right_before_the_sensor_is_gone(sensor):
    robot = Robot(sensor, [box(1.5, 0, 0.05, 0.9, 2), *WALL], sensors__sweep_time=0)
    robot.drive(0.4, 0, 6)
    assert robot.gap < 0.25
    robot.drive(0.4, 0, 6, lambda t: [box(1.5, t, 0.05, 0.9, 2), *WALL])
    assert robot.place.real > 2


def test_a_camera_that_sees_only_the_floor_behind_someone_close_sees_them_leave():
    robot = Robot('camera', person(1.5, 0), sensors__sweep_time=0)
    robot.mount, robot.most = (0.28, 0, 0.35, *robot.mount[3:]), 3
    robot.rig.set(sensors__mounts=[' '.join(map(str, ('eye', *robot.mount)))])
    robot.drive(0.5, 0, 5)
    robot.drive(0.5, 0, 5, lambda t: person(1.5, t))
    assert robot.place.real > 2


def test_a_rack_that_is_seen_through_between_its_boards_stays():
    boards = [box(1.5, 0, 0.3, 1, z) for z in (0.3, 0.55, 0.8)]
    for board in boards:
        board[0, 2] = board[1, 2] - 0.02
    robot = Robot('camera', [*boards, *WALL])
    robot.drive(0.3, 0, 8)
    assert robot.least_gap > 0.01


def test_what_is_hidden_from_a_resting_camera_has_not_left():
    low = [box(2.3, 0, 0.4, 0.2, 0.1), *WALL]
    robot = Robot('camera', low, sensors__sweep_time=0)
    robot.drive(0.5, 0, 2.6)
    robot.drive(0, 0, 2)
    before = robot.rig.clearance
    robot.drive(0, 0, 0.3, lambda t: [box(robot.place.real + 0.58, 0, 0.01, 2, 1), *low])
    robot.drive(0, 0, 1, lambda t: low)
    assert robot.rig.clearance == pytest.approx(before, abs=0.01) and before < robot.gap


def test_a_camera_that_turns_to_a_near_wall_is_blocked_ahead_and_can_back_off():
    robot = Robot('camera', [box(0, 0.55, 9, 0.1, 2)], sensors__sweep_time=0)
    robot.drive(0, 0.5, 3.2)
    robot.drive(0.3, 0, 3)
    assert (robot.rig.snapshot.valid, robot.least_gap > 0.02) == (True, True)
    robot.drive(-0.3, 0, 2)
    assert robot.gap > 0.4 and robot.rig.snapshot.safe


@pytest.mark.long
@pytest.mark.parametrize('voxel', [0, 0.05])
@pytest.mark.parametrize('gap', [0.03, 0.06, 0.12])
def test_a_look_between_someones_legs_does_not_clear_them(voxel, gap):
    def legs(y):
        return [*(box(1.5, y + s * (gap + 0.12) / 2, 0.12, 0.12, 0.9) for s in (-1, 1)), *WALL]

    robot = Robot('camera', legs(0), sensors__sweep_time=0)
    robot.voxel = voxel
    robot.drive(0.5, 0, 6)
    assert robot.least_gap > 0.02
    robot.drive(0.5, 0, 4, legs)
    assert robot.place.real > 2


def test_a_resting_camera_that_goes_blank_before_something_near_goes_stale():
    robot = Robot('camera', [box(1, 0, 0.1, 0.4, 1)])
    robot.drive(0, 0, 1)
    robot.message = lambda: raw(np.full((5000, 3), np.nan), 'eye')
    robot.drive(0, 0, 2.1)
    assert 'blank' in robot.rig.faults


def test_a_small_cloud_is_believed_half_a_second_after_it_empties():
    robot = Robot('camera', [])
    for depth, seconds in ((1.5, 1), (5, 0.7)):
        robot.message = lambda d=depth: raw([[0, 0, 6], [0.01 * d**2, 0, d]], 'eye')
        robot.drive(0, 0, seconds)
    assert robot.rig.snapshot.safe and robot.rig.clearance > 4


def test_a_speckle_at_the_edge_of_the_view_is_not_held():
    robot = Robot('camera', WALL)
    robot.drive(0.1, 0, 1)
    clean = robot.message
    robot.message = lambda: raw([*np.transpose(clean().axes), [0, 0.274, 0.5]], 'eye')
    robot.drive(0.1, 0, 0.1)
    robot.message = clean
    robot.drive(0.1, 0, 1)
    assert robot.rig.clearance < 0.5
    robot.drive(0.1, 0, 1.5)
    assert robot.rig.clearance > 4


def test_what_is_remembered_keeps_the_uncertainty_of_its_sweep():
    robot = Robot('lidar', [box(3, 0, 0.2, 0.3, 0.15)])
    robot.drive(1, 0, 2)
    robot.drive(0, 0, 4)
    assert robot.gap - 0.15 < robot.rig.clearance < robot.gap - 0.08


def test_a_new_height_band_applies_to_what_is_remembered():
    robot = Robot('camera', [box(1.2, 0, 0.2, 0.3, 0.15)])
    robot.drive(0.5, 0, 4)
    assert covered(robot.rig.bounds, [1.1, 0]).all()
    robot.rig.set(height_band=[0.2, 2])
    assert robot.rig.clearance == np.inf
