"""The packed form: one point for each ellipsoid, with fields found by name."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from mvoe_ros.context.report import Refused, check_count
from mvoe_ros.geometry.ellipsoid import Ellipsoid, trusted
from mvoe_ros.messages.cdr import RawCloud
from mvoe_ros.obstacles.packed_cloud import Cloud

Columns = Mapping[str, Any]

# NumPy's type for each PointField datatype.
FIELD_TYPES = dict(
    enumerate(('i1', 'u1', 'i2', 'u2', 'i4', 'u4', 'f4', 'f8', 'i8', 'u8'), start=1)
)
_AXES = 'xyz'
_VELOCITY = ('vx', 'vy', 'vz')


def _entries(dimension: int) -> dict[str, tuple[int, int]]:
    pairs = ((i, j) for i in range(dimension) for j in range(i, dimension))
    return {f'q{_AXES[i]}{_AXES[j]}': (i, j) for i, j in pairs}


_ENTRIES = {2: _entries(2), 3: _entries(3)}
_KNOWN = {*_AXES, *_ENTRIES[3], *_VELOCITY, 'id', 'ns', 'source', 'part', 'role'}


def pack(ellipsoids: Ellipsoid, extra: Columns) -> Any:
    """Return a structured array of the d(d+3)/2 numbers, and then the `extra` columns."""
    center, shape = ellipsoids.center, ellipsoids.shape_matrix
    columns = {name: center[:, i] for i, name in enumerate(_AXES[: ellipsoids.dimension])}
    columns |= {name: shape[:, i, j] for name, (i, j) in _ENTRIES[ellipsoids.dimension].items()}
    columns |= extra
    rows = np.empty(len(center), [(name, column.dtype) for name, column in columns.items()])
    for name, column in columns.items():
        rows[name] = column
    return rows


def is_packed(cloud: RawCloud) -> bool:
    """Return whether a cloud has a field of the shape matrix, or is empty and has none at all."""
    names = {name for name, *_ in cloud.fields}
    return bool(names & _ENTRIES[3].keys()) or not (names or cloud.height * cloud.width)


def columns_of(cloud: RawCloud, wanted: Collection[str] = _KNOWN) -> Columns:
    """Return the `wanted` fields of every point that is wholly there, in any order or padding."""
    step, size = cloud.point_step, len(cloud.data)
    height, width, row_step = cloud.height, cloud.width, cloud.row_step
    if height == 1 or not row_step:
        height, width = 1, height * width
    if not height * width:
        if size:
            raise Refused(f'the cloud has {size} bytes of data, but its width or height is 0')
        height, width = 1, 0
    elif not step or (height > 1 and row_step < width * step):
        raise Refused(f'point_step {step} and row_step {row_step} do not fit width {width}')
    elif size >= max(height * row_step, height * width * step) + step:
        raise Refused(f'the cloud has more data than its {height * width} points')
    elif height == 1:
        width = min(width, size // step)
    else:
        height = min(height, (size + row_step - width * step) // row_step)

    columns = {}
    for name, offset, datatype, count in cloud.fields:
        if name not in wanted:
            continue
        kind = np.dtype(('>' if cloud.is_bigendian else '<') + FIELD_TYPES.get(datatype, 'V'))
        if not kind.itemsize or count > 1 or name in columns:
            raise Refused(f'field {name!r} must occur once, and hold one number')
        if not height * width:
            columns[name] = np.zeros(0, kind)
        elif offset + kind.itemsize > step:
            raise Refused(f'field {name!r} lies outside point_step {step}')
        else:
            strides = (row_step if height > 1 else 0, step)
            columns[name] = np.ndarray((height, width), kind, cloud.data, offset, strides).reshape(
                -1
            )
    return columns


def _dimension(columns: Columns) -> int:
    dimension = 3 if any(name in columns for name in ('qxz', 'qyz', 'qzz')) else 2
    if missing := [
        name for name in (*_AXES[:dimension], *_ENTRIES[dimension]) if name not in columns
    ]:
        raise Refused(f'the cloud lacks the fields {" ".join(missing)}')
    return dimension


def _arrays(columns: Columns, given: int, wanted: int) -> tuple[Any, Any]:
    count = len(columns['x'])
    make = np.empty if given == wanted else np.zeros
    center, shape = make((count, wanted), order='F'), make((count, wanted, wanted), order='F')
    for i in range(given):
        center[:, i] = columns[_AXES[i]]
    for name, (i, j) in _ENTRIES[given].items():
        shape[:, i, j] = columns[name]
        shape[:, j, i] = shape[:, i, j]
    return center, shape


def unpack(columns: Columns) -> Ellipsoid:
    """Return the ellipsoids of a cloud that a node made, unchecked."""
    dimension = _dimension(columns)
    return trusted(*_arrays(columns, dimension, dimension))


def obstacle_cloud(raw: RawCloud, limit: int) -> Cloud:
    """Return an input cloud as 3-D arrays. One with no points needs no fields."""
    count = raw.height * raw.width
    check_count(count, limit)
    columns = columns_of(raw)
    if not count:
        return Cloud(raw.frame, raw.stamp, np.zeros((0, 3)), np.zeros((0, 3, 3)), np.zeros(0))
    dimension = _dimension(columns)
    with np.errstate(invalid='ignore'):  # Widening a signalling NaN would warn.
        center, shape = _arrays(columns, dimension, 3)
        ids = (
            columns['id'].astype(float) if 'id' in columns else np.arange(len(center), dtype=float)
        )
        velocity = None
        if any(name in columns for name in _VELOCITY):
            velocity = np.zeros_like(center)
            for i, name in enumerate(_VELOCITY):
                velocity[:, i] = columns.get(name, 0.0)
    missing = count - len(center)
    return Cloud(
        raw.frame.removeprefix('/'),
        raw.stamp,
        center,
        shape,
        ids,
        velocity,
        dimension == 2,
        missing,
    )
