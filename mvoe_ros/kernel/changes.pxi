# The change from one rigid motion to another: a shift, and a rotation vector.


cdef inline Mat matrix_in(const double[:, :] m) nogil:
    cdef Mat rows
    rows.x, rows.y = vec(m[0, 0], m[0, 1], m[0, 2]), vec(m[1, 0], m[1, 1], m[1, 2])
    rows.z = vec(m[2, 0], m[2, 1], m[2, 2])
    return rows


cdef inline Vec rotation_vector(Mat m) nogil:
    """Each candidate is the quaternion times one of its own entries. The largest is accurate."""
    cdef Vec skew = vec(m.z.y - m.y.z, m.x.z - m.z.x, m.y.x - m.x.y), axis = skew
    cdef double xy = m.x.y + m.y.x, xz = m.x.z + m.z.x, yz = m.y.z + m.z.y, sine
    cdef double w = 1 + m.x.x + m.y.y + m.z.z, x = 1 + m.x.x - m.y.y - m.z.z
    cdef double y = 1 - m.x.x + m.y.y - m.z.z, z = 1 - m.x.x - m.y.y + m.z.z
    if x > larger(w, larger(y, z)):
        axis, w = vec(x, xy, xz), skew.x
    elif y > larger(w, z):
        axis, w = vec(xy, y, yz), skew.y
    elif z > w:
        axis, w = vec(xz, yz, z), skew.z
    sine = norm(axis)
    return scaled(axis, copysign(2, w) * atan2(sine, fabs(w)) / sine) if sine else axis


cdef check_motion(const double[:, :] rotation, const double[:] translation):
    if not rotation.shape[0] == rotation.shape[1] == translation.shape[0] == 3:
        raise ValueError('the arrays do not match')


def change_between(
    const double[:, :] rotation, const double[:] translation, const double[:, :] other_rotation,
    const double[:] other_translation,
):
    """Return the shift and the rotation vector (6,) that lead from one motion to the other."""
    check_motion(rotation, translation)
    check_motion(other_rotation, other_translation)
    cdef Mat start = matrix_in(rotation), end = matrix_in(other_rotation), turn
    cdef int i
    result = new_array(6, FLOAT)
    cdef double* change = <double*>memory_of(result)
    for i in range(3):
        change[i] = other_translation[i] - translation[i]
    turn.x, turn.y, turn.z = applied(&start, end.x), applied(&start, end.y), applied(&start, end.z)
    put_vec(change + 3, rotation_vector(turn))
    return result


def changed_by(const double[:, :] rotation, const double[:] translation, const double[:] change):
    """Return the rotation and the translation of a motion after a `change` (6,)."""
    check_motion(rotation, translation)
    if change.shape[0] != 6:
        raise ValueError('the arrays do not match')
    cdef Vec axis = vec(change[3], change[4], change[5])
    cdef double angle = norm(axis)
    cdef Mat start = matrix_in(rotation)
    cdef Mat turn = matrix_of(
        quaternion(scaled(axis, sin(angle / 2) / angle) if angle else axis, cos(angle / 2))
    )
    cdef int i
    turned, shifted = new_array((3, 3), FLOAT), new_array(3, FLOAT)
    cdef double* rows = <double*>memory_of(turned)
    cdef double* shift = <double*>memory_of(shifted)
    put_vec(rows, unapplied(&start, turn.x))
    put_vec(rows + 3, unapplied(&start, turn.y))
    put_vec(rows + 6, unapplied(&start, turn.z))
    for i in range(3):
        shift[i] = translation[i] + change[i]
    return turned, shifted
