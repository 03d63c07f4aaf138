"""The velocity guard: drives at obstacles, time lost on free courses, a fleet, and its delay."""

import sys
from pathlib import Path

import numpy as np
from geometry_msgs.msg import Twist, Vector3
from latency import Line, race
from rclpy.serialization import serialize_message
from rig import running
from sensor_msgs.msg import LaserScan
from sensors import scan_bytes, send_warehouse
from timing import duration, print_table, progress, ratio, recording

import closed_loop as loop  # isort: skip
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


def time_lost() -> None:
    corridor = [loop.wall(4, side * 0.4, 12, 0.1) for side in (-1, 1)]
    door = [loop.wall(3, side * 1.35, 0.1, 2) for side in (-1, 1)]
    posts = [loop.disc(x, 0.75 * np.sign(np.sin(np.pi * x / 2 - 0.1)), 0.02) for x in (1, 3, 5)]
    rows = []
    for name, obstacles, sway in (
        ('A 0.7 m corridor', corridor, 0),
        ('A 0.7 m door', door, 0),
        ('A slalom past posts, 0.3 m off', posts, 0.25),
    ):
        progress(name)
        simulation, times = loop.Simulation(obstacles), []

        def driver(simulation: loop.Simulation = simulation, sway: float = sway) -> tuple:
            x, y, yaw = simulation.pose
            bearing = np.arctan2(sway * np.sin(np.pi * (x + 0.6) / 2) - y, 0.6) - yaw
            return 1.0, float(3 * np.sin(bearing))

        for guarded in (False, True):
            simulation.start(-1, 0, 0)
            steps = loop.drive(simulation, driver, 1000, guarded)
            times.append(
                loop.STEP * next(i for i, _ in enumerate(steps) if simulation.pose[0] > 6)
            )
        rows.append([name, *(f'{t:.2f} s' for t in times), f'{times[1] / times[0] - 1:.0%}'])
    print_table(['7 m at 1 m/s', 'Unguarded', 'Guarded', 'Lost'], rows)


def fleet() -> None:
    progress('eight robots swap places')
    gaps, arrived = zip(*(swap(seed) for seed in range(10)), strict=True)
    print_table(
        ['Swaps', 'Least gap', 'Robots that arrive'],
        [[10, f'{min(gaps):.2f} m', f'{sum(arrived)} of 80']],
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


def main() -> None:
    recording('maps/warehouse.pgm')
    parts = {part.__name__: part for part in (delay, time_lost, fleet, rams)}
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == '__main__':
    main()
