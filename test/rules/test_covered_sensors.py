"""Something within a sensor's blind range covers more and more of its view."""

import numpy as np
import pytest
from builders import Rig, cast, placed_rig, scan
from seeing import Robot, box

ANGLES = -np.pi + np.arange(360) * np.pi / 180
ROOM = np.array([(-3, -2, 4, -2), (4, -2, 4, 2.5), (4, 2.5, -3, 2.5), (-3, 2.5, -3, -2)])
POST = (0.6, 0, 0.05)
SMALL = {'obstacle_topics': ['scan'], 'dimensions': 2, 'robot__semi_axes': [0.15, 0.15]}


def covered(ranges, degrees, start=-6, code=np.inf):
    """A scan of a full turn, with no answer for that many degrees from `start` on."""
    return scan(np.where((np.arange(360) - 180 - start) % 360 < degrees, code, ranges))


@pytest.mark.parametrize('code', [np.inf, 0])
@pytest.mark.parametrize('size', [1, 3], ids=['room', 'hall'])
@pytest.mark.parametrize(
    ('degrees', 'seconds'), [(360, 1), (360, 3), (180, 1), (70, 1), (40, 0.1)]
)
def test_what_stands_behind_a_cover_stays(degrees, seconds, size, code):
    rig, ranges = placed_rig(**SMALL), cast((0, 0), ANGLES, [POST], ROOM * size)
    for t in rig.ticks(seconds + 3.5):
        rig.send(covered(ranges, degrees * np.clip((t - 1) / seconds, 0, 1), code=code), 'scan')
        assert rig.clearance < 0.41
    assert rig.snapshot.valid == (degrees < 360)
    # The post has left meanwhile.
    assert rig.send(scan(cast((0, 0), ANGLES, [], ROOM * size)), 'scan').safe
    assert rig.clearance > 1.7


@pytest.mark.parametrize('start', [-6, -45, -84])
def test_a_robot_that_drives_on_with_a_cover_keeps_what_is_behind_it(start):
    rig = Rig(**SMALL)
    for t in rig.ticks(6):
        rig.locate(x := 0.3 * t - 1.6)
        ranges = cast((x, 0), ANGLES, [POST], ROOM)
        rig.send(covered(ranges, 90 * np.clip(t - 1, 0, 1), start), 'scan')
        assert rig.clearance < 0.41 - x


@pytest.mark.long
@pytest.mark.parametrize('sensor', ['camera', 'lidar', 'front'])
def test_a_robot_with_half_of_its_view_covered_stops_before_a_box(sensor):
    robot = Robot(sensor, [box(1.8, 0.15, 0.2, 0.2, 1), box(4, 0, 0.1, 12, 3)])
    robot.drive(0, 0, 1)
    seeing, start = robot.message, robot.rig.time
    is_camera = sensor == 'camera'
    left = np.arctan2(*(robot.rays[:, [0, 2]] * [-1, 1] if is_camera else robot.rays[:, 1::-1]).T)

    def half_covered():
        message = seeing()
        for values in [message.ranges] if sensor == 'front' else message.axes:
            values[(left >= 0) & (left < np.pi / 2 * (robot.rig.time - start))] = np.nan
        return message

    robot.message = half_covered
    robot.drive(0, 0, 2)
    robot.drive(0.4, 0, 6)
    assert robot.least_gap > 0.02


def test_what_has_left_behind_a_cover_into_open_space_goes_when_the_cover_does():
    rig, walls = placed_rig(**SMALL), [(3, 0.4, 3, 9), (3, -0.4, 3, -9)]
    for t in rig.ticks(5):
        ranges = cast((0, 0), ANGLES, [POST] * (t < 2), walls)
        rig.send(covered(ranges, 60 * (1 < t < 4)), 'scan')
        assert t > 4.45 or rig.clearance < 0.41
    assert rig.snapshot.safe and rig.clearance > 2


@pytest.mark.parametrize('speed', [0.3, 1, 2])
@pytest.mark.parametrize('length', [0.5, 4])
@pytest.mark.parametrize('distance', [0.4, 1.5])
def test_a_vehicle_that_drives_off_into_open_space_is_no_cover(speed, length, distance):
    rig = placed_rig(**SMALL)
    for t in rig.ticks(2 + 5 / speed):
        y = speed * max(t - 1, 0) - length / 2
        side, back = (distance, y, distance, y + length), (distance, y, distance + 1, y)
        assert rig.send(scan(cast((0, 0), ANGLES, [(-3, 1, 0.2)], [side, back])), 'scan').safe
    assert rig.clearance > 2.5


def test_a_crowd_that_stands_and_walks_on_in_open_space_leaves_nothing_behind():
    rng, rig = np.random.default_rng(0), placed_rig(**SMALL)
    ways = np.exp(2j * np.pi * rng.random(20))
    starts = ways * 1j * rng.uniform(0.5, 4, 20)
    for t in rig.ticks(9):
        places = starts + ways * 1.3 * max(t - 1, 0)
        rig.send(scan(cast((0, 0), ANGLES, [(p.real, p.imag, 0.2) for p in places])), 'scan')
    assert rig.snapshot.safe and rig.clearance > 6
