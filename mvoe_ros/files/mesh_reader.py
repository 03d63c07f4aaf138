"""The corners of a mesh's convex hull, from STL, OBJ, PLY or COLLADA, as RViz reads them."""

import io
import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote
from xml.etree.ElementTree import tostring

import numpy as np

from mvoe_ros.files.text import decode, library, read_bytes
from mvoe_ros.files.vertex_readers import obj_vertices, ply_vertices, stl_vertices
from mvoe_ros.files.xml_reader import parse_xml
from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.geometry.hulls import corners_of

MOST_BYTES = 128 * 2**20
_READERS: dict[str, Callable[[bytes], Floats]] = {
    'stl': stl_vertices,
    'obj': obj_vertices,
    'ply': ply_vertices,
}
# What a COLLADA file has besides shapes. It is often broken, and would take shapes down with it.
_LOOKS = {
    *(f'library_{each}' for each in ('images', 'effects', 'materials', 'lights', 'cameras')),
    *('library_animations', 'bind_material', 'instance_light', 'instance_camera', 'extra'),
}


def locate(uri: str, package_dirs: Sequence[str | Path] = (), folder: Path | None = None) -> Path:
    """Return the local file of a mesh. `folder` is that of the file that names it, if any."""
    scheme, found, rest = uri.strip().replace('\\', '/').partition('://')
    if not found or scheme == 'file':
        path = Path(rest if found else scheme)
        # A relative path starts from the file that names it, or from a package directory.
        starts = [*filter(None, [folder]), *(Path(each).expanduser() for each in package_dirs)]
        if not (starts or path.is_absolute()):
            raise ValueError(f'{uri}: give package://NAME/... or file:///..., or set package_dirs')
        paths = [start / path for start in starts] or [path]
        paths += [Path(unquote(str(each))) for each in paths]
        return next(filter(os.path.exists, paths), paths[0])
    if scheme not in ('package', 'model'):
        raise ValueError(f'{uri}: only local files are read')
    prefixes = filter(None, os.environ.get('AMENT_PREFIX_PATH', '').split(os.pathsep))
    places = [*map(Path, package_dirs), *(Path(prefix, 'share') for prefix in prefixes)]
    places += [folder, *folder.parents] if folder else []
    for place in places:
        for name in (rest, unquote(rest)):
            if os.path.exists(path := place.expanduser() / name.lstrip('/')):
                return path
    raise ValueError(f'{uri}: not found by ament or in the package directories')


def mesh_corners(path: Path) -> Floats:
    """Return points (m, 3) in metres, whose hull is the mesh's. A ValueError names the file."""
    kind = path.suffix[1:].lower()
    if kind not in (*_READERS, 'dae'):
        raise ValueError(f'{path}: a mesh must be .stl, .obj, .ply or .dae')
    data, read = read_bytes(path, MOST_BYTES), _READERS.get(kind)
    if read is None:
        data, read = _shapes_alone(data, path), partial(_collada, library('collada', str(path)))
    try:
        with np.errstate(all='ignore'):
            points = read(data)
    except Exception as error:  # The readers raise whatever they meet.
        raise ValueError(
            f'{path}: not a valid mesh: {" ".join(str(error).split())[:200]}'
        ) from None
    if not len(points) or not (np.abs(points) < 1e9).all():
        raise ValueError(f'{path}: not a valid mesh: it is empty or truncated, or has NaN')
    return corners_of(points)


def _collada(collada: Any, data: bytes) -> Floats:
    document = collada.Collada(io.BytesIO(data))
    shapes = [p for g in document.scene.objects('geometry') for p in g.primitives()]
    # The unit counts. The up axis does not: RViz and MoveIt leave a mesh unturned.
    unit = document.assetInfo.unitmeter or 1.0
    parts = [p.vertex[p.vertex_index.ravel()].astype(float) * unit for p in shapes if len(p)]
    return np.concatenate([np.zeros((0, 3)), *parts])


def _shapes_alone(data: bytes, path: Path) -> bytes:
    root = parse_xml(decode(data), str(path))
    for parent in list(root.iter()):
        parent[:] = [child for child in parent if child.tag not in _LOOKS]
        if parent.tag == 'instance_controller':
            raise ValueError(f'{path}: a mesh with a skeleton is not read')
    try:
        return bytes(tostring(root))
    except RecursionError:
        raise ValueError(f'{path}: not a valid mesh: it is nested too deeply') from None
