"""The tree of frames at the start of a bag, from which the node's frames are chosen."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from mvoe_ros.context.settings import Settings
from mvoe_ros.messages.navigation import read_odometry, read_transforms
from mvoe_ros.messages.readers import DESCRIPTION, ODOMETRY, TRANSFORMS, Reader
from mvoe_ros.messages.sensor_data import read_description
from mvoe_ros.replay.bag import Bag
from mvoe_ros.robot.urdf.loader import read_model

# The TF messages that are read to learn the tree: a minute's worth on most robots.
_TF_MESSAGES = 5000


class RecordedFrames:
    """The parent of each frame, by TF, or else by odometry, the URDF and sensors.mounts."""

    def __init__(self, bag: Bag, topic_for: Callable[[str], str], mounts: Sequence[str]) -> None:
        self._parents: dict[str, str] = {}
        # The frames that move in their parents.
        self._moving: set[str] = set()
        # The frame of odometry, and its child frame.
        self._odometry = '', ''
        self._mounted = Settings(sensors_mounts=tuple(mounts)).mounts()

        def first(
            name: str, reader: Reader, read: Callable[[bytes], Any], count: int
        ) -> list[Any]:
            topic, found = topic_for(name), []
            if topic in bag.topics and bag.topics[topic].type == reader.type:
                for record in islice(bag.records([topic]), count):
                    with suppress(ValueError):
                        found.append(read(record.data))
            return found

        for name in ('/tf_static', '/tf'):
            for entries in first(name, TRANSFORMS, read_transforms, _TF_MESSAGES):
                self._parents |= {entry.child: entry.parent for entry in entries}
                self._moving |= {entry.child for entry in entries if name == '/tf'}
        for model in first('robot_description', DESCRIPTION, _model_of, 1):
            self._parents = {joint.child: joint.parent for joint in model.joints} | self._parents
        for message in first('odom', ODOMETRY, read_odometry, 1):
            self._odometry = message.frame, message.child or 'base_link'
            line = self.line(self._odometry[1])
            if message.frame not in line:
                self._parents[line[-1]] = message.frame
                self._moving.add(line[-1])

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

    def foot(self, base: str) -> str:
        """Return the frame of the robot that is most likely to be on the floor."""
        frames = sorted({*self._parents, *self._parents.values()})
        return next(
            (f for f in frames if f.endswith('base_footprint') and self.rides(f, base)), base
        )


def _model_of(data: bytes) -> Any:
    return read_model(read_description(data), 'robot_description', (), None, False)
