"""Scans, clouds, maps, single markers and detections, as rclpy sends them."""

import numpy as np
import pytest
from builders import LINE_STRIP, at
from harness import BALL, BEST_EFFORT, LATCHED, cloud_of, header, laser, map_of, markers, odom
from rclpy.serialization import serialize_message
from sensor_msgs.msg import PointCloud2, Range
from std_msgs.msg import Bool
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from mvoe_ros.context.report import Refused
from mvoe_ros.messages import marker_bytes, sensor_data
from mvoe_ros.ros.transport import wire
from mvoe_ros.ros.transport.subscription import message_class

XYZ = [(axis, 'f4') for axis in 'xyz']


def read_cloud(data):
    return sensor_data.read_points(wire.read_cloud(data), 1000)


def near(metres):
    return lambda message: metres - 0.01 < message.data <= metres + 1e-6


def test_the_type_is_found_from_a_publisher_that_starts_later(bench):
    topics = ['scan', 'map', 'points', 'leg']
    bench.start({**BALL, 'obstacle_topics': topics, 'grid.enabled': True})
    bench.publish('odom', odom(), LATCHED)
    wrong = bench.node.create_publisher(Bool, 'scan', 1)
    assert (
        'LaserScan, PointCloud2, Range, OccupancyGrid'
        in bench.diagnosis('std_msgs/msg/Bool').message
    )
    bench.node.destroy_publisher(wrong)
    bench.publish('map', map_of([[0] * 8 + [100]], 1.0, -0.5, -0.5), LATCHED)
    bench.keep_publishing('scan', laser([6.0]), BEST_EFFORT)
    bench.keep_publishing('points', cloud_of(np.array([(5, 0, 0)], XYZ)), BEST_EFFORT)
    bench.keep_publishing('leg', markers(at(4)).markers[0])
    bench.latest('clearance', near(3))
    bench.expect_xs([4, 5, 6, 8])
    assert list(bench.latest('obstacle_grid', lambda m: 0 in m.data).data) == [0] * 4 + [
        100
    ] * 3 + [0, 100]

    bench.keep_publishing('scan', laser([6.0, 1.0], increment=np.nan), BEST_EFFORT)
    bench.diagnosis("scan: the scan's angles")
    bench.expect_xs([4, 5, 6, 8])
    bench.keep_publishing('scan', laser([1.0]), BEST_EFFORT)
    bench.latest('clearance', near(0.5))


def test_detections_are_boxes(bench):
    vision = pytest.importorskip('vision_msgs.msg')
    bench.start({**BALL, 'obstacle_topics': ['objects']})
    bench.publish('odom', odom(), LATCHED)
    message = vision.Detection3DArray(header=header(), detections=[vision.Detection3D(id='car')])
    box = message.detections[0].bbox
    box.center.position.x, box.size.x, box.size.y, box.size.z = 3.0, 2.0, 1.0, 1.0
    bench.keep_publishing('objects', message)
    bench.latest('clearance', near(1.5))
    bench.keep_publishing('objects', vision.Detection3DArray())
    bench.expect('clearance', np.inf)


@pytest.mark.parametrize('ns', ['', 'a', 'abcd', 'abcdefgh'])
def test_a_single_marker_reads_as_an_array_of_one(ns):
    array = markers(at(1, 2, 3, ns=ns, type=LINE_STRIP, points=[(1, 2, 3), (4, 5, 6)], text='t'))
    assert (
        wire.parse(marker_bytes.as_array(serialize_message(array.markers[0])), MarkerArray)
        == array
    )


@pytest.mark.parametrize('kind', ['<f4', '>f4', '<f8', '<i2'])
@pytest.mark.parametrize('row_step', [None, 0])
def test_raw_points_are_read_in_any_layout(kind, row_step):
    rows = np.zeros(6, [('ring', 'u1'), ('z', kind), ('t', 'f8'), ('x', kind), ('y', kind)])
    rows['x'], rows['z'] = np.arange(6), 2
    message = cloud_of(rows, height=2, padding=0 if row_step == 0 else 3)
    message.row_step = message.row_step if row_step is None else 0
    axes = read_cloud(serialize_message(message)).axes
    assert [axis.tolist() for axis in axes] == [list(range(6)), [0] * 6, [2] * 6]


def changed(message, **fields):
    for name, value in fields.items():
        setattr(message.info if hasattr(message, 'info') else message, name, value)
    return message


@pytest.mark.parametrize(
    ('read', 'message', 'cause'),
    [
        (read_cloud, cloud_of(np.zeros(3, XYZ[:1])), 'lacks the fields y z'),
        (read_cloud, changed(cloud_of(np.zeros(3, XYZ)), width=4), 'truncated'),
        (read_cloud, changed(cloud_of(np.zeros(3, XYZ)), width=2**31), 'limit is 5000000'),
        (read_cloud, PointCloud2(height=1, width=3), 'point_step'),
        (sensor_data.read_scan, laser([]), '0 beams'),
        (sensor_data.read_scan, laser(np.ones(100_001)), '100001 beams'),
        (sensor_data.read_scan, laser([1, 1], start=np.nan), 'angles'),
        (sensor_data.read_scan, changed(laser([1, 1]), angle_increment=0.0), 'increment is 0'),
        (sensor_data.read_scan, changed(laser([1]), range_min=99.0), 'range_min'),
        (sensor_data.read_map, changed(map_of([[0, 0]]), width=3), 'size is 3 by 1'),
        (sensor_data.read_map, changed(map_of([[0]]), resolution=0.0), 'resolution'),
        (sensor_data.read_map, map_of([[0]], x=np.nan), 'origin'),
    ],
)
def test_a_bad_message_is_refused_with_its_cause(read, message, cause):
    with pytest.raises(Refused, match=cause):
        read(serialize_message(message))


@pytest.mark.parametrize(
    ('read', 'message'),
    [
        (sensor_data.read_scan, laser([1, 2, 3])),
        (sensor_data.read_map, map_of([[0, 100, 0, 0]])),
        (read_cloud, cloud_of(np.zeros(3, XYZ))),
    ],
)
def test_a_truncated_message_is_refused(read, message):
    data = serialize_message(message)
    for size in range(len(data) - 4):
        with pytest.raises(Refused, match='truncated'):
            read(data[:size])


def test_a_sonar_and_the_service_that_clears_the_memory(bench):
    def echo(metres, **fields):
        fields = {'field_of_view': 0.1, 'min_range': 0.8, 'max_range': 4.0, **fields}
        return Range(header=header('base_link'), range=metres, **fields)

    bench.start({**BALL, 'obstacle_topics': ['sonar']})
    bench.publish('odom', odom(), LATCHED)
    bench.keep_publishing('sonar', echo(0.81), BEST_EFFORT)
    bench.latest('clearance', lambda message: 0.29 < message.data <= 0.31)
    bench.spin(0.6)
    # So near, no echo may mean that the thing is still there.
    bench.keep_publishing('sonar', echo(np.inf), BEST_EFFORT)
    bench.spin(1)
    bench.latest('clearance', lambda message: 0.29 < message.data <= 0.31)
    assert bench.call(Trigger, 'clear_memory').success
    bench.latest('clearance', lambda message: message.data == np.inf)
    bench.keep_publishing('sonar', echo(1.0, field_of_view=30.0), BEST_EFFORT)
    bench.diagnosis('must be in radians')


def test_a_burst_of_clouds_in_sixteen_frames_is_all_read(bench):
    mounts = [f'layer{i} 0 0 0 0 0 0' for i in range(16)]
    parameters = {'obstacle_topics': ['points'], 'sensors.mounts': mounts, 'input_timeout': 0}
    bench.start({**BALL, **parameters})
    bench.publish('odom', odom(), LATCHED)
    clouds = [cloud_of(np.array([(2 + i, 0, 0)], XYZ), f'layer{i}') for i in range(16)]
    bench.publish('points', clouds[0])
    bench.expect_xs([2])
    for message in clouds:
        bench.publish('points', message)
    bench.expect_xs(list(range(2, 18)))


def test_updates_of_a_map_are_read_or_else_warned_of(bench):
    bench.start({**BALL, 'obstacle_topics': ['map']}, arguments=['-r', 'map:=costmap'])
    bench.publish('odom', odom(), LATCHED)
    bench.publish('costmap', map_of([[0] * 8 + [100]], 1.0, -0.5, -0.5), LATCHED)
    bench.latest('clearance', near(7))
    if kind := message_class('map_msgs/msg/OccupancyGridUpdate'):
        bench.publish('costmap_updates', kind(x=3, width=1, height=1, data=[100]), LATCHED)
        bench.latest('clearance', near(2))
    else:
        # Whatever publishes there gets the warning, as its type cannot be had.
        bench.node.create_publisher(Bool, 'costmap_updates', 1)
        bench.diagnosis('costmap_updates: its changes to the map are not read')
