"""A Detection3DArray of vision_msgs, as the markers that would draw its boxes."""

import numpy as np

from mvoe_ros.context.report import check_count
from mvoe_ros.markers.primitives import BOX
from mvoe_ros.markers.rows import DELETEALL, MARKER, Markers
from mvoe_ros.messages.cdr import reading
from mvoe_ros.messages.navigation import POSE, POSE_WITH_COVARIANCE

# The least bytes of a detection, and of a hypothesis about its class.
_DETECTION, _HYPOTHESIS = 100, 356


def read_detections(message: bytes, limit: int) -> Markers:
    """Read a serialised message, as of Humble. It replaces all boxes, which count from 0."""
    with reading(message, 'a Detection3DArray') as cursor:
        (frame, stamp), count = cursor.header(), cursor.count(_DETECTION)
        check_count(count, limit)
        rows, strings = np.zeros(count + 1, MARKER), {'': 0}
        rows['action'][0], rows['stamp'][0] = DELETEALL, stamp
        rows['type'], rows['id'][1:] = BOX, np.arange(count)
        for row in rows[1:]:
            own_frame, own_stamp = cursor.header()
            # Each hypothesis has a class, a score and a pose, which do not change the box.
            for _ in range(cursor.count(_HYPOTHESIS)):
                cursor.block()
                cursor.numbers('d' + POSE_WITH_COVARIANCE)
            box, _id = cursor.numbers(POSE + 'ddd'), cursor.block()
            row['frame'] = strings.setdefault(own_frame or frame, len(strings))
            row['stamp'] = own_stamp or stamp
            row['position'], row['orientation'], row['scale'] = box[:3], box[3:7], box[7:]
    return Markers(rows, list(strings), np.zeros((0, 3)))
