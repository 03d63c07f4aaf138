"""What the picture shows: the true shapes, the C-space ellipsoids, and the verdict in words."""

import textwrap
from collections.abc import Sequence

import numpy as np

from mvoe_ros.geometry.arrays import Floats, Ints
from mvoe_ros.geometry.ellipsoid import Ellipsoid, as_batch
from mvoe_ros.markers.primitives import (
    CORNER,
    SPHERE,
    UNKNOWN_HEIGHT,
    Primitives,
    around,
    has_hull,
    make_primitives,
    moved,
)
from mvoe_ros.markers.table import name_code
from mvoe_ros.obstacles.layer import FLEET, Layer
from mvoe_ros.robot.footprint import Footprint
from mvoe_ros.ros.rviz.cspace_shells import draw_cspace, nearest_rows
from mvoe_ros.ros.rviz.marker_writer import Color, MarkerWriter
from mvoe_ros.verdicts.configuration import Configuration
from mvoe_ros.verdicts.guard.decision import Decision
from mvoe_ros.verdicts.plan import PlanVerdict
from mvoe_ros.verdicts.snapshot import Snapshot

# RViz takes seconds over more markers than this, so only the nearest of a namespace are drawn.
MOST_DRAWN = 2000

_RED, _AMBER, _GREEN = (1.0, 0.15, 0.15, 1.0), (1.0, 0.8, 0.1, 1.0), (0.2, 0.9, 0.3, 1.0)
_WHITE: Color = (1.0, 1.0, 1.0, 1.0)
_COLORS: dict[str, Color] = {
    'obstacles': (0.95, 0.55, 0.15, 1.0),
    'peers': (0.7, 0.4, 0.95, 1.0),
    'robot': (0.15, 0.35, 0.95, 1.0),
    'contacts': (1.0, 0.0, 0.0, 0.8),
}
# The lamp's radius, in metres.
_LAMP = 0.12
# Metres from the robot's top up to the lamp.
_ABOVE = 0.25
# The height of a line of text, in metres.
_LINE = 0.14
# Letters in a line of the status. They then fit a view that is 3 m wide.
_WIDTH = 34
# Half the least height that a shape is drawn with in 2-D, and half that of one with no height.
_FLAT, _COLUMN = 0.05, 0.25
# The least semi-axis, so that a single return shows.
_THINNEST = 0.02


def draw_world(
    writer: MarkerWriter,
    snapshot: Snapshot,
    peers: Sequence[str],
    decision: Decision | None = None,
) -> None:
    """Draw a snapshot and the guard's `decision`. `peers` are the names of the other robots."""
    here, configuration = _here(snapshot), snapshot.configuration
    notes = _draw_shapes(writer, snapshot, configuration, peers) if configuration else []
    if decision and snapshot.valid:
        notes = _draw_guard(writer, snapshot, decision) + notes
    if gap := snapshot.gap():
        ends = np.tile(here + np.array([0, 0, 2 * _FLAT]), (2, 1))
        ends[:, : len(gap[0])] = gap
        writer.line('nearest', _WHITE, ends, 0.03)
        label = ends.mean(axis=0) + np.array([0, 0, 0.2])
        writer.text('nearest', _WHITE, f'{snapshot.nearest[1]:.2f} m', label, _LINE)
    if snapshot.valid:
        lines, color = (['safe'], _GREEN) if snapshot.safe else (['NOT SAFE'], _RED)
    else:
        lines, color = ['NOT VALID', *snapshot.report.faults[:3]], _AMBER
    lines = [part for line in lines + notes for part in textwrap.wrap(line[:240], _WIDTH)]
    place = _lamp_place(snapshot)
    writer.primitives('status', color, make_primitives(SPHERE, [place], _LAMP))
    # The text stands clear of the lamp whether it is seen from the side or from above.
    above = (2 * _LAMP + _LINE * len(lines) / 2) * np.array([0.0, 1.0, 0.6])
    writer.text('status', color, '\n'.join(lines).replace('\0', ''), place + above, _LINE)


def draw_end_notice(writer: MarkerWriter, snapshot: Snapshot, has_ended: bool) -> None:
    """Write the only marker that never expires.

    A killed node can send nothing, so this is always there, hidden in the lamp until that is gone.
    """
    words, height = ('mvoe has ended', 2 * _LINE) if has_ended else ('NODE\nDOWN', 0.55 * _LAMP)
    writer.text('ended', _RED, words, _lamp_place(snapshot), height, lasts=True)


def draw_plan(writer: MarkerWriter, plan: Floats, verdict: PlanVerdict) -> None:
    """Draw the free part of a path (n, 3), and the rest."""
    poses, reach = np.arange(len(plan)), max(verdict.reach, 0.0)
    for ns, color, places in (
        ('plan_free', _GREEN, np.r_[poses[poses < reach], reach]),
        ('plan_blocked', _RED, np.r_[reach, poses[poses > reach]]),
    ):
        if len(places) > 1:
            points = np.column_stack([np.interp(places, poses, axis) for axis in plan.T])
            writer.line(ns, color, points, 0.05)


def _draw_guard(writer: MarkerWriter, snapshot: Snapshot, decision: Decision) -> list[str]:
    """Draw the outline of the stopping set, and a ball on what limits the speed."""
    here, color = _here(snapshot), _GREEN if decision.share == 1 else _AMBER
    if decision.covered:
        outline = decision.covered.outline()
        outline[:, 2] = here[2] + 2 * _FLAT
        writer.line('guard', color, np.vstack([outline, outline[0]]), 0.04)
    if decision.obstacle is not None:
        mark = around(as_batch(decision.obstacle))
        mark['center'][:, 2] += here[2] * (decision.obstacle.dimension == 2)
        mark['half'] = np.maximum(mark['half'] + 0.05, 0.15)
        writer.primitives('guard', (*_AMBER[:3], 0.6), mark)
    return [f'guard at {decision.share:.0%}: {decision.why.partition(";")[0]}'] * (
        decision.share < 1
    )


def _here(snapshot: Snapshot) -> Floats:
    return np.zeros(3) if snapshot.position is None else snapshot.position


def _lamp_place(snapshot: Snapshot) -> Floats:
    """Return a place just above the robot, so that the lamp is in any view that has the robot."""
    top = _top_of(snapshot.configuration.footprint) if snapshot.configuration else 0.0
    return np.add(_here(snapshot), [0, 0, top + _ABOVE])


def _top_of(footprint: Footprint) -> float:
    """Return the metres from the reference point up to the robot's top, as it is drawn."""
    top = float(footprint.solids.support([0, 0, 1]).max())
    return 2 * _COLUMN if top >= 0.99 * UNKNOWN_HEIGHT else max(top, 2 * _FLAT)


def _draw_heading(writer: MarkerWriter, footprint: Footprint, here: Floats) -> None:
    """Draw an arrow on the robot's top, from the reference point to its front."""
    rotation = footprint.pose.transform.rotation
    length = max(float(footprint.solids.support(rotation[:, 0]).max()), 2 * _LAMP)
    arrow = length * np.array([[0, 0, 0], [1, 0, 0], [0.6, 0.3, 0], [1, 0, 0], [0.6, -0.3, 0]])
    start = here + np.array([0, 0, _top_of(footprint) + _THINNEST])
    writer.line('heading', _WHITE, start + arrow @ rotation.T, 0.03)


def _draw_shapes(
    writer: MarkerWriter, snapshot: Snapshot, configuration: Configuration, peers: Sequence[str]
) -> list[str]:
    here, layer, footprint = _here(snapshot), configuration.obstacles, configuration.footprint
    flat, notes = footprint.settings.dimensions == 2, []

    def nearest(ns: str, ellipsoids: Ellipsoid) -> Ints:
        if len(ellipsoids) > MOST_DRAWN:
            notes.append(f'{ns}: the nearest {MOST_DRAWN} of {len(ellipsoids)} are drawn')
        return nearest_rows(ellipsoids, here, MOST_DRAWN)

    def draw(ns: str, shapes: Primitives, hulls: list[Floats], is_flat: bool = False) -> None:
        _fit_heights(shapes, hulls, here[2], flat or is_flat)
        if ns == 'contacts':
            shapes['half'] += 0.01
            hulls = [h + 0.01 * np.sign(h - h.mean(axis=0)) for h in hulls]
        writer.primitives(ns, _COLORS[ns], shapes)
        writer.hulls(ns, _COLORS[ns], hulls)

    parts = moved(footprint.parts.primitives, footprint.pose.transform.rotation, here)
    rows = np.flatnonzero(parts['kind'] != CORNER)
    draw('robot', *_true_shapes(parts, parts[rows], rows))
    _draw_heading(writer, footprint, here)
    drawn = nearest('obstacles', layer.ellipsoids)
    contacts, start = drawn[:0] if snapshot.safe else snapshot.touching()[:MOST_DRAWN], 0
    for member in layer.members:
        is_fleet, end = FLEET in member.source[:1], start + len(member.id)
        for ns, rows in (('peers' if is_fleet else 'obstacles', drawn), ('contacts', contacts)):
            if len(own := rows[(start <= rows) & (rows < end)] - start):
                draw(
                    ns, *_shapes_of(member.outlines or member, own, here[2]), bool(member.outlines)
                )
        if is_fleet:
            _name_peers(writer, member, peers, here[2])
        start = end

    bounds = configuration.bounds.ellipsoids
    draw_cspace(writer, bounds[nearest('cspace', bounds)], here)
    return notes


def _shapes_of(layer: Layer, rows: Ints, ground: float) -> tuple[Primitives, list[Floats]]:
    if cover := layer.cover:
        return _true_shapes(cover.primitives, cover.pieces[rows], cover.row[rows])
    shapes = around(layer.ellipsoids[rows])
    if layer.ellipsoids.dimension == 2:
        shapes['center'][:, 2] = ground
    shapes['half'] = np.maximum(shapes['half'], _THINNEST)
    return shapes, []


def _true_shapes(
    primitives: Primitives, pieces: Primitives, row: Ints
) -> tuple[Primitives, list[Floats]]:
    """Return the pieces that are the shapes themselves, and the corners of the hulls."""
    is_hull = has_hull(primitives)[row]
    if not is_hull.any():
        return pieces, []
    covers = np.append(np.flatnonzero(primitives['kind'] != CORNER), len(primitives))
    firsts = np.unique(row[is_hull])
    ends = covers[np.searchsorted(covers, firsts, side='right')]
    corners = [primitives['center'][a + 1 : b].copy() for a, b in zip(firsts, ends, strict=True)]
    return pieces[~is_hull], corners


def _fit_heights(shapes: Primitives, hulls: list[Floats], ground: float, flat: bool) -> None:
    """Make shapes with no known height low, so that they hide nothing, and flat ones visible."""
    tallest = 0.99 * UNKNOWN_HEIGHT if flat else 500.0
    upright = np.abs(shapes['rotation'][:, 2, 2]) > 0.999
    column = upright & (shapes['half'][:, 2] >= tallest)
    shapes['center'][column, 2], shapes['half'][column, 2] = ground + _COLUMN, _COLUMN
    shapes['half'][upright, 2] = np.maximum(shapes['half'][upright, 2], _FLAT * flat)
    for i, corners in enumerate(hulls):
        if np.ptp(corners[:, 2]) >= 2 * tallest:
            corners[:, 2] = corners[:, 2].clip(ground, ground + 2 * _COLUMN)
        elif flat and np.ptp(corners[:, 2]) < _FLAT:
            hulls[i] = np.vstack([corners, corners + np.array([0, 0, 2 * _FLAT])])


def _name_peers(writer: MarkerWriter, layer: Layer, names: Sequence[str], ground: float) -> None:
    for name in names[:200]:
        if len(centers := layer.ellipsoids.center[layer.ns == name_code(name)]):
            place = np.append(centers.mean(axis=0), ground)[:3] + np.array([0, 0, 1.0])
            writer.text('peers', _WHITE, name[:60], place, _LINE)
