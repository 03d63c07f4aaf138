"""The messages that go out as rclpy's objects: paths, grids, announcements and diagnostics."""

import array
import math

import numpy as np
from builtin_interfaces.msg import Duration
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid
from nav_msgs.msg import Path as PathMessage
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from mvoe_ros.context.report import Report
from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.geometry.rotations import matrix_quaternions
from mvoe_ros.markers.primitives import Primitives
from mvoe_ros.ros.transport.wire import (
    Group,
    header,
    pose_message,
    typed_markers,
)
from mvoe_ros.verdicts.grid import Grid
from mvoe_ros.verdicts.plan import Path


def path_message(path: Path) -> PathMessage:
    """Return a Path whose poses all carry its header."""
    head = header(path.frame, path.stamp)
    rows = np.hstack([path.positions, path.orientations]).tolist()
    poses = [PoseStamped(header=head, pose=pose_message(row)) for row in rows]
    return PathMessage(header=head, poses=poses)


def grid_message(grid: Grid, free_value: int, frame: str, stamp: int) -> OccupancyGrid:
    """Return a grid with 100 for blocked: to Nav2, nothing less blocks."""
    message = OccupancyGrid(header=header(frame, stamp))
    info = message.info
    info.map_load_time, corner = message.header.stamp, info.origin.position
    corner.x, corner.y, info.resolution, info.height, info.width = grid.extent
    cells = np.where(grid.blocked, np.int8(100), np.int8(free_value))
    message.data = array.array('b', cells.tobytes())
    return message


def announcement_message(
    parts: Primitives, name: str, label: str, frame: str, stamp: int
) -> MarkerArray:
    """Return a robot's message to its fleet."""
    pattern = Marker(header=header(frame, stamp), ns=name, text=label, lifetime=Duration(sec=2))
    pattern.color = ColorRGBA(r=0.15, g=0.35, b=0.95, a=1.0)
    message = typed_markers([Group(pattern, marker_numbers(parts))])
    for marker, kind in zip(message.markers, parts['kind'].tolist(), strict=True):
        marker.type = kind
    return message


def marker_numbers(primitives: Primitives) -> Floats:
    """Return rows (n, 10) of position, quaternion and full diameters or edges."""
    turns = matrix_quaternions(primitives['rotation'])
    return np.hstack([primitives['center'], turns, 2 * primitives['half']])


def diagnostics_message(
    report: Report, name: str, stamp: int, is_limited: bool
) -> DiagnosticArray:
    """Return one status: ERROR with any fault, WARN with any warning, and else OK.

    Unless the robot `is_limited` by one of the warnings, the summary starts with 'safe'.
    """
    level, lines = DiagnosticStatus.OK, ['safe']
    if report.faults:
        level, lines = DiagnosticStatus.ERROR, report.faults
    elif report.warnings:
        level, lines = DiagnosticStatus.WARN, lines * (not is_limited) + report.warnings
    values = [
        *(KeyValue(key='fault', value=_sendable(line)) for line in report.faults),
        *(KeyValue(key='warning', value=_sendable(line)) for line in report.warnings),
        *(KeyValue(key=key, value=_figure(value)) for key, value in report.figures.items()),
    ]
    summary = _sendable('; '.join(lines))
    status = DiagnosticStatus(level=level, name=name, message=summary, values=values)
    status.hardware_id = name
    return DiagnosticArray(header=header('', stamp), status=[status])


def _sendable(line: str) -> str:
    return line[:2000].replace('\0', '')


def _figure(value: float) -> str:
    return str(int(value)) if math.isfinite(value) and value == int(value) else f'{value:.4g}'
