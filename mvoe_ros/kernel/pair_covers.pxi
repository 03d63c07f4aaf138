# The covers of many sums: each obstacle with each part of a robot.
#
# A map has many obstacles of one shape. Their sums differ only in place, so one cover serves all.

from libc.stdlib cimport realloc
from libc.string cimport memcmp

cdef enum:
    # Slots in the table of sums that have been covered. A clash costs only time.
    MOST_SLOTS = 32768

ctypedef struct CoverRow:
    Vec center
    Sym shape
    double pair

# A sum that has been covered by `count` rows from `first` on, with that `spread`.
ctypedef struct KnownCover:
    Sum total
    double spread
    Py_ssize_t part, first, count

ctypedef struct PairCovers:
    Covering work
    KnownCover known[MOST_SLOTS]
    Py_ssize_t slots
    CoverRow* rows
    Py_ssize_t count, room


cdef inline KnownCover* slot_of(PairCovers* covers, const Body* obstacle, Py_ssize_t part) nogil:
    cdef uint64_t code = part, bits = 0
    cdef const double* number = obstacle.terms
    while number < obstacle.end:
        memcpy(&bits, number, sizeof(bits))
        code = (code ^ bits ^ (bits >> 32)) * 0x9E3779B97F4A7C15ULL
        number += 1
    return covers.known + (code >> 32) % covers.slots


cdef inline double placing_error(const Sum* total) nogil:
    """Bound the rounding of a centre that is moved to this sum's place, or away from it."""
    return 2 * EPS * (taxicab(sum_center(total)) + sum_size(total))


cdef inline bint serves(const KnownCover* known, const Sum* total, Py_ssize_t part) nogil:
    """Return whether a known cover holds for another sum, once it is moved there."""
    cdef const Body* old = &known.total.first
    cdef Py_ssize_t size = total.first.end - total.first.terms
    if not (known.count and known.part == part and old.end - old.terms == size):
        return False
    cdef double error = 2 * placing_error(&known.total) + placing_error(total)
    if not error + fabs(total.radius - known.total.radius) <= known.spread:
        return False
    return memcmp(old.terms, total.first.terms, size * sizeof(double)) == 0


cdef inline void add_row(PairCovers* covers, Vec center, Sym shape, Py_ssize_t pair) nogil:
    cdef CoverRow* row = covers.rows + covers.count
    row.center, row.shape, row.pair = center, shape, pair
    covers.count += 1


cdef bint make_room(PairCovers* covers) nogil:
    """Return whether there is memory for the rows of one more pair."""
    if covers.room - covers.count > MOST_ELLIPSOIDS:
        return True
    cdef Py_ssize_t room = 2 * (covers.count + MOST_ELLIPSOIDS)
    cdef CoverRow* rows = <CoverRow*>realloc(covers.rows, room * sizeof(CoverRow))
    if rows != NULL:
        covers.rows, covers.room = rows, room
    return rows != NULL


cdef Outcome cover_pair(
    PairCovers* covers,
    Sum total,
    const CoverRow* bound,
    Py_ssize_t part,
    double tolerance,
    Py_ssize_t most,
) nogil:
    """Add the rows of one pair: its `bound` if that is within the tolerance, and else a cover."""
    cdef Covering* work = &covers.work
    cdef KnownCover* known = slot_of(covers, &total.first, part)
    cdef Py_ssize_t k, pair = <Py_ssize_t>bound.pair
    cdef Vec offset, center = sum_center(&total)
    cdef double record[ELLIPSOID_RECORD]
    cdef Body body
    if serves(known, &total, part):
        for k in range(known.first, known.first + known.count):
            offset = minus(covers.rows[k].center, sum_center(&known.total))
            add_row(covers, plus(center, offset), covers.rows[k].shape, pair)
        return COVERED

    body = body_at(record, put_ellipsoid(record, bound.center, bound.shape, work.dimension == 2))
    if lies_within(&work.polytope, work.dimension, &body, total, tolerance):
        add_row(covers, bound.center, bound.shape, pair)
        return COVERED

    # This leaves room for the same shape at another place, up to 10,000 sizes farther out.
    cdef double spread = DRIFT * sum_size(&total) + 4 * placing_error(&total)
    cdef Outcome outcome = cover_sum(
        work, total, bound.shape, tolerance, spread, most - covers.count
    )
    if outcome != TOO_FINE:
        known.total, known.spread, known.part = total, spread, part
        known.first, known.count = covers.count, work.count
        for k in range(work.count):
            add_row(covers, plus(center, work.ellipsoids[k].center), work.shapes[k], pair)
    return outcome


def cover_sums(
    Shapes obstacles not None,
    Shapes parts not None,
    double margin,
    const double[:] tolerances,
    const double[:, :] centers,
    const double[:, :, :] shapes,
    const Py_ssize_t[:] pairs,
    Py_ssize_t most,
    const unsigned char[::1] is_stopped,
):
    """Cover obstacle ⊕ (−part) ⊕ a ball of `margin` within the part's tolerance, for `pairs`.

    Pair i·parts.count + j is of obstacle i and part j. `centers` and `shapes` give an ellipsoid
    around the sum of every pair that there is.

    Return rows (n, 10) of a centre, the upper triangle of a shape matrix and the pair; and the
    pair whose tolerance is too fine for its size, or -1. It stops once there are over `most` rows,
    or another thread has set `is_stopped[0]`.
    """
    cdef Py_ssize_t i, part, pair = -1, d = obstacles.dimension
    if not (
        parts.dimension == centers.shape[1] == shapes.shape[1] == shapes.shape[2] == d
        and centers.shape[0] == shapes.shape[0] == obstacles.count * parts.count
        and tolerances.shape[0] == parts.count
        and is_stopped.shape[0] == 1
    ):
        raise ValueError('the batches do not match')
    for i in range(pairs.shape[0]):
        if not 0 <= pairs[i] < centers.shape[0]:
            raise IndexError(pairs[i])
    cdef PairCovers* covers = <PairCovers*>malloc(sizeof(PairCovers))
    if covers == NULL:
        raise MemoryError
    covers.rows, covers.count, covers.room, covers.work.dimension = NULL, 0, 0, d
    covers.slots = min(pairs.shape[0], <Py_ssize_t>MOST_SLOTS)
    for i in range(covers.slots):
        covers.known[i].count = 0
    cdef Outcome outcome = COVERED
    cdef bint has_room = True
    cdef CoverRow bound
    cdef Sum total
    with nogil:
        for i in range(pairs.shape[0]):
            has_room = make_room(covers)
            if not has_room or outcome != COVERED or covers.count > most or is_stopped[0]:
                break
            pair, part, bound.pair = pairs[i], pairs[i] % parts.count, pairs[i]
            bound.center = vec(centers[pair, 0], centers[pair, 1], 0)
            bound.shape = sym(shapes[pair, 0, 0], shapes[pair, 0, 1], 0, shapes[pair, 1, 1], 0, 0)
            if d == 3:
                bound.center.z, bound.shape.zz = centers[pair, 2], shapes[pair, 2, 2]
                bound.shape.xz, bound.shape.yz = shapes[pair, 0, 2], shapes[pair, 1, 2]
            total = sum_of(
                body_of(&obstacles.group, pair // parts.count), body_of(&parts.group, part), margin
            )
            outcome = cover_pair(covers, total, &bound, part, tolerances[part], most)
    try:
        if not has_room:
            raise MemoryError
        result = new_array((covers.count, 10), FLOAT)
        if covers.count:
            memcpy(memory_of(result), covers.rows, covers.count * sizeof(CoverRow))
        return result, pair if outcome == TOO_FINE else -1
    finally:
        free(covers.rows)
        free(covers)
