"""Fleets: 16 real nodes, and one node among many simulated peers.

A simulated robot's x coordinate is the time at which it was sent, scaled, so each row of a node's
output tells how old the data behind it is when it reaches this process.
"""

import math
import os
import time

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rig import Rig, cpu_seconds, megabytes, running
from sensor_msgs.msg import PointCloud2
from timing import duration, print_table, progress
from visualization_msgs.msg import Marker, MarkerArray

from mvoe_ros.messages.point_fields import columns_of
from mvoe_ros.ros.transport import wire
from mvoe_ros.ros.transport.subscription import Subscription

RATE, SECONDS, METRES_A_SECOND = 10, 15, 0.5
FLEET = 'fleet.enabled:=true'
HEADER = ['Fleet', 'CPU a node', 'Resident a node', 'Age, median', 'Age, p99', 'Peers seen']
START = time.monotonic()


def place() -> float:
    return (time.monotonic() - START) * METRES_A_SECOND


def measure(rig: Rig, names: list[str], processes: list, peers: int, send) -> tuple[list, float]:
    """Call `send(i)` for each of `peers` robots at the rate, evenly spread, and watch the ages."""
    subscriptions = [
        Subscription(rig.node, PointCloud2, f'/{name}/cspace_ellipsoids', 10) for name in names
    ]
    ages, seen, expected = [], [], peers - (len(names) > 1)
    began, sent, settled, before = time.monotonic(), 0, math.inf, 0.0
    while (now := time.monotonic()) < min(settled + SECONDS, began + 90):
        while sent < (now - began) * RATE * peers:
            send(sent % peers)
            sent += 1
        for message in (message for each in subscriptions for message in each.take()):
            xs = columns_of(wire.read_cloud(message.data))['x']
            if now > settled:
                ages.append((place() - xs) / METRES_A_SECOND - (now - message.arrival.latest))
                seen.append(len(xs))
            elif len(xs) == expected and settled == math.inf:
                settled = now + 5
        if now <= settled:
            before = sum(map(cpu_seconds, processes)) if settled - now < 0.1 else before
        time.sleep(0.002)
    if not ages:
        return ['never heard them all', '', '', '', ''], math.inf
    cpu = (sum(map(cpu_seconds, processes)) - before) / SECONDS / len(processes)
    median, tail = np.percentile(np.concatenate(ages), [50, 99])
    memory = np.mean([megabytes(process) for process in processes])
    return [f'{cpu:.0%}', f'{memory:.0f} MB', duration(median), duration(tail), min(seen)], tail


def real_nodes(count: int) -> list:
    progress(f'{count} real nodes')
    with running() as rig:
        names = [f'robot{i}' for i in range(count)]
        processes = [rig.start(name, FLEET) for name in names]
        publishers = [rig.node.create_publisher(Odometry, f'/{name}/odom', 1) for name in names]
        rig.until(lambda: all(each.get_subscription_count() for each in publishers))
        odom = Odometry(header=wire.header('map', 0))

        def send(i: int) -> None:
            odom.pose.pose.position.x, odom.pose.pose.position.y = place(), 5.0 * i
            publishers[i].publish(odom)

        return [f'{count} real nodes', *measure(rig, names, processes, count, send)[0]]


def simulated_peers(count: int) -> tuple[list, float]:
    progress(f'one node and {count} simulated peers')
    with running() as rig:
        process = rig.start('node', FLEET)
        rig.place('node')
        qos = QoSProfile(depth=count, reliability=ReliabilityPolicy.BEST_EFFORT)
        publisher = rig.node.create_publisher(MarkerArray, '/fleet/ellipsoids', qos)
        rig.until(publisher.get_subscription_count)
        for thread in process.threads():
            os.sched_setaffinity(thread.id, {min(os.sched_getaffinity(0))})

        # Messages are patched as bytes, so that one process can stand for thousands of robots.
        patterns = []
        for i in range(count):
            marker = Marker(header=wire.header('map', 0), ns=f'peer{i}', type=Marker.SPHERE)
            marker.pose = wire.pose_message([math.pi, 5.0 * (i + 1), 0.0, 0.0, 0.0, 0.0, 1.0])
            marker.scale.x, marker.scale.y, marker.scale.z = 1.0, 0.6, 0.4
            marker.text = f'run{i} #########'
            patterns.append(wire.write_markers([], [marker]))

        def send(i: int) -> None:
            message = patterns[i].replace(
                np.float64(math.pi).tobytes(), np.float64(place()).tobytes()
            )
            publisher.publish(
                message.replace(b'#########', b'%09.4f' % (time.monotonic() - START))
            )

        row, tail = measure(rig, ['node'], [process], count, send)
    return [f'one node on one core, {count:,} peers', *row], tail


def main() -> None:
    rows = [real_nodes(16)]
    for count in (100, 200, 400, 700, 1000, 1500, 2000):
        row, tail = simulated_peers(count)
        rows.append(row)
        if tail > 0.15:
            break
    print_table(HEADER, rows)


if __name__ == '__main__':
    main()
