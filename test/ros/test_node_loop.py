"""The node's loop: in a user's executor, after an error, behind a queue, and in what order."""

import signal
import subprocess
import time

import numpy as np
import pytest
from builders import at
from harness import BALL, LATCHED, RELIABLE, markers, odom, path, rows_of
from rclpy.executors import MultiThreadedExecutor, SingleThreadedExecutor
from rclpy.parameter import Parameter
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool

from mvoe_ros.ros.client import CollisionClient
from mvoe_ros.ros.node import MvoeNode
from mvoe_ros.ros.transport.subscription import drain
from mvoe_ros.verdicts.world import World


@pytest.fixture
def node(bench):
    """A node in the test's own process and executor, whose robot stands in an empty world."""
    overrides = [Parameter(name, value=value) for name, value in BALL.items()]
    made = MvoeNode(namespace=bench.namespace, parameter_overrides=overrides)
    bench.executor.add_node(made)
    bench.publish('odom', odom(), LATCHED)
    bench.publish('obstacle_cloud', PointCloud2(), LATCHED)
    bench.expect('safe', True)
    yield made
    bench.executor.remove_node(made)
    made.destroy_node()


@pytest.mark.parametrize('kind', [SingleThreadedExecutor, MultiThreadedExecutor])
def test_the_node_works_in_a_users_executor_and_ends_not_safe(bench, node, kind):
    bench.executor.remove_node(node)
    executor = kind()
    executor.add_node(node)
    bench.node.create_timer(0.01, lambda: executor.spin_once(timeout_sec=0.01))
    bench.publish('obstacle_ellipsoids', markers(at(3)), LATCHED)
    bench.expect('clearance', 2)
    assert bench.set('safety_margin', 2.5).successful
    bench.expect('safe', False)
    assert bench.set('safety_margin', 0).successful
    bench.expect('safe', True)
    executor.shutdown()
    for timer in bench.node.timers:
        timer.cancel()
    node.destroy_node()
    bench.latest('safe', lambda message: not message.data)


def test_an_internal_error_withdraws_every_verdict_until_it_is_over(bench, node, monkeypatch):
    client = CollisionClient(bench.node, timeout=100)
    bench.publish('plan', path((0, 0), (1, 0)))
    bench.expect('plan_safe', True)
    bench.until(lambda: client.space, 'a scene')
    with monkeypatch.context() as patch:
        patch.setattr(World, 'update', lambda *arguments: 1 / 0)
        bench.diagnosis('internal error: ZeroDivisionError')
        for topic, value in [
            ('valid', False),
            ('safe', False),
            ('plan_safe', False),
            ('clearance', 0),
        ]:
            bench.latest(topic, lambda message, value=value: message.data == value)
        bench.until(lambda: client.space is None, 'distrust')
    bench.expect('safe', True)


def test_a_message_that_lay_in_the_nodes_queue_is_that_much_older(bench, node):
    bench.publish('obstacle_ellipsoids', markers(at(3)))
    bench.expect_xs([3])
    bench.executor.remove_node(node)
    bench.publish('obstacle_ellipsoids', markers(at(4)))
    bench.spin(2.3)
    bench.listen('safe').clear()
    bench.executor.add_node(node)
    bench.expect_xs([4])
    bench.spin(0.3)
    assert {message.data for message in bench.heard['safe']} == {False}


def test_a_scene_that_lay_in_the_clients_queue_is_that_much_older(bench):
    process = bench.start_placed()
    client = CollisionClient(bench.node)
    assert client.wait(30)
    bench.spin(1.5)
    assert not client.collides([0, 0, 0])
    bench.spin(0.6)
    process.kill()
    bench.spin(1.1)
    assert client.collides([0, 0, 0])


def test_not_valid_leaves_before_the_ellipsoids_and_valid_after_them(bench):
    bench.start_placed()
    # This node is not spun, so that the times at which its messages were sent can be read.
    reader = type(bench.node)('reader', namespace=bench.namespace)
    valid = reader.create_subscription(Bool, 'valid', print, RELIABLE)
    bounds = reader.create_subscription(PointCloud2, 'cspace_ellipsoids', print, RELIABLE)
    flags, clouds = [], []

    def sent(wanted, x):
        flags.extend((m.data, info['source_timestamp']) for m, info in drain(valid))
        clouds.extend(
            (rows_of(m)['x'].tolist(), info['source_timestamp']) for m, info in drain(bounds)
        )
        return flags and flags[-1][0] == wanted and clouds and clouds[-1][0] == x

    bench.until(lambda: sent(True, []), 'the first outputs')
    for x, other in [(3, at(np.nan, id=1)), (4, at(4, id=1))]:
        flags.clear()
        bench.publish('obstacle_ellipsoids', markers(at(x), other), LATCHED)
        bench.until(lambda x=x: sent(x == 4, [x] * (x - 2)), 'both outputs')
        changed = next(when for flag, when in flags if flag == (x == 4))
        assert (changed > clouds[-1][1]) == (x == 4)
    reader.destroy_node()


@pytest.mark.parametrize('command', ['node', 'echo'])
def test_ctrl_c_while_the_command_loads_is_quiet(bench, command):
    pipes = {'stdout': subprocess.PIPE, 'stderr': subprocess.PIPE}
    process = bench.children.mvoe(command, **pipes)

    def is_loading_numpy():
        with open(f'/proc/{process.pid}/maps') as maps:
            return 'numpy' in maps.read()

    while not is_loading_numpy():
        time.sleep(0.001)
    process.send_signal(signal.SIGINT)
    assert 'Traceback' not in process.communicate(timeout=30)[1]
    assert process.returncode in (0, 130)
