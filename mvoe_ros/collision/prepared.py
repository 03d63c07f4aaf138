"""A robot's parts and the obstacles, in the form that the queries work on."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from mvoe_ros.collision.algebra import (
    Quaternion,
    Shape,
    Vector,
    dot,
    minus,
    shape_of,
    times,
    vector_of,
)
from mvoe_ros.collision.boxes import Boxes
from mvoe_ros.collision.broadcast import BLOCK, FEW, One, Ops, blocks, row, take
from mvoe_ros.collision.separation import separation
from mvoe_ros.geometry.arrays import EPS, Floats, Ints, refuse
from mvoe_ros.geometry.ellipsoid import Ellipsoid
from mvoe_ros.geometry.rotations import matrix_rows

Body = tuple[Vector, Shape]  # centre and shape

# The rounding of a short chain of sums and rotations, as a fraction of the lengths in it.
ROUNDING = 32 * EPS


class Scene:
    """Batches of parts and obstacles, and the margin that must stay between them."""

    def __init__(self, robot: Ellipsoid, obstacles: Ellipsoid, margin: float) -> None:
        self.dimension = robot.dimension
        self.obstacles = obstacles
        self._parts = vector_of(robot.center), shape_of(robot.shape_matrix)
        self.parts: list[Body] = [row(self._parts, i) for i in range(len(robot))]
        with np.errstate(over='ignore'):
            # The largest row sum bounds the largest eigenvalue, and so does the trace.
            shapes = robot.shape_matrix
            squares = np.minimum(np.abs(shapes).sum(axis=1).max(axis=1), shapes.trace(0, 1, 2))
            reach = np.linalg.norm(robot.center, axis=1) + np.sqrt(squares)
        refuse('robot', reach, reach > 1e152, 'must reach at most 1e152 from its reference point')
        # No point of the robot is farther than this from the reference point.
        self.reach = float(reach.max()) * (1 + ROUNDING)
        # A computed gap proves "free" only above this.
        self.margin = margin + ROUNDING * (margin + self.reach)

    @cached_property
    def boxes(self) -> Boxes:
        return Boxes(self.obstacles)

    def obstacle(self, index: int | Ints) -> Body:
        """Return one obstacle as floats, or several as arrays."""
        center, shape = self.obstacles.center, self.obstacles.shape_matrix
        if isinstance(index, int):
            return vector_of(center[index]), shape_of(shape[index])
        return take(vector_of(center), index), take(shape_of(shape), index)

    def gap(self, ops: Ops, index: int | Ints, position: Vector, part: Body, enough: Any) -> Any:
        """Return lower bounds on the distance of parts from obstacles, exact up to `enough`."""
        if not isinstance(index, int) and len(index) <= FEW:
            each = enumerate(index.tolist())
            return np.array([self.gap(One, j, *row((position, part, enough), i)) for i, j in each])
        center, shape = self.obstacle(index)
        # The two large terms go first, so that a scene far from the origin loses no digits.
        x = minus(minus(center, position), part[0])
        return separation(ops, x, part[1], shape, self.margin, enough)[0]

    def spread(self, count: int) -> Iterator[tuple[Ints, Body]]:
        """Yield a row for each part at each of `count` poses, in blocks: (pose index, part)."""
        each = len(self.parts)
        for some in blocks(count if self.obstacles else 0, 1 + BLOCK // each):
            pose, part = np.divmod(np.arange(some.start * each, some.stop * each), each)
            yield pose, (self.parts[0] if each == 1 else take(self._parts, part))

    def query_box(self, ops: Ops, position: Vector, part: Body, pad: Any) -> tuple[Any, ...]:
        """Return the box (high, −low) around a part at a position, `pad` wider on each side."""
        (x, y, z), ((cx, cy, cz), shape) = position, part
        hx = ops.sqrt(shape[0]) + pad + 2 * EPS * abs(x)
        hy = ops.sqrt(shape[3]) + pad + 2 * EPS * abs(y)
        if self.dimension == 2:
            return x + (cx + hx), y + (cy + hy), (hx - cx) - x, (hy - cy) - y
        hz = ops.sqrt(shape[5]) + pad + 2 * EPS * abs(z)
        return (
            x + (cx + hx),
            y + (cy + hy),
            z + (cz + hz),
            (hx - cx) - x,
            (hy - cy) - y,
            (hz - cz) - z,
        )

    def query_boxes(self, count: int, position: Vector, part: Body, pad: Any) -> Floats:
        """Return `query_box` for `count` rows as one array (2d, count)."""
        boxes = np.empty((2 * self.dimension, count))
        for i, number in enumerate(self.query_box(np, position, part, pad)):
            boxes[i] = number
        return boxes


def turned(part: Body, rotation: Quaternion | None) -> Body:
    """Return a part turned about the reference point, its shape rounded outward."""
    if rotation is None:
        return part
    center, shape = part
    u, v, w = matrix_rows(rotation)
    qu, qv, qw = times(shape, u), times(shape, v), times(shape, w)
    slack = 10 * EPS * (shape[0] + shape[3] + shape[5])
    return (dot(u, center), dot(v, center), dot(w, center)), (
        dot(u, qu) + slack,
        dot(u, qv),
        dot(u, qw),
        dot(v, qv) + slack,
        dot(v, qw),
        dot(w, qw) + slack,
    )
