"""Payloads, which add to the robot's shape."""

import numpy as np
import pytest
from builders import CLEAR, CUBE, at, cast, covered, placed_rig, scan
from test_description import described, move

from mvoe_ros.robot.announcement import announcement

ANGLES = -np.pi + np.arange(360) * np.pi / 180
PALLET = at(0.9, frame='base_link', type=CUBE, scale=(0.6, 0.4, 0.2))
SQUARE = '[[0.2, 0.2], [0.2, -0.2], [-0.2, -0.2], [-0.2, 0.2]]'


def robot_of(kind, **parameters):
    """Each reaches 0.2 m back."""
    if kind == 'urdf':
        rig = described(**parameters)
        move(rig, swing=1.57)
        return rig
    shape = (
        {'robot__footprint': SQUARE} if kind == 'footprint' else {'robot__semi_axes': [0.2] * 3}
    )
    rig = placed_rig(**shape, **parameters)
    if kind == 'markers':
        rig.robot(at(0, frame='base_link', scale=[0.4] * 3))
    return rig


@pytest.mark.parametrize('dimensions', [2, 3])
@pytest.mark.parametrize('kind', ['urdf', 'footprint', 'semi_axes', 'markers'])
def test_a_payload_adds_to_any_shape_in_every_output(kind, dimensions):
    rig = robot_of(kind, dimensions=dimensions, guard__enabled=True, fleet__enabled=True)
    rig.obstacles(at(1.8), at(-2, id=1), latched=True)
    assert rig.world.guard.decide([0.3, 0, 0, 0, 0, 0], 0.1).share == 1
    rig.attach(PALLET)
    assert (rig.warnings, rig.clearance) == ('', pytest.approx(0.1))
    assert rig.world.guard.decide([0.3, 0, 0, 0, 0, 0], 0.1).share < 0.7
    assert covered(rig.bounds, [[0.11, 0, 0], [-1.31, 0, 0]]).all()
    told = announcement(rig.world.robot.footprint, rig.snapshot.pose)
    assert (
        told['center'][:, 0] + np.abs(told['rotation'][:, 0] * told['half']).sum(axis=1)
    ).max() > 1.199
    rig.locate(-1)
    assert rig.clearance == pytest.approx(0.3)
    rig.locate()
    rig.attach(CLEAR, latched=False)
    assert rig.wait(0.5).valid and rig.clearance > 0.6


def test_a_payload_rides_on_its_link():
    rig = described()
    rig.obstacles(at(0, 2), latched=True)
    rig.attach(at(1.2, frame='boom', scale=[0.2] * 3))
    assert 'robot_attachments' in rig.faults
    move(rig, swing=np.pi / 2)
    assert rig.clearance == pytest.approx(0.2)


def test_a_live_payload_goes_stale_and_an_empty_topic_does_not():
    for marker, is_valid in ((PALLET, False), (CLEAR, True)):
        rig = placed_rig()
        rig.obstacles(latched=True)
        rig.attach(marker, latched=False)
        assert rig.wait(2.5).valid == is_valid


def test_a_flat_robot_with_a_payload_is_still_of_any_height_to_its_fleet():
    rig = placed_rig(dimensions=2, robot__footprint=SQUARE, robot__max_ellipsoids=1)
    rig.attach(PALLET)
    assert (announcement(rig.world.robot.footprint, rig.snapshot.pose)['half'][:, 2] > 99).all()


def test_an_obstacle_that_is_picked_up_becomes_the_body_at_once():
    rig = placed_rig(obstacle_topics=['scan'], dimensions=2)

    def see(*discs):
        rig.wait(0.1)
        return rig.send(scan(cast((0, 0), ANGLES, [(0.9, 0, 0.2), (-3, 0, 1), *discs])), 'scan')

    for _ in range(9):
        see()
    assert rig.clearance < 0.21
    rig.attach(PALLET)
    for _ in range(3):
        assert see().safe and rig.clearance > 1.4
    rig.attach(CLEAR)
    rig.wait(0.5)
    assert see() and rig.clearance < 0.21


def test_a_payload_is_learnt_by_a_sensor_that_lags_while_the_arm_moves():
    rig, ranges = (
        described(obstacle_topics=['scan'], dimensions=2),
        cast((0, 0), ANGLES, [(-0.9, 0, 0.2), (0, -3, 1)]),
    )
    for i, t in enumerate(rig.ticks(2, 0.02)):
        move(rig, swing=0.1 * t)
        if i == 50:
            rig.attach({**PALLET, 'position': (-0.9, 0, 0)})
        if i % 5 == 0:
            rig.send(scan(ranges, stamp=rig.stamp - 200_000_000), 'scan')
    assert rig.snapshot.safe and rig.clearance > 1.5


def test_markers_that_hide_a_urdf_get_a_warning():
    rig = described()
    rig.robot(PALLET)
    assert 'robot_attachments' in rig.warnings


@pytest.mark.parametrize(
    'before', [CLEAR, {**PALLET, 'scale': (0.1, 0.1, 0.1), 'position': (0.3, 0, 0)}]
)
def test_what_stands_beside_a_new_payload_stays_an_obstacle(before):
    rig = placed_rig(obstacle_topics=['scan'], dimensions=2)

    def see(*discs):
        for _ in range(5):
            rig.wait(0.1)
            rig.send(scan(cast((0, 0), ANGLES, [(-3, 0, 1), *discs])), 'scan')
        return rig.clearance

    rig.attach(before)
    see((1.27, 0, 0.05))
    rig.attach(PALLET)
    assert see((1.27, 0, 0.05)) < 0.021 and see((1.27, 0, 0.05)) < 0.021


def test_a_payloads_returns_are_forgotten_when_it_is_put_down():
    rig = placed_rig(obstacle_topics=['scan'], dimensions=2)

    def see(y):
        rig.wait(0.1)
        return rig.send(scan(cast((0, 0), ANGLES, [(-3, 0, 1), (0.9, y, 0.02)])), 'scan')

    for marker, y in ((CLEAR, 0.19), (PALLET, 0.19), (CLEAR, 2), (PALLET, 2)):
        rig.attach(marker)
        assert all([see(y).safe for _ in range(30)][20:])
    assert not [see(y).safe for y in [*np.arange(0.5, 0.19, -0.02), *[0.19] * 30]][-1]


def test_a_latched_payload_that_changes_at_a_steady_rate_may_rest():
    rig = placed_rig()
    rig.obstacles(latched=True)
    for i, _ in enumerate(rig.ticks(13.5, 1.5)):
        rig.attach(CLEAR if i % 2 else PALLET)
    assert rig.wait(9).valid
