"""Holds a replay of a Neato's bag against its raw returns, which are judged in hindsight.

A place has a standing obstacle at some moment if scans before and after that moment both have a
return there. None of this uses the project's code.
"""

from itertools import product
from pathlib import Path

import numpy as np
from bags import store
from rosbags.rosbag2 import Reader, Writer
from scipy.spatial import cKDTree

NAMES = 'finite-state-controller', 'person_follower', 'test-bag'
CORNERS = [[0.16, 0.165], [0.16, -0.165], [-0.1, -0.165], [-0.165, 0], [-0.1, 0.165]]
SHAPE = ['-p', f'robot.footprint:={CORNERS}']
_RING = np.array([*CORNERS, CORNERS[0]]) @ [1, 1j]
OUTLINE = np.linspace(_RING[:-1], _RING[1:], 12).ravel()
# Where the scanner is on the robot. It looks backward.
MOUNT = -0.1016
# Seconds before and after a moment in which a standing obstacle must have had returns.
WINDOW = 2.0
# Metres: within which returns are in one place, and by which the node's answer may be off.
PLACE, SLACK = 0.03, 0.1


def rewritten(path, copy, code):
    """Copy a bag, with `code` in place of every +inf in its scans."""
    types = store('ROS2_HUMBLE')
    with Reader(path) as bag, Writer(copy, version=8) as out:
        wanted = [
            c for c in bag.connections if 'stable' not in c.topic and 'neato' not in c.msgtype
        ]
        made = {
            c.id: out.add_connection(
                c.topic,
                c.msgtype,
                typestore=types,
                offered_qos_profiles=c.ext.offered_qos_profiles,
            )
            for c in wanted
        }
        for connection, time, data in bag.messages(wanted):
            if connection.topic == '/scan':
                scan = types.deserialize_cdr(data, connection.msgtype)
                scan.ranges = np.where(scan.ranges == np.inf, np.float32(code), scan.ranges)
                data = types.serialize_cdr(scan, connection.msgtype)
            out.write(made[connection.id], time, data)
    return Path(copy)


class Recording:
    """Places in the plane are complex numbers. Times are seconds from the first message."""

    def __init__(self, path):
        types, found = store('ROS2_HUMBLE'), {'/scan': [], '/odom': [], '/cmd_vel': []}
        with Reader(path) as bag:
            for connection, time, data in bag.messages():
                if connection.topic in found:
                    message = types.deserialize_cdr(data, connection.msgtype)
                    found[connection.topic].append(((time - bag.start_time) / 1e9, message))
        poses = [(t, m.pose.pose.position, m.pose.pose.orientation) for t, m in found['/odom']]
        self._times = np.array([t for t, _, _ in poses])
        self._places = np.array([p.x + 1j * p.y for _, p, _ in poses])
        self._yaws = np.unwrap([2 * np.arctan2(q.z, q.w) for _, _, q in poses])
        self._twists = [m.twist.twist for _, m in found['/odom']]
        self._commands = [(t, m) for t, m in found['/cmd_vel'] if m.linear.x or m.angular.z]
        self._scans = [(t, self._returns(t, scan)) for t, scan in found['/scan']]

    def pose(self, time):
        """The robot's place, and its heading as a number of length 1."""
        yaw = np.interp(time, self._times, self._yaws)
        return np.interp(time, self._times, self._places), np.exp(1j * yaw)

    def _returns(self, time, scan):
        beams = np.flatnonzero((scan.ranges > 0) & (scan.ranges < scan.range_max))
        local = MOUNT - scan.ranges[beams] * np.exp(
            1j * (scan.angle_min + beams * scan.angle_increment)
        )
        place, heading = self.pose(time + beams * scan.time_increment)
        return place + heading * local

    def returns(self, start, end):
        return np.concatenate([[], *(found for t, found in self._scans if start < t <= end)])

    def standing(self, time):
        # A scan is given its own period to get through the node.
        before = self.returns(time - WINDOW, time - 0.3)
        return before[gaps(before, self.returns(time, time + WINDOW)) < PLACE]

    def command(self, time):
        """The speed and the turn rate that were asked for, or else measured."""
        recent = [m for t, m in self._commands if time - 0.5 <= t <= time]
        twist = recent[-1] if recent else self._twists[max(self._times.searchsorted(time) - 1, 0)]
        return twist.linear.x, twist.angular.z

    def stopping_path(self, time):
        """The outline on every way to a stop that the manual has the guard allow for by default.

        The speed and the turn rate lie anywhere between zero, what is measured, and what was asked
        for lately.
        """
        twist = self._twists[max(self._times.searchsorted(time) - 1, 0)]
        rates = [(0, 0), (twist.linear.x, twist.angular.z), *map(self.command, (time - 0.2, time))]
        (low, high), (place, heading) = np.percentile(rates, [0, 100], axis=0), self.pose(time)
        seconds, paths = 0.2 + 0.3 + np.abs(rates).max() / (2 * 0.5), []
        for speed, turn in product((low[0], high[0]), np.linspace(low[1], high[1], 9)):
            yaws = np.exp(1j * turn * np.linspace(0, seconds, 20))
            paths.append(np.cumsum(speed * yaws * seconds / 20)[:, None] + yaws[:, None] * OUTLINE)
        return place + heading * np.ravel(paths)


def gaps(places, others):
    """The distance from each place to the nearest of the others."""
    if not (len(places) and len(others)):
        return np.full(len(places), np.inf)
    tree = cKDTree(np.column_stack([others.real, others.imag]))
    return tree.query(np.column_stack([places.real, places.imag]))[0]


def judged(recording, timeline):
    """Seconds: with a standing obstacle within 1 m, with that missing, moving, slowed for nothing.

    An obstacle is missing if the clearance is greater than the way to it. The robot is slowed for
    nothing if neither a standing obstacle nor a return of the last scans is near its path.
    """
    total, times = np.zeros(4), np.array(timeline['time'])
    for time in np.arange(0.5, times[-1], 0.1):
        row = times.searchsorted(time, side='right') - 1
        (place, heading), standing = recording.pose(time), recording.standing(time)
        true = gaps(place + heading * OUTLINE, standing).min()
        told = np.inf if (told := timeline['clearance'][row]) is None else told
        speed, turn = recording.command(time)
        moving, in_vain = abs(speed) > 0.02 or abs(turn) > 0.05, False
        if moving and timeline['share'][row] < 0.9:
            real = np.append(standing, recording.returns(time - 0.5, time))
            in_vain = gaps(recording.stopping_path(time), real).min() > SLACK
        total += 0.1 * np.array([true < 1, true < 1 and told > true + SLACK, moving, in_vain])
    return total
