"""The package's layers, and the direction of its imports."""

import ast
import re
import sys
from collections import Counter
from graphlib import TopologicalSorter
from xml.etree import ElementTree

import pytest
from manual import ROOT

PACKAGE = ROOT / 'mvoe_ros'
LAYERS = [
    *('kernel', 'geometry', 'minkowski', 'reach', 'collision'),
    *(
        'context',
        'timing',
        'frames',
        'files',
        'markers',
        'robot',
        'obstacles',
        'verdicts',
        'messages',
        'replay',
    ),
    *('ros', 'cli'),
]


def imports_of(files):
    imported = set()
    for file in files:
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, f'{file} has a relative import'
                imported |= {f'{node.module}.{alias.name}' for alias in node.names}
            elif isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
    return imported


def test_every_folder_is_a_layer():
    assert {file.parent.name for file in PACKAGE.glob('*/__init__.py')} == set(LAYERS)


@pytest.mark.parametrize('layer', LAYERS)
def test_imports_point_up_the_layers(layer):
    imported = imports_of((PACKAGE / layer).rglob('*.py'))
    used = {name.split('.')[1] for name in imported if name.startswith('mvoe_ros.')}
    assert used <= set(LAYERS[: LAYERS.index(layer) + 1])
    needs_ros = any(re.match(r'rclpy|tf2|\w+_(msgs|interfaces)\b', name) for name in imported)
    assert needs_ros == (layer in ('ros', 'cli'))


def test_no_files_import_each_other_in_a_circle():
    files = {
        '.'.join(file.relative_to(ROOT).with_suffix('').parts): file
        for file in PACKAGE.rglob('[a-z]*.py')
    }
    graph = {
        module: {each for name in imports_of([file]) for each in (name, name.rpartition('.')[0])}
        for module, file in files.items()
    }
    assert set(TopologicalSorter(graph).static_order()) > set(files)


def test_no_two_files_share_a_name():
    names = Counter(file.stem.rstrip('s') for file in PACKAGE.rglob('[a-z]*.py'))
    assert [name for name, count in names.items() if count > 1] == []


def test_package_xml_has_all_that_the_node_and_its_launch_files_import():
    keys = {
        'numpy': 'python3-numpy',
        'scipy': 'python3-scipy',
        'yaml': 'python3-yaml',
        'matplotlib': 'python3-matplotlib',
        'mpl_toolkits': 'python3-matplotlib',
        'collada': 'python3-collada',
        'urdf_parser_py': 'urdfdom_py',
    }
    # The command says what to install where one of these is missing. The node needs none.
    extras = {'cvxpy', 'rosbags', 'xacro', 'vision_msgs'}
    files = [*PACKAGE.rglob('*.py'), *(ROOT / 'launch').glob('*.py')]
    text = ''.join(file.read_text() for file in files)
    by_name = re.findall(r"(?:library|import_module)\('(\w+)|'(\w+_msgs)/msg/", text)
    names = {name.partition('.')[0] for name in imports_of(files)} | {a or b for a, b in by_name}
    needed = {keys.get(n, n) for n in names - {'mvoe_ros', *sys.stdlib_module_names, *extras}}
    declared = {tag.text for tag in ElementTree.parse(ROOT / 'package.xml').findall('exec_depend')}
    assert {'ament_index_python', 'map_msgs', 'urdfdom_py'} <= needed <= declared
