"""What the node publishes, and how it starts and ends."""

import signal

import numpy as np
import pytest
from builders import CUBE, DELETE, about_z, at
from harness import (
    BALL,
    LATCHED,
    RELIABLE,
    ROOT,
    ellipsoids_of,
    markers,
    odom,
    path,
    rows_of,
)
from oracles import least_volume
from rcl_interfaces.srv import DescribeParameters, ListParameters
from scipy.spatial.transform import Rotation

from mvoe_ros.context.settings import PARAMETERS
from mvoe_ros.ros.client import CollisionClient


def drawn(array, ns):
    return [marker for marker in array.markers if marker.ns == ns and marker.action == 0]


def test_ellipsoids_in_give_ellipsoids_and_markers_out(bench):
    bench.start({})
    turn = Rotation.from_rotvec([0.3, 1, 2])
    bench.publish('robot_ellipsoids', markers(at(1, frame='base_link', scale=(2, 1, 1))), LATCHED)
    bench.publish('odom', odom(yaw=np.pi / 2), LATCHED)
    first = at(5, 5, id=7, scale=(4, 2, 1), orientation=turn.as_quat())
    bench.keep_publishing('obstacle_ellipsoids', markers(first, at(9, id=8)))
    cloud = bench.expect_xs([5, 9])
    result = ellipsoids_of(cloud)[0]
    obstacle = turn.as_matrix() @ np.diag([4, 1, 0.25]) @ turn.as_matrix().T
    assert (cloud.header.frame_id, rows_of(cloud)['id'].tolist()) == ('map', [7, 8])
    np.testing.assert_allclose(result.center, [5, 4, 0], atol=1e-12)
    assert result.volume == pytest.approx(least_volume([obstacle, np.diag([0.25, 1, 0.25])]))

    picture = bench.latest('cspace_markers')
    assert [len(drawn(picture, ns)) for ns in ('robot', 'obstacles', 'cspace')] == [1, 2, 2]
    sphere = drawn(picture, 'cspace')[0]
    q, s = sphere.pose.orientation, sphere.scale
    root = Rotation.from_quat([q.x, q.y, q.z, q.w]).as_matrix() * [s.x, s.y, s.z] / 2
    np.testing.assert_allclose(root @ root.T, result.shape_matrix, atol=1e-9)
    assert 0 < sphere.color.a < 1
    assert len({(m.ns, m.id) for m in picture.markers}) == len(picture.markers)

    bench.keep_publishing('obstacle_ellipsoids', markers(at(0, id=7, action=DELETE)))
    picture = bench.latest('cspace_markers', lambda m: len(drawn(m, 'cspace')) == 1)
    assert {(m.action, m.id) for m in picture.markers if m.ns == 'cspace'} == {(0, 0), (DELETE, 1)}


def test_nothing_is_solved_without_a_change_and_late_subscribers_get_the_present(bench):
    bench.start_placed()
    bench.publish('obstacle_ellipsoids', markers(at(3)), LATCHED)
    bench.latest('cspace_markers', lambda m: drawn(m, 'cspace'))
    bench.expect_xs([3])
    bench.spin(0.5)
    for topic in ('cspace_ellipsoids', 'safe', 'cspace_markers'):
        bench.heard[topic].clear()
    bench.spin(1.5)
    assert not bench.heard['cspace_ellipsoids']
    assert bench.heard['safe']

    for subscription in list(bench.node.subscriptions):
        bench.node.destroy_subscription(subscription)
    bench.heard.clear()
    bench.spin(0.5)
    bench.publish('obstacle_ellipsoids', markers(at(4)), LATCHED)
    bench.spin(1)
    bench.latest('cspace_markers')
    assert drawn(bench.heard['cspace_markers'][0], 'cspace')[0].pose.position.x == 4
    bench.listen('cspace_ellipsoids', qos=RELIABLE)
    bench.expect_xs([4])


def test_verdicts_plans_and_the_client_agree(bench):
    client = CollisionClient(bench.node)
    assert client.collides([[9, 9], [0, 0]]).tolist() == [True, True]
    process = bench.start_placed({'robot.semi_axes': [0.3, 0.3], 'dimensions': 2})
    walls = [at(2, y, id=int(y), type=CUBE, scale=(0.05, 10, 2)) for y in (-5.4, 5.4)]
    bench.publish('obstacle_ellipsoids', markers(*walls), LATCHED)
    clearance = bench.latest('clearance', lambda m: 0 < m.data < 9).data
    bench.publish('plan', path((0, 0), (1, 0), (4, 0)))
    bench.expect('plan_safe', True)
    assert len(bench.latest('plan_prefix').poses) == 3
    bench.until(lambda: not client.path_collides([[0, 0], [4, 0]]), 'free path')
    assert client.clearance([0, 0]) == clearance
    assert client.collides([[2, 0.099], [2, 0.101]]).tolist() == [False, True]
    space = client.space
    assert space.obstacles[space.hits([2, 0.101])].center[1] > 0.4
    assert space.body.as_axes()[0] == pytest.approx(0.3)

    bench.publish('obstacle_ellipsoids', markers(*walls, at(3.5)), LATCHED)
    bench.expect('plan_safe', False)
    end = bench.latest('plan_prefix', lambda m: m.poses[-1].pose.position.x < 4).poses[-1]
    assert 2.69 < end.pose.position.x < 2.7
    line = drawn(
        bench.latest('cspace_markers', lambda m: drawn(m, 'plan_blocked')), 'plan_blocked'
    )
    assert [p.x for p in line[0].points] == pytest.approx([end.pose.position.x, 4])
    bench.until(lambda: client.path_collides([[0, 0], [4, 0]]), 'blocked path')

    bench.publish('odom', odom(3), LATCHED)
    bench.expect('safe', False)
    bench.holds('valid', True)
    assert 'touches' in bench.diagnosis('not safe').message
    contacts = drawn(bench.latest('cspace_markers', lambda m: drawn(m, 'contacts')), 'contacts')
    assert [marker.pose.position.x for marker in contacts] == [3.5]

    bench.publish('plan', path((0, 0), (1, 0)))
    bench.expect('plan_safe', True)
    bench.publish('odom', odom(np.nan), LATCHED)
    bench.expect('plan_safe', False)
    bench.latest('plan_prefix', lambda m: not m.poses)
    bench.until(lambda: client.space is None, 'distrust')
    bench.publish('odom', odom(), LATCHED)
    assert client.wait(30)
    process.kill()
    bench.spin(1.1)
    assert (client.collides([0, 0]), client.clearance([0, 0])) == (True, 0)


def test_the_grid_is_off_until_asked_for_and_ends_all_blocked(bench):
    process = bench.start_placed({**BALL, 'grid.bounds': [0, -2, 6, 2], 'grid.resolution': 0.5})
    bench.publish('obstacle_ellipsoids', markers(at(4.25, 0.25, orientation=about_z(1))), LATCHED)
    bench.expect_xs([4.25])
    assert not bench.node.count_publishers(f'{bench.namespace}/cspace_grid')
    assert bench.set('grid.enabled', True).successful
    grid = bench.latest('cspace_grid')
    cells = np.reshape(grid.data, (grid.info.height, grid.info.width))
    assert (grid.info.origin.position.y, grid.info.resolution, cells.shape) == (-2, 0.5, (8, 12))
    assert cells[4].tolist() == [0] * 6 + [100] * 5 + [0]
    process.terminate()
    bench.latest('cspace_grid', lambda m: set(m.data) == {100})


@pytest.mark.parametrize('number', [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_node_quietly_and_not_safe(bench, number):
    process = bench.start_placed()
    process.send_signal(number)
    bench.expect('safe', False)
    assert process.wait(20) == 0


def test_parameters_are_described_checked_and_applied(bench):
    arguments = ['--params-file', str(ROOT / 'config' / 'mvoe.yaml')]
    (bench.folder / 'mine.yaml').write_text('/**/mvoe: {ros__parameters: {safety_margin: 1}}')
    arguments += ['--params-file', str(bench.folder / 'mine.yaml')]
    bench.start({'robot.semi_axes': [1, 1, 1], 'horizn': 1}, arguments=arguments)
    bench.publish('odom', odom(), LATCHED)
    bench.publish('obstacle_ellipsoids', markers(at(2.4)), LATCHED)
    bench.expect('valid', True)
    bench.expect('safe', False)
    assert 'unknown parameter horizn has no effect; did you mean horizon?' in bench.log()

    names = bench.call(ListParameters, 'list_parameters').result.names
    assert set(names) - {'use_sim_time', 'start_type_description_service'} == set(PARAMETERS)
    described = bench.call(DescribeParameters, 'describe_parameters', names=list(PARAMETERS))
    assert all(each.description for each in described.descriptors)
    assert {d.name: d for d in described.descriptors}['horizon'].floating_point_range
    for name, value, reason in [
        ('safety_margin', -1, 'safety_margin must be from 0'),
        ('safety_margin', -1.0, 'range'),
        ('robot.orientation', 'up', 'one of current'),
        ('fixed_frame', 'odom', 'read-only'),
        ('scene_file', 'absent.yaml', 'cannot be read'),
    ]:
        result = bench.set(name, value)
        assert (result.successful, reason in result.reason) == (False, True)
    bench.holds('safe', False)
    assert bench.set('safety_margin', 0).successful
    bench.expect('safe', True)
    assert bench.set('dimensions', 2).successful
    cloud = bench.latest('cspace_ellipsoids', lambda m: 'z' not in rows_of(m).dtype.names)
    np.testing.assert_allclose(ellipsoids_of(cloud).shape_matrix, [2.25 * np.eye(2)])
    assert bench.set('scene_file', str(ROOT / 'examples' / 'warehouse.yaml')).successful
    bench.latest('cspace_ellipsoids', lambda m: set(rows_of(m)['source']) == {0, 2})


@pytest.mark.parametrize(
    ('name', 'value', 'cause'),
    [
        ('confidence', 1.5, 'confidence must be from'),
        ('robot.semi_axes', [1, 1], 'robot.semi_axes needs 3'),
        ('scene_file', 'absent.yaml', 'absent.yaml: cannot be read'),
        ('obstacle_topics', ['not a name'], 'not a name'),
    ],
)
def test_a_bad_parameter_at_start_gives_one_line(bench, name, value, cause):
    assert bench.start({name: value}).wait(30) == 2
    (line,) = bench.log().splitlines()
    assert cause in line
