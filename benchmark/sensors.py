"""Clouds, scans and maps: the cover beside a k-d tree, and the node beside a raw relay."""

import array
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np
from latency import Line, race
from nav_msgs.msg import OccupancyGrid
from rclpy.serialization import serialize_message
from rig import LATCHED, Rig, cpu_seconds, running
from scipy.spatial import cKDTree
from sensor_msgs.msg import LaserScan, PointCloud2
from std_msgs.msg import Bool
from timing import best_times, duration, print_table, progress, ratio, recording

from mvoe_ros import cover_points
from mvoe_ros.geometry.covers import cover_cells
from mvoe_ros.ros.transport import wire

from recordings import floor_map, sweep  # isort: skip

XYZ = [(axis, '<f4') for axis in 'xyz']


class Flips(Line):
    """A line to `safe`, which is only sent at once when it changes. So each message flips it."""

    def __init__(self, rig: Rig, name: str, kind: type, free: bytes, touching: bytes) -> None:
        self.messages, self.wanted = (touching, free), False
        super().__init__(rig, (kind, f'/{name}/sensor'), (Bool, f'/{name}/safe'))

    def _note(self, data: bytes) -> None:
        if bool(data[4]) == self.wanted:
            super()._note(data)

    def time(self, message: bytes) -> float:
        self.wanted = not self.wanted
        return super().time(self.messages[self.wanted])


def scan_bytes(nearest: float) -> bytes:
    """Return 720 beams in a room of 8 by 6 m, of which one ends at `nearest`."""
    angles = np.arange(720) * np.pi / 360
    ranges = 1 / np.maximum(np.abs(np.cos(angles)) / 4, np.abs(np.sin(angles)) / 3)
    ranges += np.random.default_rng(0).normal(size=720) * 0.01
    ranges[360] = nearest
    scan = LaserScan(header=wire.header('base_link', 0), ranges=array.array('f', ranges))
    scan.angle_increment, scan.range_max = np.pi / 360, 20.0
    return serialize_message(scan)


def send_warehouse(rig: Rig, name: str) -> None:
    cells, resolution, (x, y, _) = floor_map('warehouse')
    message = OccupancyGrid(header=wire.header('map', 0), data=array.array('b', cells.tobytes()))
    info = message.info
    info.height, info.width = cells.shape
    info.resolution, info.origin.position.x, info.origin.position.y = resolution, x, float(y)
    rig.node.create_publisher(OccupancyGrid, f'/{name}/map', LATCHED).publish(message)


def covers() -> None:
    points, cells, rows = sweep('vls128'), floor_map('warehouse')[0] == 100, []
    tenfold = np.concatenate([points + np.float32([400 * i, 0, 0]) for i in range(10)])
    for what, size, call, peer in (
        *(
            ('cover_points', len(p), lambda p=p: cover_points(p, 0.05), lambda p=p: cKDTree(p))
            for p in (points, tenfold)
        ),
        *(
            ('The map', c.size, lambda c=c: cover_cells(c), None)
            for c in (cells, np.tile(cells, (5, 2)))
        ),
    ):
        progress(f'{what}, {size:,}')
        ours, *theirs = best_times(call, *filter(None, [peer]), seconds=3)
        tracemalloc.start()
        count, peak = len(call()), tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        verdict = f'{ratio(theirs[0], ours)} faster' if theirs else ''
        rows.append(
            [what, f'{size:,}', f'{count:,}', duration(ours), f'{peak / 1e6:.0f} MB', verdict]
        )
    print_table(['Work', 'Points or cells', 'Shapes', 'Time', 'Memory', 'Against cKDTree'], rows)


def cloud_latency() -> None:
    progress('the sweep, beside a raw relay')
    points = sweep('vls128').copy()
    points[np.linalg.norm(points, axis=1) < 1] = 0
    free = wire.write_cloud(points.view(XYZ).ravel(), 'base_link', 0)
    points[0] = 0.55, 0, 0
    touching = wire.write_cloud(points.view(XYZ).ravel(), 'base_link', 0)
    with running() as rig:
        rig.children.start([sys.executable, str(Path(__file__).with_name('relay.py'))])
        process = rig.start('node', 'obstacle_topics:=[sensor]', 'safety_margin:=0.1')
        rig.place('node')
        line = Flips(rig, 'node', PointCloud2, free, touching)
        relay = Line(rig, (PointCloud2, '/relay/raw'), (PointCloud2, '/relay/raw_out'))
        ours, theirs = np.median(race([line, relay], free, 60), axis=1)
        used, started = cpu_seconds(process), time.monotonic()
        for i in range(1, 51):
            line.time(free)
            rig.spin(started + 0.1 * i - time.monotonic())
        load = (cpu_seconds(process) - used) / (time.monotonic() - started)
    row = [duration(ours), duration(theirs), f'{ratio(ours, theirs)} as long', f'{load:.0%}']
    print_table(['Sweep to `safe`', 'Raw relay', 'Node against relay', 'One core at 10 Hz'], [row])


def scan_latency() -> None:
    progress('a scan, with and without the map')
    with running() as rig:
        lines = []
        for name, topics in (('bare', 'sensor'), ('mapped', 'sensor,map')):
            rig.start(name, f'obstacle_topics:=[{topics}]', 'safety_margin:=0.1')
            rig.place(name)
            send_warehouse(rig, name)
            lines.append(Flips(rig, name, LaserScan, scan_bytes(4), scan_bytes(0.55)))
        bare, mapped = np.median(race(lines, b'', 150), axis=1)
    row = [duration(bare), duration(mapped), f'{ratio(mapped, bare)} as long']
    print_table(['Scan to `safe`', 'With the warehouse map', 'Ratio'], [row])


def main() -> None:
    recording('clouds/vls128.pcd')
    recording('maps/warehouse.pgm')
    for part in (covers, cloud_latency, scan_latency):
        part()


if __name__ == '__main__':
    main()
