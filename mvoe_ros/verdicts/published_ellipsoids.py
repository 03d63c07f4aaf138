"""The C-space ellipsoids that the node publishes: an MVOE for each pair, or a tight cover.

Both come obstacle by obstacle, with the numbers of the robot's parts. A source that has not
changed is solved again only if the robot's outline has.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mvoe_ros.collision.tight_cover import (
    Pairs,
    StopFlag,
    TolerantParts,
    TooFine,
    TooManyEllipsoids,
    cover_pairs,
    merged_parts,
)
from mvoe_ros.context.report import Refused
from mvoe_ros.geometry.arrays import Ints
from mvoe_ros.geometry.ellipsoid import Ellipsoid, trusted
from mvoe_ros.geometry.solid import bodies, rough_bounds
from mvoe_ros.obstacles.layer import Layer
from mvoe_ros.reach.sweeps import balls, total
from mvoe_ros.robot.footprint import Footprint


def outer_ellipsoids(obstacles: Layer, footprint: Footprint) -> Pairs:
    """Return one MVOE for each obstacle and each ellipsoid around the robot."""
    parts, numbers = footprint.outline_bounds
    terms = parts, *_growth(footprint)
    key = b''.join(e.center.tobytes() + e.shape_matrix.tobytes() for e in terms)
    found = [
        _cached(layer, 'outer', key, partial(_outer_sums, layer.ellipsoids, parts, footprint))
        for layer in obstacles.members
    ]
    return _joined(obstacles, found, numbers)


def covering_ellipsoids(
    obstacles: Layer, footprint: Footprint, stops: Sequence[StopFlag] = ()
) -> Pairs:
    """Return ellipsoids within cspace.tolerance of the true shapes' sums. Raises Refused.

    `stops` has a flag for each member of `obstacles`, by which another thread can end the work.
    """
    settings = footprint.settings
    merged = merged_parts(footprint.outline, settings.cspace_tolerance)
    parts = replace(merged, solids=merged.solids + footprint.uncertainty)
    part_bounds = merged.solids.bound()
    inputs = bodies(parts.solids).data, parts.tolerances, [settings.safety_margin]
    key, found, room = np.concatenate(inputs).tobytes(), [], settings.max_obstacles
    for i, layer in enumerate(obstacles.members):
        stop = stops[i] if stops else StopFlag()
        solve = partial(_cover_layer, layer, footprint, parts, part_bounds, room, stop)
        found.append(_cached(layer, 'covering', key, solve))
        room -= len(found[-1].part)
        if room < 0:
            raise _too_many(footprint)
    # The outline may have several copies of the parts, one after the other.
    return _joined(obstacles, found, np.take(footprint.parts.numbers, parts.rows, mode='wrap'))


def _cover_layer(
    layer: Layer,
    footprint: Footprint,
    parts: TolerantParts,
    part_bounds: Ellipsoid,
    most: int,
    stop: StopFlag,
) -> Pairs:
    settings, (solids, first_rows) = footprint.settings, layer.uncut
    if len(solids) * len(part_bounds) > most:
        raise _too_many(footprint)
    bounds = _outer_sums(rough_bounds(solids), part_bounds, footprint).ellipsoids
    try:
        pairs = cover_pairs(solids, parts, settings.safety_margin, bounds, most, stop)
    except TooManyEllipsoids:
        raise _too_many(footprint) from None
    except TooFine as fine:
        raise Refused(
            f'{settings.cspace_tolerance:g} m is too fine for the size of the robot and '
            f'an obstacle ({layer.describe(first_rows[fine.obstacle])})'
        ) from None
    return pairs._replace(obstacle=first_rows[pairs.obstacle])


def _cached(layer: Layer, kind: str, key: bytes, solve: Callable[[], Pairs]) -> Pairs:
    """Return a layer's last result of that `kind` if it was for the same `key`, or solve anew."""
    known = layer.solved.get(kind)
    if known is None or known[0] != key:
        known = layer.solved[kind] = key, solve()
    return known[1]


def _joined(obstacles: Layer, found: list[Pairs], part_numbers: Ints) -> Pairs:
    """Join the results of the members of `obstacles`, and give each part its published number."""
    starts = np.cumsum([0, *(len(layer.id) for layer in obstacles.members)])
    return Pairs(
        Ellipsoid.concatenate([each.ellipsoids for each in found]),
        np.concatenate(
            [each.obstacle + start for each, start in zip(found, starts, strict=False)]
        ),
        part_numbers[np.concatenate([each.part for each in found])],
    )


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
