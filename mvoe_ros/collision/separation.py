"""The gap between two ellipsoids, with the direction that proves it.

With x between the centres and h(n) = sqrt(nᵀQn), every unit n gives a lower bound on the distance:
n·x − h₁(n) − h₂(n). Only that formula, rounded down, is trusted. The two iterations here merely
look for a good n among (Q₁ + βQ₂ + μI)⁻¹x, which splits x into Q₁n + βQ₂n + μn: a point of the
first shape scaled by ρ₁ = h₁(n), one of the second scaled by ρ₂ = βh₂(n), and a remainder.
"""

from typing import Any

from mvoe_ros.collision.algebra import Shape, Vector, dot, factor, solve, taxicab, times
from mvoe_ros.collision.broadcast import Ops, State, iterate
from mvoe_ros.geometry.arrays import EPS

# On the diagonal, this covers the rounding of scaling Q and of evaluating nᵀQn.
_SWELL = 1.0 + 16 * EPS
# The squared thickness that flat shapes get, as a fraction of the pair's extent.
_THINNEST = 1e-32
# Lengths below this may have lost digits in being squared.
_UNDERFLOW = 1e-140
_MOST_STEPS = 80
# The largest factor by which one step changes a weight.
_STRIDE = 1e3


def separation(
    ops: Ops, x: Vector, a: Shape, b: Shape, low: Any, high: Any, precision: float = 0.0
) -> tuple[Any, Vector]:
    """Return a lower bound on the distance, at least 0, and the unit n that gives it.

    The bound is refined only while the distance may lie between `low` and `high`, and until its
    excess over `low` is known to a relative `precision`. For arrays, `x[0]` must be an array.
    """
    extent = taxicab(x) + ops.sqrt(a[0] + a[3] + a[5] + b[0] + b[3] + b[5]) + _UNDERFLOW
    unit = 1.0 / extent
    x, a, b = (x[0] * unit, x[1] * unit, x[2] * unit), _scaled(a, unit), _scaled(b, unit)
    beta = ops.sqrt((a[0] + a[3] + a[5]) / (b[0] + b[3] + b[5]))
    state = 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, beta
    gap, nx, ny, nz, h1, h2, _ = iterate(ops, _part, (x, a, b), state, unit > 0, _MOST_STEPS)

    high = high * unit
    more = (gap > 0) & (gap <= high)
    if more is not False:
        problem = x, a, b, low * unit, high, precision
        start = gap, nx, ny, nz, gap * h1, gap * h2, 0.0, _STRIDE
        gap, nx, ny, nz, *_ = iterate(ops, _widen, problem, start, more, _MOST_STEPS)
    return ops.where(gap > 0, gap * extent, 0.0), (nx, ny, nz)


def squared_support(q: Shape, n: Vector) -> Any:
    """Return h(n)², rounded up."""
    return dot(n, times(q, n)) + 16 * EPS * _diagonal_form(q, n) + 1e-300


def _diagonal_form(q: Shape, n: Vector) -> Any:
    """Return ΣQᵢᵢnᵢ², which scales the rounding of nᵀQn."""
    return q[0] * n[0] * n[0] + q[3] * n[1] * n[1] + q[5] * n[2] * n[2]


def _scaled(q: Shape, unit: Any) -> Shape:
    """Return Q·unit², a little larger. unit² alone could underflow."""
    swollen = unit * _SWELL
    return (
        q[0] * unit * swollen + _THINNEST,
        q[1] * unit * unit,
        q[2] * unit * unit,
        q[3] * unit * swollen + _THINNEST,
        q[4] * unit * unit,
        q[5] * unit * swollen + _THINNEST,
    )


def _gap(x: Vector, n: Vector, supports: Any) -> Any:
    """Return n·x − h₁ − h₂, rounded down: the one formula behind every "free"."""
    p, q, r = n[0] * x[0], n[1] * x[1], n[2] * x[2]
    return p + q + r - supports - 16 * EPS * (abs(p) + abs(q) + abs(r)) - _UNDERFLOW


def _part(ops: Ops, problem: Any, state: State) -> tuple[Any, State]:
    """Look for any separating direction, with μ = 0.

    The shapes overlap if both ρ are at most 1, and n parts them if both are above. Otherwise take
    a Newton step on the larger one. 1/ρ₁ is concave in β and 1/ρ₂ in 1/β, so it cannot overshoot.
    """
    x, a, b = problem
    beta = state[-1]
    factors = factor(a, beta, b)
    n = solve(factors, x)
    an, bn = times(a, n), times(b, n)
    h1, h2 = ops.sqrt(dot(n, an)), ops.sqrt(dot(n, bn))
    gap = _gap(x, n, h1 + h2)
    rho2 = beta * h2
    more = (gap <= 0) & ((h1 > 1.0) != (rho2 > 1.0))
    if more is not False:
        first = h1 > 1.0
        larger, smaller = ops.maximum(h1, rho2), ops.minimum(h1, rho2)
        share = ops.where(first, h1 * h1 / beta, h2 * h2)
        slope = ops.maximum(dot(an, solve(factors, bn)) / share, 1e-12)
        # Aim a little below 1, to end in finitely many steps.
        change = 1.0 + (larger / (0.9 + 0.1 * smaller) - 1.0) / slope
        beta = ops.where(first, beta * change, beta / change)
    unit = 1.0 / (ops.sqrt(dot(n, n)) + 1e-300)
    return more, (gap * unit, n[0] * unit, n[1] * unit, n[2] * unit, h1 * unit, h2 * unit, beta)


def _widen(ops: Ops, problem: Any, state: State) -> tuple[Any, State]:
    """Turn a separating direction into the best one, where both ρ are 1 and μn is the gap.

    This is Newton's method on 1/ρ₁ = 1/ρ₂ = 1, in t₁ = μ and t₂ = μ/β. There the concave merit
    μn·x − t₁ − t₂ is greatest. Needles can make the steps cycle, so they shorten when it falls.
    """
    x, a, b, low, high, precision = problem
    best, nx, ny, nz, t1, t2, merit, stride = state
    beta = t1 / t2
    factors = factor(a, beta, b, t1)
    n = solve(factors, x)
    an, bn = times(a, n), times(b, n)
    square1, square2, length = dot(n, an), dot(n, bn), ops.sqrt(dot(n, n))
    h1, h2 = ops.sqrt(square1), ops.sqrt(square2)
    rho2 = beta * h2
    gap = _gap(x, n, h1 + h2) / length
    better = gap > best
    best = ops.where(better, gap, best)
    nx = ops.where(better, n[0] / length, nx)
    ny = ops.where(better, n[1] / length, ny)
    nz = ops.where(better, n[2] / length, nz)

    # Pull the two points back into their shapes. What is left of x bounds the distance above.
    out1, out2 = ops.maximum(1.0 - 1.0 / h1, 0.0), ops.maximum(beta - 1.0 / h2, 0.0)
    rest = (
        t1 * n[0] + out1 * an[0] + out2 * bn[0],
        t1 * n[1] + out1 * an[1] + out2 * bn[1],
        t1 * n[2] + out1 * an[2] + out2 * bn[2],
    )
    upper = ops.sqrt(dot(rest, rest))
    blur = _diagonal_form(a, n) / h1 + _diagonal_form(b, n) / h2
    noise = 64 * EPS + 4 * EPS * blur / length
    enough = noise + precision * ops.maximum(best - low, 0.0)
    more = (best <= high) & (upper > low) & (upper - best > enough)
    if more is not False:
        last, merit = merit, t1 * dot(n, x) - t1 - t2
        fell = merit < last - 4 * noise * upper
        stride = ops.minimum(stride ** ops.where(fell, 0.35, 1.3), _STRIDE)
        pulled = solve(factors, n)
        own = t1 * dot(an, pulled), t1 * beta * dot(bn, pulled)
        shared = beta * dot(an, solve(factors, bn))
        excess = square1 * (h1 - 1.0), beta * square2 * (rho2 - 1.0)
        step1, step2 = _bounded_steps(ops, own, shared, excess, stride)
        t1, t2 = t1 * (1.0 + step1), t2 * (1.0 + step2)
    return more, (best, nx, ny, nz, t1, t2, merit, stride)


def _bounded_steps(ops: Ops, own: Any, shared: Any, excess: Any, stride: Any) -> tuple[Any, Any]:
    """Solve ownᵢ·sᵢ + shared·(sᵢ − sⱼ) = excessᵢ. If one s hits a bound, the other adapts."""
    (own1, own2), (r1, r2) = own, excess
    least, most = ops.maximum(1.0 / stride - 1.0, -0.9), stride - 1.0

    def ratio(above: Any, below: Any) -> Any:
        return ops.minimum(ops.maximum(above / ops.maximum(below, 1e-300), least), most)

    step1 = ratio(r1 * own2 + (r1 + r2) * shared, own1 * own2 + shared * (own1 + own2))
    step2 = ratio(r2 + shared * step1, own2 + shared)
    return ratio(r1 + shared * step2, own1 + shared), step2
