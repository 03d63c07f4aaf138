"""A linear system as a list of steps, each with a bound on its own error.

A step takes x to a point of  Φ·x + Γ·p + E(0, S) + box(Δ·(|x|, ū)),  where p is the centre of the
input set and ū bounds |u| entry by entry. Δ holds the rounding and the unknown part of the system.
"""

import math
from typing import NamedTuple

import numpy as np

from mvoe_ros.geometry.arrays import EPS, Floats
from mvoe_ros.geometry.inverse import checked_inverse
from mvoe_ros.geometry.shape_matrices import gram, image, principal_axes
from mvoe_ros.minkowski.pair import pair_shape

# With ‖F‖·h ≤ 1/2, this many terms beyond the longest chain of states leave a remainder that is
# below 1e-20 of each entry of exp(|F|·h).
_EXTRA_TERMS = 18


class Steps(NamedTuple):
    """Arrays with a leading axis of one row a step, or one row for all steps."""

    transition: Floats  # (Φ, Γ): (., d, d + m)
    error: Floats  # Δ: (., d, d + m)
    spread: Floats  # S: (., d, d)


def discrete_steps(system: Floats, input_shape: Floats, backward: bool) -> Steps:
    """Return the steps of x⁺ = F·x + G·u, or of x = F⁻¹(x⁺ − G·u), for `system` = (F, G)."""
    d, width = system.shape[-2:]
    rounding = 2 * (width + 1) * EPS
    error = rounding * np.abs(system)
    if backward:
        inverse, uncertainty = checked_inverse('state_matrix', system[..., :d])
        right = np.concatenate([0 * inverse + np.eye(d), -system[..., d:]], axis=-1)
        system = inverse @ right
        error = np.abs(inverse) @ (uncertainty + 2 * rounding * np.eye(d)) @ np.abs(right)
    return Steps(system, error, image(system[..., d:], input_shape))


def continuous_steps(system: Floats, uncertainty: Floats, input_shape: Floats) -> Steps:
    """Return the steps of ẋ = F·x + G·u over a time h, for any measurable input.

    Args:
        system: h·(F, G).
        uncertainty: How far, entry by entry, the true h·(F, G) may be from that within the step.
        input_shape: The Q of the input set.
    """
    d, width = system.shape[-2:]
    norm = float((np.abs(system) + uncertainty)[..., :d].sum(axis=-1).max(initial=0.0))
    halvings = max(0, math.frexp(norm)[1] + 1)
    system, uncertainty = np.ldexp(system, -halvings), np.ldexp(uncertainty, -halvings)

    order = d + _EXTRA_TERMS
    transition, bound = _exponential(system, order), _exponential(np.abs(system), order)
    worst = _exponential(np.abs(system) + uncertainty, order)
    # The k-th term of a series is rounded k times, and those terms add up to exp(|F|)·|(F, G)|.
    rounding = 3 * worst + 4 * (d + 2) * worst[..., :d] @ (np.abs(system) + uncertainty)
    error = worst - bound + EPS * rounding
    spread = _input_spread(system, input_shape, order)
    # Two equal steps make one of twice the length. Throughout, `bound` is |Φ| beside a bound on
    # the integral of |Φ·G|, which an input that switches can reach though Γ may cancel.
    for _ in range(halvings):
        if not max(bound.max(), error.max(), math.sqrt(spread.max())) < 1e70:
            raise ValueError('the reach set grows past 1e70 within one step')
        phi, size, slip = transition[..., :d], np.abs(transition[..., :d]), error[..., :d]
        spread = pair_shape(spread, image(phi, spread))
        own = (slip + 2 * (width + 1) * EPS * size) @ bound + slip @ error
        error = own + _after(size, error, error)
        transition, bound = _after(phi, transition, transition), _after(size, bound, bound)
        error += EPS * bound
        bound[..., :d] = np.abs(transition[..., :d])
    return Steps(transition, error, spread)


def _after(phi: Floats, first: Floats, second: Floats) -> Floats:
    """Return (Φ·Φ₁, Φ·Γ₁ + Γ₂)."""
    d = phi.shape[-1]
    result = phi @ first
    result[..., d:] += second[..., d:]
    return result


def _exponential(system: Floats, order: int) -> Floats:
    """Return (Φ, Γ) = (e^F, ∫₀¹ e^(F·s)·G ds) from the series, for a small F."""
    d, width = system.shape[-2:]
    total = system
    for k in range(order, 1, -1):
        total = system + system[..., :d] @ total / k
    return total + np.eye(d, width)


def _input_spread(system: Floats, input_shape: Floats, order: int) -> Floats:
    """Return the Gramian ∫₀¹ e^(F·s)·G·U·Gᵀ·e^(Fᵀ·s) ds, for a small F.

    By Cauchy–Schwarz its ellipsoid holds all that the input can do in the step. Gauss's rule with
    this many nodes is exact for the series.
    """
    d = system.shape[-2]
    lengths, axes = principal_axes(input_shape)
    solid = np.einsum('...ii->...i', input_shape) > 0
    first = system[..., d:] @ (solid[..., None] * axes * lengths[..., None, :])
    nodes, weights = np.polynomial.legendre.leggauss(order + 1)
    first, times = np.repeat(first, len(nodes), axis=-1), np.tile((nodes + 1) / 2, solid.shape[-1])
    factor = first
    for k in range(order, 0, -1):
        factor = first + system[..., :d] @ factor * (times / k)
    return gram(factor * np.tile(np.sqrt(weights / 2 * (1 + 1e-12)), solid.shape[-1]))
