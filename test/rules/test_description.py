"""The robot's shape and frames from its URDF, and meshes in markers."""

import time

import numpy as np
import pytest
from builders import MESH, Rig, at, covered, placed_rig, scan
from urdf_cases import ARM, joint, link, mesh_file, robot

from mvoe_ros.robot.announcement import announcement
from mvoe_ros.robot.urdf.joint_states import JointMessage
from mvoe_ros.verdicts.plan import Path

pytest.importorskip('urdf_parser_py')


def finish_reading(rig):
    end = time.monotonic() + 60
    while rig.wait() and 'being read' in rig.faults and time.monotonic() < end:
        assert not rig.snapshot.safe
        time.sleep(0.02)


def described(text=ARM, **parameters):
    rig = placed_rig(robot__semi_axes=[], **parameters)
    rig.world.robot.shape.description.receive(text.encode())
    finish_reading(rig)
    return rig


def move(rig, velocities=(), **values):
    message = JointMessage(rig.stamp, list(values), list(values.values()), list(velocities))
    rig.world.robot.shape.description.joints.receive(message, rig.arrival())
    return rig.wait()


def test_an_arm_that_reaches_out_changes_every_verdict():
    rig = described(fleet__enabled=True)
    assert not rig.obstacles(at(0, 1.4), at(5, 1.4, id=1), latched=True).safe
    assert "'swing' has no value" in rig.warnings
    rig.world.plan.receive(Path('map', 0, np.array([[3.0, 0, 0], [7, 0, 0]]), np.zeros((2, 4))))
    for swing, reaches in ((0, False), (np.pi / 2, True), (-3, False)):
        snapshot = move(rig, swing=swing, roll=7.0)
        assert (snapshot.safe, rig.world.plan.verdict(snapshot).safe) == (not reaches,) * 2
        told = announcement(rig.world.robot.footprint, snapshot.pose)
        assert (told['center'][:, 1].max() > 0.45) == reaches
    assert rig.warnings == ''


def test_stale_joints_are_a_fault_and_a_moving_one_has_moved_on():
    rig = described()
    rig.obstacles(at(0, 1.4), latched=True)
    move(rig, roll=1.0)
    for t in rig.ticks(3):
        assert move(rig, swing=-3 + t).safe
    assert (rig.wait(1.6).valid, rig.snapshot.safe) == (True, False)
    rig.wait(0.5)
    assert "joint_states: 'swing' is stale" in rig.faults
    assert move(rig, swing=np.nan).valid


def test_the_urdf_places_a_scanner_also_where_another_shape_is_given():
    rig = described(obstacle_topics=['scan'])
    move(rig, swing=0.0)
    rig.send(scan([np.inf, 2], frame='laser'), 'scan')
    assert rig.clearance == pytest.approx(1.9, abs=0.002)

    rig = placed_rig(obstacle_topics=['scan'])
    rig.world.robot.shape.description.receive(ARM.replace('box size', 'mesh filename').encode())
    rig.send(scan([np.inf, 2], frame='laser'), 'scan')
    end = time.monotonic() + 60
    while not rig.wait().valid and time.monotonic() < end:
        time.sleep(0.02)
    assert rig.clearance == pytest.approx(1.6, abs=0.002)


def test_thirty_links_publish_few_bounds_and_keep_their_true_shape():
    angles = np.linspace(0, 2 * np.pi, 30, endpoint=False)
    places = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    links = [
        link(f'l{i}', 'sphere radius="0.05"')
        + joint(i, 'fixed', 'base_link', f'l{i}', f'{x} {y} 0')
        for i, (x, y, _) in enumerate(places)
    ]
    rig = described(robot(link('base_link'), *links))
    rig.obstacles(at(0, scale=(0, 0, 0)))
    assert (len(rig.bounds), rig.clearance) == (4, pytest.approx(0.95))
    assert covered(rig.bounds, -1.0499 * places).all()
    assert len(announcement(rig.world.robot.footprint, rig.snapshot.pose)) == 4
    rig.set(robot__max_ellipsoids=7)
    assert len(rig.bounds) == 7


@pytest.mark.parametrize(
    ('text', 'base', 'cause'),
    [
        (
            robot(link('a', 'mesh filename="package://p/x.stl"')),
            'a',
            "link 'a': package://p/x.stl",
        ),
        (ARM, 'chassis', "base_frame 'chassis' is none of its links"),
    ],
)
def test_a_description_that_cannot_be_used_is_a_fault(text, base, cause):
    assert f'robot_description: {cause}' in described(text, base_frame=base).faults


def test_the_parts_are_in_the_base_frame_whichever_link_that_is():
    rig = Rig(robot__semi_axes=[], base_frame='laser', fixed_frame='laser')
    rig.world.robot.shape.description.receive(ARM.encode())
    finish_reading(rig)
    move(rig, swing=0.0)
    rig.obstacles(at(-3, 0, -0.2, frame='laser'))
    assert rig.clearance == pytest.approx(1.4)


def test_a_mesh_marker_is_its_hull(tmp_path):
    (tmp_path / 'p').mkdir()
    (tmp_path / 'p' / 'm.stl').write_bytes(mesh_file('stl'))
    rig = placed_rig(package_dirs=[str(tmp_path)], ignored_namespaces=['pretty'])
    assert rig.obstacles(at(1, ns='pretty', type=MESH, mesh='package://absent/m.stl')).safe
    rig.obstacles(at(3, type=MESH, mesh='package://p/m.stl', scale=(-10, 1, 1)))
    finish_reading(rig)
    assert rig.clearance == pytest.approx(1.5, abs=1e-6)
    rig.robot(at(0, frame='base_link', type=MESH, mesh=f'file://{tmp_path}/p/m.stl'))
    finish_reading(rig)
    assert rig.clearance == pytest.approx(1.9, abs=1e-6)
    rig.obstacles(at(3, id=1, type=MESH, mesh='package://absent/m.stl'))
    finish_reading(rig)
    assert "marker 'a'/1 is a mesh that cannot be read" in rig.faults
    assert 'package://absent/m.stl: not found' in rig.faults


@pytest.mark.parametrize('prefix', ['r1/', 'fleet/r1/', 'r1_'])
@pytest.mark.parametrize('base', ['base_link', 'base_footprint'])
def test_frames_may_have_a_prefix_that_the_urdf_lacks(prefix, base):
    rig = Rig(robot__semi_axes=[], base_frame=prefix + base, obstacle_topics=['scan'])
    rig.world.robot.shape.description.receive(ARM.encode())
    rig.tf('map', prefix + base)
    if base != 'base_link':
        rig.tf(prefix + base, prefix + 'base_link', static=True)
    elif prefix == 'r1_':
        finish_reading(rig)
        assert 'is none of its links' in rig.faults
        rig.tf('r1_base_link', 'r1_boom')
    finish_reading(rig)
    move(rig, swing=0.0)
    # The URDF places the scanner, which looks backward.
    rig.send(scan([2], 0, 0.01, prefix + 'laser'), 'scan')
    assert (rig.faults, rig.clearance) == ('', pytest.approx(1.9, abs=0.01))


@pytest.mark.parametrize('stated', [False, True])
def test_an_angle_that_wraps_is_no_jump(stated):
    spoke = link('wheel', 'box size="0.2 0.02 0.1"')
    text = robot(
        link('base_link'), spoke, joint('roll', 'continuous', 'base_link', 'wheel', axis='0 1 0')
    )
    rig, clearances = described(text), []
    rig.obstacles(at(0, 0.7), latched=True)
    for t in rig.ticks(3, 0.02):
        move(rig, [5.0] * stated, roll=(5 * t + np.pi) % (2 * np.pi) - np.pi)
        clearances.append(rig.wait(0.02).nearest[1])
        rig.time -= 0.02
    assert min(clearances) > 0.17 and max(clearances[10:]) < 0.185


@pytest.mark.parametrize('kind', ['floating', 'planar'])
def test_a_free_joint_above_the_robot_is_the_pose_and_one_below_it_needs_tf(kind):
    world, ball = link('world', 'box size="9 9 0.1"'), 'sphere radius="0.1"'
    joints = joint('pose', kind, 'world', 'base_link'), joint('tow', kind, 'base_link', 'trailer')
    rig = described(robot(world, link('base_link', ball), link('trailer', ball), *joints))
    rig.obstacles(at(-3), latched=True)
    assert "no transform from frame 'trailer'" in rig.faults
    for x in (-1, -2):
        rig.tf('base_link', 'trailer', x)
        assert rig.clearance == pytest.approx(2.4 + x)


def test_a_relative_mesh_is_found_in_package_dirs(tmp_path):
    for folder in ('urdf', 'meshes'):
        (tmp_path / folder).mkdir()
    (tmp_path / 'meshes' / 'm.stl').write_bytes(mesh_file('stl'))
    text = robot(link('base_link', 'mesh filename="../meshes/m.stl"'))
    assert 'set package_dirs' in described(text).faults
    rig = described(text, package_dirs=[str(tmp_path), str(tmp_path / 'urdf')])
    rig.obstacles(at(1))
    assert rig.clearance == pytest.approx(0.4, abs=1e-4)
