"""Obstacle topics: messages wait for their transforms, fill a table, and come out as a layer."""

from abc import ABC, abstractmethod
from collections import deque
from fnmatch import fnmatchcase
from typing import Generic, TypeVar

import numpy as np

from mvoe_ros.context.age import Feed
from mvoe_ros.context.frames import Frames
from mvoe_ros.context.markers.rows import Markers
from mvoe_ros.context.markers.table import MarkerTable, name_code
from mvoe_ros.context.primitives import enclose
from mvoe_ros.context.report import Refused, Report
from mvoe_ros.context.settings import Settings
from mvoe_ros.context.sweeps import balls, shadow, stride, total
from mvoe_ros.geometry.arrays import Bools, Ints
from mvoe_ros.obstacles.layer import Layer, empty_layer, make_layer
from mvoe_ros.obstacles.packed_cloud import Cloud, CloudTable

Message = TypeVar('Message', Markers, Cloud)


class Source(ABC, Generic[Message]):
    """One obstacle topic. Its layer is rebuilt only when its table or the settings change."""

    def __init__(self, feed: Feed, number: int, required: bool) -> None:
        self.feed = feed
        self.number, self.required = number, required
        self.queue: deque[tuple[Message | Refused, float, bool]] = deque()
        self._layer = empty_layer(3)
        self._built_for: tuple[int, Settings] | None = None
        self._unbuilt = ''

    def receive(self, message: Message | Refused, when: float, latched: bool) -> None:
        """Take a message that arrived at `when`, or the reason why it could not be read."""
        self.queue.append((message, when, latched))

    def layer(self, settings: Settings, frames: Frames, report: Report) -> Layer:
        """Bring the table up to date, report on it, and return its last good obstacles."""
        now, name = frames.now.seconds, self.feed.name
        while self.queue:
            message, when, latched = self.queue[0]
            places = [] if isinstance(message, Refused) else message.places()
            patient = now - when < settings.transform_timeout
            if patient and any(frames.is_early(*place) for place in places):
                break
            # Should this fail, the message stays, and is refused at the next attempt.
            self.queue[0] = Refused('a message could not be applied'), when, latched
            self.feed.hear(when, latched, getattr(message, 'stamp', 0), frames.now)
            self._apply(message, now, settings)
            self.queue.popleft()
            if self.queue:
                self._settle(settings, frames, Report())
        problems: list[str]
        revision, problems = self._settle(settings, frames, report)
        if self._built_for != (revision, settings):
            try:
                self._layer, self._unbuilt = self._build(settings), ''
            except Refused as why:
                self._unbuilt = str(why)
            self._built_for = revision, settings
        report.faults += [f'{name}: {line}' for line in [*problems, self._unbuilt] if line]
        self.feed.check(frames.now, settings.input_timeout, report)
        if not self.feed.heard and (self.required or self.queue):
            report.faults.append(f'{name}: nothing heard yet')
        return self._layer

    @abstractmethod
    def _apply(self, message: Message | Refused, now: float, settings: Settings) -> None:
        """Put a message in the table."""

    @abstractmethod
    def _settle(self, settings: Settings, frames: Frames, report: Report) -> tuple[int, list[str]]:
        """Place what waits in the table. Return its revision and its faults."""

    @abstractmethod
    def _build(self, settings: Settings) -> Layer:
        """Turn the table into ellipsoids."""


def _drift(settings: Settings) -> float:
    """Metres by which an obstacle can stray from its course within the horizon."""
    return settings.max_acceleration * settings.horizon**2 / 2


def _band(settings: Settings, wider: float = 0.0) -> tuple[float, ...]:
    band = settings.height_band
    return (band[0] - wider, band[1] + wider) if band and settings.dimensions == 2 else ()


class MarkerSource(Source[Markers]):
    """A MarkerArray topic."""

    def __init__(self, name: str, number: int, required: bool, fixed_frame: str) -> None:
        super().__init__(Feed(name), number, required)
        self._table = MarkerTable(fixed_frame)

    def _apply(self, message: Markers | Refused, now: float, settings: Settings) -> None:
        self._table.receive(message, now, settings.max_obstacles)

    def _settle(self, settings: Settings, frames: Frames, report: Report) -> tuple[int, list[str]]:
        table, name = self._table, self.feed.name
        # A marker's lifetime runs from when it is applied, and not while its successor waits.
        table.settle(self.queue[0][1] if self.queue else frames.now.seconds, frames.in_fixed)
        wanted = settings.obstacle_namespaces
        if wanted and len(table.shown) and not self._counts(table.shown['key'], settings).any():
            report.warnings.append(f'{name}: no marker is in obstacle_namespaces')
        if table.decorations:
            report.figures[f'decorations on {name}'] = table.decorations
        if table.repeated_keys:
            report.warnings.append(f'{name}: markers in one message share ns and id; all are kept')
        return table.revision, table.faults(lambda keys: self._counts(keys, settings))

    def _counts(self, keys: Ints, settings: Settings) -> Bools:
        """Return which keys pass the filter by namespace."""
        wanted, ignored = settings.obstacle_namespaces or ('*',), settings.ignored_namespaces
        if wanted == ('*',) and not ignored:
            return np.ones(len(keys), dtype=bool)
        passing = [
            number
            for number, name in self._table.names.items()
            if any(fnmatchcase(name, pattern) for pattern in wanted)
            and not any(fnmatchcase(name, pattern) for pattern in ignored)
        ]
        return np.isin(keys >> 32, passing)

    def _build(self, settings: Settings) -> Layer:
        solids, d, drift = self._table.shown, settings.dimensions, _drift(settings)
        if not (counts := self._counts(solids['key'], settings)).all():
            solids = solids.compress(counts)
        ellipsoids, keys = enclose(solids, d, settings.max_obstacles, _band(settings, drift))
        numbers, group = np.unique(keys >> 32, return_inverse=True)
        codes = np.array([name_code(self._table.names[n]) for n in numbers.tolist()], np.uint32)
        ellipsoids = total(ellipsoids, balls(drift, d))
        return make_layer(ellipsoids, keys.astype(np.int32), codes[group], self.number)


class CloudSource(Source[Cloud]):
    """A topic of packed obstacles."""

    def __init__(self, name: str, number: int, required: bool) -> None:
        super().__init__(Feed(name, replaces_all=True), number, required)
        self._table = CloudTable()

    def _apply(self, message: Cloud | Refused, now: float, settings: Settings) -> None:
        self._table.receive(message)

    def _settle(self, settings: Settings, frames: Frames, report: Report) -> tuple[int, list[str]]:
        self._table.settle(frames.in_fixed)
        return self._table.revision, self._table.faults

    def _build(self, settings: Settings) -> Layer:
        table, d = self._table, settings.dimensions
        if table.planar and d == 3 and len(table.ids):
            raise Refused('the cloud has no z, qxz, qyz and qzz fields, so it needs dimensions: 2')
        terms, keep = [table.ellipsoids], None
        if settings.horizon:
            if table.velocity is not None:
                terms.append(stride(table.velocity, settings.horizon))
            terms.append(balls(_drift(settings), 3))
        if (band := _band(settings)) and not table.planar:
            z = sum(e.center[..., 2] for e in terms)
            reach = sum(np.sqrt(e.shape_matrix[..., 2, 2]) for e in terms) * (1 + 1e-12)
            keep = (z + reach >= band[0]) & (z - reach <= band[1])
        layer = make_layer(total(*(shadow(e, d) for e in terms)), table.ids, 0, self.number)
        return layer if keep is None else layer.rows(keep)
