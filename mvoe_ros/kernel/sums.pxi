# The least-volume outer ellipsoid of a Minkowski sum, in 2-D and 3-D, by cofactors.
#
# Every choice of weights gives an outer ellipsoid, so inaccuracy costs tightness only. Cofactors
# of thin shapes cancel. Such rows are marked as hard, for the caller's slower solver.

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdlib cimport free, malloc

cdef enum:
    BLOCK = 64
    PAIR_STEPS_FOR_ALL = 3
    MOST_PAIR_STEPS = 40
    MOST_ROUNDS = 10

cdef double POWERS[4]
POWERS[:] = [-1 / (1.5 + 0.5 * cos(M_PI * i / 8)) for i in (3, 5, 1, 7)]

# For pairs with traces of 1 and p(b) = det(A + bB), the least volume is where k·b²·left = right.
# There left is p′, right is d·p − b·p′, k is the ratio of the true traces, and β = k·b.
ctypedef struct Pairs:
    double a[6][BLOCK]
    double b[6][BLOCK]
    double left[3][BLOCK]
    double right[3][BLOCK]
    double ratio[BLOCK]
    double root[BLOCK]
    double change[BLOCK]
    double margin[BLOCK]
    double first_gain[BLOCK]
    double second_gain[BLOCK]


cdef inline Sym column(double (*q)[BLOCK], Py_ssize_t i) nogil:
    return sym(q[0][i], q[1][i], q[2][i], q[3][i], q[4][i], q[5][i])


cdef inline void set_equation(Pairs* p, Py_ssize_t i, bint flat) nogil:
    cdef Sym a = column(p.a, i), b = column(p.b, i)
    cdef double s = 1 / trace(a), t = 1 / trace(b), c0, c1, c2, c3
    p.ratio[i] = trace(a) * t
    p.root[i] = sqrt(trace(b) * s)
    a = sym(a.xx * s, a.xy * s, a.xz * s, a.yy * s, a.yz * s, a.zz * s)
    b = sym(b.xx * t, b.xy * t, b.xz * t, b.yy * t, b.yz * t, b.zz * t)
    cdef Sym u = adjugate(a), v = adjugate(b)
    if flat:
        c1 = a.xx * b.yy + a.yy * b.xx - 2 * a.xy * b.xy
        p.left[0][i], p.left[1][i], p.left[2][i] = c1, 2 * v.zz, 0
        p.right[0][i], p.right[1][i], p.right[2][i] = 2 * u.zz, c1, 0
    else:
        c0, c1 = a.xx * u.xx + a.xy * u.xy + a.xz * u.xz, trace_of_product(u, b)
        c3, c2 = b.xx * v.xx + b.xy * v.xy + b.xz * v.xz, trace_of_product(v, a)
        p.left[0][i], p.left[1][i], p.left[2][i] = c1, 2 * c2, 3 * c3
        p.right[0][i], p.right[1][i], p.right[2][i] = 3 * c0, 2 * c1, c2


cdef inline void pair_step(Pairs* p, Py_ssize_t i) nogil:
    """Take a Newton step in log b, with a rational function in place of the logarithm."""
    cdef double b = p.root[i], left_top = p.left[2][i] * b, right_top = p.right[2][i] * b
    cdef double left_rest = p.left[1][i] + left_top, right_rest = p.right[1][i] + right_top
    cdef double left = p.left[0][i] + left_rest * b, right = p.right[0][i] + right_rest * b
    cdef double both = left * right, side = p.ratio[i] * b * b * left
    cdef double rise = (left_rest + left_top) * right - (right_rest + right_top) * left
    cdef double slope = 2 * both + b * rise
    cdef double excess = both * (right - side)
    p.change[i] = 2 * excess / (slope * (right + side) - excess)
    p.root[i] = b + b * p.change[i]
    p.margin[i] = smaller(left, right)


cdef void solve_pairs(Pairs* p, Py_ssize_t count, bint flat, char* hard) nogil:
    """Set the gains of `count` pairs. The loops over all rows are there to be vectorised."""
    cdef Py_ssize_t i, _step
    cdef double size
    if flat:
        for i in range(count):
            set_equation(p, i, True)
    else:
        for i in range(count):
            set_equation(p, i, False)
    for _step in range(PAIR_STEPS_FOR_ALL):
        for i in range(count):
            pair_step(p, i)
    for i in range(count):
        # Convergence is quadratic, so a step this short leaves an error near 1e-10.
        for _step in range(MOST_PAIR_STEPS):
            if not fabs(p.change[i]) >= 3e-5:
                break
            pair_step(p, i)
        # A side below this fraction of the products behind it keeps fewer than six digits.
        size = 1 + p.root[i]
        size = 1e-10 * (size if flat else size * size)
        hard[i] = not (fabs(p.change[i]) < 3e-5 and p.margin[i] > size)
        hard[i] |= not 1e-40 < p.root[i] < 1e40
    for i in range(count):
        size = p.ratio[i] * p.root[i]
        p.first_gain[i], p.second_gain[i] = 1 + 1 / size, 1 + size


cdef inline void put_matrix(double* out, Py_ssize_t apart, Py_ssize_t d, Sym q) nogil:
    """Write a (d, d) matrix whose entries are `apart` doubles apart."""
    out[0], out[apart], out[d * apart], out[(d + 1) * apart] = q.xx, q.xy, q.xy, q.yy
    if d == 3:
        out[2 * apart] = out[6 * apart] = q.xz
        out[5 * apart] = out[7 * apart] = q.yz
        out[8 * apart] = q.zz


cdef void load_block(
    double (*q)[BLOCK], const Rows* rows, Py_ssize_t start, Py_ssize_t count
) nogil:
    cdef Py_ssize_t i, row, col, k = 0
    cdef const double* p
    for row in range(3):
        for col in range(row, 3):
            if col < rows.width:
                p = rows.data + start * rows.step + row * rows.down + col * rows.across
                for i in range(count):
                    q[k][i] = p[i * rows.step]
            else:
                for i in range(count):
                    q[k][i] = 0
            k += 1


cdef void sum_pairs(const Rows* a, const Rows* b, Py_ssize_t n, double* out, char* hard) nogil:
    """Fill `out`, a column-major (n, d, d)."""
    cdef Pairs p
    cdef Py_ssize_t block, start, count, i, row, col, k, d = a.width
    cdef double grow
    cdef double* entry
    for block in range((n + BLOCK - 1) // BLOCK):
        start = block * BLOCK
        count = min(n - start, <Py_ssize_t>BLOCK)
        load_block(p.a, a, start, count)
        load_block(p.b, b, start, count)
        solve_pairs(&p, count, d == 2, hard + start)
        for row in range(d):
            for col in range(d):
                k = row + col + (row > 0 and col > 0)
                entry, grow = out + (row + col * d) * n + start, 1 + 4 * d * EPS * (row == col)
                for i in range(count):
                    entry[i] = (p.first_gain[i] * p.a[k][i] + p.second_gain[i] * p.b[k][i]) * grow


cdef bint optimal_sum(
    const Sym* terms, Py_ssize_t count, Py_ssize_t d, double ridge, double* work, Sym* out
) nogil:
    """Set `out` to the least Σα·ΣQₖ/αₖ, by the steps that minkowski/optimum.py describes.

    Return whether it is that. If not, `out` has the least trace. `work` has room for 2·count
    numbers. A `ridge`, as a share of the trace, lets flat sums through at some loss of tightness.
    """
    cdef double* size = work
    cdef double* gain = work + count
    cdef double total = 0, error = 0, det, r, x
    cdef Py_ssize_t k, _round, step
    cdef Sym s, inverse
    cdef bint good = True
    for k in range(count):
        size[k] = sqrt(trace(terms[k]))
        total += size[k]
    for k in range(count):
        gain[k] = total / (d * size[k]) if size[k] > 0 else 0
        good &= size[k] == 0 or size[k] > larger(1e-60 * total, 1e-145)
    for _round in range(MOST_ROUNDS * good):
        for step in range(4):
            s = sym(0, 0, 0, 0, 0, 0)
            for k in range(count):
                s = weighted(s, 1, terms[k], gain[k])
            x = ridge * trace(s)
            # Where the sum is flat along an axis, a 1 on the diagonal leaves that axis out.
            s.xx += x + (s.xx == 0)
            s.yy += x + (s.yy == 0)
            s.zz += x + (s.zz == 0)
            inverse = adjugate(s)
            det = s.xx * inverse.xx + s.xy * inverse.xy + s.xz * inverse.xz
            good &= det > 1e-9 * s.xx * s.yy * s.zz
            det, x = 1 / det, POWERS[step]
            error = error if step else 0
            for k in range(count):
                if size[k] > 0:
                    r = gain[k] * gain[k] * trace_of_product(inverse, terms[k]) * det
                    good &= 0 < r < INFINITY
                    error = error if step else larger(error, larger(r, 1 / r))
                    r -= 1
                    if fabs(r) < 0.01:
                        gain[k] *= 1 + x * r * (1 + (x - 1) * r * (0.5 + (x - 2) * r / 6))
                    else:
                        gain[k] *= pow(1 + r, x)
        if not good or error < 1.0050125208594:
            break

    total, s = 0, sym(0, 0, 0, 0, 0, 0)
    for k in range(count):
        if good and size[k] > 0:
            size[k] = 1 / gain[k]
        total += size[k]
    for k in range(count):
        if size[k] > 0:
            s = weighted(s, 1, terms[k], total / size[k])
    out[0] = outward(s, d * (count + 2.0))
    return good


def sum_shapes(list shapes):
    """Return the least Q (n, d, d) for terms (d, d) or (n, d, d), and which rows are hard."""
    cdef Py_ssize_t count = len(shapes), n = 1, opened = 0, i, k, d = 0
    cdef Rows* rows = <Rows*>malloc(count * (sizeof(Rows) + sizeof(Sym) + 2 * sizeof(double)) + 1)
    if rows == NULL:
        raise MemoryError
    cdef Sym* terms = <Sym*>(rows + count)
    cdef Sym q
    cdef double* out
    cdef char* hard
    try:
        for k in range(count):
            opened += 1
            if not open_rows(rows + k, shapes[k], 2) or rows[k].width != (d or rows[k].width):
                n = -1
                break
            d = rows[k].width
            n = common_count(n, rows[k].count) if n >= 0 else n
        if n < 0 or not 2 <= d <= 3:
            raise ValueError('the terms must be float64 matrices that broadcast, in 2-D or 3-D')
        result, flags = new_array((n, d, d), FLOAT, 'F'), new_array(n, FLAG)
        out, hard = <double*>memory_of(result), <char*>memory_of(flags)
        with nogil:
            if count == 2:
                sum_pairs(rows, rows + 1, n, out, hard)
            for i in range(n * (count != 2)):
                for k in range(count):
                    terms[k] = sym_of(rows + k, i)
                hard[i] = not optimal_sum(terms, count, d, 0, <double*>(terms + count), &q)
                put_matrix(out + i, n, d, q)
        return result, flags
    finally:
        for k in range(opened):
            close_rows(rows + k)
        free(rows)


def one_sum(first_center, first_shape, second_center, second_shape):
    """Return the read-only centre and least Q of one pair that is not hard, or else None."""
    cdef Rows rows[4]
    cdef Py_ssize_t i, d
    cdef double* out
    cdef char hard = True
    for i in range(4):
        rows[i].held = False
    try:
        if not (open_rows(rows, first_center, 1) and rows[0].single and 2 <= rows[0].width <= 3):
            return None
        d = rows[0].width
        if not (open_rows(rows + 1, second_center, 1) and open_rows(rows + 2, first_shape, 2)):
            return None
        if not open_rows(rows + 3, second_shape, 2):
            return None
        for i in range(1, 4):
            if not rows[i].single or rows[i].width != d:
                return None
        memory = PyBytes_FromStringAndSize(NULL, 12 * sizeof(double))
        out = <double*>PyBytes_AS_STRING(memory)
        put_vec(out, plus(vec_of(rows, 0), vec_of(rows + 1, 0)))
        sum_pairs(rows + 2, rows + 3, 1, out + 3, &hard)
        return None if hard else (ndarray(d, FLOAT, memory), ndarray((d, d), FLOAT, memory, 24))
    finally:
        for i in range(4):
            close_rows(rows + i)
