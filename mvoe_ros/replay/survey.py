"""What a bag has: its frames, and the topics that the node would best be given."""

import hashlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from mvoe_ros.context.report import Refused
from mvoe_ros.messages import readers
from mvoe_ros.messages.cdr import reading
from mvoe_ros.messages.sensor_data import read_scan
from mvoe_ros.messages.twists import COMMANDS_IN, TWIST, TWIST_STAMPED
from mvoe_ros.replay.bag import Bag, full_name
from mvoe_ros.replay.recorded_frames import RecordedFrames

# For each of the node's topics that is looked for: its types, and the endings of its likely names,
# best first. An empty ending is any name.
_LOOKED_FOR = {
    'odom': ([readers.ODOMETRY.type], ['/odom', '/odometry/filtered', '']),
    '/tf': ([readers.TRANSFORMS.type], ['/tf']),
    '/tf_static': ([readers.TRANSFORMS.type], ['/tf_static']),
    'robot_description': ([readers.DESCRIPTION.type], ['/robot_description']),
    'joint_states': ([readers.JOINTS.type], ['/joint_states']),
    COMMANDS_IN: ([TWIST, TWIST_STAMPED], ['/cmd_vel_in', '/cmd_vel', '/cmd_vel_unstamped']),
}
# The node's own outputs, and a costmap's copies of what the sensors saw, end in or have these.
_DERIVED = 'cspace_', 'obstacle_grid', 'obstacle_cloud', 'costmap'
# Metres above the floor between which a cloud's returns count.
_HEIGHT_BAND = 0.05, 2.0
# Types that may show obstacles or shape the robot and are never chosen, and why.
_NAME_IT = 'markers and detections count only where obstacle_topics names them'
_NOT_CHOSEN = {
    readers.MARKERS.type: _NAME_IT,
    readers.MARKER.type: _NAME_IT,
    readers.DETECTIONS.type: _NAME_IT,
    readers.JOINTS.type: 'only one topic of joint states is read',
    'sensor_msgs/msg/PointCloud': 'the node does not read its type',
    'sensor_msgs/msg/MultiEchoLaserScan': 'the node does not read its type',
}
# Topics that the node always listens to.
_ALWAYS_READ = 'obstacle_ellipsoids', 'robot_ellipsoids', 'robot_attachments', 'joint_states'


class Choices(NamedTuple):
    """How to play a bag.

    Attributes:
        parameters: The node's, by name.
        remaps: The bag's topic for each of the node's whose name is another.
        left_out: Each sensor or map that was not chosen, and why.
    """

    parameters: dict[str, Any]
    remaps: dict[str, str]
    left_out: dict[str, str]

    def topic_for(self, name: str) -> str:
        """Return the bag's topic for one of the node's."""
        return self.remaps.get(name, full_name(name))


def choose(bag: Bag, given: Mapping[str, Any], remaps: Mapping[str, str]) -> Choices:
    """Choose the topics and the parameters that the user has not `given`. Raises ValueError."""
    own = [*_LOOKED_FOR, *given.get('obstacle_topics', ()), *given.get('cloud_topics', ())]
    names = {full_name(name): name for name in own}
    remapped = {names.get(full_name(a), a): full_name(b) for a, b in remaps.items()}
    choices = Choices(dict(given), remapped, {})
    for name, (kinds, endings) in _LOOKED_FOR.items():
        found = _best_topic(bag, kinds, endings, choices.topic_for('odom'))
        if name not in remapped and found not in ('', full_name(name)):
            remapped[name] = found
    for name in own[len(_LOOKED_FOR) :]:
        # A robot in a namespace recorded its topics there.
        inside = [topic for topic in bag.topics if topic.endswith(full_name(name))]
        if choices.topic_for(name) not in bag.topics and len(inside) == 1:
            remapped.setdefault(name, inside[0])
    for topic in (*remapped.values(), *map(choices.topic_for, own[len(_LOOKED_FOR) :])):
        if topic not in bag.topics:
            raise ValueError(f'{bag.path} has no {topic}; it has {", ".join(sorted(bag.topics))}')

    parameters = choices.parameters
    tree = RecordedFrames(bag, choices.topic_for, parameters.get('sensors.mounts', ()))
    sensors = _frames_of(bag, [readers.SCAN.type, readers.CLOUD.type, readers.RANGE.type])
    base = parameters.setdefault('base_frame', tree.likely_base(list(sensors.values())))
    if 'obstacle_topics' not in parameters:
        chosen = _sensors(bag, sensors, tree, base, choices)
        chosen += _maps(bag, tree, base, choices.left_out)
        parameters['obstacle_topics'] = [topic.removeprefix('/') for topic in chosen]
        read = set(map(choices.topic_for, _ALWAYS_READ))
        for topic, (kind, _, _) in sorted(bag.topics.items()):
            if kind in _NOT_CHOSEN and topic not in read and 'cspace_' not in topic:
                choices.left_out[topic] = _NOT_CHOSEN[kind]
    used = [choices.topic_for(name) for name in parameters['obstacle_topics']]
    maps = [frame for topic, frame in _frames_of(bag, [readers.MAP.type]).items() if topic in used]
    parameters.setdefault('fixed_frame', maps[0] if maps else tree.odometry_frame(base))
    parameters.setdefault('dimensions', 2)
    parameters.setdefault('guard.enabled', True)
    tell_heights = readers.CLOUD.type, readers.RANGE.type
    if 'height_band' not in given and any(bag.topics[t].type in tell_heights for t in used):
        parameters['height_band'] = list(_HEIGHT_BAND)
        parameters.setdefault('height_frame', tree.foot(base))
    return choices


def _best_topic(bag: Bag, kinds: Sequence[str], endings: Sequence[str], beside: str) -> str:
    """Return a topic of one of the `kinds`, in the namespace of the topic `beside` if possible."""

    def rank(topic: str) -> tuple[bool, int, int, str]:
        elsewhere = not beside.startswith(topic.rpartition('/')[0] + '/')
        best = next(i for i, ending in enumerate(endings) if topic.endswith(ending))
        return elsewhere and beside in bag.topics, best, len(topic), topic

    found = [n for n, t in bag.topics.items() if t.type in kinds and n.endswith(tuple(endings))]
    return min(found, key=rank, default='')


def _frames_of(bag: Bag, kinds: Sequence[str]) -> dict[str, str]:
    """Return the frame of each topic's first message, for short names first."""
    names = [n for n, topic in bag.topics.items() if topic.type in kinds]
    found = {}
    for name in sorted(names, key=lambda name: (len(name), name)):
        for record in islice(bag.records([name]), 1):
            with suppress(Refused), reading(record.data, 'a message') as cursor:
                found[name] = cursor.header()[0].removeprefix('/')
    return found


def _sensors(
    bag: Bag, frames: Mapping[str, str], tree: RecordedFrames, base: str, choices: Choices
) -> list[str]:
    """Return every sensor on the robot, or every sensor if none is known to be."""
    frames = {t: frame for t, frame in frames.items() if not any(d in t for d in _DERIVED)}
    riding = [topic for topic, frame in frames.items() if tree.rides(frame, base)]
    # Another robot has its own TF, in which its frames may have the same names.
    others = [t.removesuffix('tf') for t in bag.topics if t.endswith('/tf') and t != '/tf']
    others = [each for each in others if not choices.topic_for('/tf').startswith(each)]
    chosen: list[str] = []
    left_out = choices.left_out
    for topic, frame in frames.items():
        filtered = [t for t in frames if frames[t] == frame and _is_filtered(t, topic)]
        if topic.startswith(tuple(others)):
            left_out[topic] = "it is in another robot's namespace"
        elif riding and topic not in riding:
            is_placed = tree.line(frame)[-1] == tree.line(base)[-1]
            why = 'is not on the robot' if is_placed else 'needs TF or sensors.mounts'
            left_out[topic] = f'its frame, {frame}, {why}'
        elif filtered:
            left_out[topic] = f'{filtered[0]} is the same, filtered'
        elif copied := [t for t in chosen if frames[t] == frame and _is_copy(bag, topic, t)]:
            left_out[topic] = f'{copied[0]} has the very same scans'
        else:
            chosen.append(topic)
    return sorted(chosen)


def _is_copy(bag: Bag, topic: str, original: str) -> bool:
    """Return whether every scan of a topic is on the `original` one too."""

    def digests(name: str, most: int | None = None) -> set[bytes]:
        scans = (read_scan(record.data) for record in islice(bag.records([name]), most))
        layouts = (np.r_[scan.angle_min, scan.increment, scan.ranges] for scan in scans)
        return {hashlib.blake2b(each.tobytes(), digest_size=8).digest() for each in layouts}

    with suppress(Refused):
        if bag.topics[topic].type == bag.topics[original].type == readers.SCAN.type:
            # The first few scans spare most topics a reading of the whole.
            return bool(digests(topic, 3) & digests(original, 3)) and digests(topic) <= digests(
                original
            )
    return False


def _is_filtered(topic: str, raw: str) -> bool:
    """Return whether the names say that one topic is a filter's output for the other."""
    ending = topic.removeprefix(raw).strip('_/') if topic.startswith(raw) else ''
    raw_ending = raw.removeprefix(topic).strip('_/') if raw.startswith(topic) else ''
    return ending == 'filtered' or raw_ending in ('raw', 'unfiltered')


def _maps(bag: Bag, tree: RecordedFrames, base: str, left_out: dict[str, str]) -> list[str]:
    """Return the map, if there is one in a frame that the robot is placed in."""
    chosen: list[str] = []
    for topic, frame in _frames_of(bag, [readers.MAP.type]).items():
        if chosen or not topic.endswith('/map'):
            left_out[topic] = "it is not the robot's map"
        elif tree.line(frame)[-1] != tree.line(base)[-1]:
            left_out[topic] = f'nothing places the robot in its frame, {frame}'
        else:
            chosen.append(topic)
    return chosen
