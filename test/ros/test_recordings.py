"""Recorded crowds, obstacle courses and poses, through the running node and the examples."""

import csv
import sys
from contextlib import suppress

import numpy as np
import pytest
import yaml
from builders import EPOCH, Rig, about_z, at, semi_axes
from geometry_msgs.msg import PoseWithCovarianceStamped
from harness import LATCHED, RELIABLE, ROOT, ellipsoids_of, header, markers, odom, pose, rows_of
from nav_msgs.msg import Odometry
from oracles import least_volume, unit_vectors, widths
from recordings import recording
from rosgraph_msgs.msg import Clock
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

from mvoe_ros.messages.navigation import read_odometry, read_pose, read_transforms
from mvoe_ros.ros.transport.wire import nanoseconds, xyz, xyzw

sys.path.insert(0, str(ROOT / 'examples'))
import publish_tracks


@pytest.mark.long
def test_every_frame_of_a_crowd_gets_a_least_ellipsoid_for_each_person(bench):
    frames = publish_tracks.read_tracks(recording('ucy_zara01.txt'))
    bench.start({'input_timeout': 0})
    directions, before = unit_vectors(np.random.default_rng(0), 200, 3), {}
    person = np.diag([0.25, 0.25, 0.9]) ** 2
    for i, people in enumerate(frames.values()):
        turn = Rotation.from_quat(about_z(0.05 * i))
        robot = turn.as_matrix() @ np.diag([0.9, 0.2, 0.3]) ** 2 @ turn.as_matrix().T
        part = at(7, 5, scale=(1.8, 0.4, 0.6), orientation=turn.as_quat())
        bench.publish('robot_ellipsoids', markers(part))
        bench.publish('obstacle_ellipsoids', publish_tracks.markers(header(), people, before))

        def is_this_frame(cloud, people=people, angle=0.05 * i):
            rows = rows_of(cloud)
            heading = np.arctan2(2 * rows['qxy'], rows['qxx'] - rows['qyy']) / 2
            places = dict(zip(rows['id'], zip(rows['x'], rows['y'], strict=True), strict=True))
            return places == people and (np.abs(np.sin(heading - angle)) < 1e-3).all()

        bounds = ellipsoids_of(bench.latest('cspace_ellipsoids', is_this_frame))
        needed = widths(person, directions) + widths(robot, directions)
        assert len(bounds) == len(people)
        assert (widths(bounds.shape_matrix, directions) >= needed).all()
        np.testing.assert_allclose(bounds.volume, least_volume([person, robot]), rtol=1e-6)
        before = people
    assert len(frames) == 872


def test_the_tracker_example_adds_and_deletes_people(bench):
    (bench.folder / 'tracks.txt').write_text('0\t1\t3\t0\n0\t2\t4\t0\n\n10 2.0 5e0 0\n', 'utf-16')
    bench.start_placed()
    tracker = bench.run('examples/publish_tracks.py', bench.folder / 'tracks.txt')
    assert rows_of(bench.expect_xs([5]))['id'].tolist() == [2]
    assert tracker.wait(30) == 0


def plan_with_ompl(bench, scene, *options):
    pytest.importorskip('ompl')
    bench.start({'scene_file': str(scene), 'dimensions': 2})
    planner = bench.run('examples/ompl_planner.py', '--seconds', 120, *options)
    output = planner.communicate(timeout=180)[0]
    assert planner.returncode == 0
    return np.loadtxt(output.splitlines())


def test_ompl_takes_the_door_and_draws_it(bench):
    picture = bench.folder / 'plan.png'
    poses = plan_with_ompl(bench, ROOT / 'examples' / 'warehouse.yaml', '--plot', picture)
    i = np.flatnonzero(np.diff(np.sign(poses[:, 1])))[0]
    assert abs(np.interp(0, poses[i : i + 2, 1], poses[i : i + 2, 0])) < 0.4
    assert picture.read_bytes().startswith(b'\x89PNG')


@pytest.mark.parametrize('world', ['barn_world_0.csv', 'barn_world_150.csv'])
def test_ompl_solves_barn_and_coal_finds_no_contact(bench, world):
    coal = pytest.importorskip('coal')
    with recording(world).open() as file:
        posts = np.array(list(csv.reader(file))[1:], float)
    cylinders = [{'type': 'cylinder', 'center': p[:2], 'radius': p[2]} for p in posts.tolist()]
    scene = {'robot': {'type': 'box', 'size': [0.42, 0.33]}, 'obstacles': cylinders}
    (bench.folder / 'barn.yaml').write_text(yaml.safe_dump(scene))
    task = '--start -2.25 3 1.57 --goal -2.25 13 1.57 --bounds -4.4 0.2 -0.1 13.5'
    poses = plan_with_ompl(bench, bench.folder / 'barn.yaml', *task.split())
    np.testing.assert_allclose(poses[[0, -1]], [[-2.25, 3, 1.57], [-2.25, 13, 1.57]])

    poses[:, 2] = np.unwrap(poses[:, 2])
    along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(poses, axis=0), axis=1))]
    dense = np.array([np.interp(np.arange(0, along[-1], 0.002), along, c) for c in poses.T]).T
    robot, checked = coal.Box(0.42, 0.33, 0.5), 0
    for x, y, yaw in dense:
        place = coal.Transform3s(Rotation.from_quat(about_z(yaw)).as_matrix(), np.array([x, y, 0]))
        for *center, radius, height in posts[np.hypot(*(posts[:, :2] - [x, y]).T) < 0.6]:
            post = coal.Cylinder(radius, height), coal.Transform3s(np.array([*center, 0.0]))
            assert not coal.collide(
                robot, place, *post, coal.CollisionRequest(), coal.CollisionResult()
            )
            checked += 1
    assert checked > 1000


def test_recorded_odometry_with_placeholders_gives_sensible_sizes(bench):
    reader = pytest.importorskip('rosbags.highlevel').AnyReader([recording('jackal_odometry.bag')])
    with reader:
        chosen = [c for c in reader.connections if c.topic == '/jackal_velocity_controller/odom']
        recorded = [reader.deserialize(data, c.msgtype) for c, _, data in reader.messages(chosen)]
    bench.start({'robot.semi_axes': [0.3, 0.2, 0.2], 'fixed_frame': 'odom', 'input_timeout': 0})
    bench.publish('obstacle_ellipsoids', markers(at(50, frame='odom', scale=[0.2] * 3)), LATCHED)
    outputs = bench.listen('cspace_ellipsoids')
    for i, old in enumerate(recorded[::30]):
        new = odom(frame=old.header.frame_id)
        new.pose.covariance = old.pose.covariance
        new.pose.pose = pose(xyz(old.pose.pose.position), xyzw(old.pose.pose.orientation))
        bench.publish('odom', new)
        bench.spin(0.02)
        if i == 0:
            bench.expect('safe', True)
            outputs.clear()
    bench.expect('safe', True)
    sizes = np.array([semi_axes(ellipsoids_of(cloud))[0] for cloud in outputs])
    planar = np.array([m.pose.covariance.reshape(6, 6)[:2, :2] for m in recorded])
    spread = np.sqrt(np.linalg.eigvalsh(planar)[:, 1] * chi2.ppf(0.99, 3))
    assert len(sizes) > 10
    assert sizes[:, 2].min() >= 0.3 + spread.min()
    assert sizes[:, 2].max() < 1.2 * (0.4 + spread.max())
    assert sizes[:, 0].max() < 0.6


def nav2_run():
    """The topic, bytes and message of all that was recorded, in order of arrival."""
    reader = pytest.importorskip('rosbags.highlevel').AnyReader([recording('nav2_turtlebot.mcap')])
    with reader:
        return [
            (c.topic, bytes(data), reader.deserialize(data, c.msgtype))
            for c, _, data in reader.messages()
        ]


# Seconds on the recording's clock. In the first its recorder stalled, in the second its localiser.
NAV2_GAPS = [(971, 973), (1015, 1017)]


@pytest.mark.long
@pytest.mark.parametrize('with_tf', [False, True])
def test_the_nav2_run_places_the_robot_where_its_localiser_does(with_tf):
    rig, misses, stale = Rig(), [], []
    rig.time = -71.3
    rig.obstacles(latched=True)
    topics = dict(zip(['/odom', '/amcl_pose'], rig.world.robot.localisation.topics, strict=True))
    for topic, data, message in nav2_run():
        if topic == '/odom':
            rig.time = (nanoseconds(message.header.stamp) - EPOCH) / 1e9 + 1e-3
        if topic in topics:
            read = read_odometry if topic == '/odom' else read_pose
            topics[topic].receive(read(data), rig.arrival(latched=topic != '/odom'))
        elif with_tf:
            entries = read_transforms(data)
            rig.world.context.frames.receive(entries, rig.arrival(), topic == '/tf_static')
        if topic == '/amcl_pose':
            said = xyz(message.pose.pose.position)
        if topic == '/odom' and rig.time > -70:
            stale += [] if rig.wait().safe else [rig.stamp / 1e9]
            misses.append(np.linalg.norm(rig.snapshot.position - said))
    assert len(misses) > 2500
    assert len(stale) < 60
    assert all(any(start < t < end for start, end in NAV2_GAPS) for t in stale)
    # The localiser speaks every 0.25 m.
    assert np.median(misses) < 0.2
    assert np.percentile(misses, 98) < 0.6


@pytest.mark.long
def test_the_nav2_run_plays_with_its_own_stamps_and_the_default_timeouts(bench):
    kinds = {'/odom': ('odom', Odometry), '/amcl_pose': ('pose', PoseWithCovarianceStamped)}
    with suppress(ImportError):
        from tf2_msgs.msg import TFMessage

        kinds |= {name: (name, TFMessage) for name in ('/tf', '/tf_static')}
    run = [entry for entry in nav2_run() if entry[0] in kinds]
    bench.start({'robot.semi_axes': [0.2] * 3, 'use_sim_time': True})
    bench.publish('obstacle_ellipsoids', markers(at(100, scale=[0.2] * 3)), LATCHED)
    clock = bench.publisher('/clock', Clock)
    publishers = {
        topic: bench.publisher(
            *kind, LATCHED if topic in ('/amcl_pose', '/tf_static') else RELIABLE
        )
        for topic, kind in kinds.items()
    }
    heard = bench.listen('safe')
    for publisher in (clock, *publishers.values()):
        bench.until(publisher.get_subscription_count, 'the node')
    bench.expect('safe', False)
    for i, (topic, data, message) in enumerate(run):
        if topic == '/odom':
            clock.publish(Clock(clock=header(stamp=nanoseconds(message.header.stamp)).stamp))
            bench.spin(0.005)
        publishers[topic].publish(data)
        if i == len(run) // 20:
            bench.expect('safe', True)
            heard.clear()
    assert len(heard) > 50
    assert np.mean([message.data for message in heard]) > 0.95
    # The last pose is at (7.19, 7.79), and uncertain by about 0.7 m.
    bench.latest('clearance', lambda m: 91.5 < m.data < 92.6)


def test_echo_prints_the_packed_topic_as_a_table(bench):
    bench.start_placed()
    bench.publish('obstacle_ellipsoids', markers(at(3, id=41)), LATCHED)
    bench.expect_xs([3])
    echo = bench.run('-m', 'mvoe_ros', 'echo', '--once')
    title, _, row = echo.communicate(timeout=30)[0].strip().splitlines()
    assert "1 ellipsoids in frame 'map'" in title
    assert ' '.join(row.split()[2:]) == '41 0 3.000 0.000 0.000 1.000 1.000 1.000 - 4.189'
    silent = bench.run('-m', 'mvoe_ros', 'echo', 'nothing', '--timeout', 0.5)
    assert silent.wait(30) == 1
