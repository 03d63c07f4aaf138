"""The manual's ROS examples, against a node in the root namespace."""

import pytest
from builders import at
from harness import LATCHED, markers, odom
from manual import ROOT, parameters_in, run_examples

from mvoe_ros.cli.demo.simulator import COURTYARD_PARAMETERS, FLEET_PARAMETERS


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


def test_the_launched_demos_have_the_parameters_of_the_command():
    for name, given in (('demo', COURTYARD_PARAMETERS), ('fleet', FLEET_PARAMETERS)):
        assert parameters_in((ROOT / 'config' / f'{name}.yaml').read_text()) == given
