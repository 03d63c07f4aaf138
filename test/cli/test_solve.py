"""`mvoe solve`, and what the command says when something is missing."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from mvoe_ros.cli.main import main

ROOT = Path(__file__).parents[2]
WAREHOUSE = str(ROOT / 'examples' / 'warehouse.yaml')
SCENE = """\
robot: [{type: ellipsoid, center: [1, 0], semi_axes: [1, 1]}]
obstacles: [{name: rod, type: ellipsoid, center: [5, 2], semi_axes: [1, 0]}]
"""


def without(packages, *words):
    """Run the command in a Python that cannot import these packages."""
    code = f'import sys; sys.modules.update(dict.fromkeys({packages})); import mvoe_ros.__main__'
    command = [sys.executable, '-c', code, *words]
    return subprocess.run(command, capture_output=True, text=True, cwd=ROOT, timeout=60)


def test_json_and_table_give_the_known_answer(tmp_path, capsys):
    (tmp_path / 'scene.yaml').write_text(SCENE)
    assert main(['solve', str(tmp_path / 'scene.yaml'), '--json']) == 0
    (row,) = json.loads(capsys.readouterr().out)['ellipsoids']
    assert (row['name'], row['obstacle'], row['part'], row['center']) == ('rod', 0, 0, [4, 2])
    np.testing.assert_allclose(row['shape_matrix'], np.diag([4.5, 1.5]))
    main(['solve', str(tmp_path / 'scene.yaml')])
    cells = capsys.readouterr().out.splitlines()[1].split()
    assert cells == ['0', 'rod', '0', '4.000', '2.000', '2.121', '1.225', '0°', '8.162']


def test_an_empty_scene_is_solved_and_drawn(tmp_path, capsys):
    pytest.importorskip('matplotlib')
    (tmp_path / 'scene.yaml').write_text(SCENE.splitlines()[0] + '\nobstacles: []')
    assert main(['solve', str(tmp_path / 'scene.yaml'), '--plot', str(tmp_path / 'a.svg')]) == 0
    assert len(capsys.readouterr().out.splitlines()) == 1
    assert 'C-space ellipsoids' in (tmp_path / 'a.svg').read_text()


def test_solve_needs_no_ros_and_no_extra():
    result = without(['rclpy', 'std_msgs', 'matplotlib', 'cvxpy'], 'solve', WAREHOUSE)
    assert (result.returncode, result.stderr, 'pillar' in result.stdout) == (0, '', True)


@pytest.mark.parametrize(
    ('packages', 'words', 'cause'),
    [
        (['rclpy'], ['demo'], 'mvoe_ros[ros]'),
        (['rclpy'], ['node'], 'mvoe_ros[ros]'),
        (['matplotlib'], ['solve', WAREHOUSE, '--plot', 'a.png'], 'mvoe_ros[plot]'),
        ([], ['solve', 'absent.yaml'], 'absent.yaml: cannot be read'),
    ],
)
def test_what_is_missing_is_named_in_one_line(packages, words, cause):
    result = without(packages, *words)
    (line,) = result.stderr.splitlines()
    assert (result.returncode, cause in line) == (2, True)
