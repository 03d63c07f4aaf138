"""The velocity guard: drives at obstacles, time lost on free courses, a fleet, and its delay."""

import array
import itertools
import sys
import time
from pathlib import Path

import numpy as np
from geometry_msgs.msg import Twist, Vector3
from latency import Line, race
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from rclpy.serialization import serialize_message
from rig import LATCHED, running
from sensor_msgs.msg import LaserScan
from sensors import scan_bytes, send_warehouse
from std_msgs.msg import Bool
from timing import duration, print_table, progress, ratio, recording

from mvoe_ros.ros.run import run
from mvoe_ros.ros.transport import wire

import closed_loop as loop  # isort: skip
from bases import KINDS  # isort: skip
from courses import COURSES, ambush, time_on  # isort: skip
from swapping import swap  # isort: skip


def rams() -> None:
    worlds = [(f'BARN {n}', loop.barn(n), loop.BARN_AREA, 50) for n in (0, 150)]
    worlds += [
        ('Rooms with posts', loop.room_with_posts(n), loop.ROOM_AREA, 40) for n in range(10)
    ]
    found: dict[str, list[tuple]] = {}
    for number, (name, obstacles, area, count) in enumerate(worlds):
        progress(name)
        simulation = loop.Simulation(obstacles, seed=number)
        for seed in range(1000 * number, 1000 * number + count):
            bare = loop.ram(simulation, seed, area, guarded=False)[0] if seed % 10 == 0 else np.nan
            found.setdefault(name, []).append((*loop.ram(simulation, seed, area), bare))
    rows = []
    for name, runs in found.items():
        hit, gap, metres, bare = np.array(runs, float).T
        share = f'{np.nanmean(bare):.0%}'
        rows.append(
            [name, len(runs), int(hit.sum()), f'{gap.min():.3f} m', f'{metres.sum():.0f} m', share]
        )
    print_table(['World', 'Runs', 'Collisions', 'Least gap', 'Driven', 'Collide unguarded'], rows)


def ambushes() -> None:
    gaps = []
    for seed in range(1000):
        if seed % 100 == 0:
            progress(f'a post where the base comes to rest, {seed} of 1,000')
        gaps.append((ambush(seed), ambush(seed, guarded=False)))
    # Seeds go through the kinds in pairs.
    by_kind = np.reshape(gaps, (-1, len(KINDS), 2, 2)).swapaxes(0, 1).reshape(len(KINDS), -1, 2)
    rows = [
        [kind, len(found), *(found == 0).sum(axis=0), f'{found[:, 0].min():.3f} m']
        for kind, found in zip(KINDS, by_kind, strict=True)
    ]
    print_table(['Base', 'Drives', 'Contacts', 'Contacts unguarded', 'Least gap'], rows)


def time_lost() -> None:
    rows = []
    for name in COURSES:
        progress(name)
        lost = (time_on(name, v) / time_on(name, v, guarded=False) - 1 for v in (0.5, 1.0))
        rows.append([name, *(f'{share:.0%}' for share in lost)])
    print_table(['Course', 'Time lost at 0.5 m/s', 'At 1 m/s'], rows)


def fleet() -> None:
    progress('eight robots swap places')
    gaps, arrived, seconds = zip(*(swap(seed) for seed in range(10)), strict=True)
    print_table(
        ['Swaps', 'Least gap', 'Robots that arrive', 'All there after, median', 'At most'],
        [
            [
                10,
                f'{min(gaps):.2f} m',
                f'{sum(arrived)} of 80',
                f'{np.median(seconds):.0f} s',
                f'{max(seconds):.0f} s',
            ]
        ],
    )


def delay() -> None:
    rows = []
    with running() as rig:
        rig.children.start([sys.executable, str(Path(__file__).with_name('relay.py'))])
        rig.start('node', 'obstacle_topics:=[scan,map]', 'guard.enabled:=true')
        rig.place('node')
        send_warehouse(rig, 'node')
        scans, scan = rig.node.create_publisher(LaserScan, '/node/scan', 1), scan_bytes(1.0)
        rig.node.create_timer(0.1, lambda: scans.publish(scan))
        guard = Line(rig, (Twist, '/node/cmd_vel_in'), (Twist, '/node/cmd_vel_out'))
        relay = Line(rig, (Twist, '/relay/twist'), (Twist, '/relay/twist_out'))
        for name, speed, spin in (('Passed', 0.5, 0.2), ('Slowed', -1.0, 0.2)):
            progress(f'commands that are {name.lower()}')
            message = serialize_message(Twist(linear=Vector3(x=speed), angular=Vector3(z=spin)))
            times = race([guard, relay], message, 300)
            ours, theirs = np.median(times, axis=1)
            tail = np.percentile(times[0], 99)
            rows.append(
                [
                    name,
                    duration(ours),
                    duration(theirs),
                    f'{ratio(ours, theirs)} as long',
                    duration(tail),
                ]
            )
    print_table(
        ['A command', 'Guard, median', 'Relay, median', 'Guard against relay', 'Guard, p99'], rows
    )


def send_maps() -> None:
    """Publish a new map of 2,000 by 2,000 cells every second, while /maps/on says so."""

    def map_bytes(seed: int) -> bytes:
        rng, cells = np.random.default_rng(seed), np.zeros((2000, 2000), np.int8)
        for x, y, length in rng.integers(0, [2000, 2000, 12], (60_000, 3)):
            cells[y : y + 1 + length * (x % 2), x : x + 1 + length * (1 - x % 2)] = 100
        cells[900:1100, 900:1100] = 0
        message = OccupancyGrid(header=wire.header('map', 0))
        message.data, info = array.array('b', cells.tobytes()), message.info
        info.width, info.height, info.resolution = 2000, 2000, 0.05
        info.origin.position.x = info.origin.position.y = -50.0
        return serialize_message(message)

    def make_node() -> Node:
        node, maps, on = Node('maps'), itertools.cycle([map_bytes(0), map_bytes(1)]), [False]
        publisher = node.create_publisher(OccupancyGrid, '/node/map', LATCHED)
        publisher.publish(next(maps))
        node.create_subscription(Bool, '/maps/on', lambda m: on.append(m.data), LATCHED)
        node.create_timer(1.0, lambda: on[-1] and publisher.publish(next(maps)))
        return node

    run(make_node, [])


def map_updates() -> None:
    with running() as rig:
        rig.children.start([sys.executable, __file__, 'send_maps'])
        rig.start('node', 'obstacle_topics:=[scan,map]', 'guard.enabled:=true')
        rig.place('node')
        scans, scan = rig.node.create_publisher(LaserScan, '/node/scan', 1), scan_bytes(1.0)
        rig.node.create_timer(0.1, lambda: scans.publish(scan))
        switch, verdicts = rig.node.create_publisher(Bool, '/maps/on', LATCHED), []
        rig.node.create_subscription(
            Bool, '/node/safe', lambda m: verdicts.append((time.monotonic(), m.data)), 10
        )
        line = Line(rig, (Twist, '/node/cmd_vel_in'), (Twist, '/node/cmd_vel_out'))
        rig.until(lambda: verdicts and verdicts[-1][1])
        message = serialize_message(Twist(linear=Vector3(x=0.5), angular=Vector3(z=0.2)))
        times: dict[bool, list[float]] = {False: [], True: []}
        silences: dict[bool, list[float]] = {False: [], True: []}
        for updating in (False, True) * 4:
            progress(f'commands {"with" if updating else "without"} map updates')
            switch.publish(Bool(data=updating))
            rig.spin(1.5)
            verdicts.clear()
            times[updating] += race([line], message, 300)[0].tolist()
            assert all(safe for _, safe in verdicts)
            silences[updating] += np.diff([when for when, _ in verdicts]).tolist()
    tails = {updating: np.percentile(found, 99) for updating, found in times.items()}
    rows = [
        [
            name,
            duration(np.median(times[updating])),
            duration(tails[updating]),
            ratio(tails[updating], tails[False]),
            duration(max(times[updating])),
            duration(max(silences[updating])),
        ]
        for name, updating in (('Standing', False), ('New every second', True))
    ]
    heads = 'The map', 'Command, median', 'p99', 'p99 against standing', 'Longest'
    print_table([*heads, 'Longest silence on `safe`'], rows)


def main() -> None:
    recording('maps/warehouse.pgm')
    parts = {
        part.__name__: part for part in (delay, map_updates, time_lost, ambushes, fleet, rams)
    }
    for name in sys.argv[1:] or parts:
        {**parts, 'send_maps': send_maps}[name]()


if __name__ == '__main__':
    main()
