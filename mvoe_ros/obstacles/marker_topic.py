"""A MarkerArray topic of obstacles."""

import math
from collections import deque
from collections.abc import Hashable, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from mvoe_ros.context.report import BELOW_BAND, Refused, Report, and_more
from mvoe_ros.frames.context import Context
from mvoe_ros.geometry.arrays import Bools, Ints
from mvoe_ros.markers.figures import resolve_lines
from mvoe_ros.markers.meshes import Meshes
from mvoe_ros.markers.primitives import enclose, lies_below
from mvoe_ros.markers.publisher_liveness import PublisherLiveness
from mvoe_ros.markers.rows import Markers
from mvoe_ros.markers.table import REDRAW, MarkerTable, name_code
from mvoe_ros.obstacles.layer import Layer, grown_layer
from mvoe_ros.obstacles.source import TopicSource
from mvoe_ros.timing.age import DEFAULT_TIMEOUT, Age, MessageTiming, Span
from mvoe_ros.timing.growth import in_steps, travel
from mvoe_ros.timing.timeline import Arrival


class MarkerSource(TopicSource[Markers]):
    """Obstacles that are added and removed by (ns, id), and carry no velocity."""

    def __init__(self, context: Context, number: int, topic: str, required: bool) -> None:
        super().__init__(context, number, topic, required, Age(may_repeat=True))
        self._table, self._meshes, self._reading = MarkerTable(), Meshes(), ''
        # Metres by which each moving frame that markers are locked to may have gone on.
        self._drifts: dict[int, float] = {}
        self._frame_speed = 0.0
        self._withdrawals: deque[tuple[float, MessageTiming]] = deque()
        self._renewed = -math.inf
        self._decorative_lines = 0
        self._liveness = PublisherLiveness()

    @property
    def busy(self) -> bool:
        return super().busy or self._table.redrawing

    def receive(self, message: Markers | Refused, arrivals: Sequence[Arrival]) -> None:
        arrival = arrivals[-1]
        if isinstance(message, Markers) and (message.rows['lifetime'][message.shapes] > 0).any():
            # Whoever keeps renewing lifetimes is a tracker, whatever its QoS.
            if 0 < arrival.latest - self._renewed < DEFAULT_TIMEOUT:
                arrival = arrival._replace(latched=False)
            self._renewed = arrival.latest
        if isinstance(message, Markers):
            self._liveness.note(message, arrival, self.context.settings.input_timeout)
        super().receive(message, [arrival])

    def layer(self, report: Report) -> Layer:
        layer, table = super().layer(report), self._table
        if decorations := table.decorations + self._decorative_lines:
            report.figures[f'decorations on {self.topic}'] = decorations
        repeated = ['markers in one message share ns and id; all are kept'] * bool(
            table.repeated_keys
        )
        report.warnings += [f'{self.topic}: {note}' for note in repeated]
        return layer

    def _must_wait(self, message: Markers | Refused, timing: MessageTiming) -> bool:
        self._reading = self._meshes.awaited(message, self.context, self._is_wanted)
        return bool(self._reading) or super()._must_wait(message, timing)

    def _is_wanted(self, ns: str) -> bool:
        wanted, ignored = (
            self.context.settings.obstacle_namespaces,
            self.context.settings.ignored_namespaces,
        )
        listed = any(fnmatchcase(ns, pattern) for pattern in wanted or ('*',))
        return listed and not any(fnmatchcase(ns, pattern) for pattern in ignored)

    def _apply(self, message: Markers | Refused, timing: MessageTiming) -> None:
        now, table = self.context.now.seconds, self._table
        message = self._meshes.enclosed(message, self._is_wanted)
        table.shared_topic_delay = (self.context.settings.input_timeout or DEFAULT_TIMEOUT) * bool(
            timing.arrival.other_publishers
        )
        table.receive(message, timing, now, self.context.settings.max_obstacles)
        if (
            table.redrawing
            and self.heard
            and isinstance(message, Markers)
            and not message.shapes.any()
        ):
            # What it has withdrawn is still there, and is no fresher for that.
            self._withdrawals.append((now + REDRAW, timing))
        else:
            self._withdrawals.clear()
            self.age.hear(timing)

    @property
    def uses_height_band(self) -> bool:
        return self.context.settings.dimensions == 2

    def _settle(self, report: Report) -> tuple[Hashable, list[str]]:
        table, frames = self._table, self.context.frames
        now, timeout = self.context.now.seconds, self.context.settings.input_timeout
        while self._withdrawals and self._withdrawals[0][0] <= now:
            self.age.hear(self._withdrawals.popleft()[1])
        # No marker leaves while its successor waits.
        if not (self._queue or (self.age.live and timeout)):
            table.lapse(now)
        table.settle(
            self._queue[0][1].arrival.latest if self._queue else now, frames.anchor, frames.latest
        )
        speeds = {number: frames.speeds(frame) for number, frame in table.anchors().items()}
        self._frame_speed = max(
            (sum(s for _, s in links) for links in speeds.values()), default=0.0
        )
        self._drifts = {
            number: sum(
                float(travel(in_steps(link.age.span(now, timeout)), top_speed=speed).radius)
                for link, speed in links
            )
            for number, links in speeds.items()
        }
        faults = self._meshes.explained(table.faults(self._counts))
        faults += [f'{self._reading} is being read'] * bool(self._reading)
        faults += [self._liveness.fault] * bool(timeout)
        band = self.context.height_band.for_shapes(self.context.settings.dimensions)
        return (table.revision, band, *self._drifts.values()), faults

    def _counts(self, keys: Ints) -> Bools:
        """Return which keys pass the filter by namespace."""
        settings = self.context.settings
        if not (settings.obstacle_namespaces or settings.ignored_namespaces):
            return np.ones(len(keys), dtype=bool)
        passing = [number for number, name in self._table.names.items() if self._is_wanted(name)]
        return np.isin(keys >> 32, passing)

    def _build(self, span: Span) -> Layer:
        settings, names, solids = self.context.settings, self._table.names, self._table.shown()
        if not (counts := self._counts(solids['key'])).all():
            solids = solids.compress(counts)
            if settings.obstacle_namespaces and not len(solids):
                self._notes.append('no marker is in obstacle_namespaces')
        solids, decoration = resolve_lines(solids, settings.open_lines)
        self._decorative_lines = len(np.unique(decoration['key']))
        if len(decoration) and settings.open_lines == 'auto':
            found = sorted(names[n] for n in np.unique(decoration['key'] >> 32).tolist())
            where = and_more(f'open lines in namespace {found[0]!r}', len(found))
            self._notes.append(f'{where} count as decoration; set open_lines to say what they are')

        d, radius = settings.dimensions, np.full(len(solids), self._travel(span).radius)
        for number, drift in self._drifts.items():
            radius[solids['frame'] == number] += drift
        band = self.context.height_band.for_shapes(d).wider(radius.max(initial=0.0))
        if len(low := solids['key'][lies_below(solids, band)]):
            first = f'a marker in namespace {names[int(low[0] >> 32)]!r}'
            self._notes.append(f'{and_more(first, len(np.unique(low)))} {BELOW_BAND}')
        cover = enclose(solids, d, settings.max_obstacles, band)
        keys = solids['key'][cover.row]
        numbers, group = np.unique(keys >> 32, return_inverse=True)
        codes = np.array([name_code(names[n]) for n in numbers.tolist()], np.uint32)
        layer = grown_layer(
            cover, radius[cover.row], keys.astype(np.int32), codes[group], self.number
        )
        return replace(
            layer, origin=self.topic, speed=settings.obstacle_max_speed + self._frame_speed
        )
