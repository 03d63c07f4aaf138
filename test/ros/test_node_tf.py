"""Frames through the real tf2_ros, wherever that is installed."""

import numpy as np
import pytest
from builders import SECOND, about_z, at
from geometry_msgs.msg import Quaternion, TransformStamped
from harness import BALL, LATCHED, header, markers, odom, vector
from rosgraph_msgs.msg import Clock

tf2_ros = pytest.importorskip('tf2_ros', reason='tf2_ros comes only with an installed ROS 2')


def transform(parent, child, x, stamp, yaw=0):
    message = TransformStamped(header=header(parent, stamp), child_frame_id=child)
    message.transform.translation.x = float(x)
    message.transform.rotation = vector(Quaternion, about_z(yaw))
    return message


def now(bench):
    return bench.node.get_clock().now().nanoseconds


@pytest.fixture
def send(bench):
    broadcaster = tf2_ros.TransformBroadcaster(bench.node)

    def send(*arguments, **options):
        bench.until(broadcaster.pub_tf.get_subscription_count, 'a listener')
        broadcaster.sendTransform(transform(*arguments, **options))

    return send


def test_the_pose_and_a_mounted_sensor_come_from_tf_until_it_stops(bench, send):
    static = tf2_ros.StaticTransformBroadcaster(bench.node)
    static.sendTransform(transform('base_link', 'laser', 1, 0))
    bench.start({**BALL, 'input_timeout': 1})
    bench.publish(
        'obstacle_ellipsoids', markers(at(2, frame='/laser', frame_locked=True)), LATCHED
    )
    bench.diagnosis('no pose')
    place = [10]
    timer = bench.node.create_timer(
        0.02, lambda: send('map', 'base_link', place[0], now(bench), yaw=np.pi)
    )
    bench.expect_xs([7])
    bench.holds('safe', True, 1.3)
    place[0] = 20
    bench.expect_xs([17])
    timer.cancel()
    bench.diagnosis('is stale')
    bench.expect('safe', False)


def test_a_message_is_placed_at_its_stamp_even_if_it_comes_first(bench, send):
    bench.start_placed({**BALL, 'input_timeout': 0, 'transform_timeout': 2})
    bench.publish('obstacle_ellipsoids', markers())
    start = now(bench)
    for _ in range(10):
        send('map', 'cart', 10, start)
        bench.spin(0.05)
    bench.publish('obstacle_ellipsoids', markers(at(0, frame='cart', stamp=start + SECOND)))
    bench.holds('safe', True, 0.3)
    send('map', 'cart', 20, start + 4 * SECOND)
    bench.expect_xs([12.5])
    bench.publish('obstacle_ellipsoids', markers(at(0, frame='cart', stamp=start + 60 * SECOND)))
    bench.diagnosis("no transform from frame 'cart' to 'map' at the message's stamp")
    bench.expect_xs([12.5])


def test_odometry_is_placed_by_tf_and_a_looping_bag_clears_the_buffer(bench, send):
    bench.start({**BALL, 'use_sim_time': True})
    bench.publish('obstacle_ellipsoids', markers(at(0)), LATCHED)
    state = {}
    bench.node.create_timer(0.05, lambda: send('map', 'odom', state['x'], state['stamp']))
    for seconds, x in [(1000, 10), (5, 20)]:
        state.update(stamp=seconds * SECOND, x=x)
        bench.keep_publishing('/clock', Clock(clock=header(stamp=state['stamp']).stamp))
        bench.keep_publishing('odom', odom(1, frame='odom', stamp=state['stamp']))
        bench.latest('clearance', lambda m, x=x: m.data == pytest.approx(x))
