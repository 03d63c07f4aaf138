"""`mvoe robot`: the parts that the node would take from a URDF."""

import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

import numpy as np

from mvoe_ros.cli.printing import ellipsoid_table, table
from mvoe_ros.context.settings import Settings
from mvoe_ros.files.text import read_bytes
from mvoe_ros.geometry.solid import bodies
from mvoe_ros.robot.urdf.description import parts_of
from mvoe_ros.robot.urdf.loader import MOST_BYTES, read_model


def list_robot(
    path: Path, package_dirs: Sequence[Path], joints: Sequence[str], plot: Path | None
) -> int:
    """Print the parts and their published bounds, at `joints` given as NAME=VALUE."""
    text = (
        _expanded(path) if path.suffix == '.xacro' else read_bytes(path, MOST_BYTES, any_kind=True)
    )
    model = read_model(text, str(path), package_dirs, path.expanduser().absolute().parent)
    for line in model.warnings:
        print(f'mvoe: warning: {line}', file=sys.stderr)
    try:
        given = {name: float(value) for name, value in (j.rsplit('=', 1) for j in joints)}
    except ValueError:
        raise ValueError('--joint must be like elbow=0.3') from None
    values = model.values(given)
    parts = parts_of(model, values, Settings.robot_max_ellipsoids)
    low, high = np.moveaxis(bodies(parts.solids).limits(), 1, 0)
    swept = model.moved_by(np.isnan(values))
    columns = {
        'link': [element.link for element in model.elements],
        'shape': [
            e.kind + ', swept' * bool(s) for e, s in zip(model.elements, swept, strict=True)
        ],
        **{
            name: [' '.join(f'{x + 0.0:7.3f}' for x in row) for row in rows.round(3)]
            for name, rows in (('middle (m)', (low + high) / 2), ('extent (m)', high - low))
        },
    }
    print(f'{len(low)} parts in the frame of {model.root}:\n{table(columns)}')
    if unknown := [j.name for j, v in zip(model.joints, values, strict=True) if np.isnan(v)]:
        print(f'\nSwept over their whole range, for want of a --joint: {", ".join(unknown)}')
    if free := [joint.name for joint in model.joints if joint.is_free]:
        print(f'\nShown at their origins, while the node goes by TF: {", ".join(free)}')
    bounds, numbers = parts.enclosed(np.eye(3), 3, Settings.max_obstacles)
    print(f'\nTheir published bounds:\n{ellipsoid_table(bounds, {"part": numbers.tolist()})}')
    if plot:
        from mvoe_ros.cli.plots import draw_robot

        draw_robot(plot, path.name, parts.solids, bounds)
    return 0


def _expanded(path: Path) -> bytes:
    """Return the URDF that a xacro file stands for."""
    try:
        xacro = import_module('xacro')
    except ImportError:
        raise ValueError(
            f'{path}: install xacro to expand it, or give the expanded URDF'
        ) from None
    try:
        return str(xacro.process_file(str(path.expanduser())).toxml()).encode()
    except Exception as error:  # A xacro's expressions can raise anything.
        raise ValueError(
            f'{path}: xacro cannot expand it: {" ".join(str(error).split())}'
        ) from None
