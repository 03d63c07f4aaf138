# Bounding boxes in one array, each followed by those inside it. A plain list is such a tree too.

# `item` is a body, or -1 for a box around others. `skip` is the next node outside this one.
ctypedef struct Node:
    Box box
    Py_ssize_t item, skip

ctypedef struct Leaf:
    double center[3]
    Py_ssize_t item


cdef inline bint boxes_meet(const Box* a, const Box* b) nogil:
    cdef double x = larger(a.low.x - b.high.x, b.low.x - a.high.x)
    cdef double y = larger(a.low.y - b.high.y, b.low.y - a.high.y)
    cdef double z = larger(a.low.z - b.high.z, b.low.z - a.high.z)
    return not larger(larger(x, y), z) > 0


cdef inline double squared_box_distance(const Box* a, const Box* b) nogil:
    cdef Vec apart = vec(
        larger(larger(a.low.x - b.high.x, b.low.x - a.high.x), 0),
        larger(larger(a.low.y - b.high.y, b.low.y - a.high.y), 0),
        larger(larger(a.low.z - b.high.z, b.low.z - a.high.z), 0),
    )
    return dot(apart, apart) * (1 - ROUNDING)


cdef inline Box shifted(Box box, Vec position, double pad) nogil:
    """Return the box at a position, `pad` wider on each side and rounded outward."""
    pad += 4 * EPS * (taxicab(position) + pad + taxicab(box.low) + taxicab(box.high))
    box.low = plus(position, minus(box.low, vec(pad, pad, pad)))
    box.high = plus(position, plus(box.high, vec(pad, pad, pad)))
    return box


cdef inline Vec least_of(Vec a, Vec b) nogil:
    return vec(smaller(a.x, b.x), smaller(a.y, b.y), smaller(a.z, b.z))


cdef inline Vec most_of(Vec a, Vec b) nogil:
    return vec(larger(a.x, b.x), larger(a.y, b.y), larger(a.z, b.z))


cdef void halve(Leaf* leaves, Py_ssize_t count, int axis) nogil:
    """Put the lower half of the leaves, along an axis, before the upper half."""
    cdef Py_ssize_t first = 0, last = count - 1, middle = count // 2, i, j
    cdef size_t chance = count
    cdef double pivot
    while first < last:
        chance = chance * 1103515245 + 12345
        pivot = leaves[first + (chance >> 8) % <size_t>(last - first + 1)].center[axis]
        i, j = first, last
        while i <= j:
            while leaves[i].center[axis] < pivot:
                i += 1
            while leaves[j].center[axis] > pivot:
                j -= 1
            if i <= j:
                leaves[i], leaves[j] = leaves[j], leaves[i]
                i, j = i + 1, j - 1
        if middle <= j:
            last = j
        elif middle >= i:
            first = i
        else:
            break


cdef void grow_tree(
    Node* tree, Py_ssize_t at, const Node* boxes, Leaf* leaves, Py_ssize_t count
) nogil:
    """Fill 2·count − 1 nodes from `at`. Halving by centres confines the harm of a huge box."""
    cdef Vec low = vec_at(leaves[0].center), high = low
    cdef Py_ssize_t i, half = count // 2, right = at + 2 * half
    tree[at].skip = at + 2 * count - 1
    if count == 1:
        tree[at].box, tree[at].item = boxes[leaves[0].item].box, leaves[0].item
        return
    for i in range(count):
        low = least_of(low, vec_at(leaves[i].center))
        high = most_of(high, vec_at(leaves[i].center))
    high = minus(high, low)
    halve(leaves, count, 0 if high.x >= larger(high.y, high.z) else 1 if high.y >= high.z else 2)
    grow_tree(tree, at + 1, boxes, leaves, half)
    grow_tree(tree, right, boxes, leaves + half, count - half)
    tree[at].box.low = least_of(tree[at + 1].box.low, tree[right].box.low)
    tree[at].box.high = most_of(tree[at + 1].box.high, tree[right].box.high)
    tree[at].item = -1


cdef Py_ssize_t likely_nearest(const Node* nodes, Py_ssize_t end, const Box* box) nogil:
    """Return a body near `box`, by going into the best of each node's children."""
    cdef Py_ssize_t i = 0, best
    cdef double least, guess
    cdef Vec off
    while True:
        best, least = i, INFINITY
        while i < end:
            # The distance of the middles keeps a huge box from always winning.
            off = minus(plus(nodes[i].box.low, nodes[i].box.high), plus(box.low, box.high))
            guess = squared_box_distance(&nodes[i].box, box) + 0.01 * dot(off, off)
            if guess < least:
                best, least = i, guess
            i = nodes[i].skip
        if nodes[best].item >= 0:
            return nodes[best].item
        i, end = best + 1, nodes[best].skip
