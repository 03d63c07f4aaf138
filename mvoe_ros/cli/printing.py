"""Tables that people can read."""

from collections.abc import Mapping, Sequence

import numpy as np

from mvoe_ros.geometry.ellipsoid import Ellipsoid
from mvoe_ros.geometry.shape_matrices import principal_axes


def ellipsoid_table(ellipsoids: Ellipsoid, labels: Mapping[str, Sequence[object]]) -> str:
    """Return a row for each ellipsoid: its labels, centre, semi-axes, heading and size."""
    lengths, axes = principal_axes(ellipsoids.shape_matrix)
    headings = np.round(np.degrees(np.arctan2(axes[:, 1, -1], axes[:, 0, -1]))) % 180
    # A round shape has no long axis, and an upright one has no heading.
    level = np.hypot(axes[:, 0, -1], axes[:, 1, -1]) > 1e-6
    shown = level & (lengths[:, -1] > lengths[:, -2] * (1 + 1e-6))
    size = 'volume (m³)' if ellipsoids.dimension == 3 else 'area (m²)'
    columns = {
        **{name: [str(value) for value in values] for name, values in labels.items()},
        'centre (m)': [' '.join(f'{x + 0.0:7.3f}' for x in row) for row in ellipsoids.center],
        'semi-axes (m)': [' '.join(f'{x:6.3f}' for x in row[::-1]) for row in lengths],
        'long axis': [f'{h:.0f}°' if s else '-' for h, s in zip(headings, shown, strict=True)],
        size: [f'{volume:.4g}' for volume in ellipsoids.volume],
    }
    return table(columns)


def table(columns: Mapping[str, Sequence[str]]) -> str:
    """Return columns of text under their names, set flush right."""
    widths = [max(map(len, [name, *cells])) for name, cells in columns.items()]
    rows = [tuple(columns), *zip(*columns.values(), strict=True)]
    return '\n'.join('   '.join(map(str.rjust, row, widths)) for row in rows)
