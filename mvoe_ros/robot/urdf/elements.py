"""A URDF's collision geometry as solids."""

import math
from collections.abc import Callable
from typing import Any
from xml.etree.ElementTree import Element as Tag

import numpy as np

from mvoe_ros.collision import distance
from mvoe_ros.frames.transform import IDENTITY, Transform, from_angles
from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.geometry.rotations import quaternion_matrices
from mvoe_ros.geometry.solid import Solid, boxes
from mvoe_ros.markers.primitives import (
    BOX,
    CYLINDER,
    SPHERE,
    make_primitives,
    moved,
    solids_of,
    with_corners,
)
from mvoe_ros.reach.sweeps import balls
from mvoe_ros.robot.urdf.model import Element
from mvoe_ros.robot.urdf.schema import check_expanded

# Metres by which a hull may grow for the sake of fewer corners.
_TOLERANCE = 0.0015
# Meshes hold float32, and readers round it in their own ways.
_ROUNDING = 1e-6


def numbers(what: str, values: Any, count: int, least: float = -1e6) -> Floats:
    """Return `count` finite numbers, or raise a ValueError."""
    found = np.array(values, dtype=float).reshape(-1)
    if len(found) != count or not ((least <= found) & (found <= 1e6)).all():
        wanted = f'{count} numbers' if count > 1 else 'a number'
        raise ValueError(f'its {what} must be {wanted} from {least:g} to 1e6, not {values}')
    return found


def origin_of(owner: Tag) -> Transform:
    """Return the transform that the <origin> of a collision or a joint gives."""
    if (origin := owner.find('origin')) is None:
        return IDENTITY
    check_expanded(origin)

    def read(name: str, default: list[float]) -> Floats:
        words = origin.get(name, '').split()
        try:
            return numbers(name, [float(word) for word in words] or default, len(default))
        except ValueError:
            wanted = f'{len(default)} numbers from -1e6 to 1e6'
            raise ValueError(f'its {name} must be {wanted}, not {origin.get(name)!r}') from None

    if 'quat_xyzw' not in origin.attrib:
        return from_angles(read('xyz', [0] * 3), read('rpy', [0] * 3))
    quaternion = read('quat_xyzw', [0] * 4)
    if 'rpy' in origin.attrib or not np.linalg.norm(quaternion) > 1e-6:
        raise ValueError('its quat_xyzw must not be zero, nor come with rpy')
    return Transform(quaternion_matrices(quaternion), read('xyz', [0] * 3))


def element_of(link: str, tag: Tag, collision: Any, corners: Callable[[str], Floats]) -> Element:
    """Return a collision's `tag`, which urdfdom_py has read too. `corners` reads a mesh."""
    shape, origin = collision.geometry, origin_of(tag)
    kind = type(shape).__name__.lower() if tag.find('geometry/capsule') is None else 'capsule'
    if kind == 'mesh':
        points = corners(shape.filename) * numbers('scale', shape.scale or [1] * 3, 3)
        kept, radius = _thinned(points)
        low, high = points.min(axis=0), points.max(axis=0)
        box = make_primitives(BOX, [(low + high) / 2], (high - low) / 2)
        drawn = moved(with_corners(box, kept, np.array([len(kept)])), *origin)
        radius += _ROUNDING * np.abs(points).max()
        return Element(link, kind, Solid.hull(drawn['center'][1:]) + balls(radius, 3), drawn)
    if kind == 'box':
        half = numbers('size', shape.size, 3, 0) / 2
    else:
        half = numbers('radius', shape.radius, 1, 0).repeat(3)
    if kind in ('cylinder', 'capsule'):
        half[2] = numbers('length', shape.length, 1, 0)[0] / 2
    if kind == 'capsule':
        # Its length leaves out its caps. It is drawn as the cylinder around it.
        axis = boxes(origin.translation, origin.rotation[:, 2:] * half[2])
        half[2] += half[0]
        drawn = make_primitives(CYLINDER, [origin.translation], half, origin.rotation)
        return Element(link, kind, axis + balls(half[0], 3), drawn)
    code = {'box': BOX, 'cylinder': CYLINDER, 'sphere': SPHERE}[kind]
    drawn = make_primitives(code, [origin.translation], half, origin.rotation)
    return Element(link, kind, solids_of(drawn, drawn, np.zeros(1, int))[0], drawn)


def _thinned(points: Floats) -> tuple[Floats, float]:
    """Return few of the points (m, 3), and the metres by which their hull misses the others."""
    count, size = 64, np.ptp(points, axis=0).max()
    while len(points) > 32 and count <= 4096:
        z, angles = np.linspace(-1, 1, count), np.arange(count) * math.pi * (3 - math.sqrt(5))
        level = np.sqrt(1 - z**2)
        directions = np.column_stack([level * np.cos(angles), level * np.sin(angles), z])
        kept = points[np.unique([(points @ n).argmax() for n in directions])]
        missed = float(np.max(distance(Solid.hull(kept), boxes(points, np.zeros((3, 1))))))
        if missed <= _TOLERANCE:
            # A distance is a bound from below, and a close one.
            return kept, missed + 1e-5 * size
        count *= 2
    return points, 0.0
