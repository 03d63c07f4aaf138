# A batch of bodies, and the index that its queries have earned.

from libc.string cimport memcpy

cdef enum:
    # Passes over a plain list of boxes that cost as much as growing a tree.
    WORTH_A_TREE = 48
    # Bodies that take long enough to let other threads run. Getting Python's lock back takes time.
    WORTH_UNLOCKING = 2000

# What a query needs of a batch. `first` is the number of its first body among all obstacles.
ctypedef struct Group:
    const double* data
    const Py_ssize_t* start
    const Node* nodes
    Py_ssize_t node_count, first


cdef inline Body body_of(const Group* group, Py_ssize_t i) nogil:
    return body_at(group.data + group.start[i], group.data + group.start[i + 1])


cdef bint mend_record(double* record, Py_ssize_t size) nogil:
    """Set the extent of a record, and return whether it is well formed and finite."""
    cdef const double* term = record + HEAD
    cdef Py_ssize_t i
    if size < HEAD or not record[3] >= 0:
        return False
    record[4] = 0
    for i in range(size):
        if not is_finite(record[i]):
            return False
    while term < record + size:
        if not 4 <= term[0] < 4 * ((record + size - term + 2) // 3):
            return False
        if kind_of(term) >= ELLIPSE and after(term) != term + 7:
            return False
        term = after(term)
    record[4] = extent_of(record + HEAD, term)
    return record[4] < 1e153


cdef double* put_moved(double* out, const Body* body, const Mat* m, Vec offset, bint flat) nogil:
    """Write the record of M·body + offset, and return its end. M lengthens no vector."""
    cdef const double* term = body.terms
    cdef const double* p
    cdef double* record = out
    cdef double radius
    cdef Vec turned = applied(m, body.center), center = plus(turned, offset), back
    cdef Sym q
    # The ball takes up what rounding has moved the centre by.
    back = minus(center, turned)
    radius = taxicab(plus(minus(turned, minus(center, back)), minus(offset, back)))
    if m != NULL and not (m.x.x == 1 and m.y.y == 1 and m.x.y == m.x.z == m.y.z == 0):
        radius += 4 * EPS * (taxicab(body.center) + body.extent)
    put_vec(record, center)
    record[3] = body.radius if radius == 0 else (body.radius + radius) * (1 + 2 * EPS)
    out += HEAD
    while term < body.end:
        p, out[0], radius = term + 1, term[0], -1
        if kind_of(term) == QUADRIC:
            q = image(m, sym_at(p))
            put_sym(out + 1, q)
        while kind_of(term) != QUADRIC and p < after(term):
            put_vec(out + (p - term), applied(m, vec_at(p)))
            p += 3
        if kind_of(term) >= ELLIPSE:
            radius = ball_radius(curved_shape(out), flat)
        if radius >= 0:
            record[3] = (record[3] + radius) * (1 + EPS)
        else:
            out += after(term) - term
        term = after(term)
    return out


cdef Py_ssize_t first_malformed(
    double* records, Py_ssize_t size, const Py_ssize_t* at, Py_ssize_t count
) nogil:
    """Mend the records up to the first that is malformed, and return its number, or `count`."""
    cdef Py_ssize_t i
    for i in range(count):
        if not (
            0 <= at[i] <= at[i + 1] <= size and mend_record(records + at[i], at[i + 1] - at[i])
        ):
            return i
    return count


cdef Node* list_boxes(const Group* group, Py_ssize_t count) nogil:
    """Return a plain list of the bodies' boxes, or NULL if there is no memory."""
    cdef Node* boxes = <Node*>malloc(count * sizeof(Node) + 1)
    cdef Py_ssize_t i
    cdef Body body
    for i in range(count if boxes != NULL else 0):
        body = body_of(group, i)
        boxes[i].box, boxes[i].item, boxes[i].skip = box_of(&body, NULL), i, i + 1
    return boxes


cdef Node* new_tree(const Group* group, const Node* boxes, Py_ssize_t count) nogil:
    """Return the tree of the `boxes`, or NULL if there is no memory."""
    cdef Node* tree = <Node*>malloc(2 * count * sizeof(Node))
    cdef Leaf* leaves = <Leaf*>malloc(count * sizeof(Leaf))
    cdef Py_ssize_t i
    if tree != NULL and leaves != NULL:
        for i in range(count):
            put_vec(leaves[i].center, body_of(group, i).center)
            leaves[i].item = i
        grow_tree(tree, 0, boxes, leaves, count)
    else:
        free(tree)
        tree = NULL
    free(leaves)
    return tree


cdef class Shapes:
    """Immutable bodies. `data` holds their records, and `start` (n + 1,) where each is."""

    cdef readonly object data, start
    cdef readonly Py_ssize_t count, dimension
    cdef Group group
    cdef Node* boxes
    cdef Node* tree
    cdef Py_ssize_t passes

    def __cinit__(self, data, start, Py_ssize_t dimension, bint owned=False):
        if not owned:
            data, start = np.array(data, FLOAT).ravel(), np.array(start, INDEX).ravel()
        cdef Py_ssize_t i, size = len(data)
        cdef double* records = <double*>memory_of(data)
        cdef Py_ssize_t* at = <Py_ssize_t*>memory_of(start)
        if not (len(start) and 2 <= dimension <= 3):
            raise ValueError('solids must be 2-D or 3-D')
        self.data, self.start, self.count, self.dimension = data, start, len(start) - 1, dimension
        if self.count < WORTH_UNLOCKING:
            i = first_malformed(records, size, at, self.count)
        else:
            with nogil:
                i = first_malformed(records, size, at, self.count)
        if i < self.count:
            raise ValueError(f'solid {i} is malformed, or too large to square')
        self.group.data, self.group.start = records, at

    def __dealloc__(self):
        free(self.boxes)
        free(self.tree)

    def __reduce__(self):
        return Shapes, (self.data, self.start, self.dimension)

    cdef int prepare(self, Py_ssize_t queries) except -1:
        """Set the group's nodes for that many more queries. No node is freed while this lives."""
        if self.boxes == NULL:
            self.keep_boxes(list_boxes(&self.group, self.count))
        if self.tree != NULL or self.count <= 4:
            return 0
        self.passes += min(queries, <Py_ssize_t>WORTH_A_TREE)
        if self.passes >= WORTH_A_TREE:
            self.keep_tree(new_tree(&self.group, self.boxes, self.count))
        return 0

    cdef int keep_boxes(self, Node* boxes) except -1:
        if boxes == NULL:
            raise MemoryError
        if self.boxes != NULL:
            free(boxes)
        else:
            self.boxes, self.group.nodes, self.group.node_count = boxes, boxes, self.count
        return 0

    cdef void keep_tree(self, Node* tree):
        if self.tree != NULL or tree == NULL:
            free(tree)
        else:
            self.tree, self.group.nodes, self.group.node_count = tree, tree, 2 * self.count - 1

    def build_index(self):
        """Make the index now, and let other threads run meanwhile."""
        cdef Node* nodes
        with nogil:
            nodes = list_boxes(&self.group, self.count)
        self.keep_boxes(nodes)
        if self.count > 4:
            with nogil:
                nodes = new_tree(&self.group, self.boxes, self.count)
            self.keep_tree(nodes)

    def take(self, const Py_ssize_t[::1] rows):
        """Return the bodies at `rows`."""
        cdef Py_ssize_t i, size, n = rows.shape[0]
        cdef const Py_ssize_t* old = self.group.start
        start = new_array(n + 1, INDEX)
        cdef Py_ssize_t* at = <Py_ssize_t*>memory_of(start)
        at[0] = 0
        for i in range(n):
            if not 0 <= rows[i] < self.count:
                raise IndexError(rows[i])
            at[i + 1] = at[i] + old[rows[i] + 1] - old[rows[i]]
        data = new_array(at[n], FLOAT)
        cdef double* out = <double*>memory_of(data)
        for i in range(n):
            size = at[i + 1] - at[i]
            memcpy(out + at[i], self.group.data + old[rows[i]], size * sizeof(double))
        return Shapes(data, start, self.dimension, True)

    def plus(self, Shapes other not None):
        """Return the Minkowski sums, row by row. One body serves every row."""
        cdef Py_ssize_t n = common_count(self.count, other.count)
        if n < 0 or self.dimension != other.dimension:
            raise ValueError('the batches do not match')
        data = new_array(self.room(n) + other.room(n), FLOAT)
        start = new_array(n + 1, INDEX)
        cdef double* first = <double*>memory_of(data)
        cdef Py_ssize_t* at = <Py_ssize_t*>memory_of(start)
        if n < WORTH_UNLOCKING:
            self.put_sums(other, n, first, at)
        else:
            with nogil:
                self.put_sums(other, n, first, at)
        return Shapes(data[: at[n]], start, self.dimension, True)

    cdef void put_sums(self, Shapes other, Py_ssize_t n, double* first, Py_ssize_t* at) nogil:
        cdef double* out = first
        cdef Py_ssize_t i
        cdef Body a, b
        for i in range(n):
            a = body_of(&self.group, i * (self.count > 1))
            b = body_of(&other.group, i * (other.count > 1))
            if b.radius:
                a.radius = (a.radius + b.radius) * (1 + EPS)
            at[i] = out - first
            out = put_moved(out, &a, NULL, b.center, self.dimension == 2)
            memcpy(out, b.terms, (b.end - b.terms) * sizeof(double))
            out += b.end - b.terms
        at[n] = out - first

    def moved(self, const double[:, :, :] motions, Py_ssize_t dimension):
        """Return each body under x ↦ M·x + b, for `motions` (n, 3, 4) of [M b].

        M is a rotation, with its last row 0 for a shadow in 2-D. One of either serves every row.
        """
        cdef Py_ssize_t n = common_count(self.count, motions.shape[0])
        if n < 0 or motions.shape[1] != 3 or motions.shape[2] != 4:
            raise ValueError('the batches do not match')
        data, start = new_array(self.room(n), FLOAT), new_array(n + 1, INDEX)
        cdef double* first = <double*>memory_of(data)
        cdef Py_ssize_t* at = <Py_ssize_t*>memory_of(start)
        if n < WORTH_UNLOCKING:
            self.put_images(motions, dimension == 2, n, first, at)
        else:
            with nogil:
                self.put_images(motions, dimension == 2, n, first, at)
        return Shapes(data[: at[n]], start, dimension, True)

    cdef void put_images(
        self, const double[:, :, :] motions, bint flat, Py_ssize_t n, double* first, Py_ssize_t* at
    ) nogil:
        cdef double* out = first
        cdef Py_ssize_t i, k
        cdef Body body
        cdef Mat m
        cdef Vec offset
        for i in range(n):
            body, k = body_of(&self.group, i * (self.count > 1)), i * (motions.shape[0] > 1)
            m.x = vec(motions[k, 0, 0], motions[k, 0, 1], motions[k, 0, 2])
            m.y = vec(motions[k, 1, 0], motions[k, 1, 1], motions[k, 1, 2])
            m.z = vec(motions[k, 2, 0], motions[k, 2, 1], motions[k, 2, 2])
            offset, at[i] = vec(motions[k, 0, 3], motions[k, 1, 3], motions[k, 2, 3]), out - first
            out = put_moved(out, &body, &m, offset, flat)
        at[n] = out - first

    cdef Py_ssize_t room(self, Py_ssize_t rows):
        """Return the numbers that this batch takes when it is broadcast to `rows`."""
        cdef Py_ssize_t size = self.group.start[self.count] - self.group.start[0]
        return size * rows if self.count == 1 else size

    def supports(self, const double[:, :] directions):
        """Return the most n·x over each body, for directions (n, d). One of either serves all."""
        cdef Py_ssize_t i, k, n = common_count(self.count, directions.shape[0])
        cdef Body body
        cdef Vec v, point
        cdef double scale
        if n < 0 or directions.shape[1] != self.dimension:
            raise ValueError('the batches do not match')
        result = new_array(n, FLOAT)
        cdef double* out = <double*>memory_of(result)
        with nogil:
            for i in range(n):
                body, k = body_of(&self.group, i * (self.count > 1)), i * (directions.shape[0] > 1)
                v = vec(directions[k, 0], directions[k, 1], 0)
                if self.dimension == 3:
                    v.z = directions[k, 2]
                scale = larger(larger(fabs(v.x), fabs(v.y)), larger(fabs(v.z), 1e-300))
                v = vec(v.x / scale, v.y / scale, v.z / scale)
                out[i] = dot(v, body.center) + support(&body, v, &point) + body.radius * norm(v)
                out[i] *= scale
        return result

    def limits(self):
        """Return the low and the high corner of the box around each body, (n, 2, 3)."""
        cdef Py_ssize_t i
        self.prepare(0)
        result = new_array((self.count, 2, 3), FLOAT)
        cdef Box* out = <Box*>memory_of(result)
        for i in range(self.count):
            out[i] = self.boxes[i].box
        return result

    def reaches(self):
        """Return (n, 3): each ball's radius, and the rest's reach from the z axis and origin."""
        cdef Py_ssize_t i
        cdef Body body
        result = new_array((self.count, 3), FLOAT)
        cdef Vec* out = <Vec*>memory_of(result)
        for i in range(self.count):
            body = body_of(&self.group, i)
            out[i] = vec(body.radius, farthest(&body, vec(1, 1, 0)), farthest(&body, vec(1, 1, 1)))
        return result

    def bounds(self, enclose):
        """Return the centres and shape matrices of outer ellipsoids.

        `enclose` gives the centre and the shape matrix of an ellipsoid around points (m, d).
        """
        cdef Py_ssize_t i, k, count, n = self.count, d = self.dimension
        cdef Body body
        cdef const double* term
        cdef const double* p
        cdef Sym* terms
        cdef Sym q
        cdef Vec center, zero = vec(0, 0, 0)
        cdef const double[:] middle
        cdef const double[:, :] m
        centers, shapes = new_array((n, 3), FLOAT), new_array((n, d, d), FLOAT, 'F')
        work = new_array(8 * (int(np.diff(self.start).max(initial=0)) + 1), FLOAT)
        terms = <Sym*>memory_of(work)
        cdef Vec* center_out = <Vec*>memory_of(centers)
        cdef double* shape_out = <double*>memory_of(shapes)
        for i in range(n):
            body, count = body_of(&self.group, i), 0
            term, center = body.terms, body.center
            while term < body.end:
                p, k = term + 1, term + 1 - self.group.data
                if kind_of(term) == HULL:
                    middle, m = enclose(self.data[k : k + after(term) - p].reshape(-1, 3)[:, :d])
                    terms[count] = sym(m[0, 0], m[0, 1], 0, m[1, 1], 0, 0)
                    if d == 3:
                        terms[count] = sym(m[0, 0], m[0, 1], m[0, 2], m[1, 1], m[1, 2], m[2, 2])
                    center = plus(center, vec(middle[0], middle[1], middle[2] if d == 3 else 0))
                    body.radius += EPS * taxicab(center)
                    count += 1
                elif kind_of(term) != SEGMENTS:
                    terms[count], count = curved_shape(term), count + 1
                while kind_of(term) == SEGMENTS and p < after(term):
                    terms[count], count, p = gram(vec_at(p), zero), count + 1, p + 3
                term = after(term)
            q.xx = larger(body.radius * body.radius, 1e-300 * (body.radius > 0))
            terms[count], count = sym(q.xx, 0, 0, q.xx, 0, q.xx * (d == 3)), count + 1
            # A tilted flat sum needs a ridge, and a tilted needle a higher one.
            for ridge in (0.0, 1e-8, 1e-4):
                if optimal_sum(terms, count, d, ridge, <double*>(terms + count), &q):
                    break
            center_out[i] = center
            put_matrix(shape_out + i, n, d, q)
        return centers[:, :d], shapes
