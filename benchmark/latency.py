"""From publishing obstacles to receiving the result, beside a relay, timed by another process."""

import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from rig import Rig, cloud_bytes, marker_bytes, running
from sensor_msgs.msg import PointCloud2
from timing import duration, print_table, progress, ratio
from visualization_msgs.msg import MarkerArray

# Messages leave at random times, so that they also meet the node while it does something else.
PAUSES = (0.01, 0.04)


class Line:
    """A topic in and a topic out. This end handles bytes only, and so adds little."""

    def __init__(self, rig: Rig, into: tuple[Any, str], out: tuple[Any, str]) -> None:
        self.rig, self.arrivals = rig, []
        self.publisher = rig.node.create_publisher(*into, 1)
        self.subscription = rig.node.create_subscription(*out, self._note, 1, raw=True)
        rig.until(
            lambda: self.publisher.get_subscription_count() and rig.node.count_publishers(out[1])
        )
        rig.spin(1.0)

    def _note(self, data: bytes) -> None:
        self.arrivals.append(time.perf_counter())

    def time(self, message: bytes) -> float:
        self.arrivals.clear()
        start = time.perf_counter()
        self.publisher.publish(message)
        self.rig.until(lambda: self.arrivals)
        return self.arrivals[0] - start

    def close(self) -> None:
        self.rig.node.destroy_subscription(self.subscription)
        self.rig.node.destroy_publisher(self.publisher)


def node_line(rig: Rig, name: str, packed: bool) -> tuple[Line, Any]:
    """Start a node, and return the line through it and its process."""
    process = rig.start(name, 'input_timeout:=0')
    rig.place(name)
    into = (PointCloud2, f'/{name}/obstacle_cloud')
    if not packed:
        into = (MarkerArray, f'/{name}/obstacle_ellipsoids')
    return Line(rig, into, (PointCloud2, f'/{name}/cspace_ellipsoids')), process


def race(lines: list[Line], message: bytes, count: int) -> np.ndarray:
    """Return `count` times for each line. The lines take turns."""
    rng, times = np.random.default_rng(0), np.empty((len(lines), count + 5))
    for i in range(count + 5):
        for j, line in enumerate(lines):
            times[j, i] = line.time(message)
            line.rig.spin(rng.uniform(*PAUSES) + times[j, i])
    return times[:, 5:]


def against_relay() -> None:
    rows = []
    for packed, count in ((False, 1000), (True, 1000), (True, 10_000)):
        what, kind = ('cloud', PointCloud2) if packed else ('markers', MarkerArray)
        progress(f'{count} obstacles as {what}, beside a relay')
        with running() as rig:
            rig.children.start([sys.executable, str(Path(__file__).with_name('relay.py'))])
            lines = [node_line(rig, 'node', packed)[0]]
            lines.append(Line(rig, (kind, f'/relay/{what}'), (kind, f'/relay/{what}_out')))
            message = cloud_bytes(count) if packed else marker_bytes(count)
            node, relay = np.median(race(lines, message, 150 if packed else 50), axis=1)
        verdict = f'{ratio(node, relay)} as long' if packed else f'{ratio(relay, node)} faster'
        rows.append([f'{count:,} as {what}', duration(node), duration(relay), verdict])
    print_table(['Obstacles in', 'Node, median', 'Relay, median', 'Node against relay'], rows)


def with_markers() -> None:
    rows = []
    for packed in (False, True):
        what = 'cloud' if packed else 'markers'
        progress(f'1000 obstacles as {what}, with and without a subscriber to cspace_markers')
        message, tails, pictures = cloud_bytes(1000) if packed else marker_bytes(1000), [], []
        with running() as rig:
            line, times = node_line(rig, 'node', packed)[0], [[], []]
            for turn in range(6):
                if turn % 2:
                    viewer = rig.node.create_subscription(
                        MarkerArray,
                        '/node/cspace_markers',
                        lambda m, to=pictures: to.append(len(m)),
                        1,
                        raw=True,
                    )
                rig.spin(0.5)
                times[turn % 2].extend(race([line], message, 200)[0])
                if turn % 2:
                    rig.node.destroy_subscription(viewer)
            tails = np.percentile(times, 99, axis=1)
        row = [*map(duration, tails), ratio(tails[1], tails[0]), len(pictures)]
        rows.append([f'1,000 as {what}', *row])
    print_table(['Obstacles in', 'p99 without', 'p99 with markers', 'Ratio', 'Pictures'], rows)


def main() -> None:
    against_relay()
    with_markers()


if __name__ == '__main__':
    main()
