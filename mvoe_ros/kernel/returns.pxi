# A sensor's returns by direction, and searches among them.
#
# A range image has a column for each degree of azimuth, from 0, and a row for each degree of
# elevation, from -90. Its pixels are numbered column by column.

# Humble's Cython does not declare these.
cdef extern from "<math.h>" nogil:
    float copysignf(float, float)
    float fabsf(float)
    float sqrtf(float)

cdef enum:
    COLUMNS = 360
    ROWS = 181
    # Points whose directions are worked out together, so that the compiler can use SIMD.
    BATCH = 256


cdef inline float quarter_turn(float along, float across) nogil:
    """Return the degrees, to a tenth of one, of a vector whose two parts are not negative."""
    cdef float t = (across - along) / (across + along + <float>1e-30)
    cdef float square = t * t
    return <float>45 + t * (<float>57.03 + square * (<float>-16.54 + square * <float>4.546))


cdef inline void directions_of(
    const float* x, const float* y, const float* z, Py_ssize_t n, int fine, float near,
    int* pixels, float* ranges,
) nogil:
    """Set the pixel and the range of finite points, in an image with `fine` columns a degree.

    Beyond a range of `near`, only one column in `fine` is used.
    """
    cdef Py_ssize_t i
    cdef float flat, azimuth, elevation
    cdef int column, whole
    for i in range(n):
        flat = x[i] * x[i] + y[i] * y[i]
        ranges[i] = sqrtf(flat + z[i] * z[i])
        azimuth = <float>90 - copysignf(<float>90 - quarter_turn(fabsf(x[i]), fabsf(y[i])), x[i])
        elevation = copysignf(quarter_turn(sqrtf(flat), fabsf(z[i])), z[i])
        azimuth = copysignf(azimuth, y[i]) + <float>COLUMNS
        whole, column = <int>(azimuth + <float>0.5) * fine, <int>(azimuth * fine + <float>0.5)
        column += (whole - column) * (ranges[i] > near)
        column -= COLUMNS * fine * (column >= COLUMNS * fine)
        pixels[i] = column * ROWS + <int>(elevation + <float>90.5)


cdef inline bint is_real(Vec p) nogil:
    return 0 < taxicab(p) < 1e12


cdef inline Py_ssize_t read_batch(
    const double[:, :] points, Py_ssize_t start, int fine, float near, int* pixels, float* ranges
) nogil:
    """Set the pixels and ranges of the next batch of points (n, 3), and return its length."""
    cdef float x[BATCH]
    cdef float y[BATCH]
    cdef float z[BATCH]
    cdef Py_ssize_t i, n = min(<Py_ssize_t>BATCH, points.shape[0] - start)
    cdef Vec p
    for i in range(n):
        p = vec(points[start + i, 0], points[start + i, 1], points[start + i, 2])
        if not is_real(p):
            p = vec(0, 0, 0)
        x[i], y[i], z[i] = <float>p.x, <float>p.y, <float>p.z
    directions_of(x, y, z, n, fine, near, pixels, ranges)
    return n


def place_points(
    x, y, z, const double[:, ::1] rotation, const double[::1] up, double low, double high,
    const double[::1] middle, double radius,
):
    """Turn points, and keep those from `low` to `high` along `up`. NaN and (0, 0, 0) are none.

    Their axes are all float32 or all float64. Return an array (n, 3), how many rows at its start
    are farther than `radius` from `middle` across, and how many at its end are nearer.
    """
    cdef Py_ssize_t i, n = len(x), far = 0, near = 0
    cdef const float[:] x4, y4, z4
    cdef const double[:] x8, y8, z8
    cdef bint single = x.itemsize == 4
    cdef Mat m
    cdef Vec p
    if single:
        x4, y4, z4 = x, y, z
    else:
        x8, y8, z8 = x, y, z
    if not (len(y) == len(z) == n and rotation.shape[0] == rotation.shape[1] == up.shape[0] == 3):
        raise ValueError('the arrays do not match')
    m.x, m.y, m.z = vec_at(&rotation[0, 0]), vec_at(&rotation[1, 0]), vec_at(&rotation[2, 0])
    result = new_array((n, 3), FLOAT)
    cdef Vec* out = <Vec*>memory_of(result)
    cdef Vec upward = vec_at(&up[0])
    cdef double cx = middle[0], cy = middle[1]
    with nogil:
        for i in range(n):
            p = vec(x4[i], y4[i], z4[i]) if single else vec(x8[i], y8[i], z8[i])
            if not is_real(p):
                continue
            p = applied(&m, p)
            if not low <= dot(p, upward) <= high:
                continue
            if (p.x - cx) * (p.x - cx) + (p.y - cy) * (p.y - cy) > radius * radius:
                out[far], far = p, far + 1
            else:
                out[n - 1 - near], near = p, near + 1
    return result, far, near


def range_image(x, y, z):
    """Return the least range in each pixel (360, 181), or infinity, and the number of real points.

    The axes are all float32 or all float64. NaN and (0, 0, 0) are no points.
    """
    cdef Py_ssize_t i = 0, k, n = len(x), filled, count = 0
    cdef const float[:] x4, y4, z4
    cdef const double[:] x8, y8, z8
    cdef bint single = x.itemsize == 4
    cdef float xs[BATCH]
    cdef float ys[BATCH]
    cdef float zs[BATCH]
    cdef float ranges[BATCH]
    cdef int pixels[BATCH]
    cdef Vec p
    if single:
        x4, y4, z4 = x, y, z
    else:
        x8, y8, z8 = x, y, z
    if not len(y) == len(z) == n:
        raise ValueError('the arrays do not match')
    result = np.full((COLUMNS, ROWS), np.inf, np.float32)
    cdef float* image = <float*>memory_of(result)
    with nogil:
        while i < n:
            filled = 0
            while i < n and filled < BATCH:
                p = vec(x4[i], y4[i], z4[i]) if single else vec(x8[i], y8[i], z8[i])
                if is_real(p):
                    xs[filled], ys[filled], zs[filled] = <float>p.x, <float>p.y, <float>p.z
                    filled += 1
                i += 1
            directions_of(xs, ys, zs, filled, 1, 0, pixels, ranges)
            for k in range(filled):
                image[pixels[k]] = min(image[pixels[k]], ranges[k])
            count += filled
    return result, count


def ranges_of(const double[:, :] points):
    """Return the distances of points (n, 2) or (n, 3) from the origin."""
    cdef Py_ssize_t i
    if not 2 <= points.shape[1] <= 3:
        raise ValueError('the arrays do not match')
    result = new_array(points.shape[0], FLOAT)
    cdef double* ranges = <double*>memory_of(result)
    for i in range(points.shape[0]):
        ranges[i] = norm(point_of(points, i))
    return result


def pixels_of(const double[:, :] points):
    """Return the pixel of the range image that each of the points (n, 3) lies in."""
    cdef Py_ssize_t start = 0, n = points.shape[0]
    cdef float ranges[BATCH]
    if points.shape[1] != 3:
        raise ValueError('the arrays do not match')
    result = np.empty(n, np.intc)
    cdef int* pixels = <int*>memory_of(result)
    with nogil:
        while start < n:
            start += read_batch(points, start, 1, 0, pixels + start, ranges)
    return result


def nearest_by_direction(const double[:, :] points, int fine, float near):
    """Return the row of the nearest of the points (n, 3) in each pixel that has any.

    Within a range of `near` the image has `fine` columns to a degree, and beyond that one.
    """
    cdef Py_ssize_t start = 0, n = points.shape[0], count = 0, k, filled
    cdef int slot
    cdef float ranges[BATCH]
    cdef int pixels[BATCH]
    if points.shape[1] != 3 or not 0 < fine <= 100:
        raise ValueError('the arrays do not match')
    result, nearest = np.empty(n, np.intp), np.empty(n, np.float32)
    table = np.zeros(COLUMNS * ROWS * fine, np.intc)
    cdef Py_ssize_t* rows = <Py_ssize_t*>memory_of(result)
    cdef float* least = <float*>memory_of(nearest)
    # For each pixel, its place in the result, counted from 1.
    cdef int* slots = <int*>memory_of(table)
    with nogil:
        while start < n:
            filled = read_batch(points, start, fine, near, pixels, ranges)
            for k in range(filled):
                slot = slots[pixels[k]] - 1
                if slot < 0:
                    rows[count], least[count] = start + k, ranges[k]
                    count += 1
                    slots[pixels[k]] = <int>count
                elif ranges[k] < least[slot]:
                    rows[slot], least[slot] = start + k, ranges[k]
            start += filled
    return result[:count]


cdef inline Py_ssize_t bucket_of(uint64_t i, uint64_t j, uint64_t k, Py_ssize_t bits) nogil:
    return (i + j * 0x10000Full + k * 0x1000000011Dull) * 0x9E3779B97F4A7C15ull >> (64 - bits)


def first_nearby(const double[:, :] points, const double[:, :] others, double radius):
    """Return for each point the first row of `others` that is within `radius` of it, or -1.

    Both are (n, 2), or both are (n, 3).
    """
    cdef Py_ssize_t i, m = others.shape[0], n = points.shape[0], bits = 4, bucket, row, best
    cdef int corner, corners = 1 << points.shape[1]
    cdef uint64_t x, y, z
    cdef double scale = 0.5 / radius
    cdef Vec p, gap
    if not (2 <= points.shape[1] == others.shape[1] <= 3 and radius > 0):
        raise ValueError('the arrays do not match')
    result = np.full(n, -1, np.intp)
    if not (n and m):
        return result
    while 1 << bits < 2 * m:
        bits += 1
    # Each bucket has a list of its rows, in order. A cell is as wide as the ball to search.
    lists = np.full((1 << bits) + m, m, np.intp)
    cdef Py_ssize_t* found = <Py_ssize_t*>memory_of(result)
    cdef Py_ssize_t* heads = <Py_ssize_t*>memory_of(lists)
    cdef Py_ssize_t* following = heads + (1 << bits)
    with nogil:
        for row in range(m - 1, -1, -1):
            p = scaled(point_of(others, row), scale)
            bucket = bucket_of(cell_of(p.x), cell_of(p.y), cell_of(p.z), bits)
            following[row], heads[bucket] = heads[bucket], row
        for i in range(n):
            p, best = point_of(points, i), m
            x, y = cell_of(p.x * scale - 0.5), cell_of(p.y * scale - 0.5)
            z = cell_of(p.z * scale - 0.5 * (corners > 4))
            for corner in range(corners):
                bucket = bucket_of(x + corner % 2, y + corner // 2 % 2, z + corner // 4, bits)
                row = heads[bucket]
                while row < best:
                    gap = minus(point_of(others, row), p)
                    if dot(gap, gap) <= radius * radius:
                        best = row
                    row = following[row]
            found[i] = best if best < m else -1
    return result
