"""The manual's ROS examples, against a node in the root namespace."""

import pytest
from builders import at
from harness import LATCHED, ROOT, markers, odom
from manual import run_examples


def start(bench, *parameters):
    words = [word for each in ('robot.semi_axes:=[0.5,0.5]', *parameters) for word in ('-p', each)]
    bench.children.mvoe(
        'node', '--ros-args', '--params-file', str(ROOT / 'config/fleet.yaml'), *words
    )
    bench.publish('/odom', odom(), LATCHED)


def test_the_clients_example(bench):
    start(bench)
    bench.publish('/obstacle_ellipsoids', markers(at(3)), LATCHED)
    bench.expect('/safe', True)
    names = run_examples(ROOT / 'docs' / 'planners.md')
    names['node'].destroy_node()
    assert (names['blocked'].tolist(), names['bad_path']) == ([False, True], False)
    assert names['metres'] == pytest.approx(2)


def test_the_example_of_a_robot_without_this_package(bench):
    start(bench)
    names = run_examples(ROOT / 'docs' / 'fleets.md')
    message = names['MarkerArray'](markers=[names['part']])
    bench.node.create_timer(0.1, lambda: names['publisher'].publish(message))
    bench.expect_xs([12], '/cspace_ellipsoids')
    names['node'].destroy_node()
