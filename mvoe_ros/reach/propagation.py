"""Carry an ellipsoid through a system's steps, in time linear in their number.

The set of the system as computed and the set of its errors travel apart. They are added last, by
least trace, so that errors of rounding size do not steer the weights of the real terms.
"""

from typing import NamedTuple

import numpy as np

from mvoe_ros.geometry.arrays import EPS, Floats, apply
from mvoe_ros.geometry.ellipsoid import Ellipsoid, trusted
from mvoe_ros.geometry.shape_matrices import box_shape, half_widths, image
from mvoe_ros.minkowski.pair import pair_shape
from mvoe_ros.minkowski.sum import least_volume_shape
from mvoe_ros.minkowski.weights import least_trace_shape
from mvoe_ros.reach.steps import Steps

# A set wider than this is about to overflow.
_WIDEST = 1e140


class _Track(NamedTuple):
    """One row for the start, and one after each step."""

    centers: Floats
    shapes: Floats
    errors: Floats


def tube(start: Ellipsoid, steps: Steps, inputs: Ellipsoid) -> Ellipsoid:
    """Return the start and the set after each step, each folded from the one before."""
    track = _walk(start, steps, inputs)
    return trusted(track.centers, least_trace_shape([track.shapes, track.errors]))


def last_set(start: Ellipsoid, steps: Steps, inputs: Ellipsoid) -> Ellipsoid:
    """Return the set after the last step, as the optimum over the weights of all its terms."""
    track, d = _walk(start, steps, inputs), start.dimension
    phi = steps.transition[..., :d]
    onward = np.empty(track.shapes.shape)
    onward[-1] = np.eye(d)
    with np.errstate(over='ignore', invalid='ignore'):
        for k in reversed(range(len(phi))):
            onward[k] = onward[k + 1] @ phi[k]
        terms = image(onward, np.concatenate([start.shape_matrix[None], steps.spread]))
        # What the rounding of those products can do to the states that they carry.
        carried = apply(np.abs(phi), half_widths(track.shapes[:-1]))
        slip = d * EPS * apply(np.abs(onward[1:]), carried).sum(axis=0)
    if np.isfinite(terms).all() and slip.max() < _WIDEST:
        parts = [least_volume_shape(list(terms)), box_shape(slip)]
    else:
        # The products overflow along a mode that nothing excites. The fold does not form them.
        parts = [track.shapes[-1]]
    return trusted(track.centers[-1].copy(), least_trace_shape([*parts, track.errors[-1]]))


def _walk(start: Ellipsoid, steps: Steps, inputs: Ellipsoid) -> _Track:
    d, count = start.dimension, len(steps.transition)
    centers, shapes = np.empty((count + 1, d)), np.empty((count + 1, d, d))
    errors = np.zeros(shapes.shape)
    centers[0], shapes[0] = start.center, start.shape_matrix
    pushes = apply(steps.transition[..., d:], inputs.center)
    input_sizes = np.abs(inputs.center) + half_widths(inputs.shape_matrix)
    input_slips = apply(steps.error[..., d:], input_sizes)
    with np.errstate(over='ignore', invalid='ignore'):
        for k in range(count):
            phi, both = steps.transition[k, :, :d], np.array([shapes[k], errors[k]])
            size = np.abs(centers[k]) + half_widths(both).sum(axis=0)
            slip = steps.error[k, :, :d] @ size + input_slips[k]
            moved = image(phi, both)
            centers[k + 1] = phi @ centers[k] + pushes[k]
            errors[k + 1] = least_trace_shape([moved[1], box_shape(slip)])
            widths = half_widths(moved[0] + steps.spread[k] + errors[k + 1])
            if not (np.abs(centers[k + 1]) + widths).max() < _WIDEST:
                raise ValueError(f'the reach set grows past {_WIDEST} in step {k + 1} of {count}')
            shapes[k + 1] = pair_shape(moved[0], steps.spread[k])
    return _Track(centers, shapes, errors)
