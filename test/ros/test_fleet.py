"""Robots as separate processes, which know of each other through DDS alone."""

import time
import zlib

import numpy as np
from builders import at, covered, semi_axes
from harness import BALL, BEST_EFFORT, RELIABLE, ellipsoids_of, markers, odom, rows_of
from oracles import unit_vectors
from rclpy.serialization import serialize_message
from visualization_msgs.msg import MarkerArray

FLEET = {**BALL, 'fleet.enabled': True, 'fleet.max_speed': 0.5, 'input_timeout': 1}
TOPIC = '/fleet/ellipsoids'


def start(bench, name, x, **parameters):
    bench.keep_publishing(f'{name}/odom', odom(x, frame=parameters.get('fixed_frame', 'map')))
    return bench.start(FLEET | parameters, name)


def test_each_robot_sees_exactly_the_others_and_a_dead_one_grows(bench):
    places = {'a': 0, 'b': 20, 'c': 40}
    processes = {name: start(bench, name, x) for name, x in places.items()}
    announcements = bench.listen(TOPIC, MarkerArray, RELIABLE)
    for name, x in places.items():
        cloud = bench.expect_xs(sorted(set(places.values()) - {x}), f'{name}/cspace_ellipsoids')
        others = {f'{bench.namespace[1:]}/{other}' for other in places if other != name}
        assert set(rows_of(cloud)['ns']) == {zlib.crc32(other.encode()) for other in others}
        bench.expect(f'{name}/safe', True)
    assert max(len(serialize_message(message)) for message in announcements) < 1000

    processes['c'].kill()
    processes['c'].wait()
    died = time.time()
    bench.spin(3)
    directions = unit_vectors(np.random.default_rng(0), 200, 3)
    for name in 'ab':
        for cloud in bench.heard[f'{name}/cspace_ellipsoids'][-15:]:
            silent = cloud.header.stamp.sec + cloud.header.stamp.nanosec / 1e9 - died
            reached = [40, 0, 0] + directions * (1 + 0.5 * silent)
            assert covered(ellipsoids_of(cloud), reached).all()
        assert silent > 2
    bench.diagnosis('silent', 'a')

    start(bench, 'c', 41)
    cloud = bench.expect_xs([20, 41], 'a/cspace_ellipsoids')
    assert semi_axes(ellipsoids_of(cloud)).max() < 1.8
    bench.holds('a/valid', True)

    del bench.repeated['b/odom']
    bench.diagnosis('odom: stale', 'b')
    bench.spin(0.3)
    announcements.clear()
    bench.spin(0.6)
    assert {m.markers[0].ns.rpartition('/')[2] for m in announcements} == {'a', 'c'}


def test_a_shared_name_and_another_frame_are_not_safe(bench):
    start(bench, 'a', 0, **{'fleet.name': 'twin'})
    start(bench, 'b', 20, **{'fleet.name': 'twin'})
    start(bench, 'c', 40)
    bench.diagnosis("'twin' is this robot's name too", 'a')
    bench.diagnosis("'twin' is the name of more than one robot", 'c')
    bench.expect_xs([0, 20], 'c/cspace_ellipsoids')
    start(bench, 'd', 60, fixed_frame='world')
    bench.diagnosis("has the fixed frame 'world'", 'c')
    bench.diagnosis("has the fixed frame 'map'", 'd')
    for name in 'abcd':
        bench.expect(f'{name}/safe', False)


def test_a_robot_without_this_package_takes_part_and_is_forgotten(bench):
    start(bench, 'a', 0, **{'fleet.forget_after': 1})
    bench.holds('a/safe', False)
    bench.keep_publishing(TOPIC, markers(at(5, ns='cart'), at(6, ns='cart', id=1)), BEST_EFFORT)
    bench.expect_xs([5, 6], 'a/cspace_ellipsoids')
    bench.expect('a/safe', True)
    del bench.repeated[TOPIC]
    bench.diagnosis("'cart' was forgotten", 'a')
    bench.expect_xs([], 'a/cspace_ellipsoids')


def test_a_robot_of_unknown_height_is_tall_to_the_others(bench):
    start(bench, 'flat', 0, **{'dimensions': 2, 'robot.semi_axes': [0.5, 0.3]})
    above = odom(0.9)
    above.pose.pose.position.z = 30.0
    bench.keep_publishing('drone/odom', above)
    bench.start(FLEET, 'drone')
    bench.diagnosis('touches', 'drone')
