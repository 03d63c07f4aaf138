# Points, covered by few ellipsoids or thinned to one a cell.
#
# Points are hashed by cell. Each bucket is halved until a needle or a ball fits each part. Only
# the fits are trusted, so cells that share a bucket cost time and nothing else.

from libc.stdint cimport int64_t, uint64_t

cdef enum:
    # A cell's edge in tolerances, and the stretches along a needle in which gaps are measured.
    CELL = 12
    STRETCHES = 24
    # Up to this many points there is time to look for good cuts, in one cell.
    FEW = 5000
    # Halvings before the tolerance grows no more with range.
    OCTAVES = 20

ctypedef struct Cover:
    double tolerance, near
    double* along
    double* center
    double* shape
    Py_ssize_t count, dimension
    Vec offset
    bint is_small


cdef inline void put_spheroid(Cover* cover, Vec center, Vec axis, double long, double wide) nogil:
    """Add the ellipsoid with a semi-axis `long` along the unit `axis`, and the others `wide`."""
    cdef double* c = cover.center + cover.count * cover.dimension
    cdef double* q = cover.shape + cover.count * cover.dimension * cover.dimension
    cdef double w = wide * wide
    cdef Vec a = scaled(axis, long * long - w)
    center = plus(center, cover.offset)
    c[0], c[1] = center.x, center.y
    if cover.dimension == 2:
        q[0], q[1], q[2], q[3] = w + a.x * axis.x, a.x * axis.y, a.x * axis.y, w + a.y * axis.y
    else:
        c[2], q[0], q[4], q[8] = center.z, w + a.x * axis.x, w + a.y * axis.y, w + a.z * axis.z
        q[1] = q[3] = a.x * axis.y
        q[2] = q[6] = a.x * axis.z
        q[5] = q[7] = a.y * axis.z
    cover.count += 1


cdef inline bint fit_needle(
    Cover* cover, const Vec* points, Py_ssize_t n, Vec start, Vec end, double room
) nogil:
    """Add an ellipsoid along the chord if it holds the points, and stays within `room` of them."""
    cdef double first[STRETCHES]
    cdef double last[STRETCHES]
    cdef double length = norm(minus(end, start)), pad = 0.01 * room, off = 0, wide = 0, gap = 0
    cdef double least = 0, most = length, t, square, tip, long, middle, scale
    cdef double* along = cover.along
    cdef Vec axis = scaled(minus(end, start), 1 / length), v
    cdef Py_ssize_t i, k
    if not 0 < length <= 2 * room * (n - 1):
        return False
    for i in range(n):
        v = minus(points[i], start)
        t = dot(v, axis)
        square = dot(v, v) - t * t
        if not square < 0.2 * room * room:
            return False
        along[2 * i], along[2 * i + 1] = t, square
        least, most, off = smaller(least, t), larger(most, t), larger(off, square)
    off = sqrt(off)
    tip, middle = smaller(3 * off, 0.5 * room) + pad, (least + most) / 2
    long, scale = (most - least) / 2 + tip, (STRETCHES - 0.5) / (most - least)
    # The C-space ellipsoid of a longer one would reach far past its ends, into a door.
    if long > CELL * room * 2 / 3:
        return False
    for k in range(STRETCHES):
        first[k], last[k] = INFINITY, -INFINITY
    for i in range(n):
        t = along[2 * i]
        k = <Py_ssize_t>((t - least) * scale)
        first[k], last[k] = smaller(first[k], t), larger(last[k], t)
        t = (t - middle) / long
        wide = larger(wide, along[2 * i + 1] / (1 - t * t))
    t = least
    for k in range(STRETCHES):
        if first[k] <= last[k]:
            gap, t = larger(gap, larger(first[k] - t, last[k] - first[k])), last[k]
    # Any point of the needle is this near to an input along the chord, and this near across it.
    wide = sqrt(wide) + pad
    t = larger(gap / 2, tip + pad)
    if not t * t + (wide + off) * (wide + off) <= room * room:
        return False
    put_spheroid(cover, plus_scaled(start, axis, middle), axis, long + pad, wide)
    return True


cdef inline bint fit_ball(
    Cover* cover, const Vec* points, Py_ssize_t n, Vec center, double room
) nogil:
    cdef double least = INFINITY, most = 0, square
    cdef Py_ssize_t i
    for i in range(n):
        square = dot(minus(points[i], center), minus(points[i], center))
        least, most = smaller(least, square), larger(most, square)
    most = sqrt(most) + 0.01 * room
    if not most + sqrt(least) <= room:
        return False
    put_spheroid(cover, center, vec(0, 0, 0), most, most)
    return True


cdef inline double best_cut(const double* values, Py_ssize_t n, double least, double most) nogil:
    """Return where to cut every third of the `values`: in a wide gap, or else near the middle."""
    cdef double first[STRETCHES]
    cdef double last[STRETCHES]
    cdef double scale = (STRETCHES - 0.5) / (most - least), cut = least, before = least, best = 0
    cdef double worth
    cdef Py_ssize_t i, k
    if not scale < INFINITY:
        return least
    for k in range(STRETCHES):
        first[k], last[k] = INFINITY, -INFINITY
    for i in range(n):
        k = <Py_ssize_t>((values[3 * i] - least) * scale)
        first[k], last[k] = smaller(first[k], values[3 * i]), larger(last[k], values[3 * i])
    for k in range(STRETCHES):
        if first[k] <= last[k]:
            worth = (first[k] - before) * (STRETCHES + smaller(k, STRETCHES - k))
            if worth > best:
                best, cut = worth, before
            before = last[k]
    return cut


cdef void cover_group(Cover* cover, Vec* points, Py_ssize_t n) nogil:
    """Cover points, and reorder them. The smaller half recurses, so the depth is at most 64."""
    cdef Vec low, high, size, p, start, end, center
    cdef double room, cut, least, most, value
    cdef Py_ssize_t i, below, axis
    while n:
        low = high = points[0]
        for i in range(1, n):
            p = points[i]
            low = vec(smaller(low.x, p.x), smaller(low.y, p.y), smaller(low.z, p.z))
            high = vec(larger(high.x, p.x), larger(high.y, p.y), larger(high.z, p.z))
        size = minus(high, low)
        center = plus_scaled(low, size, 0.5)
        room = cover.tolerance * larger((norm(center) - norm(size) / 2) / cover.near, 1)
        # A fit's pad takes up the rounding of its centre, or else each point is left as it is.
        value = 1000 * EPS * (taxicab(center) + taxicab(cover.offset)) + 1e-140
        room = 0.999 * room if room > value else 0
        if not larger(size.x, larger(size.y, size.z)) > 0:
            put_spheroid(cover, low, size, 0.01 * room, 0.01 * room)
            return
        axis = 0 if size.x >= larger(size.y, size.z) else 1 if size.y >= size.z else 2
        least, most = (<double*>&low)[axis], (<double*>&high)[axis]
        cut = least + (most - least) / 2
        if cover.is_small and n > 2:
            cut = best_cut(<double*>points + axis, n, least, most)
        cut = cut if cut < most else least
        below, start, end = 0, low, high
        for i in range(n):
            p = points[i]
            value = (<double*>(points + i))[axis]
            if value == least:
                start = p
            if value == most:
                end = p
            points[i], points[below] = points[below], p
            below += value <= cut
        if room and fit_needle(cover, points, n, start, end, room):
            return
        if most - least < 2 * room and fit_ball(cover, points, n, center, room):
            return
        if 2 * below < n:
            cover_group(cover, points, below)
            points, n = points + below, n - below
        else:
            cover_group(cover, points + below, n - below)
            n = below


cdef inline uint64_t cell_of(double value) nogil:
    return <uint64_t><int64_t>(larger(smaller(value, 1e15), -1e15) + 1e15)


cdef inline Vec point_of(const double[:, :] points, Py_ssize_t i) nogil:
    return vec(points[i, 0], points[i, 1], points[i, 2] if points.shape[1] > 2 else 0.0)


def cover_with_ellipsoids(
    const double[:, :] points, double tolerance, double near, const double[::1] offset
):
    """Return the centres, moved by `offset` (3,), and shape matrices around finite points (n, d).

    The tolerance grows in proportion to the distance from the origin, where that is over `near`.
    """
    cdef Py_ssize_t i, k, n = points.shape[0], d = points.shape[1], bits = 1, begin = 0
    cdef double scale, square, limit
    cdef uint64_t key
    cdef Vec p
    cdef Cover cover
    if not (2 <= d <= 3 and offset.shape[0] == 3 and n < 2**31):
        raise ValueError('the arrays do not match')
    cover.is_small = n <= FEW
    while 4 << bits < n:
        bits += 1
    center, shape = new_array((n, d), FLOAT), new_array((n, d, d), FLOAT)
    work, counts = new_array(5 * n + 1, FLOAT), np.zeros((1 << bits) + 1 + n, np.intc)
    cdef Vec* ordered = <Vec*>memory_of(work)
    cdef int* ends = <int*>memory_of(counts)
    cdef int* buckets = ends + (1 << bits) + 1
    cover.tolerance, cover.near, cover.offset = tolerance, near, vec_at(&offset[0])
    cover.along, cover.count, cover.dimension = <double*>(ordered + n), 0, d
    cover.center, cover.shape = <double*>memory_of(center), <double*>memory_of(shape)
    with nogil:
        for i in range(n):
            p, scale = point_of(points, i), 1 / (CELL * tolerance + 1e-140)
            square, limit, k = dot(p, p), 2 * near * near, 0
            while square > limit and k < OCTAVES:
                limit, scale, k = 4 * limit, scale / 2, k + 1
            key = (cell_of(p.x * scale) + <uint64_t>k * 7919u) * 0x9E3779B97F4A7C15ull
            key = ((key ^ key >> 29) + cell_of(p.y * scale)) * 0xC2B2AE3D27D4EB4Full
            key = ((key ^ key >> 29) + cell_of(p.z * scale)) * 0x9E3779B97F4A7C15ull
            buckets[i] = 0 if cover.is_small else <int>(key >> (64 - bits))
            ends[buckets[i] + 1] += 1
        for k in range(1 << bits):
            ends[k + 1] += ends[k]
        for i in range(n):
            ordered[ends[buckets[i]]] = point_of(points, i)
            ends[buckets[i]] += 1
        for k in range(1 << bits):
            cover_group(&cover, ordered + begin, ends[k] - begin)
            begin = ends[k]
    return center[: cover.count], shape[: cover.count]


def thin_points(const double[:, :] points, double across, double tall, double radius=INFINITY):
    """Return, in order, the row of the first of the points (n, 3) in each cell of that size.

    Only those within `radius` of the z axis count. Cells that are 2²¹ apart count as one.
    """
    cdef Py_ssize_t i, slot, n = points.shape[0], count = 0, bits = 4
    cdef uint64_t key, last = 0, low = (1 << 21) - 1
    cdef Vec p
    if points.shape[1] != 3 or not (across > 0 and tall > 0):
        raise ValueError('the arrays do not match')
    while 1 << bits < n + n // 2:
        bits += 1
    result, keys = np.empty(n, np.intp), np.zeros(1 << bits, np.uint64)
    cdef Py_ssize_t* rows = <Py_ssize_t*>memory_of(result)
    cdef uint64_t* table = <uint64_t*>memory_of(keys)
    across, tall = 1 / across, 1 / tall
    with nogil:
        for i in range(n):
            p = point_of(points, i)
            if not p.x * p.x + p.y * p.y + 0 * p.z < radius * radius:
                continue
            key = (cell_of(p.x * across) & low) << 21 | cell_of(p.y * across) & low
            key = (key << 21 | cell_of(p.z * tall) & low) + 1
            if key == last:
                continue
            last, slot = key, key * 0x9E3779B97F4A7C15ull >> (64 - bits)
            while table[slot] and table[slot] != key:
                slot = (slot + 1) & ((<Py_ssize_t>1 << bits) - 1)
            if not table[slot]:
                table[slot], rows[count], count = key, i, count + 1
    return result[:count]
