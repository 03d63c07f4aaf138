"""Real rclpy over real DDS, on a loopback domain of this test run's own."""

import itertools
import os
from pathlib import Path

import pytest

from mvoe_ros.cli.processes import Children, private_domain
from mvoe_ros.ros.availability import missing_ros

if missing_ros():
    if os.environ.get('CI'):
        raise RuntimeError(f'the tests of the node cannot be skipped in CI: {missing_ros()}')
    collect_ignore_glob = ['test_*.py']

_numbers = itertools.count()


@pytest.fixture(scope='session')
def ros():
    import rclpy

    with private_domain():
        # Child processes run this checkout, whether or not it is installed.
        paths = [str(Path(__file__).parents[2]), os.environ.get('PYTHONPATH')]
        os.environ['PYTHONPATH'] = os.pathsep.join(filter(None, paths))
        rclpy.init()
        yield
        rclpy.shutdown()


@pytest.fixture
def bench(ros, tmp_path):
    """A test's own namespace, in which it starts nodes as processes and talks to them."""
    from harness import Bench

    with Children() as children:
        made = Bench(f'/test{next(_numbers)}', children, tmp_path)
        yield made
        made.close()
    assert 'Traceback' not in made.log()
