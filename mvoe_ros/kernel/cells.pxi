# The cells of a grid that 2-D bodies, grown by a disc, touch.

from libc.string cimport memset


cdef inline Py_ssize_t first_cell(double low, double resolution, Py_ssize_t count) nogil:
    """Return the first closed cell that reaches up to `low`. An overflow touches them all."""
    return <Py_ssize_t>smaller(larger(ceil(low / resolution) - 1, 0), count)


cdef inline Py_ssize_t end_cell(double high, double resolution, Py_ssize_t count) nogil:
    return <Py_ssize_t>larger(smaller(floor(high / resolution) + 1, count), 0)


cdef double strip_reach(
    const Body* body, double side, double radius, double low, double high, double tolerance
) nogil:
    """Bound side·x over the part of (terms ⊕ disc) where low ≤ y ≤ high.

    Every tangent line gives a bound. Bisection on its normal, (side·(1 − |u|), u), finds the best.
    """
    cdef double u = 0, least = INFINITY, step = 0.5, size = body.extent + radius, length, h, y
    cdef Vec n, point
    while True:
        n = vec(side * (1 - fabs(u)), u, 0)
        length, h = norm(n), support(body, n, &point)
        least = smaller((h + radius * length - u * (low if u > 0 else high)) / fabs(n.x), least)
        y = point.y + radius * u / length
        if (u == 0 and low <= y <= high) or step < 1e-15 or step * size < tolerance:
            return least
        u += copysign(step, (low if u > 0 or (u == 0 and y < low) else high) - y)
        step *= 0.5


def mark_cells(
    Shapes shapes not None, double radius, double x, double y, double resolution,
    unsigned char[:, ::1] mask not None, double graze=0,
):
    """Set the cells of `mask` that are touched. Rows run along y from the corner (x, y).

    A cell into which a body reaches less than `graze` is spared, unless the body has no other.
    """
    cdef Py_ssize_t i, row, bottom, first, end, height = mask.shape[0], width = mask.shape[1]
    cdef double grown, low, high, left, right, inset, tolerance = 0.002 * resolution
    cdef Body body
    cdef Box box
    with nogil:
        for i in range(shapes.count):
            body = body_of(&shapes.group, i)
            body.center = minus(body.center, vec(x, y, 0))
            body.radius += radius
            grown = body.radius + ROUNDING * (taxicab(body.center) + body.extent + body.radius)
            box = box_of(&body, NULL)
            if first_cell(box.low.x, resolution, width) >= end_cell(box.high.x, resolution, width):
                continue
            inset = smaller(graze, (box.high.y - box.low.y) / 2)
            bottom = first_cell(box.low.y + inset, resolution, height)
            for row in range(bottom, end_cell(box.high.y - inset, resolution, height)):
                low = row * resolution - body.center.y
                high = (row + 1) * resolution - body.center.y
                left = body.center.x - strip_reach(&body, -1, grown, low, high, tolerance)
                right = body.center.x + strip_reach(&body, 1, grown, low, high, tolerance)
                inset = larger(smaller(graze, (right - left) / 2), 0)
                first = first_cell(left + inset, resolution, width)
                end = end_cell(right - inset, resolution, width)
                if first < end:
                    memset(&mask[row, first], 1, end - first)
