"""Pictures of scenes and of robots. They need Matplotlib."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.geometry.ellipsoid import Ellipsoid
from mvoe_ros.geometry.solid import Solid, moved


def check_destination(path: Path) -> None:
    """Refuse a file name that cannot work, before any time is spent."""
    if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f'{path}: the name of a plot must end in .png, .svg, .pdf or the like')
    if not path.parent.is_dir():
        raise ValueError(f'{path}: there is no folder {path.parent}')


_SIDES = 240


def draw(
    path: Path,
    title: str,
    robot: Solid,
    obstacles: Solid,
    cspace: Ellipsoid,
    trails: Sequence[Floats] = (),
    reference: Floats | None = None,
) -> None:
    """Save the shadows of the three batches, with the robot's `reference` point and `trails`."""
    figure = Figure(figsize=(8, 5.2), dpi=110)
    axes = figure.subplots()
    for batch, label, face, edge in (
        (Solid.from_ellipsoid(cspace), 'C-space ellipsoids', '#59bff240', '#2a8fc7'),
        (obstacles, 'obstacles', '#f28c26', '#a85a0c'),
        (robot, 'robot', '#2659f2', '#12308c'),
    ):
        shapes = PolyCollection(outlines(batch), facecolors=face, edgecolors=edge, linewidths=0.8)
        axes.add_collection(shapes)
        axes.fill([], [], facecolor=face, edgecolor=edge, label=label)
    for i, trail in enumerate(trails):
        axes.plot(*trail[:, :2].T, ':', color='#555555', lw=1, label=None if i else 'path')
    if reference is not None:
        axes.plot(*reference[:2], 'o', color='white', mec='black', label='reference point')
    axes.autoscale()
    axes.set_aspect('equal', adjustable='datalim')
    axes.set(xlabel='x (m)', ylabel='y (m)', title=title)
    axes.legend(loc='upper center', bbox_to_anchor=(0.5, -0.12), ncol=5, frameon=False)
    save(figure, path)


def draw_robot(path: Path, title: str, parts: Solid, bounds: Ellipsoid) -> None:
    """Save a robot's parts and their bounds, from above, from the side and from the front."""
    figure = Figure(figsize=(11, 4), dpi=110, tight_layout=True)
    for axes, (i, j) in zip(figure.subplots(1, 3), ((0, 1), (0, 2), (1, 2)), strict=True):
        for batch, face, edge in (
            (Solid.from_ellipsoid(bounds), '#59bff220', '#2a8fc7'),
            (parts, '#2659f280', '#12308c'),
        ):
            shadows = outlines(moved(batch, np.eye(3)[[i, j]]))
            axes.add_collection(
                PolyCollection(shadows, facecolors=face, edgecolors=edge, linewidths=0.7)
            )
        axes.autoscale()
        axes.set_aspect('equal', adjustable='datalim')
        axes.set(xlabel=f'{"xyz"[i]} (m)', ylabel=f'{"xyz"[j]} (m)')
    figure.suptitle(f'{title}: the parts, and the ellipsoids around them')
    save(figure, path)


def save(figure: Figure, path: Path) -> None:
    """Write a picture, or raise a ValueError."""
    try:
        figure.savefig(path, bbox_inches='tight')
    except OSError as error:
        raise ValueError(f'{path}: cannot be written: {error.strerror}') from None


def outlines(solids: Solid) -> list[Floats]:
    """Return the shadow of each, as the corners between neighbouring tangents."""
    angles, count = np.linspace(0, 2 * np.pi, _SIDES, endpoint=False), len(solids)
    normals = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    directions = np.tile(normals[:, : solids.dimension], (count, 1))
    reach = solids[np.repeat(np.arange(count), _SIDES)].support(directions).reshape(-1, _SIDES)
    pairs = np.stack([normals[:, :2], np.roll(normals[:, :2], -1, axis=0)], axis=1)
    sides = np.stack([reach, np.roll(reach, -1, axis=1)], axis=-1)
    return list(np.einsum('kij,nkj->nki', np.linalg.inv(pairs), sides))
