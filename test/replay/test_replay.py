"""`mvoe replay` on bags of a drive whose truth is known."""

import os
import pty
import shutil
import sqlite3
import subprocess
import sys
import tracemalloc
from contextlib import closing, suppress

import hindsight
import numpy as np
import pytest
import yaml
from bags import (
    RADIUS,
    SCAN,
    SHAPE,
    TF,
    WALL,
    drive,
    head,
    link,
    place_at,
    store,
    typesys,
    write_bag,
    xyz,
)
from manual import ROOT
from recordings import recording

CLOUD, STRING = 'sensor_msgs/msg/PointCloud2', 'std_msgs/msg/String'
URDF = """<robot name="r"><link name="base_link"><collision><geometry>{}</geometry></collision>
</link></robot>"""


@pytest.fixture(scope='module')
def bag(tmp_path_factory):
    return write_bag(tmp_path_factory.mktemp('bags') / 'drive', drive())


def in_order(*streams):
    return sorted((each for stream in streams for each in stream), key=lambda each: each[0])


def episodes(result, kind):
    return [(e['start'], e['end']) for e in result['events'] if e['kind'] == kind]


def test_the_verdicts_of_a_drive_are_the_true_ones(replay, bag):
    result = replay(bag, *SHAPE)
    assert episodes(result, 'not valid') == [pytest.approx((9.1, 10), abs=0.101)]
    assert episodes(result, 'not safe')[0] == pytest.approx((6.5, 9.1), abs=0.101)
    # The robot needs 0.15 m to react, 0.25 m to brake, and the standoff.
    assert episodes(result, 'slowed') == [pytest.approx((4.8, 5.5), abs=0.101)]
    assert result['seconds'] == 11
    assert result['valid'] == pytest.approx(10.1 / 11, abs=0.01)
    assert result['safe'] == pytest.approx(6.5 / 11, abs=0.01)
    assert result['slowed'] == pytest.approx(0.7 / 5.5, abs=0.02)
    assert {each['cause'] for each in result['events']} == {
        'an obstacle from scan is in the way',
        'an obstacle from scan touches the robot, or is within safety_margin',
        'scan: stale, silent for more than input_timeout (2 s)',
    }
    timeline = result['timeline']
    assert len({len(each) for each in timeline.values()}) == 1
    assert (np.diff(timeline['time']) > 0).all()
    for time, clearance in zip(timeline['time'], timeline['clearance'], strict=True):
        true = WALL - RADIUS - place_at(time)
        assert time > 6 or true - 0.01 < clearance <= true + 1e-6
    facts = result['sensors']['/scan']
    assert (facts['messages'], facts['blank'], facts['lag']) == (82, 0, 0)
    assert list(facts['no_return']) == ['+inf']
    assert facts['least_range'] == pytest.approx(0.19)


def split(folder, _):
    """Join two halves of the drive as the recorder splits a bag."""
    halves = [
        write_bag(folder / name, (m for m in drive() if (m[0] < 5) == (name == 'a')))
        for name in 'ab'
    ]
    facts = yaml.safe_load((write_bag(folder / 'c', drive()) / 'metadata.yaml').read_text())
    facts['rosbag2_bagfile_information'] |= {
        'relative_file_paths': ['a.db3', 'b.db3'],
        'files': [],
    }
    shutil.move(halves[1] / 'b.db3', halves[0])
    (halves[0] / 'metadata.yaml').write_text(yaml.safe_dump(facts))
    return halves[0]


def unfinished(folder, bag):
    (split(folder, bag) / 'metadata.yaml').unlink()
    return folder / 'a'


def without_definitions(folder, bag):
    shutil.copytree(bag, folder / 'drive')
    with closing(sqlite3.connect(folder / 'drive' / 'drive.db3')) as base, base:
        assert base.execute('DELETE FROM message_definitions').rowcount
    return folder / 'drive'


FORMS = {
    'again': lambda _, bag: bag,
    'its metadata': lambda _, bag: bag / 'metadata.yaml',
    'an SQLite file': lambda _, bag: bag / 'drive.db3',
    'MCAP': lambda folder, _: write_bag(folder / 'a', drive(), 'MCAP'),
    'an MCAP file': lambda folder, _: write_bag(folder / 'a', drive(), 'MCAP') / 'a.mcap',
    'compressed files': lambda folder, _: write_bag(folder / 'a', drive(), compression='FILE'),
    'compressed messages': lambda f, _: write_bag(f / 'a', drive(), compression='MESSAGE'),
    'compressed chunks': lambda folder, _: write_bag(folder / 'a', drive(), 'MCAP', 'STORAGE'),
    'ROS 1': lambda folder, _: write_bag(folder / 'a.bag', drive(), compression='LZ4'),
    'split': split,
    'split, with no metadata': unfinished,
    'no definitions': without_definitions,
}


@pytest.mark.parametrize('form', FORMS)
def test_every_form_of_a_bag_gives_the_same_result(replay, bag, tmp_path, form):
    assert replay(FORMS[form](tmp_path, bag), *SHAPE) == replay(bag, *SHAPE)


@pytest.mark.parametrize('name', ['ROS1_NOETIC', 'ROS2_FOXY', 'ROS2_HUMBLE'])
def test_markers_of_every_age_are_read(replay, tmp_path, name):
    def boxes(time):
        box = {'header': head('odom', time), 'type': 1, 'scale': xyz(1, 1, 1), 'ns': 'box'}
        box['pose'] = {'position': xyz(5, 0, 0), 'orientation': xyz(0, 0, 0, 1)}
        return (
            time,
            '/tracks',
            'visualization_msgs/msg/MarkerArray',
            {'markers': [box] * (time > 0)},
        )

    path = tmp_path / ('a.bag' if 'ROS1' in name else 'a')
    write_bag(path, in_order(drive(1), map(boxes, (0, 0.5))), types=store(name))
    clearance = replay(path, *SHAPE, '-p', 'obstacle_topics:=[tracks]')['timeline']['clearance']
    assert (clearance[0], clearance[-1]) == (None, pytest.approx(4.5 - 0.5 - RADIUS))


def test_what_it_chose_is_a_parameter_file_that_gives_the_same(command, replay, bag, tmp_path):
    outline = 'robot.footprint:=[[0.2, 0.1], [0.2, -0.1], [-0.2, 0]]'
    status, out, _ = command(bag, '-p', outline, '--ros-args', '-p', 'safety_margin:=1e-1')
    (tmp_path / 'kept.yaml').write_text(out.partition('\n\n')[0])
    chosen = yaml.safe_load(out.partition('\n\n')[0])['/**/mvoe']['ros__parameters']
    assert (status, chosen['fixed_frame'], chosen['obstacle_topics']) == (0, 'odom', ['scan'])
    assert 'open loop' in out and '+inf' in out and 'not safe' in out
    kept = replay(bag, '--params', tmp_path / 'kept.yaml')
    assert kept == replay(bag, '-p', outline, '-p', 'safety_margin:=0.1')
    assert replay(bag, '--params', tmp_path / 'kept.yaml', '-p', 'safety_margin:=9')['safe'] == 0


@pytest.mark.parametrize('name', ['robot.yaml', 'mvoe.yaml', 'nav2.yaml'])
def test_the_shipped_parameter_files_are_taken(replay, bag, name):
    given = replay(bag, '--params', ROOT / 'config' / name, '-p', 'robot.semi_axes:=[1, 1, 1]')[
        'parameters'
    ]
    assert given['dimensions'] == (3 if name == 'mvoe.yaml' else 2)


def test_a_robot_in_a_namespace_with_tf_a_urdf_a_cloud_and_a_map(replay, tmp_path):
    pytest.importorskip('urdf_parser_py')
    fields = [{'name': a, 'offset': 4 * i, 'datatype': 7, 'count': 1} for i, a in enumerate('xyz')]
    data = np.float32([[0, 1, 0], [0, 0.3, -0.3]]).view(np.uint8).ravel()
    cloud = {'height': 1, 'width': 2, 'point_step': 12, 'fields': fields, 'data': data}
    info = {'resolution': 1, 'width': 1, 'height': 1, 'origin': {'position': xyz(-1.7, -0.5, 0)}}
    grid = {'header': head('map', 0), 'info': info, 'data': [100]}
    mounts = [link('base_link', 'laser', 0, z=0.1), link('base_link', 'camera', 0, z=0.3)]
    others = [
        (0, '/r/tf_static', TF, {'transforms': mounts}),
        (0, '/r/robot_description', STRING, {'data': URDF.format('<sphere radius="0.2"/>')}),
        *((0, t, 'nav_msgs/msg/OccupancyGrid', grid) for t in ('/r/map', '/r/local/costmap')),
    ]
    for t in np.arange(31) / 10:
        moving = [link('map', 'odom', t), link('odom', 'base_link', t, place_at(t))]
        others += [(t, '/r/tf', TF, {'transforms': moving})]
        others += [(t, '/r/points', CLOUD, {'header': head('camera', t), **cloud})]
        others += [(t, '/r/assembled', CLOUD, {'header': head('odom', t), **cloud})]
    result = replay(write_bag(tmp_path / 'a', in_order(others, drive(3, '/r', 'laser'))))
    assert result['parameters'] == {
        'base_frame': 'base_link',
        'fixed_frame': 'map',
        'obstacle_topics': ['r/points', 'r/scan', 'r/map'],
        'dimensions': 2,
        'guard.enabled': True,
        'height_band': [0.05, 2],
        'height_frame': 'base_link',
    }
    assert set(result['left_out']) == {'/r/assembled', '/r/local/costmap'}
    assert (result['valid'], result['commands']) == (1, '/r/cmd_vel')
    # First the map behind the robot is nearest, and then the point beside it.
    clearance = result['timeline']['clearance']
    assert (clearance[0], clearance[-1]) == pytest.approx((0.5, 0.8), abs=0.02)


def test_with_no_commands_the_robots_own_velocity_is_guarded(replay, tmp_path):
    bare = replay(write_bag(tmp_path / 'a', (m for m in drive() if 'cmd' not in m[1])), *SHAPE)
    assert bare['commands'] is None
    # The poses show the stop a little later.
    assert episodes(bare, 'slowed') == [pytest.approx((4.8, 5.6), abs=0.101)]


def test_topics_can_be_remapped(replay, tmp_path):
    renamed = [(t, topic.replace('cmd_vel', 'wish'), *rest) for t, topic, *rest in drive(1)]
    flags = '-r', 'cmd_vel_in:=wish', '-p', 'obstacle_topics:=[front]', '-r', 'front:=/scan'
    result = replay(write_bag(tmp_path / 'a', renamed), *SHAPE, *flags)
    assert (result['commands'], result['valid']) == ('/wish', 1)


def test_a_simulators_clock_is_followed(replay, tmp_path):
    clock = [
        (t / 10, '/clock', 'rosgraph_msgs/msg/Clock', {'clock': head('', t / 10)['stamp']})
        for t in range(21)
    ]
    slowly = [(30 * t, *rest) for t, *rest in in_order(clock, drive(2))]
    result = replay(write_bag(tmp_path / 'a', slowly), *SHAPE)
    assert (result['seconds'], result['valid']) == (60, 1)


def test_years_between_two_messages_take_no_time(replay, tmp_path):
    late = [(t + 1e8, *rest) for t, *rest in drive(0.1)]
    result = replay(write_bag(tmp_path / 'a', [*drive(1), *late]), *SHAPE)
    assert result['seconds'] > 1e8 and len(result['timeline']['time']) < 1000


def cut(path, share=0.5):
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * share)])
    return path


def written(path, data):
    path.write_bytes(data)
    return path


BROKEN = {
    'absent': lambda folder: folder / 'absent',
    'an empty folder': lambda folder: folder,
    'no messages': lambda folder: write_bag(folder / 'a', []),
    'text': lambda folder: written(folder / 'notes.txt', b'text'),
    'bad metadata': lambda folder: written(folder / 'metadata.yaml', b'a: [').parent,
    'cut MCAP': lambda folder: cut(write_bag(folder / 'a', drive(), 'MCAP') / 'a.mcap'),
    'cut SQLite': lambda folder: cut(write_bag(folder / 'a', drive()) / 'a.db3').parent,
    'cut ROS 1': lambda folder: cut(write_bag(folder / 'a.bag', drive())),
    'cut archive': lambda f: (
        cut(write_bag(f / 'a', drive(), compression='FILE') / 'a.db3.zstd').parent
    ),
    'unrelated bags': lambda f: max(write_bag(f / f'{n}.bag', drive(2)) for n in 'ab').parent,
    'part of a bag': lambda f: write_bag(f / 'a', drive(), compression='MESSAGE') / 'a.db3',
    **{f'empty {s}': lambda f, s=s: written(f / f'a.{s}', b'') for s in ('mcap', 'db3', 'bag')},
    **{
        f'foreign {s}': lambda f, s=s: written(f / f'a.{s}', bytes(range(256)) * 9)
        for s in ('mcap', 'db3', 'bag')
    },
}


@pytest.mark.parametrize('case', BROKEN)
def test_a_cut_empty_or_foreign_file_gets_one_line(command, tmp_path, case):
    path = BROKEN[case](tmp_path)
    status, out, errors = command(path, *SHAPE)
    assert (status, out, errors.count('\n')) == (2, '', 1)
    assert errors.startswith(f'mvoe: {path}: ')


@pytest.mark.parametrize(
    ('words', 'cause'),
    [
        ([], "-p 'robot.semi_axes:="),
        (['-p', 'safety_margn:=1'], 'did you mean safety_margin'),
        (['-p', 'safety_margin=1'], 'NAME:=VALUE'),
        (['-p', 'safety_margin:=wide'], 'must be a number'),
        (['-p', 'height_band:=[1,'], 'no valid value'),
        (['-p', 'robot.footprint:=[[0, 0], [1, 1]]'], 'robot.footprint'),
        (['-p', 'obstacle_topics:=[laser]'], 'has no /laser; it has /cmd_vel, /odom, /scan'),
        ([*SHAPE, '-p', 'obstacle_topics:=[cmd_vel]'], 'has geometry_msgs/msg/Twist'),
        ([*SHAPE, '-r', 'odom:=scan'], 'takes Odometry'),
        ([*SHAPE, '-r', 'odmo:=odom'], 'no topic odmo'),
        (['-r', 'odom'], 'NAME:=TOPIC'),
        (['--params', ROOT / 'examples' / 'warehouse.yaml'], 'no parameters under'),
    ],
)
def test_a_wrong_or_missing_flag_gets_one_line(command, bag, words, cause):
    status, out, errors = command(bag, *words)
    assert (status, out, errors.count('\n')) == (2, '', 1)
    assert cause in errors


def test_a_mesh_that_is_not_found_names_the_flag(command, replay, tmp_path):
    pytest.importorskip('urdf_parser_py')
    text = URDF.format('<mesh filename="package://absent/a.stl"/>')
    bag = write_bag(tmp_path / 'a', [(0, '/robot_description', STRING, {'data': text}), *drive(1)])
    status, _, errors = command(bag)
    assert (status, errors.count('\n')) == (2, 1)
    assert 'package://absent/a.stl' in errors and 'package_dirs:=' in errors
    assert replay(bag, *SHAPE)['valid'] == 1


def test_a_bag_ten_times_as_long_needs_no_more_memory_but_for_its_timeline(command, tmp_path):
    def standing(seconds):
        # Each scan has 80 kB.
        for t in range(seconds * 2):
            ranges = {'ranges': np.full(20_000, np.inf), 'angle_increment': 1e-4, 'range_max': 9}
            yield t / 2, '/scan', SCAN, {'header': head('laser', t / 2), **ranges}

    peaks = []
    for seconds in (1, 6, 60):
        bag = write_bag(tmp_path / f'bag{seconds}', standing(seconds))
        tracemalloc.start()
        assert command(bag, *SHAPE)[0] == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 500_000


def test_it_needs_no_ros_and_shows_its_progress_on_a_terminal(bag, tmp_path):
    image = pytest.importorskip('matplotlib.image')
    code = (
        "import sys; sys.modules['rclpy'] = None; "
        'from mvoe_ros.cli.main import main; sys.exit(main())'
    )
    ours, theirs = pty.openpty()
    words = [sys.executable, '-c', code, 'replay', bag, *SHAPE, '--plot', tmp_path / 'a.png']
    with subprocess.Popen(words, cwd=ROOT, stdout=subprocess.DEVNULL, stderr=theirs) as process:
        os.close(theirs)
        shown = b''
        with suppress(OSError):
            while more := os.read(ours, 4096):
                shown += more
    os.close(ours)
    assert process.returncode == 0 and b'] 50% of 11 s' in shown
    # The path is drawn in the colours of safe and of slowed.
    pixels = (image.imread(tmp_path / 'a.png')[:500, :600, :3] * 255).round()
    for color in ((0x1A, 0x98, 0x50), (0xF5, 0xB4, 0x00)):
        assert (pixels == color).all(axis=-1).sum() > 30


@pytest.mark.long
@pytest.mark.parametrize('name', hindsight.NAMES)
def test_a_real_neato_is_valid_and_shows_its_stops(replay, name):
    result = replay(recording(f'neato/{name}/metadata.yaml'), *hindsight.SHAPE)
    facts = result['sensors']['/scan']
    assert result['parameters']['obstacle_topics'] == ['scan'] and result['valid'] > 0.95
    assert next(iter(facts['no_return'])) == '+inf'
    assert facts['range_min'] == pytest.approx(0.02) and facts['least_range'] > 0.19
    if name == 'finite-state-controller':
        assert any(start < 59.2 < end for start, end in episodes(result, 'slowed'))
        assert min(episodes(result, 'slowed'))[0] > 40 and facts['blank'] == 6
        # A scan is blank here, with the bumper pressed.
        times, clearances = result['timeline']['time'], result['timeline']['clearance']
        assert max(c for t, c in zip(times, clearances, strict=True) if 59.2 < t < 59.8) < 0.1


@pytest.mark.long
@pytest.mark.parametrize('code', [np.inf, 0, np.nan])
def test_a_real_neato_misses_little_and_is_seldom_slowed_for_nothing(replay, tmp_path, code):
    total = 0
    for name in hindsight.NAMES:
        path = recording(f'neato/{name}/metadata.yaml').parent
        result = replay(hindsight.rewritten(path, tmp_path / name, code), *hindsight.SHAPE)
        total += hindsight.judged(hindsight.Recording(path), result['timeline'])
    near, missing, moving, in_vain = total
    assert missing / near <= 0.02 and in_vain / moving <= 0.03


@pytest.mark.long
@pytest.mark.parametrize(
    ('name', 'seconds', 'is_valid'),
    [
        ('scans/three_lidars.bag', 57.8, True),
        ('nav2_turtlebot.mcap', 97.4, False),
        ('jackal_odometry.bag', 61.2, False),
    ],
)
def test_the_other_recordings_play(replay, name, seconds, is_valid):
    result = replay(recording(name), *SHAPE)
    assert (result['seconds'], result['valid']) == pytest.approx(
        (seconds, float(is_valid)), abs=0.05
    )
    assert is_valid or (result['moving'] > 0.9 and 'no input yet' in result['events'][0]['cause'])


def test_detections_are_boxes(replay, tmp_path):
    types = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
    for name, text in {
        'ObjectHypothesis': 'string class_id\nfloat64 score',
        'ObjectHypothesisWithPose': 'ObjectHypothesis hypothesis\n'
        'geometry_msgs/PoseWithCovariance pose',
        'BoundingBox3D': 'geometry_msgs/Pose center\ngeometry_msgs/Vector3 size',
        'Detection3D': 'std_msgs/Header header\nObjectHypothesisWithPose[] results\n'
        'BoundingBox3D bbox\nstring id',
        'Detection3DArray': 'std_msgs/Header header\nDetection3D[] detections',
    }.items():
        types.register(typesys.get_types_from_msg(text, f'vision_msgs/msg/{name}'))
    found = [
        {'id': 'x' * x, 'results': [{'hypothesis': {'class_id': 'car'}}] * (x % 3), 'bbox': box}
        for x in (9, 7, 5)
        for box in [{'center': {'position': xyz(x, 0, 0)}, 'size': xyz(2, 1, 1)}]
    ]
    message = {'header': head('odom', 0), 'detections': found}
    first = 0, '/objects', 'vision_msgs/msg/Detection3DArray', message
    bag = write_bag(tmp_path / 'a', [first, *drive(1)], types=types)
    result = replay(bag, *SHAPE, '-p', 'obstacle_topics:=[objects]')
    assert result['timeline']['clearance'][0] == pytest.approx(4 - RADIUS)


def renamed(messages, name):
    """Return the scans under another name. Only a copy looks the same way."""
    turn = {} if name in ('/scan', '/copy_of_scan') else {'angle_min': len(name) / 10}
    return [(t, name, kind, scan | turn) for t, topic, kind, scan in messages if topic == '/scan']


@pytest.mark.parametrize(
    ('names', 'chosen'),
    [
        (['/scan_front', '/scan_rear'], ['scan_front', 'scan_rear']),
        (['/scan', '/scan_filtered'], ['scan_filtered']),
        (['/scan', '/scan_unfiltered'], ['scan']),
        (['/scan', '/copy_of_scan'], ['scan']),
        (['/r1/scan', '/r2/scan'], ['r1/scan']),
    ],
)
def test_every_sensor_is_used_or_named_as_left_out(command, replay, tmp_path, names, chosen):
    others = [
        (0, t, TF, {'transforms': [link('odom', 'base_link', 0)]}) for t in ('/r1/tf', '/r2/tf')
    ]
    others += [(0, '/sonar', 'sensor_msgs/msg/Range', {})]
    others += [(0, '/tracks', 'visualization_msgs/msg/MarkerArray', {})]
    bag = write_bag(tmp_path / 'a', in_order(others, *(renamed(drive(0.2), n) for n in names)))
    result, report = replay(bag, *SHAPE), command(bag, *SHAPE)[1].partition('counts as free')[2]
    assert result['parameters']['obstacle_topics'] == chosen
    left_out = {'/sonar', '/tracks', *(name for name in names if name[1:] not in chosen)}
    assert set(result['left_out']) == left_out and all(name in report for name in left_out)
    assert result['robot_size'] == pytest.approx([0.4, 0.4])


def test_the_height_band_starts_above_the_floor_wherever_that_is(replay, tmp_path):
    fields = [{'name': a, 'offset': 4 * i, 'datatype': 7, 'count': 1} for i, a in enumerate('xyz')]
    # The floor, and a box 8 cm tall, as seen from an axle that is 14 cm up.
    data = np.float32([[0.5, 0, -0.14], [1, 0, -0.06]]).view(np.uint8).ravel()
    cloud = {'height': 1, 'width': 2, 'point_step': 12, 'fields': fields, 'data': data}
    mounts = [link('odom', 'base_link', 0, z=-2), link('base_link', 'base_footprint', 0, z=-0.14)]
    messages = [(0, '/points', CLOUD, {'header': head('base_link', 0), **cloud})]
    messages += [(0, '/tf', TF, {'transforms': mounts[:1]})]
    messages += [(0.5, '/tf', TF, {'transforms': [link('odom', 'base_link', 0.5, z=-2.1)]})]
    messages += [(1, '/tf_static', TF, {'transforms': mounts[1:]})]
    result = replay(write_bag(tmp_path / 'a', messages), *SHAPE)
    assert result['parameters']['height_band'] == [0.05, 2]
    assert result['parameters']['height_frame'] == 'base_footprint'
    assert result['timeline']['clearance'][0] == pytest.approx(0.8, abs=0.001)


@pytest.mark.parametrize('kind', ['db3', 'bag'])
def test_a_sonar_is_found_and_read(replay, tmp_path, kind):
    echo = {'header': head('sonar', 0), 'field_of_view': 0.1, 'max_range': 4.0, 'range': 1.5}
    messages = [(0, '/tf_static', TF, {'transforms': [link('base_link', 'sonar', 0, z=0.1)]})]
    messages += [(0, '/sonar', 'sensor_msgs/msg/Range', echo)]
    result = replay(write_bag(tmp_path / f'a.{kind}', messages), *SHAPE)
    assert result['timeline']['clearance'][0] == pytest.approx(1.29, abs=0.01)
    assert result['sensors']['/sonar']['least_range'] == 1.5


def test_static_transforms_that_were_recorded_late_count_from_the_start(replay, tmp_path):
    late = [(0.9, '/tf_static', TF, {'transforms': [link('base_link', 'laser', 0)]})]
    bag = write_bag(tmp_path / 'a', in_order(late, drive(1, frame='laser')))
    assert replay(bag, *SHAPE)['valid'] == 1


def test_an_idle_joystick_does_not_hide_that_the_robot_moves(replay, tmp_path):
    idle = [(*m[:3], {} if m[1] == '/cmd_vel' else m[3]) for m in drive(6)]
    result = replay(write_bag(tmp_path / 'a', idle), *SHAPE)
    assert episodes(result, 'slowed') == [pytest.approx((4.8, 5.6), abs=0.101)]


def test_a_scan_that_is_a_copy_only_at_first_is_used(replay, tmp_path):
    def lower(time, _, kind, scan):
        return time, '/scan_low', kind, scan | {'ranges': scan['ranges'] / (1 + (time > 0.5))}

    scans = renamed(drive(1), '/scan')
    bag = write_bag(tmp_path / 'a', in_order(scans, (lower(*each) for each in scans)))
    assert replay(bag, *SHAPE)['parameters']['obstacle_topics'] == ['scan', 'scan_low']


@pytest.mark.parametrize('name', ['a', 'a.bag'])
def test_a_maps_updates_are_replayed(replay, tmp_path, name):
    kind, types = (
        'map_msgs/msg/OccupancyGridUpdate',
        store('ROS1_NOETIC' if '.' in name else 'ROS2_JAZZY'),
    )
    fields = 'std_msgs/Header header\nint32 x\nint32 y\nuint32 width\nuint32 height\nint8[] data'
    types.register(typesys.get_types_from_msg(fields, kind))
    info = {'resolution': 1.0, 'width': 4, 'height': 1, 'origin': {'orientation': xyz(0, 0, 0, 1)}}
    whole = {'header': head('base_link', 0), 'info': info, 'data': [0, 0, 0, 100]}
    messages = [(0, '/map', 'nav_msgs/msg/OccupancyGrid', whole)]
    messages += [(0.5, '/map_updates', kind, {'x': 1, 'width': 1, 'height': 1, 'data': [100]})]
    clearance = replay(write_bag(tmp_path / name, messages), *SHAPE)['timeline']['clearance']
    assert (clearance[0], clearance[-1]) == pytest.approx((2.8, 0.8))
