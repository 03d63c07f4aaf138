# How far a moving part can go before it may touch an obstacle: conservative advancement.
#
# At each step a separating plane is held still, and the part moves until a bound on its support
# function reaches that plane. Without turning, this is Newton's method on the distance.

cdef enum:
    MOST_ADVANCES = 500

# A straight move and, if it is `turned`, a steady turn from `first` about a unit axis.
ctypedef struct Motion:
    Vec start, move, axis
    Quaternion first
    double angle
    bint turned

# After a further fraction τ of a motion, a part has advanced by at most rate·τ + bend·τ².
ctypedef struct Advance:
    double rate, bend


cdef inline void set_turn(Motion* motion, Quaternion first, Quaternion last) nogil:
    """Take the shortest way round."""
    cdef Quaternion q = composed(last, quaternion(scaled(first.v, -1), first.w))
    cdef double sine = norm(q.v)
    motion.first, motion.turned = first, True
    motion.axis = scaled(q.v, copysign(1.0, q.w) / larger(sine, 1e-150))
    motion.angle = 2 * atan2(sine, fabs(q.w))


cdef inline Quaternion orientation(const Motion* motion, double fraction) nogil:
    cdef double half = 0.5 * motion.angle * fraction
    if half == 0:
        return motion.first
    return composed(quaternion(scaled(motion.axis, sin(half)), cos(half)), motion.first)


cdef inline double corner_support(const Body* part, Vec n) nogil:
    """Return the support of the segments and hulls alone."""
    cdef const double* term = part.terms
    cdef double h = 0
    cdef Vec point = n
    while term < part.end:
        h += term_support(term, n, &point) if kind_of(term) <= HULL else 0
        term = after(term)
    return h


cdef double turning_support(
    const Body* part, Vec n, Vec axis, double angle, double gap, Advance* advance
) nogil:
    """Bound the curved terms' support, and add what a turn does to them and to the centre.

    Seen from the part, n runs round a circle: lean·axis + p·cos θ + q·sin θ. So the centre's
    offset and each h² are sums of sinusoids, whose amplitudes bound their second derivatives. A
    round part that spins in place has none. Corners get only the circle's bend away from its
    tangent.
    """
    cdef const double* term = part.terms
    cdef Vec q = cross(n, axis), p = cross(axis, q), shape_p, shape_q
    cdef double lean = dot(n, axis), h = 0, rate = dot(q, part.center), square, s, once, twice
    cdef double bend = 0.5 * hypot(dot(p, part.center), rate)
    cdef Sym shape
    while term < part.end:
        if kind_of(term) <= HULL:
            bend += 0.5 * norm(q) * extent_of(term, after(term))
        else:
            shape = curved_shape(term)
            shape_p, shape_q = times(shape, p), times(shape, q)
            square = dot(n, times(shape, n)) + 16 * EPS * diagonal_form(shape, n) + 1e-300
            # sqrt(u) ≤ (u/s + s)/2 for any s. A flat term needs an s above its own thickness.
            gap *= 0.5
            s = larger(sqrt(square), gap)
            once = 2 * fabs(lean) * hypot(dot(axis, shape_p), dot(axis, shape_q))
            twice = hypot(0.5 * (dot(p, shape_p) - dot(q, shape_q)), dot(p, shape_q))
            h += 0.5 * (square / s + s)
            rate += (dot(n, shape_q) + 128 * EPS * trace(shape)) / s
            bend += (0.25 * once + twice) / s
        term = after(term)
    advance.rate += angle * rate
    advance.bend += angle * angle * bend
    return h


cdef inline double time_to_use(double room, double rate, double bend) nogil:
    bend += 1e-12 * room
    cdef double root = hypot(rate, 2 * sqrt(bend) * sqrt(room)) + fabs(rate)
    return 2 * room / root if rate > 0 else 0.5 * root / bend


cdef double turning_step(
    const Body* part, Vec n, Vec tangent, double corners, double room, Advance advance, double span
) nogil:
    """Return a safe step. The corners' support is convex along the tangent, so chords bound it."""
    cdef double best = 0, slope, step
    cdef int _attempt
    for _attempt in range(5):
        slope = (corner_support(part, plus_scaled(n, tangent, span)) - corners) / span
        step = time_to_use(room, advance.rate + slope, advance.bend)
        best = larger(best, smaller(step, span) if step > 0 else 0)
        if not step < 0.5 * span:
            break
        span = sqrt(step * span)
    return best


cdef double free_fraction(
    const Body* part, const Body* other, const Motion* motion, double margin, double reach,
    double limit,
) nogil:
    """Return how much of a motion is surely free of an obstacle: over `limit` if that much is."""
    cdef Vec away = minus(other.center, motion.start), x, n, own, axis, point
    cdef double slack = ROUNDING * (taxicab(away) + taxicab(motion.move) + reach)
    cdef double speed = taxicab(motion.move) + motion.angle * reach, t = 0
    cdef double gap, room, touching, corners = 0, step
    cdef Mat rotation
    cdef const Mat* turn = NULL
    cdef Advance advance
    cdef Goal goal
    cdef int _step
    goal.low, goal.precision = margin + slack, 0.25
    for _step in range(MOST_ADVANCES):
        if motion.turned:
            rotation, turn = matrix_of(orientation(motion, t)), &rotation
        x = minus(plus_scaled(away, motion.move, -t), applied(turn, part.center))
        goal.high = goal.low + speed * (limit - t)
        gap = separation(part, turn, other, x, goal, &n)
        if not gap > goal.low:
            break
        # A gap below this fraction of the shapes' thickness across it is a contact.
        touching = 1e-10 * (fabs(dot(n, x) - gap) + goal.low) + slack
        room, advance.rate, advance.bend = gap - goal.low, dot(n, motion.move), 0
        if motion.angle > 0:
            own, axis = unapplied(turn, n), unapplied(turn, motion.axis)
            corners = corner_support(part, own)
            room = corners + turning_support(part, own, axis, motion.angle, room, &advance)
            room += support(other, scaled(n, -1), &point) + part.radius + other.radius
            room = proven_gap(x, n, room, ROUNDING * (4 * part.extent + other.extent)) - goal.low
        room -= 0.5 * touching
        if not room > 0.5 * touching:
            break
        if motion.angle > 0 and part.terms < part.end:
            axis = scaled(cross(own, axis), motion.angle)
            step = turning_step(part, own, axis, corners, room, advance, limit - t + 1e-9)
        else:
            step = time_to_use(room, advance.rate, advance.bend)
        if not step > 0:
            break
        t += step
        if t > limit:
            break
    return t


cdef inline bint narrow(
    double low, double high, double speed, double* enters, double* leaves
) nogil:
    """Narrow a time span to where low ≤ speed·t ≤ high. Return whether any is left."""
    if speed == 0:
        return not (low > 0 or high < 0)
    low, high = (low / speed, high / speed) if speed > 0 else (high / speed, low / speed)
    enters[0], leaves[0] = larger(low, enters[0]), smaller(high, leaves[0])
    return not enters[0] > leaves[0]


cdef inline bint passes_through(const Box* moving, Vec move, double limit, const Box* box) nogil:
    """Return whether a box meets another within the fraction `limit` of a move."""
    cdef double enters = 0, leaves = limit
    cdef Vec low = minus(box.low, moving.high), high = minus(box.high, moving.low)
    return (
        narrow(low.x, high.x, move.x, &enters, &leaves)
        and narrow(low.y, high.y, move.y, &enters, &leaves)
        and narrow(low.z, high.z, move.z, &enters, &leaves)
    )
