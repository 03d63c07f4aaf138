"""A topic of markers that ride on the robot."""

from collections import deque

import numpy as np

from mvoe_ros.context.report import Refused, Report
from mvoe_ros.frames.context import Context
from mvoe_ros.frames.link import Moment, moment_of
from mvoe_ros.frames.transform import Transform
from mvoe_ros.frames.tree import compose
from mvoe_ros.markers.figures import resolve_lines
from mvoe_ros.markers.meshes import Meshes
from mvoe_ros.markers.primitives import Primitives, make_primitives
from mvoe_ros.markers.rows import Markers
from mvoe_ros.markers.table import MarkerTable
from mvoe_ros.timing.age import Age, MessageTiming
from mvoe_ros.timing.timeline import Arrival


class MarkerParts:
    """Markers in a frame of the robot follow that frame.

    Markers in a frame of the world show where the robot was when they were sent.

    Args:
        may_pause: Whether a transient-local publisher may send at a steady rate, and then rest.

    Attributes:
        seen_from: Where the robot was then: its anchor, and its transform to that.
    """

    def __init__(self, context: Context, topic: str, may_pause: bool = False) -> None:
        self.topic, self.age = topic, Age(may_repeat=True, may_pause=may_pause)
        self.table = MarkerTable(all_follow=True)
        self.seen_from: tuple[str, Transform] | None = None
        self._context, self._meshes, self._moment = context, Meshes(), Moment()
        self._queue: deque[tuple[Markers | Refused, MessageTiming]] = deque()

    @property
    def is_in_world(self) -> bool:
        """Whether there are markers, and all are in frames that do not ride on the robot."""
        frames = self.table.frames()
        return bool(frames) and all(self._context.frames.mount(f) is None for f in frames)

    def receive(self, message: Markers | Refused, arrival: Arrival) -> None:
        """Take a message."""
        stamp, side_stamp = (0, 0) if isinstance(message, Refused) else message.stamps()
        timing = self.age.timing_of(arrival, stamp, self._context.now, side_stamp)
        self._queue.append((message, timing))

    def take_messages(self, report: Report) -> None:
        """Put what has come into the table, once its meshes are read."""
        now, settings = self._context.now.seconds, self._context.settings
        while self._queue:
            if uri := self._meshes.awaited(self._queue[0][0], self._context, _all):
                report.faults.append(f'{self.topic}: {uri} is being read')
                return
            message, timing = self._queue.popleft()
            self.age.hear(timing)
            message = self._meshes.enclosed(message, _all)
            self.table.receive(message, timing, now, settings.max_obstacles)
            self._moment, self.seen_from = moment_of(0, timing), None

    def settle(self, report: Report, in_fixed_frame: bool = False) -> None:
        """Place the markers, in the robot's frame unless `in_fixed_frame`, and report faults."""
        frames, table = self._context.frames, self.table
        locate = frames.latest if in_fixed_frame else self._to_base
        table.settle(self._context.now.seconds, frames.anchor, locate)
        faults = table.faults(lambda keys: np.ones(len(keys), dtype=bool))
        report.faults += [f'{self.topic}: {fault}' for fault in self._meshes.explained(faults)]

    def check_age(self, report: Report) -> None:
        """Report the topic's age, and whether it is stale."""
        context = self._context
        self.age.check(self.topic, context.now, context.settings.input_timeout, report)

    def parts(self) -> tuple[Primitives, str]:
        """Return the parts, numbered from 0 in order of (ns, id), and the frame of the first."""
        shown = resolve_lines(self.table.shown(), self._context.settings.open_lines).solids
        names = self.table.names
        labels = zip((shown['key'] >> 32).tolist(), shown['key'].astype(np.int32), strict=True)
        ranks = [(names[ns], number) for ns, number in labels]
        shown = shown[sorted(range(len(shown)), key=ranks.__getitem__)]
        parts = make_primitives(shown['kind'], shown['center'], shown['half'], shown['rotation'])
        parts['key'] = np.cumsum(np.diff(shown['key'], prepend=shown['key'][:1]) != 0)
        return parts, names[shown['frame'][0]] if len(shown) else ''

    def _to_base(self, frame: str) -> Transform:
        frames = self._context.frames
        if (mount := frames.mount(frame)) is not None:
            return compose(frames.fresh(mount))
        to_fixed = frames.latest(frame)
        self.seen_from = self.seen_from or frames.anchor(frames.base, self._moment)
        anchor, to_anchor = self.seen_from
        return frames.latest(anchor).after(to_anchor).inverse().after(to_fixed)


def _all(ns: str) -> bool:
    return True
