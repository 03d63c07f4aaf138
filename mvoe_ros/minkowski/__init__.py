"""Outer and inner ellipsoids of Minkowski sums. The names here expose the paper's parameters."""

from mvoe_ros.minkowski.families import (
    beta_from_weights,
    outer_by_beta,
    outer_by_direction,
    outer_by_weights,
    weights_from_beta,
    weights_from_direction,
)
from mvoe_ros.minkowski.inner import inner_by_direction
from mvoe_ros.minkowski.sum import Fold, pairwise_fold

__all__ = [
    'Fold',
    'beta_from_weights',
    'inner_by_direction',
    'outer_by_beta',
    'outer_by_direction',
    'outer_by_weights',
    'pairwise_fold',
    'weights_from_beta',
    'weights_from_direction',
]
