import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def test_one_command_redraws_every_picture(tmp_path, capsys):
    pytest.importorskip('cvxpy')
    pytest.importorskip('matplotlib')
    runpy.run_path(str(ROOT / 'examples' / 'paper.py'))['main'](['--out', str(tmp_path)])
    drawn = {path.name for path in tmp_path.iterdir()}
    shown = (ROOT / 'docs' / 'images').glob('paper_*.png')
    assert drawn == {path.name for path in shown} | {'reach_tube.png'}
    assert '10 of 10 runs end inside' in capsys.readouterr().out
