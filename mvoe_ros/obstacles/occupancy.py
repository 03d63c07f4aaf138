"""Occupancy grids."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mvoe_ros.context.transform import Transform


@dataclass(frozen=True, eq=False)
class Map:
    """`cells` (rows, columns) from 0 to 100, or -1; `origin` places the corner of the first."""

    frame: str
    resolution: float
    origin: Transform
    cells: NDArray[np.int8]
