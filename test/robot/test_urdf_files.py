"""URDFs as people save them, and those that cannot be used."""

import sys

import numpy as np
import pytest
from urdf_cases import ARM, joint, link, mesh_file, robot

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
        (robot(link('a', 'mesh filename="x.glb"')), 'must be .stl, .obj or .dae'),
        (robot(link('a', 'capsule radius="1"')), "link 'a': its geometry"),
        (robot(link('a', 'box size="1 1"')), "link 'a'"),
        (robot(link('a', 'box size="1 nan 1"')), "link 'a': its size"),
        (robot(link('a', 'sphere radius="0,5"')), "link 'a'"),
        (robot(link('a')), 'no link has collision geometry'),
        (robot(*TWO), "no joint connects the links 'a' and 'b'"),
        (robot(*TWO, link('b')), "two links are called 'b'"),
        (robot(*TWO, joint('j', 'fixed', 'a', 'c')), "names a link 'c'"),
        (robot(*TWO, joint('j', 'fixed', 'a', 'b'), joint('k', 'fixed', 'b', 'a')), 'loop'),
        (robot(*TWO, joint('j', 'floating', 'a', 'b')), "joint 'j': its type"),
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


@pytest.mark.parametrize('module', ['trimesh', 'urdf_parser_py.urdf'])
def test_a_missing_extra_is_named(tmp_path, monkeypatch, module):
    (tmp_path / 'm.stl').write_bytes(mesh_file('stl'))
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=r'install the extra mvoe_ros\[urdf\]'):
        load_urdf(save(tmp_path, robot(link('a', 'mesh filename="m.stl"'))))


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
