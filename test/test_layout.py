"""The package's layers, and the direction of its imports."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter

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
