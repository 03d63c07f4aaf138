# A large ellipsoid inside a polytope, through one given point and around the polytope's centre.
#
# Write the polytope as aⱼ·x ≤ 1. The ellipsoid Q = xxᵀ + T about the origin passes through x, and
# is inside if aⱼᵀ·T·aⱼ ≤ 1 − (aⱼ·x)² for every j. With bⱼ = aⱼ/sqrt(1 − (aⱼ·x)²), the largest one
# comes from the narrowest cylinder around the points ±bⱼ, measured square to x.
#
# A polytope that is not symmetric would allow only small ellipsoids about the origin. Subtracting
# one vector m from every aⱼ is a projective map, which keeps ellipsoids ellipsoids. It is chosen
# so that the face ahead of x and the face behind it become mirror images.
#
# Nothing here is trusted: the caller checks the ellipsoid against every face.

cdef enum:
    MOST_EXCHANGES = 20
    REWEIGHTINGS = 20

# The planes of a polytope, and room for as many points and weights.
ctypedef struct Planes:
    Vec polar[MOST_FACES]
    # Each bⱼ: along x, and along two directions square to x.
    Vec points[MOST_FACES]
    double weights[MOST_FACES]
    int count, dimension


cdef void set_planes(Planes* planes, const Polytope* polytope) nogil:
    cdef int j
    planes.count, planes.dimension = polytope.face_count, polytope.dimension
    for j in range(planes.count):
        planes.polar[j] = scaled(polytope.faces[j].normal, 1 / polytope.faces[j].offset)


cdef inline Sym outer_square(Vec u) nogil:
    return sym(u.x * u.x, u.x * u.y, u.x * u.z, u.y * u.y, u.y * u.z, u.z * u.z)


cdef Vec narrowest_strip(const Vec* points, int count) nogil:
    """Return the w with the largest w.y for which every |w·point| is at most 1, in the plane.

    That is the line fit y = slope·x with the least greatest error. The points have x ≥ 0. One
    above the line and one below it fix the slope, and the worst point replaces one of them.
    """
    cdef Vec above = points[0], below = points[0], worst
    cdef double slope, error, most = 0
    cdef int j, _step
    for j in range(count):
        if points[j].x > above.x:
            above = below = points[j]
    for _step in range(MOST_EXCHANGES):
        slope, most, worst = (above.y + below.y) / (above.x + below.x), 0, above
        for j in range(count):
            error = fabs(points[j].y - slope * points[j].x)
            if error > most:
                most, worst = error, points[j]
        if most <= 1.001 * fabs(above.y - slope * above.x):
            break
        if worst.y > slope * worst.x:
            above = worst
        else:
            below = worst
    return vec(-slope / most, 1 / most, 0)


cdef void narrowest_cylinder(Planes* planes, Vec* first, Vec* second) nogil:
    """Set w₁ and w₂ so that every (w₁·point)² + (w₂·point)² is at most 1, with a large y-z area.

    A weighted least-squares fit of y and z to x gives the cylinder's axis, and its residuals give
    the section. Each weight is then multiplied by how far out its point is, and the fit repeated.
    """
    cdef Sym moments = sym(0, 0, 0, 0, 0, 0)
    cdef Vec u, v, b
    cdef double yy, yz, zz, most, out, area, best = 0
    cdef int j, _step
    first[0] = second[0] = vec(0, 0, 0)
    for j in range(planes.count):
        planes.weights[j] = 1
        moments = weighted(moments, 1, outer_square(planes.points[j]), 1)
    for _step in range(REWEIGHTINGS):
        u = vec(-moments.xy / moments.xx, 1, 0)
        v = vec(-moments.xz / moments.xx, 0, 1)
        yy, yz = moments.yy + u.x * moments.xy, moments.yz + u.x * moments.xz
        zz = moments.zz + v.x * moments.xz - yz * yz / yy
        u, v = scaled(u, 1 / sqrt(yy)), scaled(plus_scaled(v, u, -yz / yy), 1 / sqrt(zz))
        moments, most = sym(0, 0, 0, 0, 0, 0), 0
        for j in range(planes.count):
            b = planes.points[j]
            out = dot(u, b) * dot(u, b) + dot(v, b) * dot(v, b)
            most = larger(most, out)
            # A weight must not vanish, as its point may turn out to matter.
            planes.weights[j] = larger(planes.weights[j] * out, 1e-9)
            moments = weighted(moments, 1, outer_square(b), planes.weights[j])
        area = u.y * v.z / most
        if area > best:
            best, first[0], second[0] = area, scaled(u, 1 / sqrt(most)), scaled(v, 1 / sqrt(most))


cdef inline Vec square_to(Vec n, int dimension) nogil:
    """Return a unit vector square to the unit vector `n`."""
    cdef Vec u = vec(-n.y, n.x, 0) if dimension == 2 or fabs(n.z) < 0.5 else vec(0, -n.z, n.y)
    return scaled(u, 1 / norm(u))


cdef void large_ellipsoid(Planes* planes, Vec point, double push, Vec* center, Sym* shape) nogil:
    """Fit through `point`, moved out by the share `push` of its way to the polytope's surface."""
    cdef double ahead = 0, behind = 0, along, scale
    cdef Vec front = point, back = point, shift = vec(0, 0, 0), a, first, second = shift
    cdef Mat frame
    cdef int j
    for j in range(planes.count):
        along = dot(planes.polar[j], point)
        if along > ahead:
            ahead, front = along, planes.polar[j]
        if along < behind:
            behind, back = along, planes.polar[j]
    # Where the point's mirror image has about as much room, one ellipsoid serves both sides.
    if 0.5 < (1 + behind) / (1 - ahead) < 2:
        ahead = larger(ahead, -behind)
    else:
        shift = scaled(plus(front, back), 0.5)
    point = scaled(point, 1 + push * (1 / ahead - 1))
    point = scaled(point, 1 / (1 - dot(shift, point)))

    frame.x = scaled(point, 1 / norm(point))
    frame.y = square_to(frame.x, planes.dimension)
    frame.z = cross(frame.x, frame.y)
    for j in range(planes.count):
        a = minus(planes.polar[j], shift)
        along = dot(a, point)
        planes.points[j] = scaled(applied(&frame, a), copysign(1 / sqrt(1 - along * along), along))
    if planes.dimension == 2:
        first = narrowest_strip(planes.points, planes.count)
    else:
        narrowest_cylinder(planes, &first, &second)
    first, second = unapplied(&frame, first), unapplied(&frame, second)
    shape[0] = weighted(outer_square(point), 1, gram(first, second), 1)

    # Undo the projective map.
    a = times(shape[0], shift)
    scale = 1 / (1 - dot(shift, a))
    center[0] = scaled(a, -scale)
    shape[0] = weighted(shape[0], scale, outer_square(center[0]), 1)
