"""The vertices (n, 3) of STL, OBJ and PLY files. A hull needs no faces. Each raises ValueError."""

import re

import numpy as np

from mvoe_ros.files.text import decode
from mvoe_ros.geometry.arrays import Floats

# A binary STL has 80 bytes of any text, the number of its triangles, and then those.
_STL_HEADER = 84
_STL_TRIANGLE = np.dtype([('normal', '<f4', 3), ('corners', '<f4', (3, 3)), ('spare', '<u2')])
_PLY_TYPES = {
    **dict.fromkeys(('char', 'int8'), 'i1'),
    **dict.fromkeys(('uchar', 'uint8'), 'u1'),
    **dict.fromkeys(('short', 'int16'), 'i2'),
    **dict.fromkeys(('ushort', 'uint16'), 'u2'),
    **dict.fromkeys(('int', 'int32'), 'i4'),
    **dict.fromkeys(('uint', 'uint32'), 'u4'),
    **dict.fromkeys(('float', 'float32'), 'f4'),
    **dict.fromkeys(('double', 'float64'), 'f8'),
}
_PLY_ORDERS = {'ascii': '', 'binary_little_endian': '<', 'binary_big_endian': '>'}


def stl_vertices(data: bytes) -> Floats:
    """Read either kind. A binary file may start with 'solid' too, so its length tells which."""
    count = int.from_bytes(data[80:_STL_HEADER], 'little')
    room, spare = divmod(len(data) - _STL_HEADER, _STL_TRIANGLE.itemsize)
    if count <= room:
        corners = np.frombuffer(data, _STL_TRIANGLE, room, _STL_HEADER)['corners'].astype(float)
        # Whole triangles past the stated number mean that the number is wrong. Padding does not.
        more = corners[count:] if not spare else corners[:0]
        more = (
            more[(np.abs(more).max(axis=(1, 2)) > 1e-9)]
            if (np.abs(more) < 1e5).all()
            else more[:0]
        )
        return np.concatenate([corners[:count], more]).reshape(-1, 3)
    text = decode(data).lower()
    if text.count('endsolid') < max(len(re.findall(r'^\s*solid', text, re.MULTILINE)), 1):
        raise ValueError('it is truncated')
    return _rows(re.findall(r'^\s*vertex\s(.*)', text.replace('\r', '\n'), re.MULTILINE))


def obj_vertices(data: bytes) -> Floats:
    """Read every vertex, also one that no face uses."""
    text = re.sub(r'\\\r?\n', ' ', decode(data)).replace('\r', '\n')
    return _rows(re.findall(r'^[ \t]*v[ \t]([^#\n]*)', text, re.MULTILINE))


def ply_vertices(data: bytes) -> Floats:
    """Read a file in text, or in binary of either byte order."""
    end = re.search(rb'end_header[ \t]*(\r\n|\n|\r)', data)
    lines = [line.split() for line in decode(data[: end.start() if end else 0]).splitlines()]
    lines = [words for words in lines if words and words[0] not in ('comment', 'obj_info')]
    if not end or lines[0] != ['ply'] or lines[1][0] != 'format' or lines[1][1] not in _PLY_ORDERS:
        raise ValueError('it has no PLY header')
    order, elements = (
        _PLY_ORDERS[lines[1][1]],
        [i for i, w in enumerate(lines) if w[0] == 'element'],
    )
    if not elements or lines[elements[0]][1] != 'vertex':
        raise ValueError('its first element must be its vertices')
    count, properties = int(lines[elements[0]][2]), lines[elements[0] + 1 : [*elements, None][1]]
    names = [words[-1] for words in properties]
    if not ({*'xyz'} <= {*names} and all(words[1] in _PLY_TYPES for words in properties)):
        raise ValueError('its vertices must have x, y and z, and no lists')
    if order:
        layout = np.dtype([(w[-1], order + _PLY_TYPES[w[1]]) for w in properties])
        if not 0 <= count * layout.itemsize <= len(data) - end.end():
            raise ValueError('it is truncated')
        rows = np.frombuffer(data, layout, count, end.end())
        return np.column_stack([rows[axis].astype(float) for axis in 'xyz'])
    words = data[end.end() :].split(maxsplit=count * len(names))[: count * len(names)]
    if len(words) != count * len(names):
        raise ValueError('it is truncated')
    table = np.array(words).astype(float).reshape(count, len(names))
    return table[:, [names.index(axis) for axis in 'xyz']]


def _rows(lines: list[str]) -> Floats:
    """Return the first three numbers of each line. A colour may follow them."""
    rows = [line.split()[:3] for line in lines]
    if any(len(row) < 3 for row in rows):
        raise ValueError('a vertex has fewer than three numbers')
    return np.array(rows, dtype=float).reshape(-1, 3)
