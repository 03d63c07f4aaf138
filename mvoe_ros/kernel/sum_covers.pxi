# A Minkowski sum, covered by ellipsoids that stay within a tolerance of it.
#
# Two polytopes carry the proof. The limit is inscribed in the sum grown by the tolerance, and
# every ellipsoid is checked to lie under all of its faces. The shell is a set of patches whose
# hulls with the centre hold the sum. Every ellipsoid holds the centre, so the sum is covered once
# the patches are.
#
# The outermost corner of any patch is taken in turn. If no ellipsoid holds it, a large one is
# fitted there. The part of the patch inside that ellipsoid is cut off, until no patch is left.

cdef enum:
    # For one sum. The work grows as the square of their number.
    MOST_ELLIPSOIDS = 4000
    # Ellipsoids times faces of the limit, which is the work of all fits: about a second.
    MOST_FITTING = 5000000
    MOST_CUTS = 1000 * MOST_ELLIPSOIDS

cdef enum Outcome:
    COVERED
    OVER_THE_COUNT
    TOO_FINE

# Three shares of the tolerance. They affect the number of ellipsoids and the time, and no proof.
# How far each polytope may be from the set that it stands for.
cdef double POLYTOPE_GAP = 0.1
# How far past a corner its ellipsoid passes, of the way to the limit. At 0 it might hold nothing
# else on one side of the corner, and at 1 it might be a needle.
cdef double PUSH = 0.5
# How deep inside an ellipsoid a corner must be for a cut, which otherwise might remove nothing.
cdef double DEPTH = 0.01

# The share of a sum's size that the rounding of all cuts and tests can add up to.
cdef double DRIFT = 1e-11

ctypedef struct Covering:
    Polytope polytope
    Planes planes
    Patches shell
    Factored ellipsoids[MOST_ELLIPSOIDS]
    Sym shapes[MOST_ELLIPSOIDS]
    int count, dimension


cdef inline bint is_under_limit(const Covering* work, Vec center, Sym q, double slack) nogil:
    """Return whether an ellipsoid reaches past no face by more than `slack` of its offset."""
    cdef const Face* face
    cdef double room
    cdef bint is_under = True
    cdef int j
    for j in range(work.polytope.face_count):
        face = work.polytope.faces + j
        room = face.offset * (1 + slack) - dot(face.normal, center)
        is_under &= room > 0 and dot(face.normal, times(q, face.normal)) <= room * room
    return is_under


cdef const Factored* holder(Covering* work, Vec corner, double tolerance, double slack) nogil:
    """Return an ellipsoid that holds a corner, and make one if none does. NULL is failure."""
    cdef Vec beyond = scaled(corner, 1 + DEPTH * tolerance / norm(corner)), center
    cdef int i
    # Corners come from the outside in, so the newest ellipsoids are the likeliest.
    for i in range(work.count - 1, -1, -1):
        if squared_gauge(work.ellipsoids + i, beyond) < 1:
            return work.ellipsoids + i
    if work.count == MOST_ELLIPSOIDS or work.count * work.planes.count > MOST_FITTING:
        return NULL
    cdef Factored* made = work.ellipsoids + work.count
    cdef Sym* shape = work.shapes + work.count
    large_ellipsoid(&work.planes, corner, PUSH, &center, shape)
    made[0] = factored(center, shape[0], work.dimension)
    if not (squared_gauge(made, beyond) < 1 and squared_gauge(made, vec(0, 0, 0)) < 1):
        return NULL
    work.count += 1
    return made if is_under_limit(work, center, shape[0], slack) else NULL


cdef bint lay_shell(Covering* work, const Sum* total, double tolerance) nogil:
    """Lay patches around the sum, and return whether that succeeded."""
    cdef Polytope* polytope = &work.polytope
    cdef double gap = POLYTOPE_GAP * tolerance, reach
    cdef Face* face
    cdef Patch* patch
    cdef Vec point
    cdef int i, k
    if not start_polytope(polytope, work.dimension, tolerance / 2, sum_size(total)):
        return False
    if not inscribe(polytope, total, gap, True):
        return False
    work.shell.made = work.shell.left = 0
    for i in range(polytope.face_count):
        face = polytope.faces + i
        reach = sum_support(total, face.normal, &point)
        patch = new_patch(&work.shell)
        for k in range(work.dimension):
            add_corner(patch, outer_corner(polytope, face, k, reach))
        push_patch(&work.shell, patch)
    return True


cdef Outcome cover_sum(
    Covering* work, Sum total, Sym bound, double tolerance, double spread, Py_ssize_t most
) nogil:
    """Fill `work` with at most `most` ellipsoids, about the sum's centre.

    `bound` is the shape matrix of an ellipsoid around the sum. Both guarantees still hold if the
    sum and each ellipsoid are then moved by up to `spread` in all.
    """
    cdef int i, d = work.dimension
    cdef double size = sum_size(&total) + tolerance
    # At the end, each Q becomes (1 + share)·Q + ridge·I, which holds it plus a ball of `drift`.
    # This share makes that cost little of the tolerance, whatever the ellipsoid's shape.
    cdef double drift = DRIFT * size + spread
    cdef double share = pow(drift / size, 2.0 / 3)
    cdef double ridge = drift * drift * (1 + 1 / share) + ROUNDING * size * size
    cdef double usable = tolerance - 2 * (share * size + sqrt(ridge)) - support_error(&total)
    cdef Sym ball = sym(1, 0, 0, 1, 0, d == 3)
    cdef const Factored* ellipsoid
    cdef Patch* patch
    if not usable > tolerance / 2:
        return TOO_FINE
    work.shell.ranking = factored(vec(0, 0, 0), weighted(bound, 1, ball, usable * usable), d)
    if not lay_shell(work, &total, usable):
        return TOO_FINE
    total.radius += usable
    if not start_polytope(&work.polytope, d, total.radius, size):
        return TOO_FINE
    if not inscribe(&work.polytope, &total, POLYTOPE_GAP * usable, False):
        return TOO_FINE
    set_planes(&work.planes, &work.polytope)

    work.count = 0
    for i in range(MOST_CUTS):
        if not work.shell.left:
            break
        patch = pop_patch(&work.shell)
        ellipsoid = holder(work, patch.corners[patch.outermost], usable, share)
        if work.count > most:
            return OVER_THE_COUNT
        if ellipsoid == NULL or not cut_patch(&work.shell, patch, ellipsoid):
            return TOO_FINE
    if work.shell.left:
        return TOO_FINE
    for i in range(work.count):
        work.shapes[i] = weighted(work.shapes[i], 1 + share, ball, ridge)
    return COVERED
