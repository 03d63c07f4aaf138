"""A tilted scanner holds what a level one would, and lets go of what a level one would."""

import numpy as np
import pytest
from builders import Rig, cast, scan
from scipy.spatial.transform import Rotation
from seeing import Robot, box, person, rays

WALL = [box(6, 0, 0.1, 12, 3)]
PITCHES = [-0.1, 0.07, 0.2, 0.44]
ANGLES = np.radians(np.arange(-90, 91))


def pitched(pitch, boxes, half_view=90, **parameters):
    """A robot whose scanner looks down by that many radians."""
    robot = Robot('tilted', boxes, **parameters)
    robot.remount((0.25, 0, 0.45, 0, pitch, 0), rays(range(-half_view, half_view + 1), [0]))
    return robot


@pytest.mark.parametrize('pitch', PITCHES)
@pytest.mark.parametrize('half_view', [60, 90])
def test_the_robot_does_not_turn_into_a_post_that_has_left_the_view(pitch, half_view):
    robot = pitched(pitch, [box(1.2, 0.28, 0.04, 0.04, 1), *WALL], half_view)
    robot.drive(0.4, 0, 3.3)
    robot.drive(0, 0, 4)
    assert robot.rig.clearance < robot.gap + 0.01
    robot.drive(0, -0.5, 4)
    assert robot.least_gap > 0.01
    robot.drive(0, 0.5, 0.4)
    robot.drive(0.4, 0, 3)
    assert robot.place.real > 2


@pytest.mark.parametrize('pitch', PITCHES)
@pytest.mark.parametrize('speed', [0.2, 0.6])
def test_a_post_in_the_blind_range_stays_until_its_place_is_seen_empty(pitch, speed):
    robot = pitched(pitch, [box(1.5, 0, 0.04, 0.04, 1), *WALL])
    robot.least = 0.4
    robot.drive(speed, 0, 1.2 / speed + 4)
    assert robot.least_gap > 0.02
    robot.boxes = WALL
    robot.drive(-0.3, 0, 4.5)
    robot.drive(0, 0, 2.1)
    robot.drive(0.4, 0, 6)
    assert robot.place.real > 1.6


@pytest.mark.parametrize('pitch', [-0.15, 0.15])
def test_on_a_ramp_a_post_is_held_while_the_robot_may_turn_into_it(pitch):
    footprint = '[[0.5, 0.2], [0.5, -0.2], [-0.5, -0.2], [-0.5, 0.2]]'
    rig = Rig(obstacle_topics=['scan'], dimensions=2, robot__footprint=footprint)
    ramp = Rotation.from_euler('y', pitch)
    for t in rig.ticks(12):
        x = min(0.4 * t, 1) + max(t - 8, 0)
        rig.locate(*ramp.apply([x, 0, 0]), orientation=ramp.as_quat())
        ranges = cast((x, 0), ANGLES, [(0.8, 0.32, 0.02)], [(-9, -2, 9, -2), (-9, 2, 9, 2)])
        rig.send(scan(ranges, ANGLES[0], np.radians(1)), 'scan')
        assert not 2 < t < 8 or 0.05 < rig.clearance < 0.106
    assert not rig.snapshot.configuration.space.collides([0.8, 0.32])


def test_a_short_post_is_held_where_the_beams_would_pass_over_it():
    robot = pitched(0.2, [box(2, 0.65, 0.04, 0.04, 0.3), *WALL], half_view=30)
    robot.drive(0.4, 0, 5)
    robot.drive(0, 0, 3)
    robot.drive(0, 0.5, np.pi)
    robot.drive(0.3, 0, 3)
    assert robot.least_gap > 0.02


@pytest.mark.long
@pytest.mark.parametrize('pitch', PITCHES)
@pytest.mark.parametrize('backdrop', [WALL, []], ids=['wall', 'open'])
def test_someone_who_stands_and_leaves_before_the_robot_comes_is_not_held(pitch, backdrop):
    robot = pitched(pitch, [])
    robot.drive(0.3, 0, 12, lambda t: [*person(2, t - np.clip(t, 1, 2.5)), *backdrop])
    assert robot.place.real > 2


@pytest.mark.parametrize(
    ('pitch', 'speed', 'low_box'),
    [
        # Only one or two scans meet the top.
        (0.202, 0.689, box(3.287, -0.122, 0.122, 0.29, 0.143)),
        (0.193, 0.677, box(3.279, 0.13, 0.084, 0.376, 0.23)),
        (0.232, 0.725, box(2.813, 0.032, 0.132, 0.066, 0.198)),
        # The beams are far along the top before they have risen clear of its front edge.
        (0.2, 0.835, box(2.943, -0.198, 0.421, 0.289, 0.272)),
        (0.1, 0.709, box(5.121, -0.04, 0.693, 0.161, 0.257)),
    ],
)
def test_a_low_box_is_held_however_far_the_beams_move_between_scans(pitch, speed, low_box):
    robot = pitched(pitch, [low_box], half_view=120)
    robot.drive(speed, 0, low_box[0, 0] / speed + 4)
    assert 0.02 < robot.least_gap < 0.3


@pytest.mark.parametrize(('ahead', 'across'), [(0, 1.4), (0.1, 1.2), (0.4, 1.2), (-0.2, 0.9)])
def test_someone_who_crosses_the_beams_is_not_taken_for_a_low_box(ahead, across):
    robot = pitched(0.2, [], half_view=120)
    robot.drive(0.35, 0, 10, lambda t: person(2.2 + ahead * (t - 1.5), across * (t - 1.5)))
    assert robot.place.real > 2.5
