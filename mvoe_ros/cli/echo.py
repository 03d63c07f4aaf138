"""`mvoe echo`: a topic of packed ellipsoids as a table."""

import math
import sys
import time
from collections.abc import Sequence

import numpy as np

from mvoe_ros.cli.listener import Packed, listening
from mvoe_ros.cli.printing import ellipsoid_table


def _table(packed: Packed) -> str:
    """Return the table of a packed message, with the fields that trace its rows."""
    fields = [name for name in ('source', 'ns', 'id', 'part', 'role') if name in packed.columns]
    labels = {name: [f'{x:.15g}' for x in packed.columns[name].tolist()] for name in fields}
    sound = np.isfinite(packed.ellipsoids.shape_matrix).all(axis=(1, 2))
    if not sound.all():
        raise ValueError(f'row {sound.argmin()} has NaN or infinity')
    return ellipsoid_table(packed.ellipsoids, labels)


def echo(topic: str, once: bool, timeout: float | None, ros_args: Sequence[str]) -> int:
    """Print each message. Return 1 after `timeout` seconds of silence."""
    with listening(ros_args) as listener:
        name, heard, told = listener.follow_packed(topic), time.monotonic(), False
        while time.monotonic() - heard < (timeout or math.inf):
            packed = listener.newest(topic)
            if packed:
                heard, told = time.monotonic(), True
                count, seconds = len(packed.ellipsoids), packed.stamp / 1e9
                print(f'{name}: {count} ellipsoids in frame {packed.frame!r} at {seconds:.3f} s')
                print(_table(packed), end='\n\n', flush=True)
                if once:
                    return 0
            elif not told and time.monotonic() - heard > 3:
                told = True
                print(f'mvoe: waiting for a message on {name}', file=sys.stderr)
            time.sleep(0.02)
    print(f'mvoe: nothing on {name} for {timeout:g} s', file=sys.stderr)
    return 1
