"""Markers as arrays, and the solids that they stand for."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mvoe_ros.context.primitives import BOX, CYLINDER, SOLID_FIELDS, SPHERE, Solids
from mvoe_ros.context.report import LARGEST
from mvoe_ros.geometry.arrays import Floats, Ints, places_within
from mvoe_ros.geometry.rotations import quaternion_matrices

ADD, DELETE, DELETEALL = 0, 2, 3
ARROW, LINE_STRIP, LINE_LIST, CUBE_LIST, SPHERE_LIST, POINTS = 0, 4, 5, 6, 7, 8
TEXT, MESH, TRIANGLE_LIST, ARROW_STRIP = 9, 10, 11, 12

# `frame`, `ns` and `text` index Markers.strings. `stamp` is in nanoseconds, `lifetime` in seconds.
# `message` counts up through the messages of a batch.
MARKER = np.dtype(
    [
        *((name, 'i8') for name in ('stamp', 'frame', 'ns', 'text', 'id', 'type', 'action')),
        ('position', 'f8', (3,)),
        ('orientation', 'f8', (4,)),
        ('scale', 'f8', (3,)),
        ('lifetime', 'f8'),
        ('frame_locked', 'i8'),
        ('point_count', 'i8'),
        ('message', 'i8'),
    ]
)

# A marker that cannot be used becomes a solid whose kind is minus its flaw's place here.
FLAWS = (
    '',
    'has an unknown action',
    'has an unknown type',
    'is a mesh, whose size is unknown: send a box, or list it in ignored_namespaces',
    'has NaN, infinity or a number out of range',
    'has a negative scale',
)

# `entry` is the marker that a solid comes from.
PLACED = np.dtype(
    [*SOLID_FIELDS, ('entry', 'i8'), ('frame', 'i8'), ('stamp', 'i8'), ('expires', 'f8'),
     ('follows', '?'), ('superseded', '?')],
    align=True,
)  # fmt: skip

_DECORATION, _UNKNOWN_TYPE, _MESH = 0, -2, -3
_KIND_OF_TYPE = np.full(ARROW_STRIP + 2, _UNKNOWN_TYPE)
_KIND_OF_TYPE[[ARROW, LINE_STRIP, LINE_LIST, TEXT, ARROW_STRIP]] = _DECORATION
_KIND_OF_TYPE[[BOX, CUBE_LIST, TRIANGLE_LIST]] = BOX
_KIND_OF_TYPE[[SPHERE, SPHERE_LIST, POINTS]] = SPHERE
_KIND_OF_TYPE[[CYLINDER, MESH]] = CYLINDER, _MESH


@dataclass(frozen=True)
class Markers:
    """MarkerArrays: `rows` of dtype MARKER, and the `points` (p, 3) of all of them, in order."""

    rows: NDArray[Any]
    strings: list[str]
    points: Floats

    def decorations(self) -> NDArray[np.bool_]:
        """Return which rows draw text, arrows or lines."""
        return np.asarray((_kinds(self.rows) == _DECORATION) & (self.rows['action'] == ADD))

    @property
    def stamp(self) -> int:
        """The latest stamp."""
        return int(self.rows['stamp'].max(initial=0))

    def places(self) -> list[tuple[str, int]]:
        """Return each frame whose transform is needed at a stamp, with its latest stamp."""
        rows = self.rows
        needs = (rows['action'] == ADD) & (rows['frame_locked'] == 0) & ~self.decorations()
        frames, stamps = rows['frame'][needs], rows['stamp'][needs]
        latest = np.zeros(len(self.strings), dtype=np.int64)
        np.maximum.at(latest, frames, stamps)
        return [(self.strings[i], int(latest[i])) for i in np.flatnonzero(latest)]


def _kinds(rows: NDArray[Any]) -> Ints:
    return np.asarray(_KIND_OF_TYPE[rows['type'].clip(-1, ARROW_STRIP + 1)])


def solids_of(markers: Markers, chosen: Ints) -> Solids:
    """Return the solids (dtype PLACED) of the `chosen` rows, in their own frames.

    Decoration gives none, a list gives one a point, and a flawed marker gives one of a negative
    kind. Only the fields of the shape, and `entry`, are filled.
    """
    all_counts = markers.rows['point_count']
    chosen = chosen[~markers.decorations()[chosen]]
    rows = markers.rows.take(chosen)
    kind, scale = _kinds(rows), rows['scale']
    kind[(kind > 0) & (scale < 0).any(axis=1)] = -5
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


def _spread(solids: Solids, rows: NDArray[Any], first_point: Ints, points: Floats) -> Solids:
    """Give each point of a list its own solid, and each triangle list a box around it."""
    kind, count, half = rows['type'], rows['point_count'], solids['half']
    good = solids['kind'] > 0
    # RViz draws a SPHERE_LIST with one size, and POINTS as squares that face the viewer.
    half[kind == SPHERE_LIST] = half[kind == SPHERE_LIST].max(axis=1, keepdims=True)
    half[kind == POINTS] = np.hypot(*half[kind == POINTS, :2].T)[:, None]
    meshes = good & (kind == TRIANGLE_LIST)
    for i in np.flatnonzero(meshes & (count > 0)):
        corners = points[first_point[i] : first_point[i] + count[i]]
        # An unset scale would shrink the triangles to nothing, so it counts as 1.
        corners = corners * np.where(half[i] > 0, 2 * half[i], 1.0)
        low, high = corners.min(axis=0), corners.max(axis=0)
        solids['center'][i] += solids['rotation'][i] @ (low + high) / 2
        half[i] = (high - low) / 2

    lists = good & (kind > CYLINDER) & ~meshes
    each = np.where(lists, count, ~meshes | (count > 0))
    result, from_list = np.repeat(solids, each), np.repeat(lists, each)
    point = np.repeat(first_point, each) + places_within(each)
    result['center'][from_list] += np.einsum(
        'nij,nj->ni', result['rotation'][from_list], points[point[from_list]]
    )
    return result
