"""For each type of input: how it is listened to, and how its bytes are read."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from mvoe_ros.context.report import Refused
from mvoe_ros.markers.rows import Markers
from mvoe_ros.messages import cdr, marker_bytes, navigation, sensor_data
from mvoe_ros.messages.detections import read_detections
from mvoe_ros.messages.point_fields import obstacle_cloud
from mvoe_ros.obstacles.sensors.sensor_topic import MOST_SENSORS
from mvoe_ros.timing.timeline import Arrival

# Up to this many messages from several publishers are read one by one. More are a flood.
_MOST_APART = 20


class Qos(NamedTuple):
    """The policies that decide who can be heard. A greater value promises more."""

    latched: bool
    reliable: bool


BEST_EFFORT, RELIABLE, LATCHED = Qos(False, False), Qos(False, True), Qos(True, True)


class Received(NamedTuple):
    """A serialised message, and its arrival."""

    data: bytes
    arrival: Arrival


class Decoder(NamedTuple):
    """What reading a message takes besides its bytes.

    Attributes:
        limit: The setting max_obstacles.
        markers: Reads MarkerArrays. The node has rclpy do this if its layout is not the known one.
        cloud: Reads a PointCloud2. The same goes for this.
    """

    limit: int
    markers: Callable[[Sequence[bytes], int, bool], Markers] = marker_bytes.read_markers
    cloud: Callable[[bytes], cdr.RawCloud] = cdr.read_cloud


# Messages as arrays, or why they were refused, each with the arrivals that it stands for.
Messages = Iterator[tuple[Any, Sequence[Arrival]]]
Read = Callable[[Sequence[Received], Decoder], Messages]


class Reader(NamedTuple):
    """How to listen to one type of message.

    Attributes:
        type: Its name, such as 'sensor_msgs/msg/LaserScan'.
        read: Reads all that has come.
        depth: How many messages to keep. None keeps all, for messages that build on each other.
        first: The QoS to listen with, until publishers are found that need another.
        adapts: Whether to look for such publishers at all.
    """

    type: str
    read: Read
    depth: int | None
    first: Qos = RELIABLE
    adapts: bool = True


def _attempt(read: Callable[..., Any], *arguments: object) -> Any:
    """No message may end the node, and none may be lost unnoticed."""
    try:
        return read(*arguments)
    except Refused as why:
        return why.with_traceback(None)
    except Exception as error:
        return Refused(f'a message could not be read ({error!r})')


def _each(read: Callable[[bytes, Decoder], Any]) -> Read:
    return lambda taken, decoder: ((_attempt(read, m.data, decoder), [m.arrival]) for m in taken)


def _newest(read: Callable[[bytes, Decoder], Any]) -> Read:
    """Only the last message counts, unless the others may be from another publisher."""
    return lambda taken, decoder: _each(read)(
        taken if taken[-1].arrival.shared else taken[-1:], decoder
    )


def _marker_batches(thin: bool) -> Read:
    """Read messages together, and one by one where that fails, so a bad one costs no other."""

    def read(taken: Sequence[Received], decoder: Decoder) -> Messages:
        for _, group in groupby(taken, lambda message: message.arrival.latched):
            data, arrivals = zip(*group, strict=True)
            # In a batch, a marker would overwrite another publisher's of the same id unseen.
            apart = thin and arrivals[-1].other_publishers and len(data) <= _MOST_APART
            markers = None if apart else _attempt(decoder.markers, data, decoder.limit, thin)
            if apart or (isinstance(markers, Refused) and len(data) > 1):
                for one, arrival in zip(data, arrivals, strict=True):
                    yield _attempt(decoder.markers, [one], decoder.limit, False), [arrival]
            else:
                yield markers, arrivals

    return read


def _single_markers(taken: Sequence[Received], decoder: Decoder) -> Messages:
    arrays = [Received(_attempt(marker_bytes.as_array, m.data), m.arrival) for m in taken]
    if any(isinstance(message.data, Refused) for message in arrays):
        for one in arrays:
            refused = isinstance(one.data, Refused)
            yield from [(one.data, [one.arrival])] if refused else MARKERS.read([one], decoder)
    else:
        yield from MARKERS.read(arrays, decoder)


MARKERS = Reader('visualization_msgs/msg/MarkerArray', _marker_batches(thin=True), None)
MARKER = Reader('visualization_msgs/msg/Marker', _single_markers, None)
# Best-effort hears every publisher, and asks for no old pose to be sent again.
ANNOUNCEMENTS = Reader(MARKERS.type, _marker_batches(thin=False), 4000, BEST_EFFORT, adapts=False)
# A message of a sensor may be one frame of many on its topic, or one part of its view.
SCAN = Reader(
    'sensor_msgs/msg/LaserScan', _each(lambda data, _: sensor_data.read_scan(data)), MOST_SENSORS
)
RANGE = Reader(
    'sensor_msgs/msg/Range', _each(lambda data, _: sensor_data.read_range(data)), MOST_SENSORS
)
CLOUD = Reader(
    'sensor_msgs/msg/PointCloud2',
    _each(lambda data, decoder: sensor_data.read_points(decoder.cloud(data), decoder.limit)),
    MOST_SENSORS,
)
PACKED_CLOUD = Reader(
    CLOUD.type,
    _newest(lambda data, decoder: obstacle_cloud(decoder.cloud(data), decoder.limit)),
    3,
)
MAP = Reader('nav_msgs/msg/OccupancyGrid', _newest(lambda data, _: sensor_data.read_map(data)), 1)
MAP_UPDATE = Reader(
    'map_msgs/msg/OccupancyGridUpdate',
    _each(lambda data, _: sensor_data.read_map_update(data)),
    None,
)
DETECTIONS = Reader(
    'vision_msgs/msg/Detection3DArray',
    _newest(lambda data, decoder: read_detections(data, decoder.limit)),
    3,
)
DESCRIPTION = Reader(
    'std_msgs/msg/String', _newest(lambda data, _: sensor_data.read_description(data)), 1
)
JOINTS = Reader(
    'sensor_msgs/msg/JointState', _each(lambda data, _: sensor_data.read_joints(data)), 20
)
PLAN = Reader(
    'nav_msgs/msg/Path',
    _newest(lambda data, decoder: navigation.read_path(data, decoder.limit)),
    1,
)
ODOMETRY = Reader(
    'nav_msgs/msg/Odometry', _each(lambda data, _: navigation.read_odometry(data)), 50
)
POSE = Reader(
    'geometry_msgs/msg/PoseWithCovarianceStamped',
    _each(lambda data, _: navigation.read_pose(data)),
    50,
)
TRANSFORMS = Reader(
    'tf2_msgs/msg/TFMessage',
    _each(lambda data, _: navigation.read_transforms(data)),
    1000,
    BEST_EFFORT,
    adapts=False,
)
STATIC_TRANSFORMS = TRANSFORMS._replace(first=LATCHED)
