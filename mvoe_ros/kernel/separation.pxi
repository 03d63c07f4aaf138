# The gap between any two bodies, with the direction that proves it.
#
# With x between the centres and h the support functions, every unit n gives a lower bound on the
# distance: n·x − h₁(n) − h₂(−n). Only that formula, rounded down, is trusted. GJK, here, and
# Newton's method, for two ellipsoids, merely look for a good n.

cdef enum:
    MOST_GJK_STEPS = 200
    MOST_STALLS = 4

# Up to three points of the bodies' difference, and the point of their hull nearest the origin.
ctypedef struct Simplex:
    Vec points[3]
    int count
    Vec nearest
    double square


cdef inline void try_edge(Simplex* s, Vec a, Vec b) nogil:
    """Make the segment from the new point `a` the simplex, if it is nearer than that."""
    cdef Vec ab = minus(b, a), v = a
    cdef bint inside = dot(a, ab) < 0
    if inside:
        # Cross products keep the direction square to the edge where a + t·ab would cancel.
        v = scaled(cross(ab, cross(a, ab)), 1 / dot(ab, ab))
    if dot(v, v) < s.square:
        s.points[0], s.points[1], s.count, s.nearest, s.square = a, b, 1 + inside, v, dot(v, v)


cdef inline void try_face(Simplex* s, Vec a, Vec b, Vec c, Vec normal) nogil:
    """Likewise for a triangle, whose `normal` is (b − a) × (c − a)."""
    cdef Vec side = cross(normal, a)
    cdef double area = dot(normal, normal), height
    cdef bint past_b = not dot(minus(b, a), side) > 0, past_c = not dot(minus(c, a), side) < 0
    if past_b:
        try_edge(s, a, b)
    if past_c:
        try_edge(s, a, c)
    if not (past_b or past_c):
        height = dot(normal, a) / area
        if height * height * area < s.square:
            s.points[0], s.points[1], s.points[2], s.count = a, b, c, 3
            s.nearest, s.square = scaled(normal, height), height * height * area


cdef inline void add_point(Simplex* s, Vec a) nogil:
    """Keep `a`, and those old points that the nearest point needs. Its square is 0 if inside."""
    cdef Vec b = s.points[0], c = s.points[1], d = s.points[2]
    cdef Vec ab = minus(b, a), ac = minus(c, a), ad = minus(d, a), abc, acd, adb
    cdef double volume
    s.square = INFINITY
    if s.count == 1:
        try_edge(s, a, b)
    elif s.count == 2:
        try_face(s, a, b, c, cross(ab, ac))
    else:
        abc, acd, adb = cross(ab, ac), cross(ac, ad), cross(ad, ab)
        volume = dot(abc, ad)
        if not dot(abc, a) * volume < 0:
            try_face(s, a, b, c, abc)
        if not dot(acd, a) * volume < 0:
            try_face(s, a, c, d, acd)
        if not dot(adb, a) * volume < 0:
            try_face(s, a, d, b, adb)
    if s.square == INFINITY:
        s.square = 0


ctypedef fused Convex:
    Body
    Sweep


cdef double gjk_gap(
    Convex* a, const Mat* turn, const Body* b, Vec x, double unit, Goal goal, Vec* direction
) nogil:
    """Return a lower bound on the distance. `unit` scales the bodies to that, `x` and `goal`."""
    cdef Simplex s
    cdef Vec v, on_a, on_b
    cdef double best = 0, slack = ROUNDING * (a.extent + b.extent) * unit, length, gap, least
    cdef int _step, stalls = 0
    s.points[0] = s.points[1] = s.points[2] = s.nearest = x
    s.count, s.square = 1, dot(x, x)
    least = s.square
    for _step in range(MOST_GJK_STEPS):
        v, length = s.nearest, sqrt(s.square)
        if not length > goal.low:
            break
        if Convex is Body:
            gap = support(a, unapplied(turn, v), &on_a)
        else:
            gap = sweep_support(a, unapplied(turn, v), &on_a)
        gap += support(b, scaled(v, -1), &on_b)
        gap = proven_gap(x, v, (gap + UNDERFLOW) * unit, slack * length)
        if gap > best * length:
            best, direction[0] = gap / length, scaled(v, 1 / length)
        if is_settled(goal, best, length, 1e-11):
            break
        add_point(&s, plus_scaled(x, minus(on_b, applied(turn, on_a)), unit))
        # Rounding ends the progress of the nearest point before that of the direction.
        stalls += not s.square < least
        least = smaller(least, s.square)
        if stalls > MOST_STALLS:
            break
    return best


cdef inline double separation(
    const Body* a, const Mat* turn, const Body* b, Vec x, Goal goal, Vec* direction
) nogil:
    """Return a lower bound, at least 0, on the distance from `a`, turned, to `b`.

    `x` leads from the centre of `a` to that of `b`. Where the result is above 0, `direction` is
    the unit vector that proves it.
    """
    cdef double balls = (a.radius + b.radius) * (1 + 2 * EPS), gap
    cdef double extent = taxicab(x) + a.extent + b.extent + UNDERFLOW, unit = 1 / extent
    cdef Sym first = sym(0, 0, 0, 0, 0, 0), second = first
    goal.low, goal.high = (goal.low + balls) * unit, (goal.high + balls) * unit * (1 + 8 * EPS)
    x = scaled(x, unit)
    if not (is_ellipsoid(a) and is_ellipsoid(b)) or (a.terms == a.end and b.terms == b.end):
        gap = gjk_gap(<Body*>a, turn, b, x, unit, goal, direction)
    else:
        if a.terms < a.end:
            first = image(turn, sym_at(a.terms + 1))
        if b.terms < b.end:
            second = sym_at(b.terms + 1)
        gap = ellipsoid_gap(x, in_units(first, unit), in_units(second, unit), goal, direction)
    gap = gap * extent - balls
    return gap if gap > 0 else 0
