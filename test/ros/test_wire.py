"""The code for serialised bytes, against rclpy's own serialiser."""

import struct

import numpy as np
import pytest
from builders import about_z, at, placed_rig
from geometry_msgs.msg import Point
from harness import (
    FIELDS,
    cloud_of,
    header,
    located,
    markers,
    odom,
    packed_balls,
    path,
    rows_of,
    tf_bytes,
    transform,
)
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray, UVCoordinate

from mvoe_ros.context.report import Refused
from mvoe_ros.messages import cdr, marker_bytes
from mvoe_ros.messages.navigation import read_odometry, read_path, read_pose, read_transforms
from mvoe_ros.messages.point_fields import obstacle_cloud
from mvoe_ros.ros.transport import wire
from mvoe_ros.ros.transport.subscription import arrival_window

LIMIT = 10**6


def word(rng):
    return ''.join(rng.choice(list('abü/'), rng.integers(0, 9)))


def random_marker(rng, **fixed):
    described = at(
        *rng.normal(size=3),
        id=int(rng.integers(-(2**31), 2**31)),
        type=int(rng.integers(-1, 14)),
        action=int(rng.integers(0, 4)),
        stamp=int(rng.integers(0, 2**60)),
        orientation=rng.normal(size=4),
        scale=rng.normal(size=3),
        lifetime=rng.uniform(0, 9),
        frame_locked=bool(rng.integers(2)),
        **({'ns': word(rng), 'frame': word(rng)} | fixed),
    )
    marker = markers(described).markers[0]
    if not fixed:
        count = rng.integers(0, 4, 5).tolist()
        marker.points = [Point(x=rng.normal(), z=rng.normal()) for _ in range(count[0])]
        marker.colors = [ColorRGBA(r=1.0)] * count[1]
        marker.uv_coordinates = [UVCoordinate(u=1.0)] * count[2]
        marker.texture.data, marker.mesh_file.data = [7] * count[3] * 3, [9] * count[4] * 3
        marker.text, marker.mesh_resource, marker.texture_resource = (word(rng) for _ in range(3))
        marker.texture.header.frame_id, marker.texture.format = word(rng), word(rng)
        marker.mesh_file.filename = word(rng)
    return marker


def random_array(rng):
    """Stretches of like markers, which are read in one go, between markers of every form."""
    array = []
    for _ in range(rng.integers(0, 6)):
        ns, text = str(rng.choice(['aa', 'ab', 'abcde'])), str(rng.choice(['', '', 'x']))
        array += [random_marker(rng) for _ in range(rng.integers(0, 3))]
        like = {'ns': ns, 'frame': str(rng.choice(['map', 'mop'])), 'text': text}
        array += [random_marker(rng, **like) for _ in range(rng.choice([0, 1, 40]))]
    return MarkerArray(markers=array)


def assert_same(read, expected):
    for name in read.rows.dtype.names:
        got, wanted = read.rows[name].tolist(), expected.rows[name].tolist()
        if name in ('ns', 'frame', 'text'):
            got, wanted = [read.strings[i] for i in got], [expected.strings[i] for i in wanted]
        assert got == wanted, name
    np.testing.assert_array_equal(read.points, expected.points)


def test_the_layout_here_is_the_known_one():
    assert wire.layout_is_known()


def test_generated_arrays_read_as_rclpy_reads_them():
    rng = np.random.default_rng(0)
    for _ in range(30):
        arrays = [random_array(rng) for _ in range(rng.integers(1, 4))]
        read = marker_bytes.read_markers([serialize_message(array) for array in arrays], LIMIT)
        assert_same(read, wire.markers_of(arrays))


def test_only_messages_that_the_next_one_overwrites_are_thinned_out():
    arrays = [markers(at(1)), markers(at(2)), markers(at(3, id=1)), markers(), markers(at(4))]
    arrays += [markers(at(5, ns='b')), markers(at(6, ns='b', action=3)), markers(at(7, ns='b'))]
    read = marker_bytes.read_markers(
        [serialize_message(array) for array in arrays], LIMIT, thin=True
    )
    assert read.rows['position'][:, 0].tolist() == [2, 3, 4, 5, 6, 7]


def test_markers_of_one_size_that_differ_in_one_length_are_told_apart():
    plain = [at(i, id=i) for i in range(40)]
    for change in ({'text': 'x'}, {'ns': 'b'}, {'ns': ''}, {'frame': 'mop'}):
        array = markers(*plain, at(0) | change, *plain)
        assert_same(
            marker_bytes.read_markers([serialize_message(array)], LIMIT), wire.markers_of([array])
        )


@pytest.mark.parametrize('kind', ['markers', 'like markers', 'cloud', 'path'])
def test_every_truncation_is_refused(kind):
    rng = np.random.default_rng(1)
    message, read = {
        'markers': (MarkerArray(markers=[random_marker(rng) for _ in range(3)]), None),
        'like markers': (markers(*(at(i) for i in range(34))), None),
        'cloud': (cloud_of(packed_balls(1, 2)), cdr.read_cloud),
        'path': (path((0, 0), (1, 1)), lambda data: read_path(data, LIMIT)),
    }[kind]
    data = serialize_message(message)
    # A cloud's last byte is a flag that nothing reads.
    for size in range(0, len(data) - (kind == 'cloud'), 7 if kind == 'like markers' else 1):
        with pytest.raises(Refused, match='truncated'):
            read(data[:size]) if read else marker_bytes.read_markers([data[:size], data], LIMIT)


def test_corrupt_bytes_are_read_or_refused_and_never_raise_anything_else():
    rng, refused = np.random.default_rng(2), 0
    array = MarkerArray(markers=[random_marker(rng), *markers(*[at(1)] * 35).markers])
    samples = serialize_message(array), serialize_message(cloud_of(packed_balls(1, 2)))
    for i in range(2000):
        data = bytearray(samples[i % 2])
        for place in rng.integers(4, min(len(data), 900), 2):
            data[place] = rng.choice([0, 1, 9, 255])
        try:
            if i % 2:
                obstacle_cloud(cdr.read_cloud(bytes(data)), LIMIT)
            else:
                marker_bytes.read_markers([bytes(data)], LIMIT)
        except Refused:
            refused += 1
    assert 200 < refused < 1800


def test_a_big_endian_array_goes_through_rclpy():
    def string(text):
        return struct.pack('>I', len(text) + 1) + text.ljust(4, b'\0')

    head = (
        struct.pack('>3I', 1, 0, 0) + string(b'map') + string(b'a') + struct.pack('>3i', 5, 2, 0)
    )
    body = struct.pack('>10d', 3, 0, 0, 0, 0, 0, 1, 1, 1, 1) + bytes(36)
    tail = string(b'') + bytes(8) + 2 * string(b'') + bytes(8) + 3 * string(b'') + bytes(5)
    read = wire.read_markers([bytes(4) + head + body + tail], LIMIT)
    assert_same(read, wire.markers_of([markers(at(3, id=5))]))


@pytest.mark.parametrize('known', [True, False])
def test_written_messages_are_what_rclpy_reads_on_either_path(known, monkeypatch):
    monkeypatch.setattr(wire, 'layout_is_known', lambda: known)
    rng = np.random.default_rng(3)

    def received(message, kind):
        assert isinstance(message, bytes) == known
        return deserialize_message(message if known else serialize_message(message), kind)

    for _ in range(20):
        groups = [
            wire.Group(
                Marker(header=header(word(rng), 5), ns=word(rng), id=7),
                rng.normal(size=(n, 10)),
                rng.normal(size=(rng.integers(0, 3), 3)),
            )
            for n in rng.integers(0, 4, 3)
        ]
        last = [random_marker(rng) for _ in range(rng.integers(0, 3))]
        array = received(wire.write_markers(groups, last), MarkerArray)
        assert array == wire.typed_markers(groups, last)
        assert_same(
            wire.read_markers([serialize_message(array)], LIMIT),
            wire.markers_of([array]),
        )

        rows, frame = packed_balls(*rng.normal(size=rng.integers(0, 4))), word(rng)
        cloud = received(wire.write_cloud(rows, frame, 2**40), PointCloud2)
        assert (cloud.header, rows_of(cloud).tolist()) == (header(frame, 2**40), rows.tolist())
        assert bytes(wire.read_cloud(serialize_message(cloud)).data) == rows.tobytes()


def read_cloud(message, limit=LIMIT):
    return obstacle_cloud(wire.read_cloud(serialize_message(message)), limit)


@pytest.mark.parametrize('order', '<>')
@pytest.mark.parametrize('size', [4, 8])
@pytest.mark.parametrize(('height', 'padding'), [(1, 0), (1, 5), (3, 0), (2, 3)])
def test_clouds_of_any_layout_read_alike(order, size, height, padding):
    rng = np.random.default_rng(size + height)
    names = rng.permutation([*FIELDS, 'vx', 'intensity', 'id']).tolist()
    kinds = [order + ('u2' if name == 'id' else f'f{size}') for name in names]
    offsets = [1 + 11 * i for i in range(len(names))]
    rows = np.zeros(6, {'names': names, 'formats': kinds, 'offsets': offsets, 'itemsize': 150})
    for name in names:
        rows[name] = rng.integers(0, 99, 6)
    cloud = read_cloud(cloud_of(rows, height=height, padding=padding))
    got = {'x': cloud.center[:, 0], 'z': cloud.center[:, 2], 'id': cloud.ids}
    got |= {'qxz': cloud.shape[:, 2, 0], 'qyz': cloud.shape[:, 1, 2], 'vx': cloud.velocity[:, 0]}
    for name, column in got.items():
        assert column.tolist() == rows[name].tolist()
    assert (cloud.missing, cloud.planar) == (0, False)


@pytest.mark.parametrize(('height', 'missing'), [(1, 1), (2, 2)])
def test_a_short_cloud_gives_its_whole_rows_and_counts_the_rest(height, missing):
    message = cloud_of(packed_balls(1, 2, 3, 4), height=height)
    message.data = message.data[:-1]
    cloud = read_cloud(message)
    assert (cloud.missing, cloud.center[:, 0].tolist()) == (missing, [1, 2, 3][: 4 - missing])


@pytest.mark.parametrize(
    ('change', 'cause'),
    [
        (lambda m: m.fields.pop(), 'lacks the fields qzz'),
        (lambda m: m.fields.append(m.fields[0]), 'once'),
        (lambda m: setattr(m.fields[0], 'datatype', 0), 'one number'),
        (lambda m: setattr(m.fields[0], 'offset', 70), 'outside'),
        (lambda m: setattr(m, 'point_step', 0), 'point_step'),
        (lambda m: setattr(m, 'height', 0), 'height is 0'),
        (lambda m: m.data.extend(m.data), 'more data'),
        (lambda m: setattr(m, 'width', 11), 'max_obstacles'),
    ],
)
def test_a_cloud_at_odds_with_itself_is_refused(change, cause):
    message = cloud_of(packed_balls(1, 2))
    change(message)
    with pytest.raises(Refused, match=cause):
        read_cloud(message, 10)


def test_a_transform_places_its_child_in_its_parent_and_a_bad_one_nothing():
    rig, good = placed_rig(), transform('/map', 'cart', 10, 0, 1, yaw=np.pi / 2)
    zero = transform('map', 'cart')
    zero.transform.rotation.w = 0.0
    entries = read_transforms(
        tf_bytes([good, transform('map', 'cart', np.nan), transform('', 'cart'), zero])
    )
    rig.world.context.frames.receive(entries, rig.arrival(), static=True)
    assert rig.obstacles(at(2, frame='cart')).valid
    np.testing.assert_allclose(rig.layer.ellipsoids.center, [[10, 2, 1]])


@pytest.mark.parametrize(
    ('reported_wait', 'window'),
    [(2.0, (8.0, 8.0)), (-1e-5, (5.0, 10.0)), (1.8e9, (5.0, 10.0)), (-6e9, (5.0, 10.0))],
    ids=['its true arrival', 'the time of the take', 'none', 'another unit'],
)
def test_a_message_counts_as_old_unless_the_middleware_says_when_it_came(reported_wait, window):
    assert arrival_window(reported_wait, emptied=5.0, taken=10.0) == window


@pytest.mark.parametrize('frame', ['', 'a', '/odom', 'a_longer_name'])
def test_poses_read_as_rclpy_wrote_them_and_no_cut_one_does(frame):
    message = odom(1, 2, 0.5, range(6), frame, 5 * 10**9 + 7, z=3, speed=4)
    message.child_frame_id, message.twist.twist.angular.z = frame[:3], 6.0
    fix = located(1, 2, 0.5, range(6), frame, 5 * 10**9 + 7, z=3)
    for read, data in zip(
        (read_pose, read_odometry), map(serialize_message, (fix, message)), strict=True
    ):
        found = read(data)
        assert (found.frame, found.stamp) == (frame.strip('/'), 5 * 10**9 + 7)
        assert [*found.position, *found.orientation] == [1, 2, 3, *about_z(0.5)]
        assert found.covariance.tolist() == np.diag(range(6)).tolist()
        for size in range(0, len(data) - 3, 7):
            with pytest.raises(Refused, match='truncated'):
                read(data[:size])
    assert (found.child, found.twist.tolist()) == (frame[:3].strip('/'), [4, 0, 0, 0, 0, 6])
