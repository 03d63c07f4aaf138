"""`mvoe replay` on real recordings, against real time, and its memory for a longer bag."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
from timing import duration, print_table, progress, ratio, recording

from mvoe_ros.replay.bag import open_bag

import bags  # isort: skip
from builders import about_z  # isort: skip
from recordings import intel_log  # isort: skip

SCANNERS = 'left', 'rear', 'right'


def intel(scans: int) -> Iterator[tuple]:
    """Yield the first scans of the Intel log with their odometry, as `bags.drive` does."""
    for i, (ranges, (x, y, yaw), _, _) in enumerate(islice(intel_log(), scans)):
        seconds = i / 5
        pose = {'position': bags.xyz(x, y, 0), 'orientation': bags.xyz(*about_z(yaw))}
        odom = {'header': bags.head('odom', seconds), 'pose': {'pose': pose}}
        yield seconds, '/odom', bags.ODOMETRY, odom
        scan = {'header': bags.head('base_link', seconds), 'ranges': ranges, 'range_max': 80.0}
        angles = {'angle_min': -np.pi / 2, 'angle_increment': np.pi / 180}
        yield seconds, '/scan', bags.SCAN, scan | angles


def measured(name: str, path: Path, *flags: str) -> list[str]:
    """Return a row for one run of the whole command, with Python's start."""
    progress(name)
    with open_bag(path) as bag:
        seconds = (bag.end - bag.start) / 1e9
    words = [sys.executable, '-m', 'mvoe_ros', 'replay', str(path), *bags.SHAPE, *flags]
    started, child = time.perf_counter(), subprocess.Popen(words, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    took = time.perf_counter() - started
    assert status == 0
    memory = f'{usage.ru_maxrss / 1e3:.0f} MB'
    return [name, f'{seconds:.0f} s', duration(took), ratio(seconds, took), memory]


def main() -> None:
    recording('scans/intel.clf.bz2')
    hokuyos = recording('scans/three_lidars.bag')
    mounts = ', '.join(f'{name}_laser 0 0 0 0 0 0' for name in SCANNERS)
    rows = [
        measured('A Neato', recording('neato/finite-state-controller/metadata.yaml')),
        measured('One Hokuyo', hokuyos),
        measured(
            'Three Hokuyos', hokuyos, '-p', 'base_frame:=base', '-p', f'sensors.mounts:=[{mounts}]'
        ),
    ]
    with tempfile.TemporaryDirectory() as folder:
        for scans in (1000, 10_000):
            path = bags.write_bag(Path(folder, f'intel{scans}'), intel(scans))
            rows.append(measured(f'The Intel log, {scans:,} scans', path))
    print_table(['Bag', 'Length', 'Replay', 'Against real time', 'Peak memory'], rows)


if __name__ == '__main__':
    main()
