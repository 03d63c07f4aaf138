"""Scene files as people save and type them, and settings."""

import re

import numpy as np
import pytest
from builders import Rig, placed_rig

from mvoe_ros.context.settings import Settings
from mvoe_ros.files.yaml_reader import MOST_BYTES
from mvoe_ros.obstacles.scene_file import load_scene

SCENE = """\
robot: {type: ellipsoid, semi_axes: [0.5, 0.5, 0.5]}
obstacles:
  - name: Säule
    type: cylinder
    center: [10.0, 0.0, 0.001]
    radius: 1.0
    height: 2.0
  - {type: box, center: [0, 5, 0], size: [2, 1, 1], quaternion: [0, 0, 1, 1]}
"""


def save(tmp_path, content):
    path = tmp_path / 'scene.yaml'
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize(
    'content',
    [
        *(SCENE.encode(name) for name in ('utf-8', 'utf-8-sig', 'utf-16', 'utf-16-be', 'utf-32')),
        SCENE.replace('\n', '\r\n'),
        SCENE.encode('cp1252'),
        b'# 20 \xb0C\n' + SCENE.encode(),
        SCENE.replace(' ', '\xa0'),
        SCENE.replace('0.001', '1e-3').replace('10.0', '010').replace('2.0', '+2'),
        'version: 1\n' + SCENE.replace('quaternion: [0, 0, 1, 1]', f'yaw: {np.pi / 2!r}'),
    ],
)
def test_every_spelling_reads_alike(tmp_path, content):
    scene = load_scene(save(tmp_path, content))
    assert (scene.dimension, scene.names) == (3, ['Säule', ''])
    assert scene.obstacles['center'].tolist() == [[10, 0, 0.001], [0, 5, 0]]
    assert scene.obstacles['half'].tolist() == [[1, 1, 1], [1, 0.5, 0.5]]
    np.testing.assert_allclose(scene.obstacles['rotation'][1][:, 0], [0, 1, 0], atol=1e-15)


@pytest.mark.parametrize(
    ('old', 'new', 'message'),
    [
        ('radius', 'radious', ":6:5: unknown key 'radious'; did you mean 'radius'?"),
        ('obstacles', 'obstacle', ":2:1: unknown key 'obstacle'"),
        ('radius: 1.0', 'size: [1, 1, 1]', ":6:5: unknown key 'size'"),
        ('radius: 1.0', 'radius: -1', ':6:13: radius must not be below 0'),
        ('radius: 1.0', 'radius: .nan', ':6:13: radius must be a number'),
        (
            'radius: 1.0',
            'radius: 1,5',
            ':6:13: radius must be a number such as 2, 0.5 or 1e-3',
        ),
        ('radius: 1.0', 'radius: 1e999', ':6:13: radius must be a number'),
        ('radius: 1.0', 'height: 1.0', ":7:5: 'height' is given twice"),
        ('    height: 2.0\n', '', ':3:5: a cylinder is 2-D in a 3-D scene'),
        ('    center: [10.0, 0.0, 0.001]\n', '', ":3:5: 'center' is missing"),
        ('[0, 5, 0]', '[0, 5]', ':8:25: center is 2-D in a 3-D scene'),
        ('type: box', 'type: cone', ':8:12: type must be'),
        ('quaternion: [0, 0, 1, 1]', 'yaw: 90', 'radians'),
        ('    radius', '\tradius', ':6:1: not valid YAML'),
        ('robot:', 'version: 2\nrobot:', 'needs a newer'),
        ('obstacles:', '---\nobstacles:', 'not valid YAML'),
    ],
)
def test_a_mistake_is_refused_with_its_place(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=r'scene\.yaml.*' + re.escape(message)):
        load_scene(save(tmp_path, SCENE.replace(old, new)))


@pytest.mark.parametrize(
    ('content', 'message'),
    [
        pytest.param('', 'empty', id='empty'),
        pytest.param('obstacles:', r'write \[\] for none', id='no list'),
        pytest.param('[' * 5000, 'not valid YAML', id='deep'),
        pytest.param('#' * (MOST_BYTES + 1), 'larger than', id='large'),
    ],
)
def test_an_unusable_file_is_refused(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        load_scene(save(tmp_path, content))


def test_a_scene_gives_the_node_fixed_obstacles_and_a_robot(tmp_path):
    rig = placed_rig(scene_file=str(save(tmp_path, SCENE)), robot__semi_axes=[], dimensions=2)
    assert rig.wait(1000).nearest[1] == pytest.approx(3.5)
    assert rig.layer.source.tolist() == [2, 2]
    flat = save(tmp_path, 'obstacles: [{type: cylinder, center: [1, 1], radius: 1}]')
    with pytest.raises(ValueError, match='needs dimensions: 2'):
        Rig(scene_file=str(flat))


def test_whole_numbers_stand_for_floats_and_back():
    settings = Settings().changed({'horizon': 1, 'dimensions': 2.0, 'robot.semi_axes': [1, 2]})
    assert repr((settings.horizon, settings.dimensions, settings.robot_semi_axes)) == (
        '(1.0, 2, (1.0, 2.0))'
    )


@pytest.mark.parametrize('unset', [[], [''], 'null'])
def test_a_list_can_be_unset_again(unset):
    settings = Settings().changed({'fleet.peers': ['a']})
    assert settings.changed({'fleet.peers': unset}) == Settings()


@pytest.mark.parametrize(
    ('name', 'value'),
    [
        ('safety_margin', -0.1),
        ('safety_margin', np.nan),
        ('safety_margin', True),
        ('safety_margin', '1'),
        ('confidence', 1),
        ('dimensions', 4),
        ('fixed_frame', '/'),
        ('robot.orientation', 'yaw'),
        ('robot.semi_axes', [1, 1]),
        ('robot.semi_axes', [1, 1, -1]),
        ('robot.semi_axes', 1.0),
        ('obstacle_topics', 'people'),
        ('cloud_topics', ['obstacle_ellipsoids']),
        ('obstacle_topics', ['odom']),
        ('height_band', [2, 1]),
        ('grid.bounds', [0, 0, 0, 1]),
        ('fleet.enabled', 1),
    ],
)
def test_a_bad_setting_is_refused_by_name(name, value):
    with pytest.raises(ValueError, match=name):
        Settings().changed({name: value})


def test_reading_a_scene_again_renews_its_robot(tmp_path):
    rig = placed_rig(scene_file=str(save(tmp_path, SCENE)), robot__semi_axes=[])
    assert rig.snapshot.safe
    save(tmp_path, SCENE.replace('[0.5, 0.5, 0.5]', '[5, 5, 5]'))
    rig.world.configure(rig.world.settings, reload_scene=True)
    assert (rig.wait().valid, rig.snapshot.safe) == (True, False)
