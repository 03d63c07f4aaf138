# Ellipsoids and Shapes as the two sides of a batch of pairs.

# Shapes, or ellipsoids that are read where they lie.
ctypedef struct Operand:
    const Group* group
    Rows centers, shapes
    Py_ssize_t count, dimension
    double record[ELLIPSOID_RECORD]


cdef bint open_operand(Operand* side, object first, object second) except -1:
    side.centers.held = side.shapes.held = False
    side.group = NULL
    if type(first) is Shapes:
        side.group = &(<Shapes>first).group
        side.count, side.dimension = (<Shapes>first).count, (<Shapes>first).dimension
        return True
    if not (open_rows(&side.centers, first, 1) and open_rows(&side.shapes, second, 2)):
        return False
    side.count, side.dimension = side.centers.count, side.centers.width
    return 2 <= side.dimension == side.shapes.width <= 3 and side.shapes.count == side.count


cdef inline void close_operand(Operand* side):
    close_rows(&side.centers)
    close_rows(&side.shapes)


cdef inline double* put_row(double* record, const Operand* side, Py_ssize_t i) nogil:
    cdef Vec center = vec_of(&side.centers, i)
    return put_ellipsoid(record, center, sym_of(&side.shapes, i), side.dimension == 2)


cdef inline Body operand_body(Operand* side, Py_ssize_t i) nogil:
    if side.group != NULL:
        return body_of(side.group, i * (side.count > 1))
    return body_at(side.record, put_row(side.record, side, i))


cdef inline double pair_gap(Operand* first, Operand* second, Py_ssize_t i, Goal goal) nogil:
    cdef Body a = operand_body(first, i), b = operand_body(second, i)
    cdef Vec direction
    return separation(&a, NULL, &b, minus(b.center, a.center), goal, &direction)


def pair_gaps(first, first_shape, second, second_shape, bint measure):
    """Return the distances if `measure`, and else whether they are 0; None if the sides differ.

    A side is centres and shape matrices, or else Shapes and whether they are one and no batch.
    """
    cdef Operand a, b
    cdef Goal goal
    cdef Py_ssize_t i, n
    cdef void* out
    goal.low, goal.high, goal.precision = 0, INFINITY if measure else 0, 0
    b.centers.held = b.shapes.held = False
    try:
        if not (open_operand(&a, first, first_shape) and open_operand(&b, second, second_shape)):
            return None
        n = common_count(a.count, b.count)
        if n < 0 or a.dimension != b.dimension:
            return None
        if n == 1 and (a.centers.single if a.group == NULL else first_shape is True):
            if b.centers.single if b.group == NULL else second_shape is True:
                if measure:
                    return pair_gap(&a, &b, 0, goal)
                return pair_gap(&a, &b, 0, goal) == 0
        result = new_array(n, FLOAT if measure else FLAG)
        out = memory_of(result)
        with nogil:
            for i in range(n):
                if measure:
                    (<double*>out)[i] = pair_gap(&a, &b, i, goal)
                else:
                    (<char*>out)[i] = pair_gap(&a, &b, i, goal) == 0
        return result
    finally:
        close_operand(&a)
        close_operand(&b)


def pack_ellipsoids(center, shape):
    """Return the Shapes of centres (n, d) and shape matrices (n, d, d), or of one of each."""
    cdef Operand side
    cdef Py_ssize_t i
    cdef double* first
    cdef double* out
    cdef Py_ssize_t* at
    try:
        if not open_operand(&side, center, shape):
            raise ValueError('ellipsoids must be float64, in 2-D or 3-D')
        data = new_array(side.count * ELLIPSOID_RECORD, FLOAT)
        start = new_array(side.count + 1, INDEX)
        first = out = <double*>memory_of(data)
        at = <Py_ssize_t*>memory_of(start)
        for i in range(side.count):
            at[i] = out - first
            out = put_row(out, &side, i)
        at[side.count] = out - first
        return Shapes(data[: out - first], start, side.dimension, True)
    finally:
        close_operand(&side)
