"""The picture of a replay: the path among the obstacles, over a timeline."""

import math
from array import array
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import EllipseCollection, LineCollection, PolyCollection
from matplotlib.figure import Figure

from mvoe_ros.cli.plots import outlines, save
from mvoe_ros.geometry.arrays import Floats, Ints
from mvoe_ros.geometry.ellipsoid import Ellipsoid
from mvoe_ros.geometry.solid import moved
from mvoe_ros.reach.sweeps import shadow
from mvoe_ros.replay.outcome import SLOWED, Outcome
from mvoe_ros.verdicts.snapshot import Snapshot

# The colour of each verdict. A later one goes before an earlier one.
_VERDICTS = {'safe': '#1a9850', 'slowed': '#f5b400', 'not safe': '#d7191c', 'not valid': '#7b3294'}
# Metres around the path that are shown.
_AROUND = 2.0
# Obstacles are collected this many seconds apart, and one is kept for each cell of these metres.
_PERIOD, _CELL = 0.5, 0.04
# Metres. A single return is drawn as a dot of this radius.
_DOT = 0.012


class Trace:
    """Call it at each step. Beside the path, it keeps only as much as the area holds."""

    def __init__(self) -> None:
        self._path = array('d')
        self._seen: dict[tuple[int, int], tuple[float, ...]] = {}
        self._collected_at = -math.inf
        # The step at which the robot was safe by the least, or else the first valid one.
        self._closest: tuple[float, Snapshot] | None = None

    def __call__(self, time: float, snapshot: Snapshot) -> None:
        here, configuration = snapshot.position, snapshot.configuration
        self._path.extend((math.nan, math.nan) if here is None else here[:2])
        if not snapshot.valid or here is None or configuration is None:
            return
        if self._closest is None or _closeness(snapshot) < _closeness(self._closest[1]):
            self._closest = time, snapshot
        if time - self._collected_at >= _PERIOD:
            self._collected_at = time
            rows = _ellipses(configuration.obstacles.ellipsoids, here)
            cells = map(tuple, np.floor(rows[:, :2] / _CELL).astype(int).tolist())
            self._seen.update(zip(cells, map(tuple, rows.tolist()), strict=True))

    def draw(self, file: Path, title: str, outcome: Outcome) -> None:
        """Save the picture."""
        figure = Figure(figsize=(9, 9), dpi=100, constrained_layout=True)
        area, gaps, speeds = figure.subplots(3, gridspec_kw={'height_ratios': [5, 1, 1]})
        time, share, speed = (outcome.column(name) for name in ('time', 'share', 'speed'))
        verdict = np.select(
            [
                outcome.column('valid') == 0,
                outcome.column('safe') == 0,
                (outcome.column('moving') > 0) & (share < SLOWED),
            ],
            [3, 2, 1],
        )
        self._draw_area(area, verdict)
        area.set(title=title, xlabel='x (m)', ylabel='y (m)')

        clearance = outcome.column('clearance')
        known = np.isfinite(clearance) & (verdict < 3)
        gaps.plot(time, np.where(known, clearance, np.nan), color='black', lw=1)
        speeds.step(time, speed, color='#999999', lw=2.5, where='post', label='asked for')
        speeds.step(time, speed * share, color='black', lw=1, where='post', label='guarded')
        speeds.legend(loc='center left', bbox_to_anchor=(1, 0.5), frameon=False)
        for axes in (gaps, speeds):
            for number, color in list(enumerate(_VERDICTS.values()))[1:]:
                edges = np.flatnonzero(np.diff(verdict == number, prepend=False, append=False))
                ends = time[edges.clip(0, len(time) - 1)].reshape(-1, 2)
                spans = [(start, end - start) for start, end in ends.tolist()]
                place = axes.get_xaxis_transform()
                axes.broken_barh(spans, (0, 1), color=color, alpha=0.3, lw=0, transform=place)
            axes.set(xlim=(0, max(time[-1], 1e-3)), ylim=(0, None))
        gaps.set(ylabel='clearance (m)', ylim=(0, min(gaps.get_ylim()[1], _AROUND)))
        speeds.set(ylabel='speed (m/s)', xlabel='time (s)')
        save(figure, file)

    def _draw_area(self, axes: Any, verdict: Ints) -> None:
        path = np.frombuffer(self._path).reshape(-1, 2)
        _add_ellipses(axes, np.reshape(list(self._seen.values()), (-1, 5)), '#c8c8c8', 'none')
        axes.fill([], [], color='#c8c8c8', label='obstacles at any time')
        if self._closest:
            _draw_moment(axes, *self._closest)
        colors = np.array(list(_VERDICTS.values()))[verdict]
        steps = np.stack([path[:-1], path[1:]], axis=1)
        axes.add_collection(LineCollection(list(steps), colors=colors[:-1], lw=2.5, zorder=3))
        for number, (name, color) in enumerate(_VERDICTS.items()):
            if number:  # Dots show where the robot stood still, too.
                axes.plot(*path[verdict == number].T, 'o', color=color, ms=3.5, zorder=3)
            axes.plot([], [], color=color, lw=2.5, label=name)
        placed = path[np.isfinite(path[:, 0])]
        if len(placed):
            axes.plot(*placed[0], 'o', color='white', mec='black', zorder=4, label='start')
            low, high = placed.min(axis=0) - _AROUND, placed.max(axis=0) + _AROUND
            axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        axes.set_aspect('equal')
        axes.legend(loc='center left', bbox_to_anchor=(1, 0.5), frameon=False)


def _closeness(snapshot: Snapshot) -> tuple[bool, float]:
    return not snapshot.safe, snapshot.nearest[1]


def _draw_moment(axes: Any, time: float, snapshot: Snapshot) -> None:
    """Draw the robot, the obstacles and their C-space ellipsoids at one step."""
    here, configuration = snapshot.position, snapshot.configuration
    assert here is not None and configuration
    for name, ellipsoids, face, edge in (
        ('C-space ellipsoids', configuration.bounds.ellipsoids, '#59bff218', '#2a8fc760'),
        ('obstacles', configuration.obstacles.ellipsoids, '#f28c26', '#a85a0c'),
    ):
        _add_ellipses(axes, _ellipses(ellipsoids, here), face, edge)
        axes.fill([], [], facecolor=face, edgecolor=edge, label=f'{name}\nat {time:.1f} s')
    robot = outlines(moved(configuration.footprint.solids, np.eye(3), here))
    axes.add_collection(PolyCollection(robot, facecolors='#2659f2', zorder=2))
    axes.fill([], [], color='#2659f2', label=f'the robot at {time:.1f} s')


def _ellipses(ellipsoids: Ellipsoid, here: Floats) -> Floats:
    """Return x, y, both semi-axes and the angle in degrees (n, 5) of the shadows near a place."""
    flat = shadow(ellipsoids, 2)
    size = np.sqrt(np.einsum('nii->n', flat.shape_matrix))
    near = flat[np.linalg.norm(flat.center - here[:2], axis=1) - size < 2 * _AROUND]
    if not near:
        return np.zeros((0, 5))
    lengths, turn = near.as_axes()
    angle = np.degrees(np.arctan2(turn[:, 1, 0], turn[:, 0, 0]))
    return np.column_stack([near.center, np.maximum(lengths, _DOT), angle])


def _add_ellipses(axes: Any, rows: Floats, face: str, edge: str) -> None:
    if len(rows):
        widths, heights, angles = (rows[:, 2:] * [2, 2, 1]).T
        shapes = EllipseCollection(widths, heights, angles, units='xy', offsets=rows[:, :2])
        shapes.set(facecolor=face, edgecolor=edge, linewidth=0.6)
        shapes.set_offset_transform(axes.transData)
        axes.add_collection(shapes, autolim=False)
