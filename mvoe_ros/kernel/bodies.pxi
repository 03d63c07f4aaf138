# One solid: a centre, a ball, and a list of terms that are summed. It only says how far it
# reaches.
#
# Its record is x, y, z, radius, extent, and then the terms. A term is the number 4·count + kind,
# followed by `count` vectors: half-segments, the points of a hull, the two semi-axes of an
# ellipse, or the six numbers of a shape matrix.

cdef enum:
    HEAD = 5
    SEGMENTS = 0
    HULL = 1
    ELLIPSE = 2
    QUADRIC = 3
    ELLIPSOID_RECORD = 12

# No point of the terms is farther from the centre than `extent`, with room for their rounding.
ctypedef struct Body:
    Vec center
    double radius, extent
    const double* terms
    const double* end

ctypedef struct Box:
    Vec low, high


cdef inline Py_ssize_t kind_of(const double* term) nogil:
    return <Py_ssize_t>term[0] & 3


cdef inline const double* after(const double* term) nogil:
    return term + 1 + 3 * (<Py_ssize_t>term[0] >> 2)


cdef inline Body body_at(const double* record, const double* end) nogil:
    cdef Body body
    body.center, body.radius, body.extent = vec_at(record), record[3], record[4]
    body.terms, body.end = record + HEAD, end
    return body


cdef inline bint is_ellipsoid(const Body* body) nogil:
    """Return whether the terms are one shape matrix at most."""
    cdef Py_ssize_t size = body.end - body.terms
    return size == 0 or (size == 7 and kind_of(body.terms) == QUADRIC)


cdef inline Sym curved_shape(const double* term) nogil:
    if kind_of(term) == QUADRIC:
        return sym_at(term + 1)
    return gram(vec_at(term + 1), vec_at(term + 4))


cdef inline double ball_radius(Sym q, bint flat) nogil:
    """Return the radius, rounded up, if Q is a ball but for rounding, and else -1."""
    cdef double off = fabs(q.xy) + fabs(q.xz) + fabs(q.yz) + fabs(q.xx - q.yy)
    off += 0 if flat else fabs(q.xx - q.zz)
    return sqrt(q.xx + off) * (1 + EPS) if off <= 16 * EPS * q.xx else -1


cdef inline double* put_ellipsoid(double* record, Vec center, Sym q, bint flat) nogil:
    """Write a record, and return its end."""
    cdef double radius = ball_radius(q, flat)
    put_vec(record, center)
    if radius >= 0:
        record[3], record[4] = radius, 0
        return record + HEAD
    record[3], record[4], record[HEAD] = 0, sqrt(trace(q)), 8 + QUADRIC
    put_sym(record + HEAD + 1, q)
    return record + ELLIPSOID_RECORD


cdef inline double term_support(const double* term, Vec n, Vec* point) nogil:
    """Return the most n·x over one term, and add that x to `point`."""
    cdef const double* p = term + 1
    cdef const double* end = after(term)
    cdef const double* best = p
    cdef Py_ssize_t kind = kind_of(term)
    cdef double h = 0, u, v
    cdef Vec qn
    if kind == SEGMENTS:
        while p < end:
            u = dot(n, vec_at(p))
            h += fabs(u)
            point[0] = plus_scaled(point[0], vec_at(p), copysign(1.0, u))
            p += 3
    elif kind == HULL:
        h = -INFINITY
        while p < end:
            u = dot(n, vec_at(p))
            if u > h:
                h, best = u, p
            p += 3
        point[0] = plus(point[0], vec_at(best))
    elif kind == ELLIPSE:
        u, v = dot(n, vec_at(p)), dot(n, vec_at(p + 3))
        h = sqrt(u * u + v * v + 1e-300)
        point[0] = plus_scaled(plus_scaled(point[0], vec_at(p), u / h), vec_at(p + 3), v / h)
    else:
        qn = times(sym_at(p), n)
        h = sqrt(dot(n, qn) + 16 * EPS * diagonal_form(sym_at(p), n) + 1e-300)
        point[0] = plus_scaled(point[0], qn, 1 / h)
    return h


cdef inline double support(const Body* body, Vec n, Vec* point) nogil:
    """Return the most n·x over the terms, without centre and ball, and set `point` to that x."""
    cdef const double* term = body.terms
    cdef double h = 0
    point[0] = vec(0, 0, 0)
    while term < body.end:
        h += term_support(term, n, point)
        term = after(term)
    return h


cdef Box box_of(const Body* body, const Mat* turn) nogil:
    """Return the box around a body that is turned about the origin."""
    cdef Vec center = applied(turn, body.center), axis, point
    cdef double low[3]
    cdef double high[3]
    cdef double pad = body.radius + ROUNDING * (body.radius + body.extent), h
    cdef const double* term
    cdef int i
    pad += (2 * EPS if turn == NULL else ROUNDING) * taxicab(body.center) + UNDERFLOW
    point = vec(0, 0, 0)
    for i in range(3):
        axis, term = unapplied(turn, vec(i == 0, i == 1, i == 2)), body.terms
        low[i] = high[i] = pad
        while term < body.end:
            h = term_support(term, axis, &point)
            high[i] += h
            low[i] += term_support(term, scaled(axis, -1), &point) if kind_of(term) == HULL else h
            term = after(term)
    cdef Box box
    box.low, box.high = minus(center, vec_at(low)), plus(center, vec_at(high))
    return box


cdef double extent_of(const double* term, const double* end) nogil:
    cdef double extent = 0, most, count = 0
    cdef const double* p
    while term < end:
        p, most = term + 1, 0
        if kind_of(term) == QUADRIC:
            p, most = after(term), sqrt(trace(sym_at(p)))
        while p < after(term):
            if kind_of(term) == HULL:
                most = larger(most, taxicab(vec_at(p)))
            else:
                most, count = most + taxicab(vec_at(p)), count + 1
            p += 3
        extent, count, term = extent + most, count + 1, after(term)
    return extent * larger(1, count / 16)


cdef double farthest(const Body* body, Vec axes) nogil:
    """Bound how far the body, without its ball, reaches from the origin along `axes` (0 or 1).

    That is exact for a box or a hull, and for an upright cylinder seen from above.
    """
    cdef Vec corners[8]
    cdef Vec g
    cdef Sym q
    cdef const double* term = body.terms
    cdef const double* hull = NULL
    cdef const double* p
    cdef double rest = 0, most = 0, size
    cdef int count = 1, i
    corners[0] = vec(body.center.x * axes.x, body.center.y * axes.y, body.center.z * axes.z)
    while term < body.end:
        p, size = term + 1, 0
        if kind_of(term) >= ELLIPSE:
            q = curved_shape(term)
            size = (q.xx + q.yy) / 2 + hypot((q.xx - q.yy) / 2, q.xy)
            if axes.z:
                size = smaller(larger(size, q.zz) + hypot(q.xz, q.yz), trace(q))
            p, size = after(term), sqrt(size)
        elif kind_of(term) == HULL and hull == NULL:
            p, hull = after(term), term
        while p < after(term):
            g = vec(p[0] * axes.x, p[1] * axes.y, p[2] * axes.z)
            p += 3
            if kind_of(term) == HULL:
                size = larger(size, norm(g))
            elif count == 8:
                size += norm(g)
            else:
                for i in range(count):
                    corners[i], corners[count + i] = plus(corners[i], g), minus(corners[i], g)
                count *= 2
        rest, term = rest + size, after(term)
    for i in range(count):
        if hull == NULL:
            most = larger(most, dot(corners[i], corners[i]))
            continue
        p = hull + 1
        while p < after(hull):
            g = plus(corners[i], vec(p[0] * axes.x, p[1] * axes.y, p[2] * axes.z))
            most, p = larger(most, dot(g, g)), p + 3
    return (sqrt(most) + rest) * (1 + ROUNDING) + UNDERFLOW * (body.extent > 0)
