"""Grids for planners: the cells of the obstacles, and those that the robot must avoid."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from mvoe_ros.context.report import Refused, and_more
from mvoe_ros.frames.context import Context
from mvoe_ros.geometry.arrays import Bools, Floats, Ints
from mvoe_ros.geometry.solid import Solid, bodies, shadow
from mvoe_ros.kernel import mark_cells
from mvoe_ros.obstacles.occupancy import Map
from mvoe_ros.robot.turns import radius_of
from mvoe_ros.verdicts.snapshot import Snapshot

# Past this many cells a side, the cells are made larger, unless they are a map's.
_MOST_CELLS = 2048
# Metres around the robot that the grid covers at least, unless something else sets its extent.
_AROUND_ROBOT = 5.0
# The share of a cell that a wall may reach into and leave it free. Without that, a wall that ends
# on a cell's edge would make each door two cells narrower than it is in a map.
_GRAZE = 0.01


class Extent(NamedTuple):
    """The outer corner (x, y) of the first cell, a cell's edge, and the numbers of cells."""

    x: float
    y: float
    resolution: float
    rows: int
    columns: int

    def holds(self, low: Floats, high: Floats) -> Bools:
        """Return whether the boxes between corners (..., 2) lie within, to a cell."""
        corner, size = np.array([self.x, self.y]), np.array([self.columns, self.rows])
        first, last = ((end[..., :2] - corner) / self.resolution for end in (low, high))
        return np.asarray(((first >= -1) & (last <= size + 1)).all(axis=-1))


class Grid(NamedTuple):
    """`blocked` has rows along y."""

    extent: Extent
    blocked: Bools


class Grids:
    """Grids never expire at their readers, so all of each is blocked unless the world is valid."""

    def __init__(self, context: Context, sources: Mapping[str, int]) -> None:
        """`sources` gives each topic's value in the field `source`."""
        self._context, self._sources = context, sources
        self._map: Extent | None = None
        self._no_map = 'nothing heard yet'

    @property
    def topic(self) -> str:
        """The map to listen to now, if any."""
        settings = self._context.settings
        return settings.grid_map_topic * (settings.grid_enabled and not settings.grid_bounds)

    def receive(self, message: Map | Refused) -> None:
        """Take the extent of a map. Like Nav2, this passes over a turned origin."""
        fixed = self._context.settings.fixed_frame
        if isinstance(message, Refused):
            self._no_map = str(message)
        elif message.frame != fixed:
            self._no_map = f'it is in frame {message.frame!r}, but fixed_frame is {fixed!r}'
        elif message.cells.size:
            x, y, _ = message.origin.translation.tolist()
            self._map = Extent(x, y, message.resolution, *message.cells.shape)

    @property
    def awaited(self) -> str:
        """Why the map's extent is wanted and not known; nothing if that is not so."""
        return f'{self.topic}: {self._no_map}' if self.topic and not self._map else ''

    @property
    def given(self) -> Extent | None:
        """The extent that the settings or the map give."""
        if bounds := self._context.settings.grid_bounds:
            return self._between(*np.reshape(bounds, (2, 2)))
        return self._map if self.topic else None

    def keepout(self, snapshot: Snapshot) -> Grid:
        """Return the cells in which the reference point could be in contact at some heading."""
        if snapshot.configuration is None:
            return self._grid(snapshot, 0.0, 0.0)
        footprint = snapshot.configuration.footprint
        radius = radius_of(_sweep_of(snapshot))
        return self._grid(snapshot, radius + footprint.slack, 0.0)

    def obstacles(self, snapshot: Snapshot) -> Grid:
        """Return the cells of the obstacles, with motion, margin and the pose's uncertainty."""
        slack = snapshot.configuration.footprint.slack if snapshot.configuration else 0.0
        return self._grid(snapshot, slack, _GRAZE)

    def holds_robot(self, snapshot: Snapshot) -> bool:
        """Return whether the reference point is on the grids."""
        extent, position = self.given, snapshot.position
        return extent is None or position is None or bool(extent.holds(position, position))

    def left_out(self, snapshot: Snapshot) -> list[str]:
        """Return warnings about all that lies beyond the grids."""
        extent, configuration = self.given, snapshot.configuration
        if extent is None or configuration is None or not snapshot.valid:
            return []
        where = f'the map on {self.topic}' if self.topic else 'grid.bounds'
        lines = [] if self.holds_robot(snapshot) else [f'grid: the robot is outside {where}']
        outside = [np.zeros(0, dtype=int)]
        for start, batch in self._batches(snapshot):
            limits = bodies(batch).limits()
            rows = _at_height(limits, snapshot)
            outside.append(start + rows[~extent.holds(limits[rows, 0], limits[rows, 1])])
        if len(rows := np.concatenate(outside)):
            first = f'an obstacle ({configuration.obstacles.describe(rows[0])})'
            lines.append(f'grid: {and_more(first, len(rows))} reaches outside {where}')
        return lines

    def _batches(self, snapshot: Snapshot) -> Iterator[tuple[int, Solid]]:
        """Yield the obstacles that belong on the grids, each batch with its first row."""
        if snapshot.configuration is None:
            return
        ignored = [self._sources[topic] for topic in self._context.settings.grid_ignored_topics]
        start, obstacles = 0, snapshot.configuration.obstacles
        for batch in obstacles.solids:
            if len(batch) and obstacles.source[start] not in ignored:
                yield start, batch
            start += len(batch)

    def _grid(self, snapshot: Snapshot, radius: float, graze: float) -> Grid:
        batches = []
        for _, batch in self._batches(snapshot):
            if batch.dimension == 3:
                batch = shadow(batch[_at_height(bodies(batch).limits(), snapshot)], 2)
            batches.append(bodies(batch))
        if (extent := self.given) is None:
            here = np.zeros(2) if snapshot.position is None else snapshot.position[:2]
            around = here + np.array([[[-_AROUND_ROBOT], [_AROUND_ROBOT]]])
            grown = [each.limits()[:, :, :2] + [[-radius], [radius]] for each in batches]
            limits = np.concatenate([around, *grown])
            low, high = limits[:, 0].min(axis=0), limits[:, 1].max(axis=0)
            extent = self._between(np.floor(low) - 1, np.ceil(high) + 1)
        blocked = np.full(extent[3:], not snapshot.valid)
        for each in batches if snapshot.valid else ():
            mark_cells(each, radius, *extent[:3], blocked.view(np.uint8), graze * extent[2])
        return Grid(extent, blocked)

    def _between(self, low: Floats, high: Floats) -> Extent:
        wanted = self._context.settings.grid_resolution
        excess = (high - low).max() / wanted / _MOST_CELLS
        # The message holds the resolution as a float32, and the cells must be the reader's cells.
        resolution = float(np.float32(wanted * max(math.ceil(excess), 1)))
        columns, rows = np.maximum(np.ceil((high - low) / resolution - 1e-3), 1).tolist()
        return Extent(float(low[0]), float(low[1]), resolution, int(rows), int(columns))


def _sweep_of(snapshot: Snapshot) -> Solid:
    assert snapshot.configuration
    footprint = snapshot.configuration.footprint
    wide = footprint.settings.robot_orientation == 'any'
    return footprint.outline if wide else footprint.at_any_heading


def _at_height(limits: Floats, snapshot: Snapshot) -> Ints:
    """Return the rows of the boxes (n, 2, 3) that are as high as some part of the robot."""
    assert snapshot.configuration
    footprint = snapshot.configuration.footprint
    if footprint.settings.dimensions == 2:
        return np.arange(len(limits))
    height = 0.0 if snapshot.position is None else snapshot.position[2]
    bottom, top = height + bodies(_sweep_of(snapshot)).limits()[:, :, 2].T
    low, high = limits[:, :, 2].T
    return np.flatnonzero(
        (low <= top.max() + footprint.slack) & (high >= bottom.min() - footprint.slack)
    )
