"""Compiled loops on plain arrays: sums, separation, motions, stopping sets, covers. No policy."""

try:
    from mvoe_ros.kernel.native import (
        Conflicts,
        Shapes,
        Space,
        StoppingSet,
        change_between,
        changed_by,
        cover_sums,
        cover_with_ellipsoids,
        first_nearby,
        link_motions,
        lying_within,
        mark_cells,
        nearest_by_direction,
        one_sum,
        outer_corners,
        pack_ellipsoids,
        pair_gaps,
        pixels_of,
        place_points,
        range_image,
        ranges_of,
        sum_shapes,
        thin_points,
        velocity_bounds,
    )
except ModuleNotFoundError as error:
    if error.name != 'mvoe_ros.kernel.native':
        raise
    raise ImportError(
        'the kernel of mvoe_ros is not built for this Python: run `pip install -e .` in its folder'
    ) from None

__all__ = [
    'Conflicts',
    'Shapes',
    'Space',
    'StoppingSet',
    'change_between',
    'changed_by',
    'cover_sums',
    'cover_with_ellipsoids',
    'first_nearby',
    'link_motions',
    'lying_within',
    'mark_cells',
    'nearest_by_direction',
    'one_sum',
    'outer_corners',
    'pack_ellipsoids',
    'pair_gaps',
    'pixels_of',
    'place_points',
    'range_image',
    'ranges_of',
    'sum_shapes',
    'thin_points',
    'velocity_bounds',
]

# Kinds of term in a solid's record, as in bodies.pxi, and the batches that a Space takes.
SEGMENTS, HULL, ELLIPSE = range(3)
HEAD, MOST_GROUPS = 5, 16
