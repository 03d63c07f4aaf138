"""The node under load: many obstacles, a flood of messages, ids that never repeat, and rest."""

import argparse
import time

import numpy as np
from latency import node_line, race
from rig import cloud_bytes, cpu_seconds, marker_bytes, megabytes, running, scatter
from timing import duration, print_table, progress
from visualization_msgs.msg import Marker

from mvoe_ros.ros.transport import wire


def scaling() -> None:
    rows = []
    for packed in (True, False):
        for count in (1000, 10_000, 100_000):
            what = f'{count:,} as {"cloud" if packed else "markers"}'
            progress(what)
            with running() as rig:
                line, process = node_line(rig, 'node', packed)
                message, empty = (
                    (cloud_bytes if packed else marker_bytes)(count),
                    megabytes(process),
                )
                median = np.median(race([line], message, 10 if count > 10_000 else 40))
                memory = megabytes(process)
            each = f'{(memory - empty) * 1e3 / count:.1f} kB'
            rows.append(
                [what, duration(median), duration(median / count), f'{memory:.0f} MB', each]
            )
    print_table(['Obstacles in', 'Median', 'Per obstacle', 'Resident', 'Added per obstacle'], rows)


def flood() -> None:
    rows = []
    for packed in (True, False):
        what = f'1,000 as {"cloud" if packed else "markers"}'
        progress(f'a flood of {what}')
        with running() as rig:
            line, process = node_line(rig, 'node', packed)
            message, sent = (cloud_bytes if packed else marker_bytes)(1000), 0
            end = time.perf_counter() + 5
            while time.perf_counter() < end:
                line.publisher.publish(message)
                rig.executor.spin_once(timeout_sec=0)
                sent += 1
            rig.spin(5)
            lag = duration(max(line.arrivals[-1] - end, 0))
            rows.append(
                [what, sent // 5, len(line.arrivals) // 5, lag, f'{megabytes(process):.0f} MB']
            )
    header = [
        'Flood for 5 s',
        'In a second',
        'Out a second',
        'Last output after its end',
        'Resident',
    ]
    print_table(header, rows)


def soak(minutes: float) -> None:
    """Every message has a namespace of its own, so no (ns, id) comes twice."""
    with running() as rig:
        line, process = node_line(rig, 'node', packed=False)
        pattern = Marker(header=wire.header('map', 0), type=Marker.SPHERE)
        pattern.lifetime.sec, rows, memory, sent = 1, scatter(100), [], 0
        for tenth in range(1, 11):
            progress(f'ever-new ids, {tenth} of 10')
            end = time.monotonic() + minutes * 6
            while time.monotonic() < end:
                pattern.ns, sent = f'tracks {sent}', sent + len(rows)
                line.publisher.publish(wire.write_markers([wire.Group(pattern, rows)]))
                rig.spin(0.05)
                line.arrivals.clear()
            memory.append(f'{megabytes(process):.1f} MB')
        progress('at rest')
        line.time(marker_bytes(1000))
        rig.spin(2)
        before = cpu_seconds(process)
        rig.spin(20)
        idle = (cpu_seconds(process) - before) / 20
    what = f'{sent:,} new ids in {minutes:g} min'
    header = ['Run', 'After a tenth', 'Halfway', 'At the end', 'Then idle, with 1,000 obstacles']
    print_table(header, [[what, memory[0], memory[4], memory[-1], f'{idle:.1%} of a core']])


def main(minutes: float = 10.0) -> None:
    scaling()
    flood()
    soak(minutes)


if __name__ == '__main__':
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--minutes', type=float, default=10.0, help='length of the run of new ids')
    main(parser.parse_args().minutes)
