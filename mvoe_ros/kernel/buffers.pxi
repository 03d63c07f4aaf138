# Reading callers' numbers in place. What is not plain is declined, and Python converts or names
# it.

from cpython.buffer cimport (
    PyBUF_RECORDS_RO,
    PyBuffer_Release,
    PyObject_GetBuffer,
)

import numpy as np

cdef object new_array = np.empty, ndarray = np.ndarray
cdef object FLOAT = np.dtype(float), INDEX = np.dtype(np.intp), FLAG = np.dtype(bool)

cdef enum:
    MOST_LISTED = 16

# Numbers, vectors or matrices: one, or a batch of `count`. Strides count doubles, and `step` is 0
# where one row serves all.
ctypedef struct Rows:
    const double* data
    Py_ssize_t count, step, across, down, width
    bint single, held
    Py_buffer view
    double listed[MOST_LISTED]


cdef inline void close_rows(Rows* rows):
    if rows.held:
        rows.held = False
        PyBuffer_Release(&rows.view)


cdef bint open_rows(Rows* rows, object value, int axes) except -1:
    """Return whether `value` holds float64 items of that many `axes`. Close `rows` anyway."""
    cdef Py_buffer* view = &rows.view
    cdef int i
    rows.held, rows.single = False, True
    rows.count, rows.step, rows.across, rows.down, rows.width = 1, 0, 1, 0, 1
    if type(value) is not ndarray:
        return axes < 2 and open_list(rows, value, axes)
    try:
        PyObject_GetBuffer(value, view, PyBUF_RECORDS_RO)
    except (ValueError, BufferError):
        return False
    rows.held = True
    if view.format[0] != b'd' or view.format[1] != 0 or not axes <= view.ndim <= axes + 1:
        return False
    for i in range(view.ndim):
        if view.strides[i] % 8:
            return False
    rows.data, rows.single = <const double*>view.buf, view.ndim == axes
    if not rows.single:
        rows.count = view.shape[0]
        rows.step = view.strides[0] // 8 if rows.count > 1 else 0
    if axes:
        rows.width, rows.across = view.shape[view.ndim - 1], view.strides[view.ndim - 1] // 8
    if axes == 2:
        rows.down = view.strides[view.ndim - 2] // 8
    return <size_t>view.buf % 8 == 0 and (axes < 2 or view.shape[view.ndim - 2] == rows.width)


cdef inline bint is_number(object value):
    return isinstance(value, float) or (type(value) is int and -1e15 < value < 1e15)


cdef inline bint is_list(object value):
    return type(value) is list or type(value) is tuple


cdef bint open_list(Rows* rows, object value, int axes) except -1:
    """Take a few Python numbers, as planners pass them."""
    cdef Py_ssize_t filled = 0
    rows.data = rows.listed
    if not is_list(value):
        if axes or not is_number(value):
            return False
        rows.listed[0] = value
        return True
    if not 0 < len(value) <= 4:
        return False
    rows.single = axes == 1 and not is_list(value[0])
    if not rows.single:
        rows.count = len(value)
    if axes:
        rows.width = len(value if rows.single else value[0])
    rows.step = rows.width if rows.count > 1 else 0
    for row in value if axes and not rows.single else (value,):
        if axes and not (is_list(row) and len(row) == rows.width <= 4):
            return False
        for number in row:
            if filled == MOST_LISTED or not is_number(number):
                return False
            rows.listed[filled] = number
            filled += 1
    return filled == rows.count * rows.width


cdef bint all_finite(const Rows* rows) nogil:
    cdef Py_ssize_t i, j
    cdef bint finite = True
    for i in range(rows.count):
        for j in range(rows.width):
            finite &= is_finite(rows.data[i * rows.step + j * rows.across])
    return finite


cdef inline Py_ssize_t common_count(Py_ssize_t first, Py_ssize_t second) nogil:
    """Return the size that two batches broadcast to, or -1."""
    return second if first == 1 else first if second == 1 or second == first else -1


cdef inline Vec vec_of(const Rows* rows, Py_ssize_t i) nogil:
    cdef const double* p = rows.data + i * rows.step
    return vec(p[0], p[rows.across], p[2 * rows.across] if rows.width > 2 else 0.0)


cdef inline Sym sym_of(const Rows* rows, Py_ssize_t i) nogil:
    cdef const double* p = rows.data + i * rows.step
    cdef Py_ssize_t a = rows.across, d = rows.down
    if rows.width == 2:
        return sym(p[0], p[a], 0, p[a + d], 0, 0)
    return sym(p[0], p[a], p[2 * a], p[a + d], p[2 * a + d], p[2 * (a + d)])


cdef void* memory_of(object array) except? NULL:
    """Return where a NumPy array starts. The caller keeps the array alive."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_RECORDS_RO)
    cdef void* start = view.buf
    PyBuffer_Release(&view)
    return start
