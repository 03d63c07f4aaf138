"""Peers: growth, clocks, order, restarts, names, and what a robot says of itself."""

import numpy as np
import pytest
from builders import (
    DELETEALL,
    LINE_LIST,
    SECOND,
    SPHERE,
    Rig,
    at,
    covered,
    placed_rig,
    semi_axes,
    surface,
    wireframe,
)
from scipy.spatial.transform import Rotation

from mvoe_ros.context.report import Refused
from mvoe_ros.markers.primitives import enclose
from mvoe_ros.obstacles.fleet import TOPIC
from mvoe_ros.robot.announcement import announcement


@pytest.fixture
def rig():
    return placed_rig(fleet__enabled=True, fleet__max_speed=2)


def hear(rig, x, clock=None, run='r', ns='peer', **fields):
    """A peer of radius 0.5. With run='' it lacks this package, and is known by its stamps."""
    clock = rig.time + 1000 if clock is None else clock
    label = {'text': f'{run} {clock}'} if run else {'stamp': round(clock * SECOND)}
    return rig.obstacles(at(x, ns=ns, **label, **fields), topic=TOPIC)


def announced(rig):
    robot = rig.world.robot
    return enclose(announcement(robot.footprint, robot.pose), 3, 1000).ellipsoids


def radii(rig):
    return semi_axes(rig.layer.ellipsoids)[:, 0].round(2).tolist()


def test_a_peer_is_enough_and_the_robot_itself_is_not(rig):
    assert not rig.obstacles(at(0, ns='robot', text=rig.world.fleet.label()), topic=TOPIC).valid
    assert (hear(rig, 5).safe, rig.xs, rig.layer.source.tolist()) == (True, [5], [3])
    assert not hear(rig, 0.9).safe


@pytest.mark.parametrize('run', ['r', ''])
@pytest.mark.parametrize('skew', [0.5, 1e9])
def test_a_silent_peer_grows_and_shrinks_again_whatever_its_clock(rig, run, skew):
    hear(rig, 20, skew, run)
    assert radii(rig) == [0.9]
    assert rig.wait(3).valid
    assert radii(rig) == [6.9]
    assert 'silent' in rig.snapshot.report.warnings[0]
    hear(rig, 24, skew + 3, run)
    assert (rig.xs, radii(rig)) == ([24], [0.9])


@pytest.mark.parametrize('run', ['r', ''])
def test_an_overtaken_or_delayed_message_makes_no_one_smaller(rig, run):
    hear(rig, 20, 100, run)
    rig.wait(1)
    hear(rig, 19.5, 99.5, run)
    assert (rig.xs, radii(rig)) == ([20], [2.9])
    hear(rig, 20.2, 100.1, run)
    assert (rig.xs, radii(rig)) == ([20.2], [2.7])


@pytest.mark.parametrize('runs', [('old', 'new'), ('', '')])
def test_a_restart_with_the_clock_set_back_loses_no_one(rig, runs):
    hear(rig, 20, 5000, runs[0])
    for i in range(30):
        rig.wait(0.1)
        assert hear(rig, 30, 1 + i / 10, runs[1]).valid
        assert rig.xs == ([20, 30] if i < 19 else [30]) or i in (19, 20)
    assert radii(rig) == [0.9]


@pytest.mark.parametrize('runs', [('one', 'two'), ('', '')])
def test_two_robots_with_one_name_are_both_kept_and_reported(rig, runs):
    for _ in range(40):
        hear(rig, 20, run=runs[0])
        hear(rig, 40, run=runs[1])
        rig.wait(0.1)
        assert rig.xs == [20, 40]
    assert "'peer' is the name of more than one robot" in rig.faults
    rig.wait(5)
    hear(rig, 40, run=runs[1])
    assert rig.xs == [20, 40]


def test_another_robot_with_our_name_is_an_obstacle_and_a_fault(rig):
    assert (hear(rig, 20, ns='robot').valid, rig.xs) == (False, [20])
    assert "this robot's name" in rig.faults


@pytest.mark.parametrize(
    ('flaw', 'cause'),
    [({'frame': 'odom'}, "fixed frame 'odom'"), ({'scale': (np.nan, 1, 1)}, 'NaN')],
)
@pytest.mark.parametrize('run', ['r', ''])
def test_a_bad_announcement_leaves_the_peer_growing(rig, flaw, cause, run):
    hear(rig, 20, run=run)
    rig.wait(1)
    assert (hear(rig, 21, run=run, **flaw).valid, rig.xs, radii(rig)) == (False, [20], [2.9])
    assert cause in rig.faults
    assert not rig.wait(5).valid
    assert hear(rig, 21, run=run).valid


def test_no_message_deletes_a_peer_and_an_unreadable_one_is_reported(rig):
    hear(rig, 20)
    hear(rig, 0, action=DELETEALL)
    assert rig.xs == [20]
    assert not rig.send(Refused('unreadable'), TOPIC).valid
    assert rig.wait(2.1).valid
    assert not hear(rig, 9, ns='').valid


def test_growth_and_memory_are_bounded_and_both_are_reported(rig):
    rig.set(fleet__max_growth=4, fleet__forget_after=10)
    hear(rig, 20)
    assert (rig.wait(5).valid, radii(rig)) == (False, [4.5])
    assert 'fleet.max_growth' in rig.faults
    assert (rig.wait(5.1).valid, rig.xs) == (True, [])
    assert "'peer' was forgotten" in rig.snapshot.report.warnings[0]


def test_a_named_peer_must_be_heard_and_is_never_forgotten(rig):
    rig.set(fleet__peers=['robot', 'peer', 'other'])
    assert not hear(rig, 20).valid
    assert hear(rig, 30, ns='other').valid
    assert (rig.wait(1000).valid, rig.xs) == (False, [20, 30])


def test_the_announcement_covers_uncertainty_motion_and_turning():
    rng, size = np.random.default_rng(0), (2, 0.4, 0.4)
    rig = Rig(horizon=1, max_acceleration=0, fleet__enabled=True, robot__semi_axes=[1, 0.2, 0.2])
    twist = np.array([1.5, 0, 0, 0, 0, 0.8])
    rig.locate(5, 5, yaw=np.pi / 2, twist=twist, variances=[0.01, 0.01, 0, 0, 0, 0])
    for t in np.linspace(0, 1, 6):
        arc = 1.5 / 0.8 * np.array([np.cos(0.8 * t) - 1, np.sin(0.8 * t), 0]) + [5, 5, 0]
        turn = Rotation.from_rotvec([0, 0, np.pi / 2 + 0.8 * t]).as_quat()
        angle = rng.uniform(0, 7, 400)
        error = 0.3 * np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])
        points = surface(rng, SPHERE, size, arc, turn) + error
        assert covered(announced(rig), points).all()


def test_an_ageing_pose_is_announced_larger_and_a_stale_one_not_at_all():
    rig = Rig(fleet__enabled=True)
    assert not rig.world.robot.located
    rig.locate(latched=False)
    rig.wait(1.5)
    assert rig.world.robot.located
    np.testing.assert_allclose(semi_axes(announced(rig)), 2)
    rig.wait(1)
    assert not rig.world.robot.located


def test_a_long_backlog_without_a_run_id_is_no_restart(rig):
    hear(rig, 20, 100, run='')
    rig.wait(4)
    hear(rig, 13, 104, run='')
    for tick in range(1, 31):
        rig.wait(0.1)
        hear(rig, 20 - tick / 6, 100 + tick / 10, run='')
    assert (rig.xs, radii(rig)) == ([13], [6.9])


def test_a_peer_drawn_with_lines_alone_is_reported(rig):
    hear(rig, 20)
    assert not hear(rig, 0, ns='outline', type=4, points=[(0, 0, 0), (1, 0, 0)]).valid
    assert 'no solid shape' in rig.faults


def test_a_peer_drawn_as_a_wireframe_is_a_solid(rig):
    hear(rig, 0, type=LINE_LIST, points=wireframe((0, 0, 0), (3, 3, 3)))
    assert (rig.snapshot.valid, rig.snapshot.safe) == (True, False)


def test_a_peer_without_a_run_id_whose_clock_steps_back_shrinks_again(rig):
    for t in rig.ticks(6):
        hear(rig, 20, 100 + t - 5 * (t > 3), run='')
    assert (rig.xs, radii(rig)) == ([20], [1.1])
