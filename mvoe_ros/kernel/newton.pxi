# A separating direction for two ellipsoids, to full precision.
#
# Both iterations look for n among (Q₁ + βQ₂ + μI)⁻¹x, which splits x into Q₁n + βQ₂n + μn: a point
# of the first shape scaled by ρ₁ = h₁(n), one of the second scaled by ρ₂ = βh₂(n), and a
# remainder.

cdef enum:
    MOST_NEWTON_STEPS = 80

# How far a bound on the distance is refined: only while the distance may lie between `low` and
# `high`, and until its excess over `low` is known to a relative `precision`.
ctypedef struct Goal:
    double low, high, precision

# L·D·Lᵀ: the entries of L below its diagonal, and the inverse of D.
ctypedef struct Factors:
    double yx, zx, zy
    Vec inverse


cdef inline Factors factor(Sym a, double beta, Sym b, double shift) nogil:
    """Factor A + βB + shift·I. A pivot that rounding has used up gets a small one instead."""
    cdef Sym m = weighted(a, 1, b, beta)
    cdef Factors f
    cdef double yy = m.yy + shift, zz = m.zz + shift, yz
    f.inverse.x = 1 / (m.xx + shift)
    f.yx, f.zx = m.xy * f.inverse.x, m.xz * f.inverse.x
    f.inverse.y = 1 / larger(yy - f.yx * m.xy, EPS * yy)
    yz = m.yz - f.yx * m.xz
    f.zy = yz * f.inverse.y
    f.inverse.z = 1 / larger(zz - f.zx * m.xz - f.zy * yz, EPS * zz)
    return f


cdef inline Vec solve(Factors f, Vec v) nogil:
    cdef double y = v.y - f.yx * v.x, z = (v.z - f.zx * v.x - f.zy * y) * f.inverse.z
    y = y * f.inverse.y - f.zy * z
    return vec(v.x * f.inverse.x - f.yx * y - f.zx * z, y, z)


cdef inline Sym in_units(Sym q, double unit) nogil:
    """Return Q·unit², larger by the rounding of this and of nᵀQn, and never quite flat."""
    cdef double swollen = unit * (1 + 16 * EPS)
    return sym(
        q.xx * unit * swollen + 1e-32, q.xy * unit * unit, q.xz * unit * unit,
        q.yy * unit * swollen + 1e-32, q.yz * unit * unit, q.zz * unit * swollen + 1e-32,
    )


cdef inline double proven_gap(Vec x, Vec n, double supports, double slack) nogil:
    """Return n·x − h₁ − h₂, rounded down: the one formula behind every "free"."""
    cdef double p = n.x * x.x, q = n.y * x.y, r = n.z * x.z
    return p + q + r - supports - 16 * EPS * (fabs(p) + fabs(q) + fabs(r)) - slack - UNDERFLOW


cdef inline double ellipsoid_gap(Vec x, Sym a, Sym b, Goal goal, Vec* direction) nogil:
    """Return a lower bound on the distance, for lengths of about 1, and set the unit direction.

    First look for any separating n, with μ = 0. The shapes overlap if both ρ are at most 1, and n
    parts them if both are above. Otherwise take a Newton step on the larger one. 1/ρ₁ is concave
    in β and 1/ρ₂ in 1/β, so it cannot overshoot.
    """
    cdef double beta = sqrt(trace(a) / trace(b)), h1, h2, rho2, gap, slope, change, unit
    cdef Factors f
    cdef Vec n, an, bn
    cdef int _step
    for _step in range(MOST_NEWTON_STEPS):
        f = factor(a, beta, b, 0)
        n = solve(f, x)
        an, bn = times(a, n), times(b, n)
        h1, h2 = sqrt(dot(n, an)), sqrt(dot(n, bn))
        gap, rho2 = proven_gap(x, n, h1 + h2, 0), beta * h2
        if gap > 0:
            unit = 1 / norm(n)
            gap, direction[0] = gap * unit, scaled(n, unit)
            if gap > goal.high:
                return gap
            return widest_gap(x, a, b, goal, gap, gap * h1 * unit, gap * h2 * unit, direction)
        if (h1 > 1) == (rho2 > 1):
            break
        slope = larger(dot(an, solve(f, bn)) / (h1 * h1 / beta if h1 > 1 else h2 * h2), 1e-12)
        # Aim a little below 1, to end in finitely many steps.
        change = 1 + (larger(h1, rho2) / (0.9 + 0.1 * smaller(h1, rho2)) - 1) / slope
        beta = beta * change if h1 > 1 else beta / change
    return 0


cdef inline double bounded(double above, double below, double least, double most) nogil:
    return smaller(larger(above / larger(below, 1e-300), least), most)


cdef double widest_gap(
    Vec x, Sym a, Sym b, Goal goal, double best, double t1, double t2, Vec* direction
) nogil:
    """Turn a separating direction into the best one, where both ρ are 1 and μn is the gap.

    This is Newton's method on 1/ρ₁ = 1/ρ₂ = 1, in t₁ = μ and t₂ = μ/β. There the concave merit
    μn·x − t₁ − t₂ is greatest. Needles can make the steps cycle, so they shorten when it falls.
    """
    cdef double merit = 0, stride = 1e3, beta, square1, square2, h1, h2, over1, over2, unit, gap
    cdef double upper, noise, last, own1, own2, shared, r1, r2, least, step1, step2
    cdef Factors f
    cdef Vec n, an, bn, rest, pulled
    cdef int _step
    for _step in range(MOST_NEWTON_STEPS):
        beta = t1 / t2
        f = factor(a, beta, b, t1)
        n = solve(f, x)
        an, bn = times(a, n), times(b, n)
        square1, square2, unit = dot(n, an), dot(n, bn), 1 / norm(n)
        h1, h2 = sqrt(square1), sqrt(square2)
        over1, over2, gap = 1 / h1, 1 / h2, proven_gap(x, n, h1 + h2, 0) * unit
        if gap > best:
            best, direction[0] = gap, scaled(n, unit)

        # Pull the two points back into their shapes. What is left of x bounds the distance above.
        rest = plus_scaled(scaled(n, t1), an, larger(1 - over1, 0))
        upper = norm(plus_scaled(rest, bn, larger(beta - over2, 0)))
        noise = diagonal_form(a, n) * over1 + diagonal_form(b, n) * over2
        noise = 64 * EPS + 4 * EPS * noise * unit
        if is_settled(goal, best, upper, noise):
            break

        last, merit = merit, t1 * dot(n, x) - t1 - t2
        if merit < last - 4 * noise * upper:
            stride = pow(stride, 0.35)
        elif stride < 1e3:
            stride = smaller(pow(stride, 1.3), 1e3)
        # Solve ownᵢ·sᵢ + shared·(sᵢ − sⱼ) = rᵢ. If one s hits a bound, the other adapts.
        pulled = solve(f, n)
        own1, own2 = t1 * dot(an, pulled), t1 * beta * dot(bn, pulled)
        shared, least = beta * dot(an, solve(f, bn)), larger(1 / stride - 1, -0.9)
        r1, r2 = square1 * (h1 - 1), beta * square2 * (beta * h2 - 1)
        step1 = r1 * own2 + (r1 + r2) * shared
        step1 = bounded(step1, own1 * own2 + shared * (own1 + own2), least, stride - 1)
        step2 = bounded(r2 + shared * step1, own2 + shared, least, stride - 1)
        step1 = bounded(r1 + shared * step2, own1 + shared, least, stride - 1)
        t1, t2 = t1 * (1 + step1), t2 * (1 + step2)
    return best


cdef inline bint is_settled(Goal goal, double lower, double upper, double noise) nogil:
    cdef double enough = noise + goal.precision * larger(lower - goal.low, 0)
    return not (lower <= goal.high and upper > goal.low and upper - lower > enough)
