"""What sensors and map servers send, from its bytes to arrays."""

import math
import struct

import numpy as np

from mvoe_ros.context.report import LARGEST, Refused
from mvoe_ros.context.transform import Transform
from mvoe_ros.geometry.rotations import quaternion_matrices
from mvoe_ros.obstacles.occupancy import Map
from mvoe_ros.ros.transport.cdr import Cursor

MOST_CELLS = 100_000_000


def read_map(message: bytes) -> Map:
    """Read a serialised OccupancyGrid."""
    cursor = Cursor(message)
    try:
        frame, _ = cursor.header()
        _, _, resolution, width, height = cursor.numbers('iIfII')
        pose, data = cursor.numbers('ddddddd'), cursor.block()
    except struct.error:
        raise Refused('an OccupancyGrid is truncated or malformed') from None
    if width * height != len(data):
        raise Refused(f'the map has {len(data)} cells, but its size is {width} by {height}')
    if len(data) > MOST_CELLS:
        raise Refused(f'the map has {len(data)} cells, and the limit is {MOST_CELLS}')
    if len(data) and not 1e-6 < resolution < 1e6:
        raise Refused(f"the map's resolution is {resolution:g}")
    if not math.hypot(*pose) <= LARGEST:
        raise Refused("the map's origin has NaN, infinity or a number out of range")
    origin = Transform(quaternion_matrices(np.array(pose[3:])), np.array(pose[:3]))
    cells = np.frombuffer(data, np.int8).reshape(height, width)
    return Map(frame.removeprefix('/'), resolution, origin, cells)
