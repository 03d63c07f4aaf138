# Paths of arcs from one pose, on which nothing that is already near may come any nearer.

from libc.stdlib cimport realloc

cdef enum:
    COMPASS = 64
    MOST_CHORDS = 256

# Metres by which a chord may leave its arc, and by which a gap may shrink and count as kept.
cdef double SAGITTA = 0.002, KEPT = 1e-6

# A part and an obstacle that it may reach. They start `gap` apart, and must stay `keep` apart.
ctypedef struct Pair:
    Body part, other
    double gap, keep
    Py_ssize_t obstacle


cdef double part_from(Pair* pair, const Mat* turn, Vec position, Py_ssize_t dimension) nogil:
    """Move an obstacle that overlaps out by about the shortest way, and return how far that is."""
    cdef Vec x = minus(minus(pair.other.center, position), applied(turn, pair.part.center))
    cdef Vec own, n, point, best = vec(1, 0, 0)
    cdef double depth, least = INFINITY
    cdef int i
    for i in range(COMPASS + 2):
        own = vec(cos(i * 2 * M_PI / COMPASS), sin(i * 2 * M_PI / COMPASS), 0)
        own = own if i < COMPASS else vec(0, 0, 2 * (i - COMPASS) - 1)
        n = applied(turn, own)
        depth = support(&pair.part, own, &point) + support(&pair.other, scaled(n, -1), &point)
        depth += pair.part.radius + pair.other.radius - dot(n, x)
        if depth < least and (i < COMPASS or dimension == 3):
            least, best = depth, n
    pair.other.center = plus_scaled(pair.other.center, best, larger(least, 0) + 2 * SAGITTA)
    return least


cdef inline double start_gap(const Pair* pair, const Mat* turn, Vec position, double far) nogil:
    cdef Vec x = minus(minus(pair.other.center, position), applied(turn, pair.part.center)), n
    cdef Goal goal
    goal.low, goal.high, goal.precision = 0, far, 0
    return separation(&pair.part, turn, &pair.other, x, goal, &n)


cdef Py_ssize_t follow_arcs(
    const Pair* pairs, Py_ssize_t count, double reach, Vec position, Quaternion heading,
    const double[:, ::1] legs,
) nogil:
    """Return the obstacle of a pair that comes too near on one path, or -1."""
    cdef Py_ssize_t leg, _chord, chords, i
    cdef double angle, length, gone = 0, c, s
    cdef Vec step
    cdef Quaternion last
    cdef Motion motion
    cdef Mat turn
    for leg in range(legs.shape[0]):
        step, angle = vec(legs[leg, 0], legs[leg, 1], legs[leg, 2]), legs[leg, 3]
        length = norm(step)
        if length == 0 and angle == 0:
            continue
        c = larger(sqrt(length * fabs(angle) / (8 * SAGITTA)), fabs(angle))
        chords = <Py_ssize_t>smaller(c, MOST_CHORDS) + 1
        step, angle = scaled(step, 1.0 / chords), angle / chords
        c, s = (sin(angle) / angle, 2 * sin(angle / 2) ** 2 / angle) if angle else (1.0, 0.0)
        step = vec(c * step.x - s * step.y, s * step.x + c * step.y, step.z)
        for _chord in range(chords):
            turn = matrix_of(heading)
            last = composed(heading, quaternion(vec(0, 0, sin(angle / 2)), cos(angle / 2)))
            motion = straight(position, plus(position, applied(&turn, step)))
            set_turn(&motion, heading, last)
            gone += length / chords + fabs(angle) * reach
            for i in range(count):
                if pairs[i].gap - gone > pairs[i].keep:
                    continue
                if not free_fraction(
                    &pairs[i].part, &pairs[i].other, &motion, pairs[i].keep, reach, 1
                ) > 1:
                    return pairs[i].obstacle
            position, heading = plus(position, motion.move), last
    return -1


def arcs_obstacle(
    Space space not None, const double[::1] pose, const double[:, :, ::1] paths, double margin
):
    """Return an obstacle that some path comes within `margin` of, or nearer to if it is; else -1.

    `pose` is a position and a quaternion. A path is legs (x, y, z, angle): a steady twist in the
    robot's frame, about its z axis, times its duration. A part that overlaps may move out, unless
    it is in deeper than the robot is large.
    """
    cdef Scene scene
    cdef Py_ssize_t g, i, j, count = 0, room = 0, found = -1
    cdef double far = 0, gone
    cdef Pair* pairs = NULL
    cdef Pair* more
    cdef Pair pair
    cdef Box box
    cdef const Group* group
    if not (pose.shape[0] == 7 and paths.shape[2] == 4):
        raise ValueError('the arrays do not match')
    space.prepare(&scene, 1)
    for i in range(paths.shape[0]):
        gone = 0
        for j in range(paths.shape[1]):
            gone += norm(vec_at(&paths[i, j, 0])) + fabs(paths[i, j, 3]) * scene.reach
        far = gone if not gone <= far else far
        if not is_finite(far + margin):
            raise ValueError('the paths must be finite')
    cdef Vec position = vec_at(&pose[0])
    cdef Quaternion heading = quaternion(vec_at(&pose[3]), pose[6])
    cdef Mat turn = matrix_of(heading)
    margin += SAGITTA
    far += margin
    try:
        for j in range(scene.part_count):
            pair.part = body_of(&scene.parts, j)
            box = shifted(box_of(&pair.part, &turn), position, 0)
            for g in range(scene.group_count):
                group = <const Group*>scene.groups + g
                i = next_within(group, 0, &box, far * far)
                while i < group.node_count:
                    pair.obstacle = group.nodes[i].item
                    i = next_within(group, i + 1, &box, far * far)
                    if pair.obstacle < 0:
                        continue
                    pair.other = body_of(group, pair.obstacle)
                    pair.obstacle += group.first
                    pair.gap = start_gap(&pair, &turn, position, far)
                    if not pair.gap > 100 * KEPT:
                        if not part_from(&pair, &turn, position, space.dimension) <= scene.reach:
                            return pair.obstacle
                        pair.gap = start_gap(&pair, &turn, position, far)
                    if pair.gap >= far:
                        continue
                    if count == room:
                        room = 2 * room + 64
                        more = <Pair*>realloc(pairs, room * sizeof(Pair))
                        if more == NULL:
                            raise MemoryError
                        pairs = more
                    pair.keep = smaller(margin, pair.gap - KEPT)
                    pairs[count], count = pair, count + 1
        for i in range(paths.shape[0]):
            if found < 0:
                found = follow_arcs(pairs, count, scene.reach, position, heading, paths[i])
        return found
    finally:
        free(pairs)
