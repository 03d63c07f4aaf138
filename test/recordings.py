"""Public recordings, which are not part of the project. Tests that need one skip without it."""

import os
from pathlib import Path

import pytest

FOLDER = Path(os.environ.get('MVOE_TEST_DATA', Path(__file__).parents[2] / 'shared' / 'data'))


def recording(name):
    if not (FOLDER / name).is_file():
        pytest.skip(f'the recording {name} is not in $MVOE_TEST_DATA')
    return FOLDER / name
