"""ROS 1 and ROS 2 bags, read by `rosbags`, as the bytes that the node would have received."""

import heapq
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

from rosbags import rosbag1, rosbag2

from mvoe_ros.messages.readers import MAP
from mvoe_ros.replay.conversion import Converter

_SUFFIXES = '.mcap', '.db3', '.bag'
# Nanoseconds by which the parts of a split bag may overlap.
_MOST_OVERLAP = 10**9
_ZSTANDARD = b'\x28\xb5\x2f\xfd'


class Topic(NamedTuple):
    """One topic of a bag.

    Attributes:
        type: Its name, such as 'sensor_msgs/msg/LaserScan'.
        messages: How many it has.
        latched: For each of its publishers, whether that was transient-local.
    """

    type: str
    messages: int
    latched: tuple[bool, ...]


class Record(NamedTuple):
    """A message on a `topic`, the `time` of its recording in nanoseconds, and its `data`."""

    topic: str
    time: int
    data: bytes


class Bag:
    """An open bag. A ValueError says in one line why it cannot be read.

    Attributes:
        topics: Those that have messages, by their full names.
        start: The time of its first message, in nanoseconds.
        end: The time of its last message.
    """

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self.path, self._converter, files = path, Converter(), _files_of(path)
        with self._reading():
            kinds = [rosbag1.Reader if f.suffix == '.bag' else rosbag2.Reader for f in files]
            opened: list[Any] = [kind(f) for kind, f in zip(kinds, files, strict=True)]
            self._readers = [r for r in map(stack.enter_context, opened) if r.message_count]
        if not self._readers:
            raise ValueError(f'{path}: the bag has no messages')
        self.start = min(int(reader.start_time) for reader in self._readers)
        self.end = max(int(reader.end_time) for reader in self._readers) - 1
        for first, second in combinations(self._readers, 2):
            overlap = min(first.end_time, second.end_time) - max(
                first.start_time, second.start_time
            )
            if overlap > _MOST_OVERLAP and first.topics.keys() & second.topics.keys():
                raise ValueError(f'{path}: its bags overlap in time, so they are not parts of one')
        self.topics: dict[str, Topic] = {}
        for reader in self._readers:
            self._add_topics(reader.connections)

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """Yield the messages of some topics in order. Only a few are in memory at a time."""
        streams = []
        for reader in self._readers:
            wanted = [
                each
                for each in reader.connections
                if (name := full_name(each.topic)) in topics
                and each.msgtype == self.topics[name].type
            ]
            streams += [reader.messages(wanted)] if wanted else []
        with self._reading():
            for connection, time, data in heapq.merge(*streams, key=lambda message: message[1]):
                if data[:4] == _ZSTANDARD:
                    raise ValueError('its messages are compressed; give the folder of the bag')
                yield Record(full_name(connection.topic), time, self._converter(connection, data))

    def _add_topics(self, connections: list[Any]) -> None:
        """Take the connections of one file. Files that follow each other share publishers."""
        latched: dict[str, tuple[bool, ...]] = {}
        for connection in (each for each in connections if each.msgcount):
            name = full_name(connection.topic)
            kind, count, before = self.topics.get(name, Topic(connection.msgtype, 0, ()))
            if kind == connection.msgtype:
                latched[name] = latched.get(name, ()) + _publishers_of(connection)
                most = max(before, latched[name], key=len)
                self.topics[name] = Topic(kind, count + connection.msgcount, most)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # A damaged file makes the readers raise whatever they meet.
            why = ' '.join(str(error).split())[:200] or type(error).__name__
            raise ValueError(f'{self.path}: it is cut short, damaged or no bag: {why}') from None


@contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    """Open a bag's folder or one of its files, or a folder with the parts of a split bag."""
    with ExitStack() as stack:
        yield Bag(path.expanduser(), stack)


def _files_of(path: Path) -> list[Path]:
    if not path.exists():
        raise ValueError(f'{path}: there is no such file or folder')
    if path.name == 'metadata.yaml':
        return [path.parent]
    if (path / 'metadata.yaml').exists():
        return [path]
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    if not (bags := [file for file in files if file.suffix in _SUFFIXES and file.is_file()]):
        raise ValueError(
            f"{path}: it is no bag; give a ROS 2 bag's folder, or a .mcap, .db3 or .bag file"
        )
    return bags


def full_name(topic: str) -> str:
    """Return a topic's name as it is for a node with no namespace."""
    return '/' + topic.removeprefix('/')


def _publishers_of(connection: Any) -> tuple[bool, ...]:
    """Return whether each publisher was latched. Where a bag does not say, only a map is."""
    if hasattr(connection.ext, 'latching'):
        known = [] if connection.ext.latching is None else [bool(connection.ext.latching)]
    else:
        offered = connection.ext.offered_qos_profiles
        known = [qos.durability.name == 'TRANSIENT_LOCAL' for qos in offered]
    return tuple(known) or (connection.msgtype == MAP.type,)
