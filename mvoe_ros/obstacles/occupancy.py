"""A topic of occupancy grids."""

import math
from collections.abc import Hashable
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mvoe_ros.context.report import Refused, Report, check_count
from mvoe_ros.context.settings import Settings
from mvoe_ros.frames.context import Context
from mvoe_ros.frames.link import Moment, Unresolved, moment_of
from mvoe_ros.frames.transform import IDENTITY, Transform
from mvoe_ros.geometry.arrays import Bools
from mvoe_ros.geometry.covers import count_runs, cover_cells
from mvoe_ros.geometry.solid import bodies
from mvoe_ros.markers.primitives import (
    BOX,
    UNKNOWN_HEIGHT,
    Primitives,
    enclose,
    make_primitives,
    moved,
)
from mvoe_ros.obstacles.layer import Layer, columns, grown_layer
from mvoe_ros.obstacles.source import TopicSource
from mvoe_ros.timing.age import Age, MessageTiming, Span
from mvoe_ros.timing.timeline import Arrival

# Runs of cells that are worth joining, for each shape that max_obstacles allows.
_RUNS_A_SHAPE = 10


@dataclass(frozen=True, eq=False)
class Map:
    """`cells` (rows, columns) from 0 to 100, or -1; `origin` places the corner of the first."""

    frame: str
    resolution: float
    origin: Transform
    cells: NDArray[np.int8]
    stamp: int = 0

    def stamps(self) -> tuple[int, int]:
        """Return no stamps, as a map's tell when it was made, and it holds all the same."""
        return 0, 0

    def places(self) -> list[tuple[str, int]]:
        """Return the frame and stamp whose transform is needed."""
        return [(self.frame, self.stamp)]


@dataclass(frozen=True, eq=False)
class MapUpdate:
    """New `cells` (rows, columns) for a map, from its column `x` and its row `y` on."""

    frame: str
    x: int
    y: int
    cells: NDArray[np.int8]
    stamp: int = 0

    def stamps(self) -> tuple[int, int]:
        """Return no stamps, as for a map."""
        return 0, 0

    def places(self) -> list[tuple[str, int]]:
        """Return no frame, since the cells are placed with their map."""
        return []

    def applied_to(self, old: Map) -> Map:
        """Return a map with these cells. Raises Refused."""
        (rows, columns), (height, width) = self.cells.shape, old.cells.shape
        if self.frame not in ('', old.frame):
            raise Refused(f'an update is in frame {self.frame!r}, and the map in {old.frame!r}')
        if not (0 <= self.x <= width - columns and 0 <= self.y <= height - rows):
            raise Refused(f'an update reaches outside the map of {width} by {height} cells')
        cells = old.cells.copy()
        cells[self.y : self.y + rows, self.x : self.x + columns] = self.cells
        return replace(old, cells=cells)


class _Order(NamedTuple):
    """All that a map's layer is made from. In 3-D its cells also reach the height `level`.

    The map stands still in the frame `anchor`, so `to_fixed` changes with each correction of that.
    """

    map: Map
    anchor: str
    to_anchor: Transform
    to_fixed: Transform
    level: int
    settings: Settings

    @property
    def meaning(self) -> tuple[object, ...]:
        """The settings that decide what the cells stand for."""
        settings = self.settings
        rules = settings.map_occupied_threshold, settings.map_unknown_blocks
        return *rules, settings.dimensions, settings.max_obstacles

    def is_like(self, other: '_Order') -> bool:
        """Return whether both give the same layer."""
        ours, theirs = (
            (order.map, order.anchor, order.to_fixed.fingerprint(), order.level, order.meaning)
            for order in (self, other)
        )
        return ours == theirs


class _Product(NamedTuple):
    """The `boxes` and the `layer` of an `order`, or the `refusal` to make them."""

    order: _Order
    boxes: Primitives | None = None
    layer: Layer | None = None
    refusal: str = ''


class MapSource(TopicSource[Map | MapUpdate]):
    """Each message replaces the last, once it is ready. Cells stand still, and have any height."""

    stands_still = True

    def __init__(self, context: Context, number: int, topic: str, required: bool) -> None:
        super().__init__(context, number, topic, required, Age(replaces_all=True, may_pause=True))
        self._map: Map | None = None
        self._anchor, self._to_anchor, self._to_fixed = context.frames.fixed, IDENTITY, IDENTITY
        self._unplaced: tuple[Map, Moment] | None = None
        self._level, self._refusal = 0, ''
        self._job: Future[_Product] | None = None
        self._product: _Product | None = None
        self._revision = 0
        # The stamp of the last whole map, and the time by which it had come, in `Now.seconds`.
        self._whole_stamp, self._whole_arrival = 0, -math.inf
        self._has_had_update = False
        # The latest updates, each with the time by which it had come. An older map may follow.
        self._recent_updates: list[tuple[MapUpdate, float]] = []

    @property
    def busy(self) -> bool:
        return super().busy or self._job is not None

    def time_jumped_back(self) -> None:
        super().time_jumped_back()
        # Stamps from before the jump say nothing of the order of later messages.
        self._whole_stamp, self._recent_updates = 0, []

    def _apply(self, message: Map | MapUpdate | Refused, timing: MessageTiming) -> None:
        if isinstance(message, MapUpdate):
            self._update(message, timing)
            return
        self.age.hear(timing)
        if isinstance(message, Refused):
            self._unplaced, self._refusal = None, str(message)
        else:
            self._unplaced, self._refusal = (message, moment_of(message.stamp, timing)), ''
            self._whole_stamp, self._whole_arrival = message.stamp, timing.arrival.latest
            self._repeat_updates(message.stamp)

    def _update(self, update: MapUpdate, timing: MessageTiming) -> None:
        """Apply an update. One that does not fit is a fault until the next whole map.

        Maps and updates come on two topics, so they may be read out of order. An update that is
        older than the map is dropped. One that may be older adds obstacles, and removes none.
        """
        is_newer = self._is_newer(update, timing.arrival)
        self._has_had_update = True
        since = timing.arrival.latest - self.context.settings.input_timeout
        self._recent_updates = [
            (kept, came) for kept, came in self._recent_updates if came > since
        ]
        self._recent_updates.append((update, timing.arrival.latest))
        if not (self._unplaced or self._map) or 0 < update.stamp < self._whole_stamp:
            return
        # Updates come only when cells change. They keep a live map fresh, and make no map live.
        if self.age.live and not timing.arrival.latched:
            self.age.hear(timing)
        self._change_cells(update, is_newer)

    def _repeat_updates(self, stamp: int) -> None:
        """Apply the updates that have overtaken a whole map with this `stamp`."""
        updates, self._recent_updates = self._recent_updates, []
        for update, came in updates:
            if 0 < stamp <= update.stamp:
                is_newer = update.stamp > stamp
                # The update may have overtaken the next map too.
                if self._change_cells(update, is_newer) and is_newer:
                    self._recent_updates.append((update, came))

    def _change_cells(self, update: MapUpdate, is_newer: bool) -> bool:
        """Put an update into the latest map, and return whether it fits."""
        old = self._unplaced[0] if self._unplaced else self._map
        assert old
        try:
            new = update.applied_to(old)
        except Refused as why:
            self._refusal = str(why)
            return False
        if not is_newer:
            was_blocked = _blocked(old, self.context.settings)
            new = replace(new, cells=np.where(was_blocked, old.cells, new.cells))
        if self._unplaced:
            self._unplaced = new, self._unplaced[1]
        elif not np.array_equal(new.cells, old.cells):
            self._map = new
        return True

    def _is_newer(self, update: MapUpdate, arrival: Arrival) -> bool:
        """Return whether an update is known to be newer than the last whole map."""
        if update.stamp and self._whole_stamp and update.stamp != self._whole_stamp:
            return update.stamp > self._whole_stamp
        # Older releases of Nav2 do not stamp their updates, so the order of arrival has to tell.
        # It tells nothing of the first message of a latched topic, which may be of any age.
        may_be_history = arrival.latched and not self._has_had_update
        return arrival.earliest > self._whole_arrival and not may_be_history

    def _settle(self, report: Report) -> tuple[Hashable, list[str]]:
        frames, faults = self.context.frames, [self._refusal]
        try:
            if self._unplaced:
                new, old = self._unplaced[0], self._map
                self._anchor, placement = frames.anchor(new.frame, self._unplaced[1])
                same = old and new.resolution == old.resolution
                self._map = old if old and same and np.array_equal(new.cells, old.cells) else new
                self._to_anchor, self._unplaced = placement.after(new.origin), None
            self._to_fixed = frames.latest(self._anchor).after(self._to_anchor)
        except Unresolved as why:
            faults.append(str(why))
        if self.context.settings.dimensions == 3 and (pose := self.context.robot_place):
            # A robot on a ramp or in the air has not left the walls.
            height = float(pose.translation[2])
            self._level = self._level if abs(height - self._level) < 1 else round(height)
        if self._job and self._job.done():
            job, self._job = self._job, None
            self._hold(job.result())
        try:
            self._follow_corrections()
        except Unresolved as why:
            faults.append('' if str(why) in faults else str(why))
        if self._map:
            place = self._anchor, self._to_anchor, self._to_fixed
            order = _Order(self._map, *place, self._level, self.context.settings)
            self._work_on(order)
            if not (self._product and self._product.order.meaning == order.meaning):
                faults.append('the map is being prepared')
        return self._revision, faults

    def _hold(self, product: _Product) -> None:
        self._product, self._revision = product, self._revision + 1

    def _follow_corrections(self) -> None:
        """Put the map that holds where it now is. Only new cells may wait for the worker."""
        if not self._product or self._product.refusal:
            return
        before = self._product.order
        to_fixed = self.context.frames.latest(before.anchor).after(before.to_anchor)
        order = before._replace(to_fixed=to_fixed, level=self._level)
        if not order.is_like(before):
            self._hold(_make(order, self._product, self.topic, self.number))

    def _work_on(self, order: _Order) -> None:
        """Give the worker the `order`, if it is free and that is a new one."""
        if self._job or (self._product and self._product.order.is_like(order)):
            return
        make = partial(_make, order, self._product, self.topic, self.number)
        if self.context.worker:
            self._job = self.context.worker.submit(make)
        else:
            self._hold(make())

    def _build(self, span: Span) -> Layer:
        if self._product and self._product.refusal:
            raise Refused(self._product.refusal)
        return (self._product and self._product.layer) or self._layer


def _make(order: _Order, last: _Product | None, topic: str, number: int) -> _Product:
    """Cover a map's cells, unless the `last` product has that done, and place and index them."""
    settings, boxes = order.settings, None
    if last and last.order.map is order.map and last.order.meaning == order.meaning:
        boxes = last.boxes
    try:
        boxes = _cover(order.map, settings) if boxes is None else boxes
        cover = enclose(moved(boxes, *order.to_fixed), 2, settings.max_obstacles)
    except Refused as why:
        return _Product(order, refusal=str(why))
    layer = replace(grown_layer(cover, 0.0, cover.row, 0, number), origin=topic)
    if settings.dimensions == 3:
        low, high = sorted((order.level, float(order.to_fixed.translation[2])))
        layer = columns(layer, low - UNKNOWN_HEIGHT, high + UNKNOWN_HEIGHT)
    solids = layer.make_solids()
    for batch in solids:
        bodies(batch).build_index()
    return _Product(order, boxes, replace(layer, make_solids=lambda: solids))


def _blocked(grid: Map, settings: Settings) -> Bools:
    """Return which cells are obstacles."""
    # Some send a costmap's bytes, whose lethal 254 reads as -2.
    return (grid.cells >= settings.map_occupied_threshold) | (
        grid.cells < -1 + settings.map_unknown_blocks
    )


def _cover(grid: Map, settings: Settings) -> Primitives:
    blocked = _blocked(grid, settings)
    runs = max(count_runs(blocked), count_runs(blocked.T))
    check_count(runs // _RUNS_A_SHAPE, settings.max_obstacles)
    low, high = np.moveaxis(cover_cells(blocked) @ np.eye(2, 3), 1, 0) * grid.resolution
    check_count(len(low), settings.max_obstacles)
    return make_primitives(BOX, (low + high) / 2, (high - low) / 2)
