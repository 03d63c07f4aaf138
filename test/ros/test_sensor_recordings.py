"""Recorded scans, clouds and maps with their own stamps, against brute force on the raw data."""

import os

import numpy as np
import pytest
from builders import EPOCH, Rig, about_z
from harness import BALL, LATCHED, cloud_of, laser, map_of, odom
from rclpy.serialization import deserialize_message, serialize_message
from recordings import floor_map, intel_log, recording, sweep
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import PointCloud2

from mvoe_ros.messages.sensor_data import read_scan
from mvoe_ros.ros.transport.wire import nanoseconds

pytestmark = pytest.mark.long

# The whole Intel log takes a minute.
INTEL_SCANS = 10**6 if os.environ.get('MVOE_WHOLE_LOGS') else 1500


def returns(ranges, angles, chosen):
    return ranges[chosen] * np.exp(1j * angles[chosen])


def test_the_intel_robot_is_valid_and_never_nearer_than_it_is_told():
    rig = Rig(
        obstacle_topics=['scan'], fixed_frame='odom', robot__semi_axes=[0.2] * 3, sensors__memory=0
    )
    angles, valid, under = np.radians(np.arange(-90, 90)), [], []
    for (ranges, (x, y, yaw), stamp, _), _ in zip(intel_log(), range(INTEL_SCANS), strict=False):
        # The log does not say when a scan came, but it was after all before it.
        rig.time = max(rig.time + 0.001, stamp - EPOCH / 1e9)
        stamp = round(stamp * 1e9)
        rig.locate(x, y, yaw=yaw, frame='odom', stamp=stamp, latched=False)
        message = laser(ranges, angles[0], np.radians(1), stamp=stamp)
        valid.append(rig.send(read_scan(serialize_message(message)), 'scan').valid)
        if valid[-1] and not rig.source('scan').busy:
            true = max(ranges.min() - 0.2, 0)
            assert rig.clearance <= true + 1e-6
            standing = rig.snapshot.configuration.space.clearance(rig.snapshot.position)
            under.append(true - standing)
    assert np.mean(valid) > 0.99
    assert len(under) > 0.99 * len(valid)
    assert max(under) <= 0.05


def test_three_scanners_that_see_their_own_robot():
    reader = pytest.importorskip('rosbags.highlevel').AnyReader
    # The recording has no TF, so each scanner is given a robot that takes in its own hits.
    rigs, counts = {}, np.zeros(2)
    with reader([recording('scans/three_lidars.bag')]) as bag:
        for connection, logged, data in bag.messages():
            m = bag.deserialize(data, connection.msgtype)
            frame, ranges = m.header.frame_id, m.ranges.astype(float)
            if frame not in rigs:
                mounts = [f'{frame} 0 0 0.2 0 0 0']
                rigs[frame] = Rig(
                    obstacle_topics=['scan'], sensors__mounts=mounts, sensors__memory=0
                )
                rigs[frame].locate()
            rig = rigs[frame]
            rig.time = (logged - EPOCH) / 1e9
            message = laser(
                ranges, m.angle_min, m.angle_increment, frame, nanoseconds(m.header.stamp)
            )
            for name in ('range_min', 'range_max', 'time_increment', 'scan_time'):
                setattr(message, name, getattr(m, name))
            assert rig.send(read_scan(serialize_message(message)), 'scan').valid, rig.faults
            true = ranges[ranges > 0.53].min() - 0.5
            assert rig.clearance <= true + 1e-6
            if not ((ranges > 0.4) & (ranges <= 0.53)).any():
                counts += 1, rig.clearance >= true - 0.05
    assert counts[0] > 800
    assert counts[1] > 0.97 * counts[0]


def recorded_cloud(name):
    if name == 'message':
        data = recording('clouds/lidar_message.cdr').read_bytes()
        message = deserialize_message(data, PointCloud2)
        layout = {f.name: ('<f4', f.offset) for f in message.fields if f.name in 'xyz'}
        rows = np.ndarray(message.width * message.height, layout, message.data, 0, (26,))
        return message, np.column_stack([rows[axis] for axis in 'xyz'])
    points = sweep(name)
    return cloud_of(points.view([(axis, '<f4') for axis in 'xyz']).ravel(), 'lidar'), points


@pytest.mark.parametrize('name', ['vls128', 'xt32', 'message'])
def test_a_lidar_sweep_through_the_node(bench, name):
    message, points = recorded_cloud(name)
    mount = f'{message.header.frame_id} 0 0 0 0 0 0'
    parameters = {'obstacle_topics': ['points'], 'sensors.mounts': [mount], 'input_timeout': 0}
    bench.start({**parameters, 'robot.semi_axes': [0.01] * 3})
    bench.publish('odom', odom(), LATCHED)
    bench.publish('points', message)
    bench.expect('valid', True)
    points = points[points.any(axis=1) & np.isfinite(points).all(axis=1)].astype(float)
    rng = np.random.default_rng(0)
    for place in [np.zeros(3), *rng.uniform(-6, 6, (12, 3)) * [1, 1, 0.3]]:
        bench.publish('odom', odom(*place[:2], z=place[2]), LATCHED)
        gaps = np.linalg.norm(points - place, axis=1) - 0.01
        least = (gaps - 0.01 * np.linalg.norm(points, axis=1).clip(5)).min()
        bench.latest('clearance', lambda m, a=least, b=gaps: a <= m.data <= max(b.min(), 0) + 1e-9)


@pytest.mark.parametrize('name', ['basement_fixed.map', 'depot', 'warehouse'])
def test_a_floor_map_through_the_node(bench, name):
    cells, resolution, (x, y, yaw) = floor_map(name)
    bench.start({**BALL, 'obstacle_topics': ['map']})
    message = map_of(cells, resolution, float(x), float(y), yaw)
    message.header.stamp.sec = 12
    bench.publish('map', message, LATCHED)
    size, rng = float(np.float32(resolution)), np.random.default_rng(0)
    centers = (np.argwhere(cells == 100)[:, ::-1] + 0.5) * size
    for local in (rng.permutation(np.argwhere(cells == 0))[:15, ::-1] + 0.3) * size:
        place = Rotation.from_quat(about_z(yaw)).apply([*local, 0])[:2] + np.array([x, y])
        bench.publish('odom', odom(*place), LATCHED)
        true = np.linalg.norm((np.abs(centers - local) - size / 2).clip(0), axis=1).min() - 0.5
        bench.expect('valid', True)
        bench.latest('clearance', lambda m, t=true: -1e-9 <= max(t, 0) - m.data < 1e-6)
