"""What a bag has: its frames, and the topics that the node would best be given."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

from mvoe_ros.context.report import Refused
from mvoe_ros.context.settings import Settings
from mvoe_ros.messages import readers
from mvoe_ros.messages.cdr import reading
from mvoe_ros.messages.navigation import read_odometry, read_transforms
from mvoe_ros.messages.sensor_data import read_description
from mvoe_ros.messages.twists import COMMANDS_IN, TWIST, TWIST_STAMPED
from mvoe_ros.replay.bag import Bag
from mvoe_ros.robot.urdf.loader import read_model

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
# The TF messages that are read to learn the tree of frames: a minute's worth on most robots.
_TF_MESSAGES = 5000
# Metres. The band starts above the floor, which a cloud's sensor sees.
_HEIGHT_BAND = [0.05, 2.0]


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


def full_name(topic: str) -> str:
    """Return a topic's name as it is for a node with no namespace."""
    return '/' + topic.removeprefix('/')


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

    parameters, tree = choices.parameters, _FrameTree(bag, choices)
    sensors = _frames_of(bag, [readers.SCAN.type, readers.CLOUD.type])
    base = parameters.setdefault('base_frame', tree.likely_base(list(sensors.values())))
    if 'obstacle_topics' not in parameters:
        chosen = _sensors(bag, sensors, tree, base, choices.left_out)
        chosen += _maps(bag, tree, base, choices.left_out)
        parameters['obstacle_topics'] = [topic.removeprefix('/') for topic in chosen]
    used = [choices.topic_for(name) for name in parameters['obstacle_topics']]
    maps = [frame for topic, frame in _frames_of(bag, [readers.MAP.type]).items() if topic in used]
    parameters.setdefault('fixed_frame', maps[0] if maps else tree.odometry_frame(base))
    parameters.setdefault('dimensions', 2)
    parameters.setdefault('guard.enabled', True)
    if any(bag.topics[topic].type == readers.CLOUD.type for topic in used):
        parameters.setdefault('height_band', _HEIGHT_BAND)
    return choices


class _FrameTree:
    """The parent of each frame, by TF, or else by odometry, the URDF and sensors.mounts."""

    def __init__(self, bag: Bag, choices: Choices) -> None:
        self._parents: dict[str, str] = {}
        # The frames that move in their parents.
        self._moving: set[str] = set()
        self._odometry = '', ''

        def first(name: str, read: Callable[[bytes], Any], count: int = 1) -> list[Any]:
            topic, found = choices.topic_for(name), []
            if topic in bag.topics and bag.topics[topic].type in _LOOKED_FOR[name][0]:
                for record in islice(bag.records([topic]), count):
                    with suppress(ValueError):
                        found.append(read(record.data))
            return found

        for name in ('/tf_static', '/tf'):
            for entries in first(name, read_transforms, _TF_MESSAGES):
                self._parents |= {entry.child: entry.parent for entry in entries}
                self._moving |= {entry.child for entry in entries if name == '/tf'}
        for model in first('robot_description', _model_of):
            self._parents = {j.child: j.parent for j in model.joints} | self._parents
        for message in first('odom', read_odometry):
            self._odometry = message.frame, message.child or 'base_link'
            root = self.line(self._odometry[1])[-1]
            if message.frame not in self.line(self._odometry[1]):
                self._parents[root] = message.frame
                self._moving.add(root)
        mounts = tuple(choices.parameters.get('sensors.mounts', ()))
        self._mounted = Settings(sensors_mounts=mounts).mounts()

    def line(self, frame: str) -> list[str]:
        """Return a frame and all frames above it."""
        line = [frame]
        while (parent := self._parents.get(line[-1])) and parent not in line:
            line.append(parent)
        return line

    def likely_base(self, sensor_frames: Sequence[str]) -> str:
        """Return the robot's own frame: base_link, or else the nearest thing to it."""
        start = self._odometry[1] or (sensor_frames[0] if sensor_frames else '')
        known = sorted({*self._parents, *self._parents.values(), start}, key=lambda f: (len(f), f))
        for ending in ('base_link', 'base_footprint'):
            for frame in known:
                if frame.endswith(ending) and (not start or self.rides(start, frame)):
                    return frame
        own = [f for f in self.line(start) if not f.endswith(('odom', 'map', 'world'))]
        return self._odometry[1] or (own[-1] if own and start else 'base_link')

    def odometry_frame(self, base: str) -> str:
        """Return the frame in which the robot moves smoothly, or its own if there is none."""
        line = self.line(base)
        named = [f for f in line[1:] if f == self._odometry[0] or f.endswith('odom')]
        carriers = [self._parents[frame] for frame in line if frame in self._moving]
        return (named + carriers + [base])[0]

    def rides(self, frame: str, base: str) -> bool:
        """Return whether a frame is joined to the robot's, and not by way of the world."""
        world = self.odometry_frame(base)
        outside = set() if world == base else set(self.line(world))
        return frame in self._mounted or bool({*self.line(frame)} & {*self.line(base)} - outside)


def _model_of(data: bytes) -> Any:
    return read_model(read_description(data), 'robot_description', (), None, False)


def _best_topic(bag: Bag, kinds: Sequence[str], endings: Sequence[str], beside: str) -> str:
    """Return a topic of one of the `kinds`, in the namespace of the topic `beside` if possible."""

    def rank(topic: str) -> tuple[bool, int, int, str]:
        elsewhere = not beside.startswith(topic.rpartition('/')[0] + '/')
        best = next(i for i, ending in enumerate(endings) if topic.endswith(ending))
        return elsewhere and beside in bag.topics, best, len(topic), topic

    found = [n for n, t in bag.topics.items() if t.type in kinds and n.endswith(tuple(endings))]
    return min(found, key=rank, default='')


def _frames_of(bag: Bag, kinds: Sequence[str]) -> dict[str, str]:
    """Return the frame of each topic's first message, filtered ones and short names first."""
    names = [n for n, topic in bag.topics.items() if topic.type in kinds]
    found = {}
    for name in sorted(names, key=lambda name: ('filtered' not in name, len(name), name)):
        for record in islice(bag.records([name]), 1):
            with suppress(Refused), reading(record.data, 'a message') as cursor:
                found[name] = cursor.header()[0].removeprefix('/')
    return found


def _sensors(
    bag: Bag, frames: Mapping[str, str], tree: _FrameTree, base: str, left_out: dict[str, str]
) -> list[str]:
    """Return one topic of each type for each frame on the robot, or for any frame if none is."""
    frames = {t: frame for t, frame in frames.items() if not any(d in t for d in _DERIVED)}
    riding = [topic for topic, frame in frames.items() if tree.rides(frame, base)]
    chosen: dict[tuple[str, str], str] = {}
    for topic, frame in frames.items():
        if riding and topic not in riding:
            is_placed = tree.line(frame)[-1] == tree.line(base)[-1]
            why = 'is not on the robot' if is_placed else 'needs TF or sensors.mounts'
            left_out[topic] = f'its frame, {frame}, {why}'
        elif (first := chosen.setdefault((frame, bag.topics[topic].type), topic)) != topic:
            left_out[topic] = f'{first} is from the same sensor'
    return sorted(chosen.values())


def _maps(bag: Bag, tree: _FrameTree, base: str, left_out: dict[str, str]) -> list[str]:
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
