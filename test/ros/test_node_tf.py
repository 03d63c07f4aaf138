"""TF from the real tf2_ros, wherever that is installed. test/rules has the logic without it."""

import time

import numpy as np
import pytest
from builders import SECOND, Rig, at
from harness import BALL, LATCHED, header, located, markers, odom, path, tf_bytes, transform
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from scipy.spatial.transform import Rotation

from mvoe_ros.frames.link import Moment
from mvoe_ros.messages.navigation import read_transforms
from mvoe_ros.ros.transport.wire import xyz, xyzw

tf2_ros = pytest.importorskip('tf2_ros', reason='tf2_ros comes only with an installed ROS 2')


@pytest.fixture
def send(bench):
    broadcaster = tf2_ros.TransformBroadcaster(bench.node)

    def send(parent, child, x, stamp, **options):
        bench.until(broadcaster.pub_tf.get_subscription_count, 'a listener')
        broadcaster.sendTransform(transform(parent, child, x, stamp=stamp, **options))

    return send


def test_the_pose_and_a_mounted_sensor_come_from_tf_until_it_stops(bench, send):
    static = tf2_ros.StaticTransformBroadcaster(bench.node)
    static.sendTransform(transform('base_link', 'laser', 1))
    bench.start({**BALL, 'input_timeout': 1})
    bench.publish(
        'obstacle_ellipsoids', markers(at(2, frame='/laser', frame_locked=True)), LATCHED
    )
    bench.diagnosis('no pose')
    place = [10]
    timer = bench.node.create_timer(
        0.02, lambda: send('map', 'base_link', place[0], bench.now(), yaw=np.pi)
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
    start = bench.now()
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


def test_lookups_agree_with_tf2s_buffer():
    rng, rig, buffer = np.random.default_rng(0), Rig(), tf2_ros.Buffer()
    links = [('world', 'map'), ('world', 'cart'), ('cart', 'arm'), ('arm', 'camera')]
    start = rig.stamp
    for _ in rig.ticks(1):
        for link in links:
            entry = transform(*link, *rng.normal(size=3), stamp=rig.stamp)
            turn = entry.transform.rotation
            turn.x, turn.y, turn.z, turn.w = Rotation.from_quat(rng.normal(size=4)).as_quat()
            if link != links[0] or rig.stamp == start:
                (buffer.set_transform if link != links[0] else buffer.set_transform_static)(
                    entry, ''
                )
                rig.world.context.frames.receive(
                    read_transforms(tf_bytes([entry])), rig.arrival(), link == links[0]
                )
    frames = rig.world.context.frames
    for stamp in rng.integers(start, start + 0.9 * SECOND, 50).tolist():
        anchor, to_anchor = frames.anchor('camera', Moment(stamp))
        ours = frames.latest(anchor).after(to_anchor)
        theirs = buffer.lookup_transform_core('map', 'camera', Time(nanoseconds=stamp)).transform
        np.testing.assert_allclose(ours.translation, xyz(theirs.translation), atol=1e-9)
        turn = Rotation.from_quat(xyzw(theirs.rotation)).as_matrix()
        np.testing.assert_allclose(ours.rotation, turn, atol=1e-9)


def test_a_robot_is_followed_between_slow_corrections_whatever_its_topics_say(bench, send):
    bench.start(BALL)
    bench.publish('obstacle_ellipsoids', markers(at(2.5)), LATCHED)
    bench.publish('pose', located(), LATCHED)
    bench.keep_publishing('odom', odom(-1.5, frame='odom', variances=[400] * 6))
    started = [None]

    def x():
        return time.monotonic() - started[0] if started[0] else 0

    bench.node.create_timer(1.0, lambda: send('map', 'odom', 0, bench.now()))
    bench.node.create_timer(0.03, lambda: send('odom', 'base_link', x(), bench.now()))
    bench.expect('clearance', 1.5)
    started[0] = time.monotonic()
    bench.expect('safe', False)
    assert x() > 1.3
    bench.holds('valid', True)
    assert not any(message.data for message in bench.heard['safe'][-3:])


def test_latched_shapes_parts_and_plans_follow_their_frames(bench, send):
    static = tf2_ros.StaticTransformBroadcaster(bench.node)
    static.sendTransform(transform('base_link', 'base_footprint', z=-0.4))
    bench.publish(
        'obstacle_ellipsoids', markers(at(5, frame='odom', stamp=bench.now(-60))), LATCHED
    )
    bench.publish('robot_ellipsoids', markers(at(1, 0, 0.4, frame='base_footprint')), LATCHED)
    bench.start({})
    shift = [0]
    bench.node.create_timer(0.1, lambda: send('map', 'odom', shift[0], bench.now(1)))
    bench.node.create_timer(0.03, lambda: send('odom', 'base_link', 0, bench.now()))
    bench.expect_xs([4])
    bench.publish('plan', path((0, 0), (3.5, 0)))
    bench.holds('plan_safe', False)
    shift[0] = 1
    bench.expect_xs([5])
    bench.expect('plan_safe', True)
