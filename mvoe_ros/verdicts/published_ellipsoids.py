"""The C-space ellipsoids that the node publishes: an MVOE for each pair, or a tight cover."""

from dataclasses import replace

import numpy as np

from mvoe_ros.collision.tight_cover import (
    Pairs,
    TooFine,
    TooManyEllipsoids,
    cover_pairs,
    merged_parts,
)
from mvoe_ros.context.report import Refused
from mvoe_ros.geometry.ellipsoid import Ellipsoid, trusted
from mvoe_ros.geometry.solid import bodies, rough_bounds
from mvoe_ros.obstacles.layer import Layer
from mvoe_ros.reach.sweeps import balls, total
from mvoe_ros.robot.footprint import Footprint


def cspace_ellipsoids(obstacles: Layer, footprint: Footprint) -> Pairs:
    """Return the ellipsoids, obstacle by obstacle, with the numbers of the robot's parts.

    A source that has not changed is solved again only if the robot's outline has. Raises Refused.
    """
    settings = footprint.settings
    solver = _Covers(footprint) if settings.cspace_tolerance else _Mvoes(footprint)
    found, first_row, room = [], 0, settings.max_obstacles
    for layer in obstacles.members:
        if (pairs := layer.solved.get(solver.key)) is None:
            pairs = solver.solve(layer, room)
            layer.solved.clear()
            layer.solved[solver.key] = pairs
        found.append(pairs._replace(obstacle=pairs.obstacle + first_row))
        first_row, room = first_row + len(layer.id), room - len(pairs.part)
        if room < 0:
            raise _too_many(footprint)
    ellipsoids, rows, parts = zip(*found, strict=True)
    return Pairs(
        Ellipsoid.concatenate(ellipsoids),
        np.concatenate(rows),
        solver.numbers[np.concatenate(parts)],
    )


class _Mvoes:
    """One ellipsoid for each obstacle and each ellipsoid around the robot.

    Attributes:
        key: All that the results depend on, but for the obstacles.
        numbers: For each `part` of the results, the number that is published.
    """

    def __init__(self, footprint: Footprint) -> None:
        self._footprint = footprint
        self._parts, self.numbers = footprint.outline_bounds
        terms = self._parts, *_growth(footprint)
        self.key = b''.join(e.center.tobytes() + e.shape_matrix.tobytes() for e in terms)

    def solve(self, layer: Layer, room: int) -> Pairs:
        return _outer_sums(layer.ellipsoids, self._parts, self._footprint)


class _Covers:
    """Ellipsoids within cspace.tolerance of the true shapes' sums. The attributes are as above."""

    def __init__(self, footprint: Footprint) -> None:
        self._footprint, settings = footprint, footprint.settings
        merged = merged_parts(footprint.outline, settings.cspace_tolerance)
        self._bounds = merged.solids.bound()
        self._parts = replace(merged, solids=merged.solids + footprint.uncertainty)
        # The outline may have several copies of the parts, one after the other.
        self.numbers = np.take(footprint.parts.numbers, merged.rows, mode='wrap')
        numbers = bodies(self._parts.solids).data, merged.tolerances, [settings.safety_margin]
        self.key = b'cover' + np.concatenate(numbers).tobytes()

    def solve(self, layer: Layer, room: int) -> Pairs:
        footprint, settings = self._footprint, self._footprint.settings
        solids, first_rows = layer.uncut
        if len(solids) * len(self._bounds) > room:
            raise _too_many(footprint)
        bounds = _outer_sums(rough_bounds(solids), self._bounds, footprint).ellipsoids
        try:
            pairs = cover_pairs(solids, self._parts, settings.safety_margin, bounds, room)
        except TooManyEllipsoids:
            raise _too_many(footprint) from None
        except TooFine as fine:
            raise Refused(
                f'{settings.cspace_tolerance:g} m is too fine for the size of the robot and '
                f'an obstacle ({layer.describe(first_rows[fine.obstacle])})'
            ) from None
        return pairs._replace(obstacle=first_rows[pairs.obstacle])


def _growth(footprint: Footprint) -> tuple[Ellipsoid, Ellipsoid]:
    """Return the terms that every sum has: the position's uncertainty, and the margin."""
    settings = footprint.settings
    return footprint.uncertainty, balls(settings.safety_margin, settings.dimensions)


def _outer_sums(obstacles: Ellipsoid, parts: Ellipsoid, footprint: Footprint) -> Pairs:
    obstacle, part = np.divmod(np.arange(len(obstacles) * len(parts)), len(parts))
    if len(parts) > 1:
        obstacles, parts = obstacles[obstacle], parts[part]
    mirrored = trusted(-parts.center, parts.shape_matrix)
    return Pairs(total(obstacles, mirrored, *_growth(footprint)), obstacle, part)


def _too_many(footprint: Footprint) -> Refused:
    settings = footprint.settings
    return Refused(
        f'{settings.cspace_tolerance:g} m needs more ellipsoids than max_obstacles, '
        f'{settings.max_obstacles}. Raise one of the two'
    )
