"""The markers, read as RViz reads them."""

import numpy as np
import pytest
from builders import CUBE, CYLINDER, LINE_LIST, TEXT, TRIANGLES, at, placed_rig, wireframe
from harness import LATCHED, markers, odom
from rclpy.serialization import deserialize_message
from visualization_msgs.msg import MarkerArray

from mvoe_ros.ros.rviz import picture
from mvoe_ros.ros.rviz.marker_writer import MarkerWriter
from mvoe_ros.ros.transport.wire import nanoseconds, xyz


def drawn(array, ns, kind=None):
    return [m for m in array.markers if (m.ns, m.action) == (ns, 0) and kind in (None, m.type)]


def picture_of(rig):
    writer = MarkerWriter('map', 2.0)
    picture.draw_world(writer, rig.snapshot, rig.world.fleet.names)
    return deserialize_message(writer.message({}), MarkerArray)


def points_of(marker):
    return np.array([xyz(p) for p in marker.points]) + xyz(marker.pose.position)


def test_true_shapes_are_drawn_with_the_line_to_the_nearest():
    rig = placed_rig()
    wedge = [(5, 5, 0), (6, 5, 0), (5, 6, 0), (5, 5, 0), (6, 5, 0), (5, 5, 1)]
    rig.obstacles(
        at(3, 0.3, type=CUBE, scale=(1, 2, 1)),
        at(-9, id=1, type=CYLINDER),
        at(0, id=2, type=TRIANGLES, points=wedge),
    )
    array = picture_of(rig)
    assert xyz(drawn(array, 'obstacles', CUBE)[0].scale) == (1, 2, 1)
    assert drawn(array, 'obstacles', CYLINDER)[0].pose.position.x == -9
    faces = points_of(drawn(array, 'obstacles', TRIANGLES)[0]).reshape(-1, 3, 3) - [5, 5, 0]
    assert np.linalg.det(faces).sum() / 6 == pytest.approx(1 / 6, abs=0.01)
    line, label = drawn(array, 'nearest')
    np.testing.assert_allclose(points_of(line), [[0.5, 0, 0], [2.5, 0, 0]], atol=0.01)
    assert label.text == '2.00 m'
    assert len({(m.ns, m.id) for m in array.markers}) == len(array.markers)


@pytest.mark.parametrize('dimensions', [2, 3])
def test_a_wall_shows_through_its_shells(dimensions):
    rig = placed_rig(dimensions=dimensions)
    rig.obstacles(
        at(3, type=CUBE, scale=(0.05, 10, 2)),
        at(0, id=1, type=LINE_LIST, points=wireframe((-40, 0, 0), (1, 1, 1))),
    )
    wall = [m for m in drawn(picture_of(rig), 'cspace') if m.pose.position.x > 0]
    assert len(wall) > 10
    # A ray passes two faces of each shell. This one passes all that hold the wall's end.
    shells = rig.bounds[rig.bounds.center[:, 0] > 0]
    crossed = shells.contains(np.array([3, 5, 1])[:dimensions])
    assert (
        np.prod([(1 - m.color.a) ** 2 for m, hit in zip(wall, crossed, strict=True) if hit]) > 0.4
    )


def test_the_status_gives_the_cause():
    rig = placed_rig()
    rig.obstacles(at(3))
    assert drawn(picture_of(rig), 'status', TEXT)[0].text == 'safe'
    rig.wait(3)
    (text,) = drawn(picture_of(rig), 'status', TEXT)
    assert text.text.startswith('NOT VALID\nobstacle_ellipsoids: stale')
    assert 0 < text.scale.x < text.scale.z / 2


def test_peers_have_names_and_a_colour_of_their_own():
    rig = placed_rig(fleet__enabled=True)
    rig.obstacles(at(-3))
    rig.obstacles(at(4, ns='cart'), topic='/fleet/ellipsoids')
    array = picture_of(rig)
    (body, name), (obstacle,) = drawn(array, 'peers'), drawn(array, 'obstacles')
    assert (name.text, name.pose.position.x, body.scale.x) == ('cart', 4, 1)
    assert body.color != obstacle.color


def test_only_the_word_that_the_node_is_down_outlasts_it(bench):
    process = bench.start_placed()
    bench.publish('obstacle_ellipsoids', markers(at(3), at(5, id=1, type=CUBE)), LATCHED)
    bench.publish('odom', odom(1), LATCHED)
    bench.expect('clearance', 1.0)
    heard = bench.listen('cspace_markers')
    bench.until(lambda: len(heard) > 2, 'repeated picture')
    assert all(m.action != 3 for array in heard for m in array.markers)
    (word,) = [m for m in heard[-1].markers if m.action == 0 and not nanoseconds(m.lifetime)]
    assert max(nanoseconds(m.lifetime) for m in heard[-1].markers) < 5e9
    (lamp,) = drawn(heard[-1], 'status', 2)
    assert (word.text, word.pose, lamp.color.a) == ('NODE\nDOWN', lamp.pose, 1)
    assert np.hypot(2, 3) * word.scale.z < lamp.scale.x

    process.terminate()
    last = bench.latest('cspace_markers', lambda m: not drawn(m, 'robot'))
    assert [(m.ns, m.id, m.text) for m in last.markers if m.action == 0] == [
        (word.ns, word.id, 'mvoe has ended')
    ]
    deleted = {(m.ns, m.id) for m in last.markers}
    assert {(m.ns, m.id) for m in heard[0].markers} <= deleted


def test_the_status_stays_near_the_robot_which_shows_its_heading():
    rig = placed_rig(dimensions=2, robot__semi_axes=[0.3, 0.2])
    rig.obstacles(at(3))
    rig.locate(1, 1, yaw=2)
    rig.wait(3)
    array = picture_of(rig)
    (text,) = drawn(array, 'status', TEXT)
    assert np.linalg.norm(np.subtract(xyz(text.pose.position), [1, 1, 0])) < 1
    assert max(map(len, text.text.splitlines())) * text.scale.z < 5
    start, tip = points_of(drawn(array, 'heading')[0])[:2, :2]
    np.testing.assert_allclose([start, tip - start], [[1, 1], [0.3 * np.cos(2), 0.3 * np.sin(2)]])


@pytest.mark.parametrize('dimensions', [2, 3])
def test_the_outlines_are_where_the_robots_origin_meets_an_ellipsoid(dimensions):
    rig = placed_rig(dimensions=dimensions)
    rig.obstacles(at(3, 1, 0.4, scale=(3, 1, 0.5), orientation=(0.2, 0.3, 0.4, 0.8)))
    ring = points_of(drawn(picture_of(rig), 'cspace_outlines')[0]) * [1, 1, 0]
    offsets = ring[:, :dimensions] - rig.bounds.center
    forms = np.einsum('ni,ij,nj->n', offsets, np.linalg.inv(rig.bounds.shape_matrix[0]), offsets)
    np.testing.assert_allclose(forms, 1)
