# A polytope inscribed in a Minkowski sum, grown from the sum's support points.
#
# It starts as a small octahedron about the centre, or a square in 2-D. Each new point replaces the
# faces that it sees. No proof relies on the result being convex, which rounding can spoil. They
# rely on the faces forming a closed surface about the centre, so that the cones from the centre
# over the faces fill all of space. A new point keeps that true, whichever faces it replaces.

cdef enum:
    # Faces that are ever made for one polytope. The work grows as the square of their number.
    MOST_FACES = 60000

# The share of a sum's size by which a point must be above a face to see it. This is far above the
# rounding, so that no new face is a mere line.
cdef double SEEN_FROM = 1e-11

# The set first ⊕ (−second) ⊕ a ball of `radius`, about its centre, which is inside it.
ctypedef struct Sum:
    Body first, second
    double radius

ctypedef struct Face:
    # A unit vector away from the centre, and the least normal·corner. A replaced face has an
    # infinite offset.
    Vec normal
    double offset
    # Numbers of vertices. In 2-D the last repeats the second.
    int corners[3]

# Where two faces meet: an edge in 3-D, and in 2-D a vertex, twice.
ctypedef struct Ridge:
    int low, high

ctypedef struct Polytope:
    Face faces[MOST_FACES]
    Vec vertices[MOST_FACES]
    Ridge horizon[3 * MOST_FACES]
    int face_count, vertex_count, dimension
    double least_height


cdef inline Sum sum_of(Body first, Body second, double radius) nogil:
    cdef Sum total
    total.first, total.second = first, second
    total.radius = first.radius + second.radius + radius
    return total


cdef inline Body no_body() nogil:
    cdef Body body
    body.center, body.radius, body.extent = vec(0, 0, 0), 0, 0
    body.terms = body.end = NULL
    return body


cdef inline Vec sum_center(const Sum* total) nogil:
    return minus(total.first.center, total.second.center)


cdef inline double sum_size(const Sum* total) nogil:
    """Return a bound on how far the sum reaches from its centre."""
    return total.first.extent + total.second.extent + total.radius


cdef inline double support_error(const Sum* total) nogil:
    """Bound how far outside the sum a point of `sum_support` is.

    That is most where a flat ellipsoid is tilted, and the square root of a rounding error shows.
    """
    return 1e-7 * (total.first.extent + total.second.extent) + 2 * ROUNDING * sum_size(total)


cdef inline double sum_support(const Sum* total, Vec n, Vec* point) nogil:
    """Return the most n·x over the sum for a unit n, rounded up, and set `point` to that x."""
    cdef Vec on_first, on_second
    cdef double h = support(&total.first, n, &on_first)
    h += support(&total.second, scaled(n, -1), &on_second)
    h += total.radius + ROUNDING * sum_size(total)
    # The point is put on the plane n·x = h, or a thin sum's faces could never come close to that.
    point[0] = minus(on_first, on_second)
    point[0] = plus_scaled(point[0], n, h - dot(n, point[0]))
    return h


cdef inline bint add_face(Polytope* polytope, int i, int j, int k) nogil:
    """Return whether there was room for the face, and it passes clear of the centre."""
    if polytope.face_count == MOST_FACES:
        return False
    cdef Face* face = polytope.faces + polytope.face_count
    cdef Vec a = polytope.vertices[i], b = polytope.vertices[j], c = polytope.vertices[k]
    cdef Vec n = cross(minus(b, a), minus(c, b) if polytope.dimension == 3 else vec(0, 0, 1))
    n = scaled(n, copysign(1 / norm(n), dot(n, a)))
    face.normal, face.offset = n, smaller(dot(n, a), smaller(dot(n, b), dot(n, c)))
    face.corners[0], face.corners[1], face.corners[2] = i, j, k
    polytope.face_count += 1
    return face.offset > polytope.least_height


cdef bint start_polytope(Polytope* polytope, int dimension, double radius, double size) nogil:
    """Begin with vertices at `radius` along each axis, for a sum of that `size`."""
    cdef int i
    cdef bint is_sound = True
    polytope.dimension, polytope.least_height = dimension, SEEN_FROM * size
    polytope.face_count, polytope.vertex_count = 0, 2 * dimension
    for i in range(6):
        polytope.vertices[i] = scaled(vec(i < 2, 2 <= i < 4, i >= 4), -radius if i & 1 else radius)
    for i in range(1 << dimension):
        is_sound &= add_face(
            polytope, i & 1, 2 + (i >> 1 & 1), 4 + (i >> 2) if dimension == 3 else 2 + (i >> 1)
        )
    return is_sound


cdef inline int toggle_ridge(Ridge* horizon, int count, int i, int j) nogil:
    """Add a ridge to the `count` in `horizon`, or remove it if it is there. Return the count."""
    cdef int k, low = min(i, j), high = max(i, j)
    for k in range(count):
        if horizon[k].low == low and horizon[k].high == high:
            horizon[k] = horizon[count - 1]
            return count - 1
    horizon[count].low, horizon[count].high = low, high
    return count + 1


cdef inline bint sees(const Polytope* polytope, Vec point, const Face* face) nogil:
    return dot(face.normal, point) > face.offset + polytope.least_height


cdef bint add_vertex(Polytope* polytope, Vec point) nogil:
    """Replace the faces that `point` sees, and return whether the polytope is still sound."""
    cdef Ridge* horizon = polytope.horizon
    cdef int i, k, count = 0, new = polytope.vertex_count
    cdef int* corners
    if new == MOST_FACES:
        return False
    for i in range(polytope.face_count):
        if sees(polytope, point, polytope.faces + i):
            polytope.faces[i].offset, corners = INFINITY, polytope.faces[i].corners
            for k in range(polytope.dimension):
                count = toggle_ridge(
                    horizon, count, corners[k], corners[(k + polytope.dimension - 2) % 3]
                )
    polytope.vertices[new] = point
    polytope.vertex_count += 1
    for i in range(count):
        if not add_face(polytope, new, horizon[i].low, horizon[i].high):
            return False
    return True


cdef inline double farthest_corner(const Polytope* polytope, const Face* face) nogil:
    cdef double most = 0
    cdef Vec corner
    cdef int k
    for k in range(polytope.dimension):
        corner = polytope.vertices[face.corners[k]]
        most = larger(most, dot(corner, corner))
    return sqrt(most)


cdef bint inscribe(Polytope* polytope, const Sum* total, double gap, bint is_radial) nogil:
    """Grow a started polytope until the sum reaches at most `gap` past each face.

    The gap is measured along the face's normal, or if `is_radial` along the rays from the centre
    through its corners. The replaced faces are then removed. Return whether that succeeded.
    """
    cdef int i = 0, kept = 0
    cdef Face* face
    cdef Vec point
    cdef double beyond
    while i < polytope.face_count:
        face = polytope.faces + i
        i += 1
        if face.offset < INFINITY:
            beyond = sum_support(total, face.normal, &point) - face.offset
            if is_radial:
                beyond *= farthest_corner(polytope, face) / face.offset
            if beyond > gap and sees(polytope, point, face) and not add_vertex(polytope, point):
                return False
    for i in range(polytope.face_count):
        if polytope.faces[i].offset < INFINITY:
            polytope.faces[kept] = polytope.faces[i]
            kept += 1
    polytope.face_count = kept
    return True


cdef bint lies_within(
    Polytope* polytope, int dimension, const Body* body, Sum total, double distance
) nogil:
    """Return whether `body` is proved to lie within `distance` of the sum.

    A polytope inscribed in the grown sum is refined wherever the body reaches past a face. What
    lies under every face is inside the polytope.
    """
    cdef Sum inner = sum_of(body[0], no_body(), 0)
    cdef Vec point, apart = minus(body.center, sum_center(&total))
    cdef double size = sum_size(&total) + distance, reach
    cdef int i = 0
    cdef Face* face
    distance -= support_error(&total) + ROUNDING * (distance + taxicab(apart))
    distance -= EPS * taxicab(sum_center(&total))
    total.radius += distance
    if norm(apart) + sum_size(&inner) <= total.radius:
        return True
    if not (distance > 0 and start_polytope(polytope, dimension, total.radius, size)):
        return False
    while i < polytope.face_count:
        face = polytope.faces + i
        i += 1
        if face.offset < INFINITY:
            reach = dot(face.normal, apart) + sum_support(&inner, face.normal, &point)
            if not reach <= face.offset:
                if not reach < sum_support(&total, face.normal, &point):
                    return False
                if not (sees(polytope, point, face) and add_vertex(polytope, point)):
                    return False
    return True


cdef Polytope* new_polytope() except NULL:
    cdef Polytope* polytope = <Polytope*>malloc(sizeof(Polytope))
    if polytope == NULL:
        raise MemoryError
    return polytope


cdef inline Vec outer_corner(
    const Polytope* polytope, const Face* face, int k, double reach
) nogil:
    """Return corner `k` of a face that is pushed out to the sum's `reach` along its normal.

    The simplex from the centre to these corners holds all of the sum that is in the face's cone.
    """
    return scaled(polytope.vertices[face.corners[k]], larger(reach / face.offset, 1))


def lying_within(Shapes inner not None, Shapes outer not None, double distance):
    """Return whether each inner body is proved to be within `distance` of the outer one.

    One of either serves every row.
    """
    cdef Py_ssize_t i, n = common_count(inner.count, outer.count)
    cdef Body body
    cdef Sum other
    if n < 0 or inner.dimension != outer.dimension:
        raise ValueError('the batches do not match')
    result = new_array(n, FLAG)
    cdef char* out = <char*>memory_of(result)
    cdef Polytope* polytope = new_polytope()
    with nogil:
        for i in range(n):
            body = body_of(&inner.group, i * (inner.count > 1))
            other = sum_of(body_of(&outer.group, i * (outer.count > 1)), no_body(), 0)
            out[i] = lies_within(polytope, inner.dimension, &body, other, distance)
    free(polytope)
    return result


def outer_corners(Shapes shapes not None, double gap):
    """Return points (m, d) within `gap` of the first body, whose hull holds it; or None.

    They are about the body's centre. The body must hold the ball of radius `gap` there.
    """
    if shapes.count < 1:
        raise ValueError('there is no body')
    cdef Sum total = sum_of(body_of(&shapes.group, 0), no_body(), 0)
    cdef Polytope* polytope = new_polytope()
    cdef int i, k, d = shapes.dimension
    cdef Vec point
    cdef Vec* out
    cdef double reach
    try:
        if not start_polytope(polytope, d, gap, sum_size(&total)):
            return None
        if not inscribe(polytope, &total, gap, True):
            return None
        corners = new_array((polytope.face_count * d, 3), FLOAT)
        out = <Vec*>memory_of(corners)
        for i in range(polytope.face_count):
            reach = sum_support(&total, polytope.faces[i].normal, &point)
            for k in range(d):
                out[i * d + k] = outer_corner(polytope, polytope.faces + i, k, reach)
        return corners[:, :d]
    finally:
        free(polytope)
