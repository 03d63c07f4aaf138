"""The sensors' memory on a real Neato's bags, against their raw returns in hindsight."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import print_table, progress, recording

import hindsight  # isort: skip


def row(name: str, code: float, *flags: str) -> list[str]:
    """Replay each bag with `code` for no return, and add up what hindsight says of it."""
    progress(name)
    total = np.zeros(4)
    with tempfile.TemporaryDirectory() as folder:
        for bag in hindsight.NAMES:
            path = recording(f'neato/{bag}/metadata.yaml').parent
            copy = hindsight.rewritten(path, Path(folder, bag), code)
            words = [sys.executable, '-m', 'mvoe_ros', 'replay', str(copy), '--json']
            printed = subprocess.check_output([*words, *hindsight.SHAPE, *flags])
            total += hindsight.judged(hindsight.Recording(path), json.loads(printed)['timeline'])
    near, missing, moving, in_vain = total
    return [
        name,
        f'{missing / near:.1%} of {near:.0f} s',
        f'{in_vain / moving:.1%} of {moving:.0f} s',
    ]


def main() -> None:
    rows = [row(f'No return is {code}', code) for code in (np.inf, 0, np.nan)]
    rows.append(row('With no memory', np.inf, '-p', 'sensors.memory:=0'))
    print_table(['Scans', 'A standing obstacle is missing', 'Slowed for nothing'], rows)


if __name__ == '__main__':
    main()
