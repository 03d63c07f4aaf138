"""Returns from the robot itself, and sensors that move on it."""

import numpy as np
import pytest
from builders import CUBE, SECOND, Rig, at, cast, placed_rig, raw, scan
from test_description import described, move

ANGLES = -np.pi + np.arange(360) * np.pi / 180
ROOM = [(-3, -2, 4, -2), (4, -2, 4, 2.5), (4, 2.5, -3, 2.5), (-3, 2.5, -3, -2)]
BOX = [-0.8, -0.8, -1, 0.8, 0.8, 1]


def see(rig, discs=(), walls=(), x=0.0):
    rig.wait(0.1)
    rig.locate(x)
    return rig.send(scan(cast((x, 0), ANGLES, discs, [*ROOM, *walls])), 'scan')


def advice(rig):
    return rig.layer.member(rig.snapshot.nearest[0]).advice


@pytest.mark.parametrize('box', [[], BOX])
def test_swinging_legs_are_left_out_by_a_box(box):
    rig = placed_rig(obstacle_topics=['scan'], sensors__body_box=box)
    swings = 0.55 + 0.15 * np.sin(np.arange(30))
    safe = [see(rig, [(swing, 0.1, 0.03), (-0.1, -swing, 0.03)]).safe for swing in swings]
    assert all(safe) == bool(box)
    assert not box or rig.clearance > 1.4


def test_a_wall_that_the_robot_drives_into_the_box_stays():
    rig = placed_rig(obstacle_topics=['scan'], sensors__body_box=BOX)
    for x in [*np.arange(0, 0.8, 0.04), *[0.8] * 40]:
        see(rig, [(1.4, 0, 0.05)], x=x)
        assert rig.clearance == pytest.approx(0.85 - x, abs=0.03)
    see(rig, x=0.8)
    assert rig.clearance > 1.4


def test_a_box_must_rise():
    with pytest.raises(ValueError, match=r'sensors\.body_box must be'):
        Rig(sensors__body_box=[1, 0, 0, 0, 1, 1])


def test_what_is_taken_for_the_body_outside_the_outline_is_named():
    rig = placed_rig(obstacle_topics=['scan'])
    see(rig, [(0.3, 0, 0.02), (0, 0.508, 0.008)])
    assert rig.warnings == ''
    rig = placed_rig(obstacle_topics=['scan'])
    assert see(rig, [(0, -0.533, 0.015)]).safe
    assert 'from (-0.01, -0.52, 0.00) to (0.01, -0.52, 0.00) in base_link' in rig.warnings


def test_padding_is_advised_only_for_what_may_be_the_body():
    def started(*arguments):
        rig = placed_rig(obstacle_topics=['scan'])
        for _ in range(3):
            see(rig, *arguments)
        return rig

    assert 'sensors.body_padding' in advice(started([(0, 0.57, 0.02)]))
    assert advice(started([], [(0.49, -3, 0.49, 3)])) == ''
    rig = started()
    for x in np.arange(1, 0.45, -0.05):
        see(rig, [(x, 0, 0.02)])
    assert (rig.snapshot.safe, advice(rig)) == (False, '')
    see(rig, [(0, 0.3, 0.02)])
    assert 'sensors.body_padding' in advice(rig)


def test_the_body_is_learnt_from_each_part_of_the_first_turn():
    rig, ranges = (
        placed_rig(obstacle_topics=['scan']),
        cast((0, 0), ANGLES, [(0, 0.3, 0.03)], ROOM),
    )
    for i, _ in enumerate(rig.ticks(1, 0.02)):
        start = i % 6 * 60
        assert rig.send(scan(ranges[start : start + 60], ANGLES[start], np.pi / 180), 'scan').safe


@pytest.mark.parametrize('shape', ['urdf', 'markers'])
@pytest.mark.parametrize('lag', [0, 0.1, 0.3])
def test_a_moving_arm_is_filtered_where_it_was_at_the_stamp(shape, lag):
    parameters = {'obstacle_topics': ['points'], 'sensors__sweep_time': 0}
    if shape == 'urdf':
        rig = described(**parameters)
    else:
        rig = placed_rig(**parameters)
        rig.robot(at(0.5, 0, 0, frame='boom', type=CUBE, scale=(1, 0.1, 0.1)))
    surface = (np.linspace(0.3, 1, 30)[:, None] + [0.05j, -0.05j]).ravel()
    for i, t in enumerate(rig.ticks(3, 0.02)):
        if shape == 'urdf':
            move(rig, swing=0.5 * t, roll=0.0)
        else:
            rig.tf('base_link', 'boom', yaw=0.5 * t)
        if t >= lag + 0.2 and i % 5 == 0:
            arm = surface * np.exp(0.5j * (t - lag))
            points = [*np.column_stack([arm.real, arm.imag, np.zeros(60)]), [3, 0, 0]]
            stamp = rig.stamp - round(lag * SECOND)
            assert rig.send(raw(points, stamp=stamp), 'points').safe, rig.faults
            assert rig.clearance > 1.8


def test_an_arm_that_moves_beside_a_post_is_still_the_body():
    rig = described(obstacle_topics=['points'], sensors__sweep_time=0)
    surface = (np.linspace(0.3, 1, 30)[:, None] + [0.05j, -0.05j]).ravel()
    for t in rig.ticks(2):
        move(rig, swing=(swing := -0.2 * np.sin(np.pi * t / 2)), roll=0.0)
        arm = surface * np.exp(1j * swing)
        points = [*np.column_stack([arm.real, arm.imag, np.zeros(60)]), [0.9, 0.17, 0]]
        rig.send(raw(points, stamp=rig.stamp), 'points')
        assert rig.clearance > 0.08


@pytest.mark.parametrize(('kind', 'period'), [('scan', 0.1), ('cloud', 0.07)])
def test_a_sensor_on_a_joint_that_moves_is_valid(kind, period):
    rig = Rig(obstacle_topics=['sensor'], dimensions=2)
    rig.locate()
    for i, t in enumerate(rig.ticks(4, 0.01)):
        pan = 0.5 * min(t, 2)
        if i % 5 == 0:
            rig.tf('base_link', 'head', yaw=pan)
        if t > 0.3 and i % round(100 * period) == 3:
            timing = {'scan_time': 0.1, 'time_increment': 0.1 / 360}
            turned = ANGLES + np.minimum(pan + 0.05 * np.arange(360) / 360, 1)
            message = scan(cast((0, 0), turned, [], ROOM), frame='head', stamp=rig.stamp, **timing)
            if kind == 'cloud':
                message = raw([2 * np.cos(pan), -2 * np.sin(pan), 0], 'head', rig.stamp)
            rig.send(message, 'sensor')
        assert t < 0.5 or (rig.snapshot.valid and 1.35 < rig.clearance <= 1.501), rig.faults
