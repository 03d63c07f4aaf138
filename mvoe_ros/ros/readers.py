"""For each kind of input: its message type, how it is listened to, and how its bytes are read."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import groupby
from typing import Any, NamedTuple

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from rclpy.node import Node
from sensor_msgs.msg import JointState, LaserScan, PointCloud2
from std_msgs.msg import String
from visualization_msgs.msg import Marker, MarkerArray

from mvoe_ros.context.report import Refused
from mvoe_ros.obstacles.fleet import Fleet
from mvoe_ros.obstacles.marker_topic import MarkerSource
from mvoe_ros.obstacles.packed_cloud import CloudSource
from mvoe_ros.ros.formats.detections import read_detections
from mvoe_ros.ros.formats.messages import read_path, read_pose, read_transforms
from mvoe_ros.ros.formats.point_fields import obstacle_cloud
from mvoe_ros.ros.formats.sensor_data import (
    read_description,
    read_joints,
    read_map,
    read_points,
    read_scan,
)
from mvoe_ros.ros.transport import wire
from mvoe_ros.ros.transport.subscription import (
    BEST_EFFORT,
    LATCHED,
    RELIABLE,
    Qos,
    Received,
    Subscription,
)
from mvoe_ros.timing.timeline import Arrival

# Takes what has come and max_obstacles. Yields messages as arrays, or why they were refused, each
# with the arrivals that it stands for.
Read = Callable[[Sequence[Received], int], Iterator[tuple[Any, Sequence[Arrival]]]]

_MOST_APART = 20


class Reader(NamedTuple):
    """`depth`, `first` and `adapts` are as in `Subscription`."""

    type: Any
    read: Read
    depth: int | None
    first: Qos = RELIABLE
    adapts: bool = True

    def subscribe(self, node: Node, topic: str, first: Qos | None = None) -> Subscription:
        """Start listening, with another `first` QoS where the publisher is known."""
        return Subscription(node, self.type, topic, self.depth, first or self.first, self.adapts)


def _attempt(read: Callable[..., Any], *arguments: object) -> Any:
    """No message may end the node, and none may be lost unnoticed."""
    try:
        return read(*arguments)
    except Refused as why:
        return why.with_traceback(None)
    except Exception as error:
        return Refused(f'a message could not be read ({error!r})')


def _each(read: Callable[[bytes, int], Any]) -> Read:
    return lambda taken, limit: ((_attempt(read, m.data, limit), [m.arrival]) for m in taken)


def _newest(read: Callable[[bytes, int], Any]) -> Read:
    """Only the last message counts, unless the others may be from a rival publisher."""
    return lambda taken, limit: _each(read)(
        taken if taken[-1].arrival.shared else taken[-1:], limit
    )


def _marker_batches(thin: bool) -> Read:
    """Read messages together, and one by one where that fails, so a bad one costs no other."""

    def read(taken: Sequence[Received], limit: int) -> Iterator[tuple[Any, Sequence[Arrival]]]:
        for _, group in groupby(taken, lambda message: message.arrival.latched):
            data, arrivals = zip(*group, strict=True)
            # In a batch, a marker would overwrite a rival's of the same id unseen.
            apart = thin and arrivals[-1].other_publishers and len(data) <= _MOST_APART
            markers = None if apart else _attempt(wire.read_markers, data, limit, thin)
            if apart or (isinstance(markers, Refused) and len(data) > 1):
                for one, arrival in zip(data, arrivals, strict=True):
                    yield _attempt(wire.read_markers, [one], limit), [arrival]
            else:
                yield markers, arrivals

    return read


def _single_markers(
    taken: Sequence[Received], limit: int
) -> Iterator[tuple[Any, Sequence[Arrival]]]:
    arrays = [Received(_attempt(wire.as_array, m.data), m.arrival) for m in taken]
    if any(isinstance(message.data, Refused) for message in arrays):
        for one in arrays:
            refused = isinstance(one.data, Refused)
            yield from [(one.data, [one.arrival])] if refused else MARKERS.read([one], limit)
    else:
        yield from MARKERS.read(arrays, limit)


MARKERS = Reader(MarkerArray, _marker_batches(thin=True), None)
MAP = Reader(OccupancyGrid, _newest(lambda data, _: read_map(data)), 1)
DESCRIPTION = Reader(String, _newest(lambda data, _: read_description(data)), 1)
JOINTS = Reader(JointState, _each(lambda data, _: read_joints(data)), 20)
PLAN = Reader(Path, _newest(read_path), 1)
POSES = {
    'odom': Reader(Odometry, _each(lambda data, _: read_pose(data, Odometry)), 50),
    'pose': Reader(
        PoseWithCovarianceStamped,
        _each(lambda data, _: read_pose(data, PoseWithCovarianceStamped)),
        50,
    ),
}
SOURCES: dict[type, Reader] = {
    MarkerSource: MARKERS,
    CloudSource: Reader(
        PointCloud2, _newest(lambda data, limit: obstacle_cloud(wire.read_cloud(data), limit)), 3
    ),
    # Best-effort hears every publisher, and asks for no old pose to be sent again.
    Fleet: Reader(MarkerArray, _marker_batches(thin=False), 4000, BEST_EFFORT, adapts=False),
}
# The types that obstacle_topics may have.
ANY_TOPIC = [
    MARKERS,
    Reader(Marker, _single_markers, None),
    Reader(LaserScan, _each(lambda data, _: read_scan(data)), 10),
    Reader(PointCloud2, _newest(lambda data, limit: read_points(wire.read_cloud(data), limit)), 3),
    MAP,
]
with suppress(ImportError):
    from vision_msgs.msg import Detection3DArray

    _read_boxes = _newest(lambda data, limit: read_detections(data, Detection3DArray, limit))
    ANY_TOPIC.append(Reader(Detection3DArray, _read_boxes, 3))
TRANSFORMS: dict[str, Reader] = {}
with suppress(ImportError):
    from tf2_msgs.msg import TFMessage

    _read_tf = _each(
        lambda data, _: read_transforms(wire.parse_list(data, TFMessage, 64).transforms)
    )
    TRANSFORMS['/tf'] = Reader(TFMessage, _read_tf, 1000, BEST_EFFORT, adapts=False)
    TRANSFORMS['/tf_static'] = Reader(TFMessage, _read_tf, 1000, LATCHED, adapts=False)
