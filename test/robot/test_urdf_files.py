"""URDFs as people save them, and those that cannot be used."""

import sys

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from urdf_cases import ARM, CUBE, joint, link, mesh_file, robot

from mvoe_ros import load_urdf
from mvoe_ros.cli.commands import run_command

pytest.importorskip('urdf_parser_py')
BALL = 'sphere radius="1"'
TWO = link('a', BALL), link('b')
COMMENTED = ARM.replace('<link', '<!-- 20 °C -- or so --><link', 1)


def save(tmp_path, content):
    path = tmp_path / 'r.urdf'
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize(
    'content',
    [
        *(COMMENTED.encode(name) for name in ('utf-8', 'utf-8-sig', 'utf-16', 'utf-32', 'cp1252')),
        '\n <!-- first -->' + ARM.replace('\n', '\r\n'),
        ARM.replace(' ', '\xa0'),
        ARM.replace('"0.5 0 0"', '" +5e-1\t0\n0 "').replace(' effort="1" velocity="1"', ''),
        ARM.replace('xyz="0 0 0" rpy="0 0 0"', 'quat_xyzw="0 0 0 -2"'),
        ARM.replace('<collision>', '<collision name="c"><material name="m"/><drake:soft a="1"/>'),
        ARM.replace('</robot>', '<gazebo><sensor:ray/>${x}</gazebo><transmission/></robot>'),
    ],
)
def test_every_spelling_reads_alike(tmp_path, capsys, content):
    parts = load_urdf(save(tmp_path, content)).parts({'swing': np.pi / 2})
    assert parts.support([0, 1, 0]) == pytest.approx([0.2, 1, 0.01], abs=1e-6)
    assert capsys.readouterr() == ('', '')


@pytest.mark.parametrize(
    ('content', 'cause'),
    [
        ('', ':1: not valid XML'),
        ('<sdf/>', 'starts with <robot>'),
        (ARM[:-20], 'not valid XML'),
        (' ' * 2**24 + ARM, 'larger than the limit of 16 MiB'),
        ('<!DOCTYPE r [<!ENTITY a "1">]>' + robot(link('a', 'sphere radius="&a;"')), 'entities'),
        (robot('<xacro:include filename="x"/>', *TWO), 'unexpanded xacro'),
        (robot(link('a', 'sphere radius="${r}"')), "link 'a': it is an unexpanded xacro"),
        (
            robot(link('a', 'mesh filename="package://p/x.stl"')),
            "link 'a': package://p/x.stl: not",
        ),
        (robot(link('a', 'mesh filename="x.stl"')), "link 'a': .*x.stl: cannot be read"),
        (robot(link('a', 'mesh filename="ftp://localhost/x.stl"')), 'only local files'),
        (robot(link('a', 'mesh filename="x.glb"')), 'must be .stl, .obj, .ply or .dae'),
        (robot(link('a', 'cone radius="1"')), "link 'a': its geometry"),
        (robot(link('a', 'capsule radius="1"')), "link 'a': its <collision> is not valid"),
        (robot(link('a', (BALL, 'quat_wxyz="1 0 0 0"'))), "<origin> has 'quat_wxyz'"),
        (robot(link('a', (BALL, 'quat_xyzw="0 0 0 0"'))), 'quat_xyzw must not be zero'),
        (robot(link('a', (BALL, 'quat_xyzw="0 0 1"'))), 'quat_xyzw must be 4 numbers'),
        (robot(link('a', (BALL, 'quat_xyzw="0 0 0 1" rpy="0 0 1"'))), 'nor come with rpy'),
        (robot(link('a', 'box size="1 1 1" scale="2 2 2"')), "<box> has 'scale'"),
        (
            ARM.replace('<geometry>', '<pose>1 0 0 0 0 0</pose><geometry>'),
            "<collision> has 'pose'",
        ),
        (ARM.replace('<collision>', '<collision origin="1 0 0">'), "<collision> has 'origin'"),
        (ARM.replace('rpy="0 0 0"', 'rpy="0 0 0" degrees="true"'), "joint 'swing': .*'degrees'"),
        (ARM.replace('<origin />', '<origin><xyz>1 0 0</xyz></origin>'), "<origin> has 'xyz'"),
        (robot(link('a', 'box size="1 1"')), "link 'a'"),
        (robot(link('a', 'box size="1 nan 1"')), "link 'a': its size"),
        (robot(link('a', 'sphere radius="0,5"')), "link 'a'"),
        (robot(link('a')), 'no link has collision geometry'),
        (robot(*TWO), "no joint connects the links 'a' and 'b'"),
        (robot(*TWO, link('b')), "two links are called 'b'"),
        (robot(*TWO, joint('j', 'fixed', 'a', 'c')), "names a link 'c'"),
        (robot(*TWO, joint('j', 'fixed', 'a', 'b'), joint('k', 'fixed', 'b', 'a')), 'loop'),
        (robot(*TWO, joint('j', 'ball', 'a', 'b')), "joint 'j': .*type: ball"),
        (robot(*TWO, joint('j', 'prismatic', 'a', 'b')), "joint 'j': it has no <limit>"),
        (robot(*TWO, joint('j', 'continuous', 'a', 'b', axis='0 0 0')), 'axis is zero'),
        (robot(*TWO, joint('j', 'continuous', 'a', 'b', more='<mimic joint="j"/>')), 'mimics'),
    ],
    ids=lambda value: value[-30:],
)
def test_an_unusable_file_gives_one_line(tmp_path, content, cause):
    with pytest.raises(ValueError, match=cause) as caught:
        load_urdf(save(tmp_path, content))
    assert str(caught.value).startswith(str(tmp_path))
    assert '\n' not in str(caught.value)


@pytest.mark.parametrize('kind', ['stl', 'ascii.STL', 'dae'])
def test_a_truncated_mesh_is_refused(tmp_path, kind):
    (tmp_path / f'm.{kind}').write_bytes(mesh_file(kind)[:-90])
    with pytest.raises(ValueError, match=rf"link 'a': .*m\.{kind}"):
        load_urdf(save(tmp_path, robot(link('a', f'mesh filename="m.{kind}"'))))


@pytest.mark.parametrize('module', ['collada', 'urdf_parser_py.urdf'])
def test_a_missing_extra_is_named(tmp_path, monkeypatch, module):
    (tmp_path / 'm.dae').write_bytes(mesh_file('dae'))
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=r'install the extra mvoe_ros\[urdf\]'):
        load_urdf(save(tmp_path, robot(link('a', 'mesh filename="m.dae"'))))


def test_a_link_that_is_only_seen_gets_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="no collision geometry are left out: 'laser'"):
        load_urdf(save(tmp_path, ARM.replace('"laser">', '"laser"><visual/>')))


@pytest.mark.parametrize('values', [{'swng': 0}, {'swing': np.nan}, {'swing': 'up'}])
def test_a_bad_joint_value_is_named(tmp_path, values):
    with pytest.raises(ValueError, match="'sw"):
        load_urdf(save(tmp_path, ARM)).parts(values)


def test_the_command_lists_and_draws(tmp_path, capsys):
    pytest.importorskip('matplotlib')
    words = ['robot', str(save(tmp_path, ARM)), '--joint', 'swing=0']
    assert run_command([*words, '--plot', str(tmp_path / 'r.png')]) == 0
    assert 'boom box 0.500 0.000 0.000 1.000 0.100 0.100' in ' '.join(
        capsys.readouterr().out.split()
    )
    assert (tmp_path / 'r.png').read_bytes().startswith(b'\x89PNG')
    assert run_command([*words, '--joint', 'swing']) == 2


@pytest.mark.parametrize('where', ['collision', 'joint'])
@pytest.mark.parametrize('shape', ['box size="2 0.2 0.4"', 'capsule radius="0.1" length="2"'])
def test_a_quaternion_turns_a_box_and_a_capsule(tmp_path, where, shape):
    rng = np.random.default_rng(0)
    quaternion, directions = rng.normal(size=4), rng.normal(size=(200, 3))
    origin = 'xyz="1 2 3" quat_xyzw="{} {} {} {}"'.format(*quaternion)
    text = robot(link('a', (shape, origin)))
    if where == 'joint':
        turned = joint('j', 'fixed', 'b', 'a').replace('xyz="0 0 0" rpy="0 0 0"', origin)
        text = robot(link('a', shape), link('b'), turned)
    local = np.abs(Rotation.from_quat(quaternion).inv().apply(directions))
    true = (
        local @ [1, 0.1, 0.2]
        if 'box' in shape
        else local[:, 2] + 0.1 * np.linalg.norm(local, axis=1)
    )
    found = load_urdf(save(tmp_path, text)).parts()[0].support(directions)
    np.testing.assert_allclose(found, true + directions @ [1, 2, 3], atol=1e-9)


def extent_of(tmp_path, name, data, **options):
    (tmp_path / name).write_bytes(data)
    model = load_urdf(save(tmp_path, robot(link('a', f'mesh filename="{name}"'))), **options)
    return model.parts()[0].support(np.vstack([np.eye(3), -np.eye(3)]))


@pytest.mark.parametrize(
    ('name', 'options'),
    [
        ('m.stl', {'file_type': 'stl'}),
        ('m.stl', {'file_type': 'stl_ascii'}),
        ('m.obj', {'file_type': 'obj', 'include_normals': True}),
        ('m.ply', {'file_type': 'ply', 'vertex_normal': True}),
        ('m.PLY', {'file_type': 'ply', 'encoding': 'ascii'}),
    ],
    ids=str,
)
def test_meshes_that_another_library_has_written(tmp_path, monkeypatch, name, options):
    mesh = pytest.importorskip('trimesh').creation.icosphere(1).apply_scale([1, 2, 3])
    mesh.apply_translation([1, 0, -2]).visual.vertex_colors = [1, 2, 3, 4]
    data = mesh.export(**options)
    data = data if isinstance(data, bytes) else data.encode()
    monkeypatch.setitem(sys.modules, 'trimesh', None)
    true = [*mesh.bounds[1], *-mesh.bounds[0]]
    assert extent_of(tmp_path, name, data) == pytest.approx(true, abs=0.002)
    if name != 'm.obj':
        with pytest.raises(ValueError, match='not a valid mesh'):
            extent_of(tmp_path, name, data[: len(data) // 4])


@pytest.mark.parametrize(
    'spare', [b'\n', bytes(2), bytes(50), b'endsolid'.ljust(50), b'\xff' * 512]
)
def test_spare_bytes_after_an_stl_are_passed_over(tmp_path, spare):
    found = extent_of(tmp_path, 'm.stl', mesh_file('stl') + spare)
    assert found == pytest.approx([*CUBE[-1], 0, 0, 0], abs=1e-5)


def test_an_stl_that_miscounts_its_triangles_loses_none(tmp_path):
    data = mesh_file('stl')
    found = extent_of(tmp_path, 'm.stl', data[:80] + bytes([1, 0, 0, 0]) + data[84:])
    assert found == pytest.approx([*CUBE[-1], 0, 0, 0], abs=1e-5)


def test_a_ply_may_be_big_endian(tmp_path):
    fields = ''.join(f'property double {axis}\r\n' for axis in 'zyx')
    head = f'ply\r\nformat binary_big_endian 1.0\r\nelement vertex 8\r\n{fields}end_header\r\n'
    found = extent_of(tmp_path, 'm.ply', head.encode() + CUBE[:, ::-1].astype('>f8').tobytes())
    assert found == pytest.approx([*CUBE[-1], 0, 0, 0], abs=1e-5)


def test_the_command_expands_a_xacro(tmp_path, capsys):
    pytest.importorskip('xacro')
    head = '<robot xmlns:xacro="http://www.ros.org/wiki/xacro" name="r">'
    ball = link('a', 'sphere radius="${2 * r}"')
    (path := tmp_path / 'r.urdf.xacro').write_text(
        f'{head}<xacro:property name="r" value="0.1"/>{ball}</robot>'
    )
    assert run_command(['robot', str(path)]) == 0
    assert '0.400 0.400 0.400' in ' '.join(capsys.readouterr().out.split())
    path.write_text(f'{head}{ball}</robot>')
    assert run_command(['robot', str(path)]) == 2
    assert 'xacro cannot expand it' in capsys.readouterr().err
