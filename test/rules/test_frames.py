"""Frames at a stamp, transforms that come late, and corrections that move what was seen."""

import numpy as np
import pytest
from builders import DELETE, SECOND, Rig, at, cloud, placed_rig
from scipy.spatial.transform import Rotation

from mvoe_ros.frames.transform import Transform
from mvoe_ros.frames.tree import Stamped


def see(rig, packed, x, latched=False, **header):
    if packed:
        return rig.send(cloud([[x, 0, 0]], **header), latched=latched)
    return rig.obstacles(at(x, **header), latched=latched)


def test_any_frame_of_a_tree_is_placed_as_matrices_say():
    rng, rig = np.random.default_rng(0), placed_rig()
    names, in_root = ['root'], {'root': np.eye(4)}
    for name in ['a', 'b', 'map', 'c', 'd', 'e', 'f', 'g']:
        parent, matrix = rng.choice(names), np.eye(4)
        matrix[:3, :3], matrix[:3, 3] = (
            Rotation.from_quat(rng.normal(size=4)).as_matrix(),
            rng.normal(size=3),
        )
        entry = Stamped(parent, name, rig.stamp, Transform(matrix[:3, :3], matrix[:3, 3]))
        rig.world.context.frames.receive([entry], rig.arrival(), static=name < 'd')
        names.append(name)
        in_root[name] = in_root[parent] @ matrix
    for name in names:
        assert rig.obstacles(at(1, 2, 3, frame=name)).valid
        expected = np.linalg.inv(in_root['map']) @ in_root[name] @ [1, 2, 3, 1]
        np.testing.assert_allclose(rig.layer.ellipsoids.center, [expected[:3]], atol=1e-12)


def test_a_marker_is_placed_at_its_stamp_unless_it_is_locked_to_its_frame():
    rig = placed_rig(input_timeout=0)
    first = rig.stamp
    rig.tf('map', 'cart', 10)
    rig.wait(0.1)
    rig.tf('map', 'cart', 20, yaw=np.pi)
    rig.obstacles(
        at(1, id=0, frame='cart', stamp=first),
        at(2, id=1, frame='/cart'),
        at(3, id=2, frame='cart', stamp=first, frame_locked=True),
    )
    assert rig.xs == [11, 17, 18]
    assert rig.wait(0.1) is rig.wait(0.1)
    rig.tf('map', 'cart', 30)
    assert rig.xs == [11, 18, 33]


def test_a_locked_marker_moves_on_with_its_frame_and_then_goes_stale():
    rig = placed_rig()
    for t in rig.ticks(1):
        rig.tf('map', 'cart', 3 - t)
    assert rig.obstacles(at(0, frame='cart', frame_locked=True), at(9, id=1), latched=True).safe
    assert rig.wait(0.8).safe
    assert (rig.wait(0.3).valid, rig.snapshot.safe) == (True, False)
    assert rig.layer.ellipsoids.shape_matrix[:, 0, 0].min() == pytest.approx(0.25)
    assert (rig.wait(1).valid, rig.xs) == (False, [2.1, 9])
    assert rig.tf('map', 'cart', 10).safe


def test_messages_wait_in_order_for_a_transform_that_is_on_its_way():
    rig = placed_rig()
    rig.tf('map', 'cart', 10)
    rig.obstacles(at(5))
    rig.wait(0.1)
    late = {'frame': 'cart', 'stamp': rig.stamp}
    rig.obstacles(at(0, **late), at(1, id=1, **late))
    assert (rig.obstacles(at(0, id=1, action=DELETE), at(0, **late)).valid, rig.xs) == (True, [5])
    rig.wait(0.1)
    assert (rig.tf('map', 'cart', 20).valid, rig.xs) == (True, [15])


@pytest.mark.parametrize('packed', [False, True])
def test_a_transform_that_is_too_late_is_a_fault_until_it_comes(packed):
    rig = placed_rig()
    rig.tf('map', 'cart', 10)
    rig.wait(0.1)
    stamp = rig.stamp
    assert not see(rig, packed, 0, frame='cart', stamp=stamp).valid
    assert (rig.wait(0.4).valid, rig.xs) == (False, [])
    assert "at the message's stamp" in rig.faults
    assert (rig.tf('map', 'cart', 20, stamp=stamp).valid, rig.xs) == (True, [20])


@pytest.mark.parametrize(('lateness', 'valid'), [(0.2, True), (0.6, False)])
def test_a_short_lifetime_is_not_used_up_by_waiting(lateness, valid):
    rig, seen = placed_rig(), set()
    for t in rig.ticks(3):
        rig.tf('map', 'cam', t / 10, stamp=rig.stamp - round(lateness * SECOND))
        snapshot = rig.obstacles(at(0, frame='cam', stamp=rig.stamp, lifetime=0.15))
        seen |= {(snapshot.valid, snapshot.safe)} if t > 1 else set()
    assert seen == {(valid, False)}


def test_a_mount_that_is_broadcast_slowly_holds_nothing_up():
    rig = placed_rig()
    for _ in rig.ticks(2, 1):
        rig.tf('base_link', 'laser', 1)
    assert (rig.obstacles(at(2, frame='laser', stamp=rig.stamp)).valid, rig.xs) == (True, [3])


def test_the_robots_own_frame_works_without_tf_at_the_messages_stamp():
    rig = Rig()
    start = rig.stamp
    rig.locate(0, yaw=0, stamp=start, latched=False)
    assert not rig.obstacles(at(2, frame='base_link', stamp=start + SECOND // 20)).valid
    rig.wait(0.1)
    assert rig.locate(4, yaw=np.pi * 2 / 3, stamp=rig.stamp, latched=False).valid
    np.testing.assert_allclose(rig.layer.ellipsoids.center, [[3, np.sqrt(3), 0]])
    assert not rig.obstacles(at(2, frame='base_link', stamp=start - SECOND)).valid
    assert 'too old' in rig.faults


@pytest.mark.parametrize(
    ('clock', 'valid'), [(0, True), (0.25, True), (30, True), (-30, True), (-5, False)]
)
def test_a_sensor_with_a_clock_of_its_own_is_placed_by_its_arrival_or_refused(clock, valid):
    rig = Rig()
    for t in rig.ticks(8):
        rig.locate(t, stamp=rig.stamp, latched=False)
        rig.obstacles(at(20 - t, frame='base_link', stamp=rig.stamp + round(clock * SECOND)))
    assert rig.snapshot.valid == valid
    assert not valid or rig.xs == pytest.approx([20], abs=1e-6)


@pytest.mark.parametrize('pause', [0.01, 1])
def test_a_repeated_stamp_from_a_fast_clock_is_not_placed_in_the_future(pause):
    rig = Rig()
    for t in rig.ticks(1):
        rig.locate(t, stamp=rig.stamp, latched=False)
    stamp = rig.stamp + 100 * SECOND
    for i in range(2):
        rig.locate(1 + i * pause, stamp=rig.stamp, latched=False)
        rig.obstacles(at(9 - i * pause, id=i, frame='base_link', stamp=stamp))
        rig.wait(pause)
    assert (rig.wait(0.35).valid, rig.xs) == (True, pytest.approx([10, 10], abs=0.011))


@pytest.mark.parametrize('ahead', [0.5, 1.5, 30])
@pytest.mark.parametrize('whose', ['pose', 'both', 'tracker, set back'])
def test_clocks_that_are_a_little_apart_misplace_nothing(ahead, whose):
    rig = Rig()
    for t in rig.ticks(8):
        offset = round(ahead * SECOND)
        rig.tf('map', 'base_link', t, stamp=rig.stamp + offset * (whose != 'tracker, set back'))
        offset *= {'pose': 0, 'both': 1}.get(whose, -(t > 3))
        rig.obstacles(at(20 - t, frame='base_link', stamp=rig.stamp + offset))
    assert (rig.snapshot.valid, rig.xs) == (True, pytest.approx([20], abs=0.01))


def test_what_is_seen_while_the_pose_stalls_is_placed_where_the_robot_has_gone():
    rig = Rig()
    for t in rig.ticks(2):
        if t < 1:
            rig.locate(t, stamp=rig.stamp, latched=False)
        rig.obstacles(at(20 - t, frame='base_link', stamp=rig.stamp))
    assert (rig.snapshot.valid, rig.xs) == (True, [20])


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
    rig.tf('base_link', 'laser', 1, static=True)
    rig.locate(10, yaw=np.pi)
    assert rig.obstacles(at(2, frame='laser')).valid
    assert rig.xs == [7]


@pytest.mark.parametrize('packed', [False, True])
@pytest.mark.parametrize('frame', ['odom', 'laser', 'base_link'])
@pytest.mark.parametrize('by_topic', [False, True])
def test_what_was_seen_follows_a_correction_but_not_the_robot(packed, frame, by_topic):
    rig = Rig()

    def drive(x):
        rig.wait(0.1)
        rig.locate(x, frame='odom', stamp=rig.stamp, latched=False) if by_topic else None
        return rig.wait() if by_topic else rig.tf('odom', 'base_link', x)

    rig.tf('base_link', 'laser', static=True)
    rig.tf('map', 'odom', 0)
    drive(0)
    see(rig, packed, 3, frame=frame, stamp=rig.stamp)
    assert (drive(1).valid, rig.xs) == (True, [3])
    assert (rig.tf('map', 'odom', 1).valid, rig.xs) == (True, [4])
    assert rig.clearance == pytest.approx(1)


def test_a_shape_in_the_map_follows_a_correction_when_the_fixed_frame_is_odom():
    rig = Rig(fixed_frame='odom')
    rig.tf('odom', 'base_link')
    rig.tf('map', 'odom', 0)
    rig.obstacles(at(3, stamp=rig.stamp), latched=True)
    rig.wait(0.1)
    assert (rig.tf('map', 'odom', 2.5).safe, rig.xs) == (False, [0.5])


def test_a_frame_called_odom_that_carries_the_robot_is_no_anchor():
    rig = Rig()
    rig.tf('odom', 'base_link', static=True)
    rig.tf('map', 'odom', 0)
    rig.obstacles(at(3, frame='base_link', stamp=rig.stamp))
    rig.wait(0.1)
    assert (rig.tf('map', 'odom', 2.5).safe, rig.xs) == (False, [3])


@pytest.mark.parametrize('packed', [False, True])
@pytest.mark.parametrize('frame', ['odom', 'table', 'base_link'])
def test_a_latched_shape_from_before_the_start_resolves(packed, frame):
    rig = Rig()
    see(rig, packed, 3, latched=True, frame=frame, stamp=rig.stamp - 500 * SECOND)
    for _ in rig.ticks(0.3):
        for link in [('map', 'odom', 1), ('odom', 'base_link'), ('map', 'table', 1)]:
            rig.tf(*link)
    assert (rig.snapshot.safe, rig.xs) == (True, [4])


def test_ever_new_frames_leave_nothing_behind():
    rig, frames = Rig(), None
    rig.tf('map', 'base_link')
    for i in range(4000):
        rig.time, frames = i / 2, rig.world.context.frames
        frames.receive(
            [Stamped('map', f'person{i}', 0, Transform(np.eye(3), np.zeros(3)))],
            rig.arrival(),
            False,
        )
    assert len(frames._links) <= 1001
    assert (rig.wait().valid, 'is stale' in rig.faults) == (False, True)


def test_a_loop_in_tf_is_a_fault_and_no_hang():
    rig = placed_rig()
    rig.tf('a', 'b')
    rig.tf('b', 'a')
    assert not rig.obstacles(at(3, frame='a')).valid
