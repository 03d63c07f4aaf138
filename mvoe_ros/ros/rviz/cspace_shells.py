"""The C-space ellipsoids in the picture: as faint shells, and the nearest also as outlines."""

import numpy as np
from scipy.spatial import cKDTree

from mvoe_ros.geometry.arrays import Floats, Ints
from mvoe_ros.geometry.ellipsoid import Ellipsoid
from mvoe_ros.geometry.shape_matrices import principal_axes
from mvoe_ros.markers.primitives import around
from mvoe_ros.ros.rviz.marker_writer import MarkerWriter

_BLUE = 0.35, 0.75, 0.95
# The opacity of a shell that lies alone.
_OPACITY = 0.25
# How many ellipsoids get an outline, as RViz is slow with many lines.
_MOST_OUTLINED = 300
# The sides of an outline.
_SIDES = 24
# Half the height, in metres, that a 2-D ellipsoid is drawn with.
_THIN = 0.01


def draw_cspace(writer: MarkerWriter, ellipsoids: Ellipsoid, here: Floats) -> None:
    """Draw the ellipsoids for a robot whose reference point is `here` (3,)."""
    if not len(shells := around(ellipsoids)):
        return
    if is_flat := ellipsoids.dimension == 2:
        shells['center'][:, 2], shells['half'][:, 2] = here[2], _THIN
    # Shells that lie over each other are each the fainter, or they would hide what they hold.
    stacked = cKDTree(shells['center']).query_ball_point(
        shells['center'], 1.5 * np.median(shells['half'], axis=1), return_length=True
    )
    alpha = np.maximum(_OPACITY / stacked, 0.05 if is_flat else 0.01)
    writer.primitives('cspace', (*_BLUE, _OPACITY), shells, alpha)
    outlined = ellipsoids[nearest_rows(ellipsoids, here, _MOST_OUTLINED)]
    writer.segments('cspace_outlines', (*_BLUE, 0.8), _outlines(outlined, here[2]), 0.008)


def nearest_rows(ellipsoids: Ellipsoid, here: Floats, most: int) -> Ints:
    """Return, in order, the rows of the `most` ellipsoids that come nearest to `here` (3,)."""
    if len(ellipsoids) <= most:
        return np.arange(len(ellipsoids))
    away = np.linalg.norm(ellipsoids.center - here[: ellipsoids.dimension], axis=1)
    away -= np.sqrt(np.einsum('nii->n', ellipsoids.shape_matrix))
    return np.sort(np.argpartition(away, most)[:most])


def _outlines(ellipsoids: Ellipsoid, height: float) -> Floats:
    """Return the ends (n, 3) of lines around the ellipsoids' sections at that height."""
    center, shape = ellipsoids.center, ellipsoids.shape_matrix
    if ellipsoids.dimension == 3:
        rise, tall = height - center[:, 2], shape[:, 2, 2].clip(1e-12)
        lean, scale = shape[:, :2, 2] / tall[:, None], 1 - rise**2 / tall
        flat = (shape[:, :2, :2] - lean[:, :, None] * shape[:, None, 2, :2]) * scale[:, None, None]
        center, shape = (center[:, :2] + lean * rise[:, None])[scale > 0], flat[scale > 0]
    half, axes = principal_axes(shape)
    angles = np.repeat(np.linspace(0, 2 * np.pi, _SIDES + 1), 2)[1:-1]
    rings = (axes * half[:, None]) @ np.array([np.cos(angles), np.sin(angles)])
    ends = (center[:, :, None] + rings).transpose(0, 2, 1).reshape(-1, 2)
    return np.column_stack([ends, np.full(len(ends), height + 2 * _THIN)])
