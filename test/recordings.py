"""Public recordings, which are not part of the project. Tests that need one skip without it."""

import bz2
import os
from pathlib import Path

import numpy as np
import pytest
import yaml

FOLDER = Path(os.environ.get('MVOE_TEST_DATA', Path(__file__).parents[2] / 'shared' / 'data'))


def recording(name):
    if not (FOLDER / name).is_file():
        pytest.skip(f'the recording {name} is not in $MVOE_TEST_DATA')
    return FOLDER / name


def sweep(name):
    """The points (n, 3) of a binary PCD file of x, y and z."""
    data = recording(f'clouds/{name}.pcd').read_bytes().partition(b'DATA binary\n')[2]
    return np.frombuffer(data, '<f4', len(data) // 12 * 3).reshape(-1, 3)


def intel_log():
    """Yield each scan's ranges, the odometry (x, y, yaw), its stamp and when it was logged."""
    with bz2.open(recording('scans/intel.clf.bz2'), 'rt') as lines:
        for words in (line.split() for line in lines if line.startswith('FLASER')):
            numbers = np.array(words[2:-2], float)
            yield numbers[:180], numbers[183:186], numbers[186], float(words[-1])


def floor_map(name):
    """The cells, resolution and origin (x, y, yaw) that Nav2's map server makes of a map."""
    image = pytest.importorskip('PIL.Image')
    facts = yaml.safe_load(recording(f'maps/{name}.yaml').read_text())
    dark = 1 - np.asarray(image.open(recording(f'maps/{facts["image"]}')).convert('L'))[::-1] / 255
    cells = np.where(dark > facts['occupied_thresh'], 100, -1 + (dark < facts['free_thresh']))
    return cells.astype(np.int8), facts['resolution'], facts['origin']
