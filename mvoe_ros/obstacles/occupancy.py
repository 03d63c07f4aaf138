"""A topic of occupancy grids."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mvoe_ros.context import Context
from mvoe_ros.context.age import Age, Dating, Span
from mvoe_ros.context.link import Moment, Unresolved, moment_of
from mvoe_ros.context.primitives import (
    BOX,
    UNKNOWN_HEIGHT,
    Primitives,
    enclose,
    make_primitives,
    moved,
)
from mvoe_ros.context.report import Refused, Report, check_count
from mvoe_ros.context.transform import IDENTITY, Transform
from mvoe_ros.geometry.covers import count_runs, cover_cells
from mvoe_ros.obstacles.layer import Layer, columns, grown_layer
from mvoe_ros.obstacles.source import TopicSource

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


class MapSource(TopicSource[Map]):
    """Each message replaces the last. Its cells stand still, and are of any height."""

    stands_still = True

    def __init__(self, context: Context, number: int, topic: str, required: bool) -> None:
        super().__init__(context, number, topic, required, Age(replaces_all=True, may_pause=True))
        self._map = Map(context.frames.fixed, 1.0, IDENTITY, np.zeros((0, 0), np.int8))
        self._anchor, self._to_anchor, self._to_fixed = context.frames.fixed, IDENTITY, IDENTITY
        self._unplaced: tuple[Map, Moment] | None = None
        self._revision, self._level, self._refusal = 0, 0, ''
        self._boxes: tuple[object, Primitives] | None = None

    def _apply(self, message: Map | Refused, dating: Dating) -> None:
        self.age.hear(dating)
        if isinstance(message, Refused):
            self._unplaced, self._refusal = None, str(message)
        else:
            self._unplaced, self._refusal = (message, moment_of(message.stamp, dating)), ''

    def _settle(self, report: Report) -> tuple[Hashable, list[str]]:
        frames, faults = self.context.frames, [self._refusal]
        try:
            if self._unplaced:
                new, old = self._unplaced[0], self._map
                self._anchor, placement = frames.anchor(new.frame, self._unplaced[1])
                same = new.resolution == old.resolution and np.array_equal(new.cells, old.cells)
                self._map, self._to_anchor = new, placement.after(new.origin)
                self._revision, self._unplaced = self._revision + (not same), None
            self._to_fixed = frames.latest(self._anchor).after(self._to_anchor)
        except Unresolved as why:
            faults.append(str(why))
        if self.context.settings.dimensions == 3 and (pose := self.context.robot_place):
            # A robot on a ramp or in the air has not left the walls.
            height = float(pose.translation[2])
            self._level = self._level if abs(height - self._level) < 1 else round(height)
        return (self._revision, self._to_fixed.fingerprint(), self._level), faults

    def _build(self, span: Span) -> Layer:
        settings = self.context.settings
        state = self._revision, settings.map_occupied_threshold, settings.map_unknown_blocks
        if self._boxes is None or self._boxes[0] != state:
            self._boxes = state, self._cover()
        cover = enclose(moved(self._boxes[1], *self._to_fixed), 2, settings.max_obstacles)
        layer = replace(grown_layer(cover, 0.0, cover.row, 0, self.number), origin=self.topic)
        if settings.dimensions == 2:
            return layer
        low, high = sorted((self._level, float(self._to_fixed.translation[2])))
        return columns(layer, low - UNKNOWN_HEIGHT, high + UNKNOWN_HEIGHT)

    def _cover(self) -> Primitives:
        settings, cells = self.context.settings, self._map.cells
        # Some send a costmap's bytes, whose lethal 254 reads as -2.
        blocked = (cells >= settings.map_occupied_threshold) | (
            cells < -1 + settings.map_unknown_blocks
        )
        runs = max(count_runs(blocked), count_runs(blocked.T))
        check_count(runs // _RUNS_A_SHAPE, settings.max_obstacles)
        low, high = np.moveaxis(cover_cells(blocked) @ np.eye(2, 3), 1, 0) * self._map.resolution
        check_count(len(low), settings.max_obstacles)
        return make_primitives(BOX, (low + high) / 2, (high - low) / 2)
