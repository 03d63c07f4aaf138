"""Markers as arrays, and the solids that they stand for."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mvoe_ros.context.report import LARGEST
from mvoe_ros.geometry.arrays import Bools, Floats, Ints, places_within
from mvoe_ros.geometry.hulls import corners_of
from mvoe_ros.geometry.rotations import axes_along, quaternion_matrices
from mvoe_ros.markers.primitives import (
    BOX,
    CYLINDER,
    PRIMITIVE_FIELDS,
    SPHERE,
    Primitives,
    with_corners,
)

ADD, DELETE, DELETEALL = 0, 2, 3
ARROW, LINE_STRIP, LINE_LIST, CUBE_LIST, SPHERE_LIST, POINTS = 0, 4, 5, 6, 7, 8
TEXT, MESH, TRIANGLE_LIST, ARROW_STRIP = 9, 10, 11, 12

# One row for each marker.
MARKER = np.dtype(
    [
        ('stamp', 'i8'),  # nanoseconds
        ('frame', 'i8'),  # an index into Markers.strings
        ('ns', 'i8'),  # likewise
        ('text', 'i8'),  # likewise
        ('id', 'i8'),
        ('type', 'i8'),
        ('action', 'i8'),
        ('position', 'f8', (3,)),
        ('orientation', 'f8', (4,)),
        ('scale', 'f8', (3,)),
        ('lifetime', 'f8'),  # seconds
        ('frame_locked', 'i8'),
        ('point_count', 'i8'),
        ('message', 'i8'),  # the number of its message within a batch
        ('mesh', 'i8'),  # an index into Markers.strings, or -1 if it has no mesh
    ]
)

# A marker that cannot be used becomes a solid whose kind is minus its flaw's place here.
FLAWS = (
    '',
    'has an unknown action',
    'has an unknown type',
    'is a mesh that cannot be read: mend it, send a box, or list it in ignored_namespaces',
    'has NaN, infinity or a number out of range',
    'has a negative scale',
)

# A segment of a line is a box along its first axis, until `figures` has joined the segments.
SEGMENT = CYLINDER + 1

# One row for each solid of a marker. Times are `Now.seconds`.
PLACED = np.dtype(
    [
        *PRIMITIVE_FIELDS,
        ('entry', 'i8'),  # the marker that it comes from
        ('frame', 'i8'),  # the number of the frame that it is in
        ('stamp', 'i8'),  # nanoseconds, or 0 for the latest transform
        ('seconds', 'f8'),  # when it was seen, or NaN if it is latched
        ('expires', 'f8'),  # when its lifetime is over
        ('leaves', 'f8'),  # when it is to be dropped
        ('follows', '?'),  # whether it moves with its own frame
        ('superseded', '?'),  # whether a new value of its marker waits for a transform
        ('displaced', '?'),  # whether another publisher may have overwritten its id
    ],
    align=True,
)

# A hull with more corners is left as its box.
_MOST_CORNERS = 2000
_DECORATION, _UNKNOWN_TYPE, _MESH = 0, -2, -3
_KIND_OF_TYPE = np.full(ARROW_STRIP + 2, _UNKNOWN_TYPE)
_KIND_OF_TYPE[[ARROW, TEXT, ARROW_STRIP]] = _DECORATION
_KIND_OF_TYPE[[LINE_STRIP, LINE_LIST]] = SEGMENT
_KIND_OF_TYPE[[BOX, CUBE_LIST, TRIANGLE_LIST]] = BOX
_KIND_OF_TYPE[[SPHERE, SPHERE_LIST, POINTS]] = SPHERE
_KIND_OF_TYPE[[CYLINDER, MESH]] = CYLINDER, _MESH


@dataclass(frozen=True)
class Markers:
    """MarkerArrays: `rows` of dtype MARKER, and the `points` (p, 3) of all of them, in order."""

    rows: NDArray[Any]
    strings: list[str]
    points: Floats

    @cached_property
    def shapes(self) -> Bools:
        """Which rows add something other than text, arrows or lines of no points."""
        kinds, rows = _kinds(self.rows), self.rows
        decoration = (kinds == _DECORATION) | ((kinds == SEGMENT) & (rows['point_count'] == 0))
        action = rows['action']
        return np.asarray(
            (action != DELETE) & (action != DELETEALL) & ~(decoration & (action == ADD))
        )

    def stamps(self) -> tuple[int, int]:
        """Return the stamp of the shapes, and that of the other markers; 0 where there is none.

        Each is the latest in the last message that has such markers. Lines may be mere decoration,
        so they count as shapes only where there are no others.
        """
        shapes, rows = self.shapes, self.rows
        solid = shapes & (_kinds(rows) != SEGMENT)
        shapes = solid if solid.any() else shapes

        def latest(chosen: Bools) -> int:
            stamps, message = rows['stamp'][chosen], rows['message'][chosen]
            return int(stamps[message == message[-1]].max()) if len(stamps) else 0

        return latest(shapes), latest(~shapes)

    def places(self) -> list[tuple[str, int]]:
        """Return each frame whose transform is needed at a stamp, with its latest stamp."""
        rows = self.rows
        needs = self.shapes & (rows['frame_locked'] == 0)
        frames, stamps = rows['frame'][needs], rows['stamp'][needs]
        latest = np.zeros(len(self.strings), dtype=np.int64)
        np.maximum.at(latest, frames, stamps)
        return [
            (self.strings[i].removeprefix('/'), int(latest[i])) for i in np.flatnonzero(latest)
        ]


def _kinds(rows: NDArray[Any]) -> Ints:
    return np.asarray(_KIND_OF_TYPE[rows['type'].clip(-1, ARROW_STRIP + 1)])


def primitives_of(markers: Markers, chosen: Ints) -> Primitives:
    """Return the solids (dtype PLACED) of the `chosen` rows, in their own frames.

    Decoration gives none, a list gives one a point, a line one a segment, and a flawed marker one
    of a negative kind. Only the fields of the shape, and `entry`, are filled.
    """
    all_counts = markers.rows['point_count']
    chosen = chosen[markers.shapes[chosen]]
    rows = markers.rows.take(chosen)
    kind, scale = _kinds(rows), rows['scale']
    kind[(kind > 0) & (kind != SEGMENT) & (scale < 0).any(axis=1)] = -5
    numbers = np.hstack([rows['position'], rows['orientation'], scale])
    wild = ~(np.abs(numbers) <= LARGEST).all(axis=1)
    listed = np.flatnonzero((rows['type'] > CYLINDER) & (kind > 0))
    first_point = (np.cumsum(all_counts) - all_counts)[chosen]
    if listed.size:
        wild_before = np.r_[0, np.cumsum(~(np.abs(markers.points) <= LARGEST).all(axis=1))]
        start = first_point[listed]
        wild[listed] |= wild_before[start + rows['point_count'][listed]] > wild_before[start]
    kind[wild] = -4
    kind[rows['action'] != ADD] = -1
    numbers[kind < 0] = 0.0

    solids = np.zeros(len(rows), PLACED)
    solids['entry'], solids['kind'] = chosen, kind
    solids['center'], solids['half'] = numbers[:, :3], numbers[:, 7:] / 2
    solids['rotation'] = quaternion_matrices(numbers[:, 3:7])
    return _spread(solids, rows, first_point, markers.points) if listed.size else solids


def _spread(
    solids: Primitives, rows: NDArray[Any], first_point: Ints, points: Floats
) -> Primitives:
    """Give each point of a list its own solid, and each triangle list its hull in a box."""
    kind, count, half = rows['type'], rows['point_count'], solids['half']
    good = solids['kind'] > 0
    # RViz draws a SPHERE_LIST with one size, and POINTS as squares that face the viewer.
    half[kind == SPHERE_LIST] = half[kind == SPHERE_LIST].max(axis=1, keepdims=True)
    half[kind == POINTS] = np.hypot(*half[kind == POINTS, :2].T)[:, None]
    hulls = {}
    meshes = good & (kind == TRIANGLE_LIST)
    for i in np.flatnonzero(meshes & (count > 0)):
        corners = points[first_point[i] : first_point[i] + count[i]]
        # An unset scale would shrink the triangles to nothing, so it counts as 1.
        corners = corners * np.where(half[i] > 0, 2 * half[i], 1.0)
        low, high = corners.min(axis=0), corners.max(axis=0)
        solids['center'][i] += solids['rotation'][i] @ (low + high) / 2
        half[i] = (high - low) / 2
        corners = corners_of(corners - (low + high) / 2)
        if len(corners) <= _MOST_CORNERS:
            hulls[i] = solids['center'][i] + corners @ solids['rotation'][i].T

    lists = good & (kind > CYLINDER) & ~meshes
    each = np.where(lists, count, ~meshes | (count > 0))
    # A point that is left over is a segment of no length.
    paired, strip = good & (kind == LINE_LIST), good & (kind == LINE_STRIP)
    each[paired], each[strip] = (count[paired] + 1) // 2, np.maximum(count[strip] - 1, 1)
    result, from_list = np.repeat(solids, each), np.repeat(lists, each)
    point = np.repeat(first_point, each) + places_within(each) * np.repeat(1 + paired, each)
    result['center'][from_list] += np.einsum(
        'nij,nj->ni', result['rotation'][from_list], points[point[from_list]]
    )
    if (lines := result['kind'] == SEGMENT).any():
        start, last = point[lines], np.repeat(first_point + count - 1, each)[lines]
        result[lines] = _segments(
            result[lines], points[np.minimum(start + 1, last)] - points[start]
        )
    if hulls:
        counts = np.zeros(len(result), dtype=int)
        counts[np.cumsum(each)[list(hulls)] - 1] = [len(corners) for corners in hulls.values()]
        return with_corners(result, np.vstack(list(hulls.values())), counts)
    return result


def _segments(starts: Primitives, steps: Floats) -> Primitives:
    """Return boxes as wide as the line, from the centres of `starts` by `steps` (n, 3)."""
    steps = np.einsum('nij,nj->ni', starts['rotation'], steps)
    starts['center'] += steps / 2
    starts['rotation'] = axes_along(steps)
    starts['half'][:, 1:] = np.abs(starts['half'][:, :1])
    starts['half'][:, 0] = np.linalg.norm(steps, axis=1) / 2
    return starts
