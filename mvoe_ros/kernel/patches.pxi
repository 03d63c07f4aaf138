# The part of a surface that no ellipsoid is yet known to hold, as convex patches.
#
# A patch is a segment in 2-D, and a flat convex polygon in 3-D. An ellipsoid is convex, so it
# holds the hull of any points that it holds. Only such hulls are ever cut off a patch.

cdef enum:
    MOST_CORNERS = 16
    MOST_PATCHES = MOST_FACES

# The ellipsoid center + L·(unit ball). L is lower triangular, and its diagonal is kept inverted.
ctypedef struct Factored:
    Vec center
    double xx, yx, yy, zx, zy, zz

ctypedef struct Patch:
    Vec corners[MOST_CORNERS]
    int count
    # The corner that is farthest out.
    int outermost

ctypedef struct QueueEntry:
    # The squared gauge of the patch's outermost corner.
    double rank
    int patch

ctypedef struct Patches:
    Patch all[MOST_PATCHES]
    int made
    # A heap of the patches that are left, with the highest rank first.
    QueueEntry queue[MOST_PATCHES]
    int left
    # The ellipsoid that measures how far out a corner is.
    Factored ranking


cdef inline Factored factored(Vec center, Sym q, int dimension) nogil:
    """Return an ellipsoid by Cholesky's factor. A flat Q gives NaN or infinity."""
    cdef Factored e
    e.center, e.xx = center, 1 / sqrt(q.xx)
    e.yx, e.zx = q.xy * e.xx, q.xz * e.xx
    e.yy = 1 / sqrt(q.yy - e.yx * e.yx)
    e.zy = (q.yz - e.zx * e.yx) * e.yy
    e.zz = 1 / sqrt(q.zz - e.zx * e.zx - e.zy * e.zy) if dimension == 3 else 0
    return e


cdef inline Vec whitened(const Factored* e, Vec point) nogil:
    """Return where `point` is when the ellipsoid is mapped to the unit ball."""
    cdef Vec u = minus(point, e.center)
    u.x *= e.xx
    u.y = (u.y - e.yx * u.x) * e.yy
    u.z = (u.z - e.zx * u.x - e.zy * u.y) * e.zz
    return u


cdef inline double squared_gauge(const Factored* e, Vec point) nogil:
    cdef Vec u = whitened(e, point)
    return dot(u, u)


cdef inline Vec exit_point(const Factored* e, Vec inside, Vec outside) nogil:
    """Return where the segment from `inside` to `outside` leaves the ellipsoid."""
    cdef Vec u = whitened(e, inside), step = minus(whitened(e, outside), u)
    cdef double half = dot(u, step), square = dot(step, step)
    cdef double share = (sqrt(half * half + square * larger(1 - dot(u, u), 0)) - half) / square
    return plus_scaled(inside, minus(outside, inside), smaller(share, 1))


cdef inline Patch* new_patch(Patches* patches) nogil:
    """Return a patch with no corners, or NULL if there is no room."""
    if patches.made == MOST_PATCHES:
        return NULL
    patches.made += 1
    patches.all[patches.made - 1].count = 0
    return patches.all + patches.made - 1


cdef inline void add_corner(Patch* patch, Vec corner) nogil:
    patch.corners[patch.count] = corner
    patch.count += 1


cdef void push_patch(Patches* patches, Patch* patch) nogil:
    cdef QueueEntry entry
    cdef double rank
    cdef int k, place = patches.left
    entry.rank, entry.patch, patch.outermost = -1, patch - patches.all, 0
    for k in range(patch.count):
        rank = squared_gauge(&patches.ranking, patch.corners[k])
        if rank > entry.rank:
            entry.rank, patch.outermost = rank, k
    patches.left += 1
    while place and patches.queue[(place - 1) >> 1].rank < entry.rank:
        patches.queue[place] = patches.queue[(place - 1) >> 1]
        place = (place - 1) >> 1
    patches.queue[place] = entry


cdef Patch* pop_patch(Patches* patches) nogil:
    """Take out the patch that reaches farthest out."""
    cdef QueueEntry* heap = patches.queue
    cdef int top = heap[0].patch, place = 0, child = 1, last = patches.left - 1
    patches.left = last
    while child < last:
        child += child + 1 < last and heap[child + 1].rank > heap[child].rank
        if not heap[child].rank > heap[last].rank:
            break
        heap[place] = heap[child]
        place, child = child, 2 * child + 1
    heap[place] = heap[last]
    return patches.all + top


cdef bint cut_patch(Patches* patches, Patch* patch, const Factored* e) nogil:
    """Cut the outermost corner off a patch, by an ellipsoid that holds it. Put the rest back.

    Return whether there was room for the rest.
    """
    cdef Vec ring[MOST_CORNERS + 1]
    cdef int k, n = patch.count, first = 1, last = n - 1
    cdef Patch* other
    for k in range(n + 1):
        ring[k] = patch.corners[(patch.outermost + k) % n]
    # The corners from `first` to `last` stay.
    while first < n and squared_gauge(e, ring[first]) <= 1:
        first += 1
    if first == n:
        return True
    while last > first and squared_gauge(e, ring[last]) <= 1:
        last -= 1
    patch.count = 0
    add_corner(patch, exit_point(e, ring[first - 1], ring[first]))
    for k in range(first, last + 1):
        add_corner(patch, ring[k])
    if n > 2:
        add_corner(patch, exit_point(e, ring[last + 1], ring[last]))
    # A cut can add a corner, so a full patch is split along a diagonal.
    if patch.count == MOST_CORNERS:
        other = new_patch(patches)
        if other == NULL:
            return False
        for k in range(MOST_CORNERS // 2, MOST_CORNERS + 1):
            add_corner(other, patch.corners[k % MOST_CORNERS])
        patch.count = MOST_CORNERS // 2 + 1
        push_patch(patches, other)
    push_patch(patches, patch)
    return True
