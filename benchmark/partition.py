"""A fleet on a bad network: 30% loss, then a partition that heals. Needs root, `ip` and `nft`.

Each robot is a node and an odometer in a network namespace of its own. The robots follow fixed
courses that run into each other, so the truth is known at every instant.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from timing import print_table, progress

from mvoe_ros.cli.processes import Children

ROBOTS, RADIUS, SPEED = 3, 0.4, 0.6
# Seconds of silence after which a consumer takes `safe` as false.
PATIENCE = 0.2
# Name, seconds, and the percentage of packets lost. The partition outlasts DDS's 20 s lease.
PHASES = [('start', 10, 0), ('30% loss', 30, 30), ('partition', 25, 100), ('healed', 30, 0)]
PARAMETERS = [
    f'robot.semi_axes:={[RADIUS] * 3}',
    'fleet.enabled:=true',
    f'fleet.max_speed:={SPEED}',
    f'fleet.peers:={[f"robot{i}" for i in range(ROBOTS)]}',
    # What the robot itself covers from one verdict to the next.
    f'safety_margin:={SPEED * PATIENCE:.3f}',
]


def position(robot: int, seconds: np.ndarray | float) -> np.ndarray:
    """Each robot swings through the origin on a line of its own, at up to SPEED."""
    reach, angle = 1.5, np.pi * robot / ROBOTS * 2
    along = reach * np.sin(SPEED / reach * np.asarray(seconds) + 0.2 * robot)
    return np.multiply.outer(along, [np.cos(angle), np.sin(angle)])


def odometer(robot: int, log: str) -> None:
    """Publish one robot's odometry, and write down when each verdict came."""
    from nav_msgs.msg import Odometry
    from rclpy.node import Node
    from std_msgs.msg import Bool, Header

    from mvoe_ros.ros.run import run

    def make() -> Node:
        node = Node('odometer', namespace=f'robot{robot}')
        publisher, odom = node.create_publisher(Odometry, 'odom', 1), Odometry()
        odom.header = Header(frame_id='map')

        def publish() -> None:
            place = odom.pose.pose.position
            place.x, place.y = position(robot, time.monotonic()).tolist()
            publisher.publish(odom)

        node.create_timer(0.05, publish)
        node.create_subscription(
            Bool, 'safe', lambda m: print(time.monotonic(), int(m.data), file=file), 10
        )
        return node

    with open(log, 'w', buffering=1) as file:
        run(make, ['odometer'])


def shell(*lines: str) -> None:
    for line in lines:
        subprocess.run(line.split(), check=True)


@contextmanager
def network() -> Iterator[list[str]]:
    """Give a namespace for each robot, joined by a bridge that lies in one more."""
    hub, *names = (f'mvoe{os.getpid()}-{i}' for i in range(ROBOTS + 1))
    try:
        shell(f'ip netns add {hub}', f'ip -n {hub} link add hub up type bridge mcast_snooping 0')
        for i, name in enumerate(names):
            shell(
                f'ip netns add {name}',
                f'ip -n {hub} link add port{i} up master hub type veth peer name air netns {name}',
                f'ip -n {name} address add 10.77.0.{i + 1}/24 dev air',
                f'ip -n {name} link set air up',
                f'ip -n {name} link set lo up',
                f'ip -n {name} route add 224.0.0.0/4 dev air',
            )
        yield names
    finally:
        for name in (hub, *names):
            subprocess.run(['ip', 'netns', 'delete', name], check=False)


def lose(name: str, percent: int) -> None:
    rule = f'iifname air numgen random mod 100 >= {100 - percent} drop;' if percent else ''
    chain = f'chain lossy {{ type filter hook input priority 0; {rule} }}'
    rules = f'flush ruleset; table inet trial {{ {chain}; }}'
    subprocess.run(['ip', 'netns', 'exec', name, 'nft', rules], check=True)


def trial(folder: Path) -> list[float]:
    """Run the phases, and return the time at which each began, and the end."""
    # Shared memory would carry messages past the network.
    changes = {'FASTDDS_BUILTIN_TRANSPORTS': 'UDPv4', 'ROS_AUTOMATIC_DISCOVERY_RANGE': 'SUBNET'}
    environment, starts = os.environ | changes | {'ROS_DOMAIN_ID': '1'}, []
    with network() as names, Children() as children:
        for i, name in enumerate(names):
            python = ['ip', 'netns', 'exec', name, sys.executable]
            words = [word for parameter in PARAMETERS for word in ('-p', parameter)]
            node = ['-m', 'mvoe_ros', 'node', '--ros-args', '-r', f'__ns:=/robot{i}', *words]
            children.start([*python, *node, '--log-level', 'error'], env=environment)
            children.start([*python, __file__, str(i), str(folder / str(i))], env=environment)
        for phase, seconds, percent in PHASES:
            progress(f'{phase}, for {seconds} s')
            for name in names:
                lose(name, percent)
            starts.append(time.monotonic())
            time.sleep(seconds)
        return [*starts, time.monotonic()]


def shown_safe(log: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return whether the latest verdict, of rows (time, value), is true and recent."""
    came, value = np.vstack([[0, 0], log])[np.searchsorted(log[:, 0], times)].T
    return (value > 0) & (times - came < PATIENCE)


def main() -> None:
    if os.geteuid() or not (shutil.which('ip') and shutil.which('nft')):
        print('The trial on a bad network was skipped: it needs root, ip and nft.\n')
        return
    with tempfile.TemporaryDirectory() as folder:
        starts = trial(Path(folder))
        logs = [np.loadtxt(Path(folder) / str(i)) for i in range(ROBOTS)]

    times = np.arange(starts[0], starts[-1], 0.002)
    shown = np.array([shown_safe(log, times) for log in logs])
    places = np.array([position(i, times) for i in range(ROBOTS)])
    apart = np.linalg.norm(places[:, None] - places, axis=-1)
    overlap = (apart <= 2 * RADIUS).sum(axis=1) > 1
    rows = []
    for (phase, _, _), start, end in zip(PHASES, starts, starts[1:], strict=False):
        during = (start <= times) & (times < end)
        shares = (f'{x[:, during].mean():.0%}' for x in (overlap, shown))
        rows.append([phase, *shares, f'{(overlap & shown)[:, during].sum() * 2} ms'])
    print_table(
        ['Phase', 'Time in true overlap', 'Time shown safe', 'Shown safe while overlapping'], rows
    )
    silence = max(np.diff(log[:, 0]).max() for log in logs)
    print(f'The longest silence on `safe` was {silence:.2f} s.')
    healed = shown[:, times > starts[-2]]
    if (overlap & shown).any() or not healed.any(axis=1).all():
        sys.exit('FAILED: a false "safe", or no recovery')
    seconds = healed.argmax(axis=1).max() * 0.002
    print(f'Every robot had been safe again {seconds:.1f} s after the heal.\n')


if __name__ == '__main__':
    odometer(int(sys.argv[1]), sys.argv[2]) if len(sys.argv) > 1 else main()
