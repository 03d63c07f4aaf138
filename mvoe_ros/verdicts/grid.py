"""The keep-out grid: where the reference point must not go at some heading."""

import math
from typing import NamedTuple

import numpy as np

from mvoe_ros.collision import keepout_mask
from mvoe_ros.context.settings import Settings
from mvoe_ros.geometry.arrays import Bools, Floats
from mvoe_ros.geometry.solid import Solid, bodies, shadow
from mvoe_ros.verdicts.configuration import Configuration
from mvoe_ros.verdicts.snapshot import Snapshot

# Past this many cells a side, the cells are made larger.
_MOST_CELLS = 2048
# Metres around the robot that the grid covers at least, unless grid.bounds is set.
_AROUND_ROBOT = 5.0


class Grid(NamedTuple):
    """`blocked` has rows along y; `origin` (2,) is the outer corner of its first cell."""

    origin: Floats
    resolution: float
    blocked: Bools


def keepout_grid(snapshot: Snapshot, settings: Settings) -> Grid:
    """Return the mask. It never expires at its reader, so all of it is blocked unless valid."""
    position = np.zeros(3) if snapshot.position is None else snapshot.position
    obstacles, radius = Solid.box(np.zeros((0, 2)), [0, 0]), 0.0
    if snapshot.configuration:
        obstacles, radius = _in_the_way(snapshot.configuration, position[2])
    if settings.grid_bounds:
        low, high = np.reshape(settings.grid_bounds, (2, 2))
    else:
        limits = bodies(obstacles).limits()[:, :, :2]
        low = np.vstack([limits[:, 0] - radius, position[:2] - _AROUND_ROBOT]).min(axis=0)
        high = np.vstack([limits[:, 1] + radius, position[:2] + _AROUND_ROBOT]).max(axis=0)
        low, high = np.floor(low) - 1, np.ceil(high) + 1
    excess = (high - low).max() / settings.grid_resolution / _MOST_CELLS
    # The message holds the resolution as a float32, and the cells must be the reader's cells.
    resolution = float(np.float32(settings.grid_resolution * max(math.ceil(excess), 1)))
    columns, rows = np.maximum(np.ceil((high - low) / resolution - 1e-3), 1).astype(int).tolist()
    if not snapshot.valid:
        return Grid(low, resolution, np.ones((rows, columns), dtype=bool))
    return Grid(low, resolution, keepout_mask(obstacles, radius, low, resolution, (rows, columns)))


def _in_the_way(configuration: Configuration, height: float) -> tuple[Solid, float]:
    """Return the shadows of the obstacles at the robot's height, and the robot's radius."""
    footprint, obstacles = (
        configuration.footprint,
        Solid.concatenate(configuration.obstacles.solids),
    )
    wide = footprint.settings.robot_orientation == 'any'
    parts = bodies(footprint.outline if wide else footprint.at_any_heading)
    slack = footprint.uncertainty_radius + configuration.margin
    if obstacles.dimension == 3:
        low, high = bodies(obstacles).limits()[:, :, 2].T
        bottom, top = height + parts.limits()[:, :, 2].T
        obstacles = obstacles[(low <= top.max() + slack) & (high >= bottom.min() - slack)]
    return shadow(obstacles, 2), float(parts.reaches()[:, :2].sum(axis=1).max()) + slack
