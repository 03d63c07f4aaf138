# Forward kinematics of a tree of joints.

from libc.math cimport cos, sin


def link_motions(
    const Py_ssize_t[::1] parents, const double[:, ::1] joints, const double[::1] values
):
    """Return [R b] (n + 1, 3, 4) of the root, and of each joint's child in the root's frame.

    A joint's parent is a row before its child's. Its numbers are its origin [R b], and then the
    rotation vector and the shift of one unit of its value.
    """
    cdef Py_ssize_t i, n = parents.shape[0]
    cdef Mat above, origin, turn
    cdef Vec shift, spin, x, y, z
    cdef const double* p
    if not (joints.shape[0] == values.shape[0] == n and joints.shape[1] == 18):
        raise ValueError('the arrays do not match')
    result = new_array((n + 1, 3, 4), FLOAT)
    cdef double* out = <double*>memory_of(result)
    for i in range(12):
        out[i] = i % 5 == 0
    for i in range(n):
        if not 0 <= parents[i] <= i:
            raise ValueError('a joint comes before its parent')
        p = &joints[i, 0]
        origin.x, origin.y, origin.z = vec_at(p), vec_at(p + 4), vec_at(p + 8)
        spin = vec_at(p + 12)
        shift = plus(vec(p[3], p[7], p[11]), applied(&origin, scaled(vec_at(p + 15), values[i])))
        turn = matrix_of(
            quaternion(scaled(spin, sin(values[i] / 2)), cos(values[i] / 2) if norm(spin) else 1)
        )
        p = out + 12 * parents[i]
        above.x, above.y, above.z = vec_at(p), vec_at(p + 4), vec_at(p + 8)
        shift = plus(vec(p[3], p[7], p[11]), applied(&above, shift))
        x = unapplied(&turn, unapplied(&origin, above.x))
        y = unapplied(&turn, unapplied(&origin, above.y))
        z = unapplied(&turn, unapplied(&origin, above.z))
        put_vec(out + 12 * i + 12, x)
        put_vec(out + 12 * i + 16, y)
        put_vec(out + 12 * i + 20, z)
        out[12 * i + 15], out[12 * i + 19], out[12 * i + 23] = shift.x, shift.y, shift.z
    return result
