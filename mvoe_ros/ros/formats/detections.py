"""A Detection3DArray of vision_msgs, as the markers that would draw its boxes."""

from typing import Any

import numpy as np

from mvoe_ros.markers.primitives import BOX
from mvoe_ros.markers.rows import DELETEALL, MARKER, Markers
from mvoe_ros.ros.transport import cdr, wire

_LEAST_BYTES = 100


def read_detections(data: bytes, kind: Any, limit: int) -> Markers:
    """Read a serialised message of the type `kind`. It replaces all boxes, which count from 0."""
    cdr.check_items(data, 'Detection3DArray', _LEAST_BYTES, limit)
    message = wire.parse(data, kind)
    count = len(message.detections)
    rows, strings = np.zeros(count + 1, MARKER), {'': 0}
    rows['action'][0], rows['stamp'][0] = DELETEALL, wire.nanoseconds(message.header.stamp)
    rows['type'], rows['id'][1:] = BOX, np.arange(count)
    for row, detection in zip(rows[1:], message.detections, strict=True):
        own, box = detection.header, detection.bbox
        frame = own.frame_id or message.header.frame_id
        row['frame'] = strings.setdefault(frame, len(strings))
        row['stamp'] = wire.nanoseconds(own.stamp) or rows['stamp'][0]
        row['position'], row['scale'] = wire.xyz(box.center.position), wire.xyz(box.size)
        row['orientation'] = wire.xyzw(box.center.orientation)
    return Markers(rows, list(strings), np.zeros((0, 3)))
