# Vectors, symmetric matrices and rotations, passed by value.

from libc.math cimport (
    INFINITY,
    M_PI,
    atan2,
    ceil,
    copysign,
    cos,
    fabs,
    floor,
    hypot,
    pow,
    sin,
    sqrt,
)

cdef extern from *:
    """
    #define MVOE_EPS 2.220446049250313e-16
    #define MVOE_ROUNDING (32 * MVOE_EPS)
    #define MVOE_UNDERFLOW 1e-140
    """
    const double EPS "MVOE_EPS"
    # The rounding of a short chain of sums and rotations, as a fraction of the lengths in it.
    const double ROUNDING "MVOE_ROUNDING"
    # Lengths below this may have lost digits in being squared.
    const double UNDERFLOW "MVOE_UNDERFLOW"

ctypedef struct Vec:
    double x, y, z

ctypedef struct Sym:
    double xx, xy, xz, yy, yz, zz

# A matrix, by rows.
ctypedef struct Mat:
    Vec x, y, z

ctypedef struct Quaternion:
    Vec v
    double w


cdef inline double larger(double a, double b) nogil:
    return a if a > b else b


cdef inline double smaller(double a, double b) nogil:
    return a if a < b else b


cdef inline bint is_finite(double a) nogil:
    return fabs(a) < INFINITY


cdef inline Vec vec(double x, double y, double z) nogil:
    cdef Vec v
    v.x, v.y, v.z = x, y, z
    return v


cdef inline Vec vec_at(const double* p) nogil:
    return vec(p[0], p[1], p[2])


cdef inline void put_vec(double* p, Vec v) nogil:
    p[0], p[1], p[2] = v.x, v.y, v.z


cdef inline Vec plus(Vec u, Vec v) nogil:
    return vec(u.x + v.x, u.y + v.y, u.z + v.z)


cdef inline Vec minus(Vec u, Vec v) nogil:
    return vec(u.x - v.x, u.y - v.y, u.z - v.z)


cdef inline Vec scaled(Vec v, double s) nogil:
    return vec(v.x * s, v.y * s, v.z * s)


cdef inline Vec plus_scaled(Vec u, Vec v, double s) nogil:
    return vec(u.x + v.x * s, u.y + v.y * s, u.z + v.z * s)


cdef inline double dot(Vec u, Vec v) nogil:
    return u.x * v.x + u.y * v.y + u.z * v.z


cdef inline Vec cross(Vec u, Vec v) nogil:
    return vec(u.y * v.z - u.z * v.y, u.z * v.x - u.x * v.z, u.x * v.y - u.y * v.x)


cdef inline double norm(Vec v) nogil:
    return sqrt(dot(v, v))


cdef inline double taxicab(Vec v) nogil:
    return fabs(v.x) + fabs(v.y) + fabs(v.z)


cdef inline Sym sym(double xx, double xy, double xz, double yy, double yz, double zz) nogil:
    cdef Sym q
    q.xx, q.xy, q.xz, q.yy, q.yz, q.zz = xx, xy, xz, yy, yz, zz
    return q


cdef inline Sym sym_at(const double* p) nogil:
    return sym(p[0], p[1], p[2], p[3], p[4], p[5])


cdef inline void put_sym(double* p, Sym q) nogil:
    p[0], p[1], p[2], p[3], p[4], p[5] = q.xx, q.xy, q.xz, q.yy, q.yz, q.zz


cdef inline Sym weighted(Sym a, double s, Sym b, double t) nogil:
    """Return s·A + t·B."""
    return sym(
        s * a.xx + t * b.xx, s * a.xy + t * b.xy, s * a.xz + t * b.xz,
        s * a.yy + t * b.yy, s * a.yz + t * b.yz, s * a.zz + t * b.zz,
    )


cdef inline Sym outward(Sym q, double ulps) nogil:
    """Cover an error of ulps·ε·sqrt(Qᵢᵢ·Qⱼⱼ)/3 in each entry. Flat along an axis stays flat."""
    cdef double grow = 1 + ulps * EPS
    return sym(q.xx * grow, q.xy, q.xz, q.yy * grow, q.yz, q.zz * grow)


cdef inline Sym gram(Vec u, Vec v) nogil:
    """Return uuᵀ + vvᵀ, rounded outward."""
    return outward(sym(
        u.x * u.x + v.x * v.x, u.x * u.y + v.x * v.y, u.x * u.z + v.x * v.z,
        u.y * u.y + v.y * v.y, u.y * u.z + v.y * v.z, u.z * u.z + v.z * v.z,
    ), 8)


cdef inline Vec times(Sym q, Vec n) nogil:
    return vec(
        q.xx * n.x + q.xy * n.y + q.xz * n.z,
        q.xy * n.x + q.yy * n.y + q.yz * n.z,
        q.xz * n.x + q.yz * n.y + q.zz * n.z,
    )


cdef inline double trace(Sym q) nogil:
    return q.xx + q.yy + q.zz


cdef inline double diagonal_form(Sym q, Vec n) nogil:
    """Return ΣQᵢᵢnᵢ², which scales the rounding of nᵀQn."""
    return q.xx * n.x * n.x + q.yy * n.y * n.y + q.zz * n.z * n.z


cdef inline Sym adjugate(Sym q) nogil:
    return sym(
        q.yy * q.zz - q.yz * q.yz, q.xz * q.yz - q.xy * q.zz, q.xy * q.yz - q.xz * q.yy,
        q.xx * q.zz - q.xz * q.xz, q.xy * q.xz - q.xx * q.yz, q.xx * q.yy - q.xy * q.xy,
    )


cdef inline double trace_of_product(Sym a, Sym b) nogil:
    return a.xx * b.xx + a.yy * b.yy + a.zz * b.zz + 2 * (a.xy * b.xy + a.xz * b.xz + a.yz * b.yz)


cdef inline Vec applied(const Mat* m, Vec v) nogil:
    """Return M·v. NULL stands for the identity, here and below."""
    return v if m == NULL else vec(dot(m.x, v), dot(m.y, v), dot(m.z, v))


cdef inline Vec unapplied(const Mat* m, Vec v) nogil:
    """Return Mᵀ·v."""
    return v if m == NULL else plus_scaled(plus_scaled(scaled(m.x, v.x), m.y, v.y), m.z, v.z)


cdef inline Sym image(const Mat* m, Sym q) nogil:
    """Return M·Q·Mᵀ, rounded outward."""
    if m == NULL:
        return q
    cdef Vec u = times(q, m.x), v = times(q, m.y), w = times(q, m.z)
    cdef double slack = 36 * EPS
    return sym(
        dot(m.x, u) + slack * diagonal_form(q, m.x), dot(m.x, v), dot(m.x, w),
        dot(m.y, v) + slack * diagonal_form(q, m.y), dot(m.y, w),
        dot(m.z, w) + slack * diagonal_form(q, m.z),
    )


cdef inline Quaternion quaternion(Vec v, double w) nogil:
    cdef Quaternion q
    q.v, q.w = v, w
    return q


cdef inline Quaternion composed(Quaternion a, Quaternion b) nogil:
    """Return the rotation that applies `b` first."""
    cdef Vec v = plus_scaled(plus_scaled(cross(a.v, b.v), b.v, a.w), a.v, b.w)
    return quaternion(v, a.w * b.w - dot(a.v, b.v))


cdef inline Mat matrix_of(Quaternion q) nogil:
    cdef double x = q.v.x, y = q.v.y, z = q.v.z, w = q.w, s = 2 / (dot(q.v, q.v) + q.w * q.w)
    cdef Mat m
    m.x = vec(1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w))
    m.y = vec(s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w))
    m.z = vec(s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y))
    return m
