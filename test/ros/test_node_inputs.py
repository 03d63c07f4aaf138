"""Each kind of input and of fault, over DDS."""

import numpy as np
import pytest
from builders import CLEAR, CUBE, CUBE_LIST, CYLINDER, DELETE, MESH, SECOND, TEXT, at
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from harness import (
    BALL,
    BEST_EFFORT,
    LATCHED,
    RELIABLE,
    cloud_of,
    ellipsoids_of,
    header,
    markers,
    odom,
    packed_balls,
)
from nav_msgs.msg import Odometry, Path
from rclpy.serialization import serialize_message
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import PointCloud2
from visualization_msgs.msg import Marker, MarkerArray

OBSTACLES = 'obstacle_ellipsoids'
QUICK = {**BALL, 'input_timeout': 1}


@pytest.mark.parametrize('node_first', [True, False])
def test_every_qos_is_heard_whoever_starts_first(bench, node_first):
    parameters = {**QUICK, 'obstacle_topics': ['reliable', 'lossy', 'latched']}
    if node_first:
        bench.start(parameters)
        bench.holds('safe', False)
    bench.keep_publishing('odom', odom(), BEST_EFFORT)
    bench.keep_publishing('reliable', markers(CLEAR, at(2)), RELIABLE)
    bench.keep_publishing('lossy', markers(CLEAR, at(3)), BEST_EFFORT)
    bench.publish('latched', markers(at(4)), LATCHED)
    if not node_first:
        bench.start(parameters)
    bench.expect_xs([2, 3, 4])
    bench.holds('safe', True, 1.5)

    del bench.repeated['lossy']
    bench.expect('safe', False)
    assert bench.diagnosis('lossy: stale').level == DiagnosticStatus.ERROR
    bench.expect_xs([2, 3, 4])


def test_a_latched_map_and_a_live_tracker_can_share_a_topic(bench):
    bench.publish(OBSTACLES, markers(at(2, ns='map')), LATCHED)
    bench.start_placed(QUICK)
    bench.expect_xs([2])
    bench.keep_publishing(OBSTACLES, markers(at(3)), BEST_EFFORT)
    bench.expect_xs([2, 3])
    bench.holds('safe', True, 1.5)
    bench.repeated.clear()
    bench.expect('safe', False)


def test_a_latched_pose_goes_stale_with_its_publisher(bench):
    bench.start_placed(QUICK)
    bench.holds('safe', True, 1.5)
    bench.node.destroy_publisher(bench.publisher('odom', Odometry, LATCHED))
    bench.diagnosis('odom: stale')


def test_a_burst_of_adds_and_deletes_is_not_lost(bench):
    bench.start_placed({**BALL, 'input_timeout': 0})
    burst = [markers(at(i, id=i)) for i in range(1000)]
    burst += [markers(at(0, id=i, action=DELETE)) for i in range(1000) if i % 10]
    for message in burst:
        bench.publish(OBSTACLES, message)
    bench.expect_xs(range(0, 1000, 10))


def test_kinds_of_marker_frames_filters_and_lifetimes(bench):
    bench.start_placed({**BALL, 'input_timeout': 0, 'ignored_namespaces': ['debug']})
    bench.publish('odom', odom(-10, yaw=np.pi), LATCHED)
    bench.expect('clearance', np.inf)
    bench.spin(0.3)
    message = markers(
        at(2, id=0, type=CUBE, lifetime=2.5, orientation=(0, 0, 0, 0)),
        at(3, id=1, type=CYLINDER, frame='/map'),
        at(4, id=2, type=CUBE_LIST, points=[(0, 0, 0), (1, 0, 0)]),
        at(6, id=3, type=TEXT, text='hello'),
        at(7, ns='debug', type=MESH),
        at(3, id=4, frame='base_link'),
        at(4, id=5, frame='base_link', frame_locked=True),
    )
    bench.publish(OBSTACLES, message)
    bench.expect_xs([-14, -13, 2, 3, 4, 5])
    figures = {pair.key: pair.value for pair in bench.diagnosis('safe').values}
    assert figures[f'decorations on {OBSTACLES}'] == '1'
    bench.publish('odom', odom(-20, yaw=np.pi), LATCHED)
    bench.expect_xs([-24, -13, 3, 4, 5])


def test_no_bad_marker_ends_the_node_or_passes_for_safe(bench):
    bench.start_placed({**BALL, 'input_timeout': 0, 'max_obstacles': 50})
    good = serialize_message(markers(at(9)))
    for bad, cause, xs in [
        (markers(at(np.nan), at(5, id=1)), "marker 'a'/0 has NaN", [3, 5]),
        (markers(at(9, scale=(1, np.inf, 1))), 'infinity', [3]),
        (markers(at(9, scale=(1, -1, 1))), 'negative', [3]),
        (markers(at(9, frame='nowhere')), "frame 'nowhere'", [3]),
        (markers(at(9, type=MESH)), 'mesh', [3]),
        (markers(*(at(9, id=i) for i in range(51))), 'max_obstacles', [3]),
        (good[:-30], 'truncated', [3]),
        (good[:4] + b'\xff' * 99, 'malformed', [3]),
    ]:
        bench.publish(OBSTACLES, markers(CLEAR, at(3)))
        bench.expect('safe', True)
        bench.publish(OBSTACLES, bad, kind=MarkerArray)
        bench.diagnosis(cause)
        bench.holds('safe', False, 0.3)
        bench.expect_xs(xs)
    assert len(bench.log().splitlines()) < 12


def test_no_bad_cloud_pose_or_plan_ends_the_node_or_passes_for_safe(bench):
    bench.start_placed({**BALL, 'max_obstacles': 50})
    indefinite, short = packed_balls(8, 9), cloud_of(packed_balls(8, 9))
    indefinite['qxy'][1], short.data = 5, short.data[:-8]
    garbage = b'\x00\x01\x00\x00' + b'\xff' * 60
    for topic, bad, cause, xs in [
        ('obstacle_cloud', cloud_of(indefinite), 'row 1 (id 1) has a shape matrix', [4, 8]),
        ('obstacle_cloud', short, 'truncated: 1 rows', [4, 8]),
        ('obstacle_cloud', cloud_of(packed_balls(8), frame='nowhere'), 'nowhere', [3, 4]),
        ('obstacle_cloud', cloud_of(packed_balls(*range(51))), 'max_obstacles', [3, 4]),
        ('obstacle_cloud', garbage, 'malformed', [3, 4]),
        ('odom', odom(variances=[1e6] * 6), 'lost', [3, 4]),
        ('odom', odom(frame='odom'), "frame 'odom'", [3, 4]),
        ('odom', garbage, 'malformed', [3, 4]),
    ]:
        bench.publish('obstacle_cloud', cloud_of(packed_balls(3, 4)), LATCHED)
        bench.publish('odom', odom(), LATCHED)
        bench.expect('safe', True)
        bench.publish(topic, bad, LATCHED, Odometry if topic == 'odom' else PointCloud2)
        bench.diagnosis(cause)
        bench.expect('safe', False)
        bench.expect_xs(xs)
    bench.publish('odom', odom(), LATCHED)
    bench.publish('plan', garbage, kind=Path)
    bench.diagnosis('plan: a Path is truncated')
    bench.holds('plan_safe', False)


def test_a_publisher_of_the_wrong_type_is_reported(bench):
    bench.start_placed()
    bench.publisher(OBSTACLES, Marker)
    bench.diagnosis('sends visualization_msgs/msg/Marker, not')
    bench.expect('safe', False)


def test_covariance_and_velocity_join_the_sum(bench):
    bench.start({**BALL, 'horizon': 2, 'max_acceleration': 0, 'cloud_topics': ['tracks']})
    rows = packed_balls(5, extra=['vx'])
    rows['vx'] = -1
    big_endian = rows.astype([(name, '>f4') for name in rows.dtype.names])
    bench.publish('tracks', cloud_of(big_endian), LATCHED)
    located = odom(variances=[0, 0.09, 1e6, -1, -1, 0.01]).pose
    bench.publish('pose', PoseWithCovarianceStamped(header=header(), pose=located), LATCHED)
    bench.expect('safe', True)
    bound = ellipsoids_of(
        bench.latest('cspace_ellipsoids', lambda m: ellipsoids_of(m).volume > 20)
    )
    assert bound[0].contains([[2, 1.0, 0], [6, -1.0, 0], [4, 2.0, 0]]).all()
    assert np.sqrt(bound.shape_matrix[0, 2, 2]) < 1.5


def test_simulated_time_may_be_absent_pause_and_jump_back(bench):
    def set_clock(seconds):
        bench.keep_publishing('/clock', Clock(clock=header(stamp=int(seconds * SECOND)).stamp))
        bench.spin(0.3)

    bench.start({**BALL, 'use_sim_time': True, 'input_timeout': 0.5})
    bench.publish('odom', odom(), LATCHED)
    bench.publish(OBSTACLES, markers(at(3), at(4, id=1, lifetime=5)))
    bench.diagnosis('/clock')
    set_clock(1000)
    bench.holds('safe', True, 1.2)
    bench.expect_xs([3, 4])
    set_clock(1006)
    bench.diagnosis('stale')
    bench.expect_xs([3, 4])
    bench.publish(OBSTACLES, markers())
    bench.spin(0.5)
    set_clock(1006.45)
    bench.expect('safe', True)
    bench.expect_xs([3])
    set_clock(10)
    bench.diagnosis('time jumped back')
    bench.expect_xs([3])
    bench.publish(OBSTACLES, markers())
    bench.expect('safe', True)


def test_two_publishers_that_erase_each_other_are_reported(bench):
    bench.start_placed()
    other = bench.publisher('obstacle_cloud', PointCloud2, BEST_EFFORT)

    def first():
        other.publish(cloud_of(packed_balls(0)))
        return cloud_of(packed_balls(9))

    bench.keep_publishing('obstacle_cloud', first)
    bench.diagnosis("replace each other's messages")
    bench.holds('safe', False)
