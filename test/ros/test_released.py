"""Version 1 of each format, as release 0.1 wrote it. test/released has its files and messages."""

import numpy as np
import pytest
from builders import CUBE, CYLINDER, at
from harness import LATCHED, RELIABLE, ROOT, ellipsoids_of, markers, odom, rows_of
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import PointCloud2
from visualization_msgs.msg import MarkerArray

from mvoe_ros.ros.client import CollisionClient

RELEASED = ROOT / 'test' / 'released'


def recorded(topic, kind=PointCloud2):
    return deserialize_message((RELEASED / f'{topic}.cdr').read_bytes(), kind)


def start_as_recorded(bench):
    parameters = {
        'scene_file': str(RELEASED / 'scene.yaml'),
        'dimensions': 2,
        'safety_margin': 0.1,
    }
    bench.start(parameters, arguments=['--params-file', str(RELEASED / 'parameters.yaml')])
    parts = (
        at(0.2, frame='base_link', type=CUBE, scale=(0.6, 0.4, 0.3)),
        at(0, id=1, frame='base_link'),
    )
    bench.publish('robot_ellipsoids', markers(*parts), LATCHED)
    bench.publish('odom', odom(-3, -2.5, 0.4, [0.01, 0.02, 0, 0, 0, 0.01]), LATCHED)
    things = at(3, 9, type=CYLINDER), at(6, 9, id=1, type=CUBE, scale=(5, 0.2, 1)), at(9, 9, id=2)
    bench.publish('obstacle_ellipsoids', markers(*things), LATCHED)
    bench.latest('cspace_ellipsoids', lambda cloud: set(rows_of(cloud)['source']) == {0, 2})
    bench.expect('valid', True)


@pytest.mark.parametrize('topic', ['cspace_ellipsoids', 'cspace_scene'])
def test_its_files_give_the_ellipsoids_that_they_gave(bench, topic):
    start_as_recorded(bench)
    heard = bench.listen(topic, PointCloud2, LATCHED if topic == 'cspace_ellipsoids' else RELIABLE)
    then = rows_of(recorded(topic))
    now = rows_of(bench.latest(topic, lambda cloud: cloud.width == len(then)))
    assert (now.dtype, bool(heard)) == (then.dtype, True)
    np.testing.assert_allclose(now.tolist(), then.tolist(), rtol=1e-7, atol=1e-9)


def test_its_packed_cloud_is_an_input(bench):
    bench.start_placed({'robot.semi_axes': [0, 0], 'dimensions': 2})
    then = recorded('cspace_ellipsoids')
    bench.publish('obstacle_cloud', then, LATCHED)
    now = bench.latest('cspace_ellipsoids', lambda cloud: cloud.width)
    np.testing.assert_allclose(ellipsoids_of(now).as_packed(), ellipsoids_of(then).as_packed())


def test_the_client_follows_a_recording_of_its_scene(bench):
    client = CollisionClient(bench.node)
    bench.keep_publishing('cspace_scene', recorded('cspace_scene'))
    bench.until(lambda: client.space, 'a scene')
    assert client.collides([[9, 9], [9, 12]]).tolist() == [True, False]


def test_its_fleet_message_is_a_peer(bench):
    bench.start({'robot.semi_axes': [0.5] * 3, 'fleet.enabled': True})
    bench.publish('odom', odom(), LATCHED)
    bench.keep_publishing('/fleet/ellipsoids', recorded('fleet', MarkerArray))
    bench.expect_xs([7])
    bench.expect('safe', True)
