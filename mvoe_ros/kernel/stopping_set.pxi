# All that a robot can cover before it rests: a reach set, and so a Minkowski sum.
#
# In each slice of time the reference point moves within a box of velocities, turned through the
# headings that the robot may have by then. The set is the sum of those slices, plus the hull of a
# part turned through all the headings. It is known by its support function alone.

cdef enum:
    # No slice is longer than this share of the time to rest.
    SLICES = 32
    # A full turn has 32 steps, which reach 0.5% of a part's radius too far.
    TURN_STEPS = 32

# The corners of a box of level moves, turned to the middle of their headings, and the cosine and
# the sine of the angle by which they may turn either way from there.
ctypedef struct Slice:
    Vec corners[4]
    double lengths[4]
    double cosine, sine

# The hull of a part under these turns holds the part at every heading between the first two.
# Each is a cosine and a sine, times a scale.
ctypedef struct Turns:
    Vec turns[TURN_STEPS + 2]
    int count

# The reference point's moves, the least and the greatest of its climb, and the robot's headings.
ctypedef struct Travel:
    Slice* slices
    Py_ssize_t count
    double lowest, highest, length
    Turns headings

# A travel of the parts from `first` to before `last`, seen from `center`. The segment to `drift`
# is one more term. No point is farther from `center` than `extent`.
ctypedef struct Sweep:
    const Travel* travel
    const Group* parts
    Py_ssize_t first, last
    Vec center, drift
    double extent


cdef inline Vec spun(Vec v, double cosine, double sine) nogil:
    return vec(cosine * v.x - sine * v.y, sine * v.x + cosine * v.y, v.z)


cdef Turns turns_between(double least, double most) nogil:
    """Each point's arc lies between its ends and the crossings of its tangents."""
    cdef Turns found
    cdef double span = smaller(most - least, 2 * M_PI), angle, scale
    cdef int i, steps = <int>smaller(ceil(span * TURN_STEPS / (2 * M_PI)), TURN_STEPS)
    found.turns[0], found.turns[1] = vec(cos(least), sin(least), 0), vec(cos(most), sin(most), 0)
    found.count = steps + 2 if steps else 1
    for i in range(steps):
        angle, scale = least + span * (i + 0.5) / steps, 1 / cos(0.5 * span / steps)
        found.turns[i + 2] = vec(scale * cos(angle), scale * sin(angle), 0)
    return found


cdef inline double turned_support(const Body* part, const Turns* turns, Vec n, Vec* point) nogil:
    """Return the most n·x over a part at all its headings, and set `point` to that x."""
    cdef double h, most = -INFINITY, length = norm(n)
    cdef Vec own, on_part
    cdef int i
    point[0] = n
    for i in range(turns.count):
        own = spun(n, turns.turns[i].x, -turns.turns[i].y)
        h = support(part, own, &on_part) + dot(own, part.center)
        if not h <= most:
            most = h
            point[0] = spun(plus(on_part, part.center), turns.turns[i].x, turns.turns[i].y)
    point[0] = plus_scaled(point[0], n, part.radius / larger(length, UNDERFLOW))
    return most + part.radius * length


cdef inline double travel_support(const Travel* travel, Vec n, Vec* point) nogil:
    """Return the most n·x over the places of the reference point, and set `point` to that x."""
    cdef double level = sqrt(n.x * n.x + n.y * n.y), total = 0, most, along, aside, h
    cdef Vec best, corner, unit = scaled(vec(n.x, n.y, 0), 1 / larger(level, UNDERFLOW))
    cdef const Slice* piece
    cdef Py_ssize_t i
    cdef int k
    point[0] = vec(0, 0, travel.highest if n.z > 0 else travel.lowest)
    for i in range(travel.count):
        piece, most, best = travel.slices + i, 0, vec(0, 0, 0)
        for k in range(4):
            corner = piece.corners[k]
            along, aside = dot(corner, unit), corner.x * unit.y - corner.y * unit.x
            if along >= piece.lengths[k] * piece.cosine:
                if piece.lengths[k] > most:
                    most, best = piece.lengths[k], scaled(unit, piece.lengths[k])
                continue
            h = along * piece.cosine + fabs(aside) * piece.sine
            if h > most:
                most, best = h, spun(corner, piece.cosine, copysign(piece.sine, aside))
        total, point[0] = total + most, plus(point[0], best)
    return total * level + n.z * point.z


cdef double sweep_support(const Sweep* sweep, Vec n, Vec* point) nogil:
    cdef double h, most = -INFINITY
    cdef Vec on_part, best = n
    cdef Body part
    cdef Py_ssize_t j
    for j in range(sweep.first, sweep.last):
        part = body_of(sweep.parts, j)
        h = turned_support(&part, &sweep.travel.headings, n, &on_part)
        if not h <= most:
            most, best = h, on_part
    most += travel_support(sweep.travel, n, point) - dot(n, sweep.center)
    point[0] = plus(point[0], minus(best, sweep.center))
    if dot(n, sweep.drift) > 0:
        most, point[0] = most + dot(n, sweep.drift), plus(point[0], sweep.drift)
    return most
