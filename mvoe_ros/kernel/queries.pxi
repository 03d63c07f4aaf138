# A robot's parts among batches of obstacles: hits, the nearest, and the first contact of a motion.

cdef enum:
    MOST_GROUPS = 16

# No point of the robot is farther than `reach` from its origin. A gap proves "free" only above
# `margin`, which has room for rounding. Each query has its own copy, as indexes may grow
# meanwhile.
ctypedef struct Scene:
    Group parts
    const Node* part_boxes
    Py_ssize_t part_count, group_count
    double margin, reach
    Group groups[MOST_GROUPS]

# An obstacle, or -1, and the distance to it or the fraction of a motion before it.
ctypedef struct Finding:
    Py_ssize_t obstacle
    double value

# Positions and, if `turned`, angles in 2-D or quaternions in 3-D.
ctypedef struct Poses:
    Rows positions, rotations
    Py_ssize_t count
    bint single, turned


cdef inline Box part_box(
    const Scene* scene, Py_ssize_t j, const Body* part, const Mat* turn
) nogil:
    return scene.part_boxes[j].box if turn == NULL else box_of(part, turn)


cdef inline double gap_to(
    const Body* part, const Mat* turn, Vec position, const Group* group, Py_ssize_t i, Goal goal
) nogil:
    cdef Body other = body_of(group, i)
    cdef Vec direction
    # The two large terms go first, so that a scene far from the origin loses no digits.
    cdef Vec x = minus(minus(other.center, position), applied(turn, part.center))
    return separation(part, turn, &other, x, goal, &direction)


cdef Py_ssize_t find_hit(const Scene* scene, Vec place, const Mat* turn, char* every) nogil:
    """Return an obstacle that blocks a pose, or -1. With `every`, mark them all there instead."""
    cdef Py_ssize_t j, g, i
    cdef const Group* group
    cdef const Node* node
    cdef Body part
    cdef Box box
    cdef Goal goal
    goal.low, goal.high, goal.precision = scene.margin, scene.margin, 0
    for j in range(scene.part_count):
        part = body_of(&scene.parts, j)
        box = shifted(part_box(scene, j, &part, turn), place, scene.margin)
        for g in range(scene.group_count):
            group, i = <const Group*>scene.groups + g, 0
            while i < group.node_count:
                node = group.nodes + i
                if not boxes_meet(&node.box, &box):
                    i = node.skip
                    continue
                i += 1
                if node.item < 0 or gap_to(&part, turn, place, group, node.item, goal) > goal.low:
                    continue
                if every == NULL:
                    return group.first + node.item
                every[group.first + node.item] = True
    return -1


cdef inline Py_ssize_t next_within(
    const Group* group, Py_ssize_t i, const Box* box, double square
) nogil:
    while i < group.node_count and squared_box_distance(&group.nodes[i].box, box) > square:
        i = group.nodes[i].skip
    return i


cdef Finding find_nearest(const Scene* scene, Vec position, const Mat* turn) nogil:
    """Return the nearest obstacle and its distance less the margin, by branch and bound."""
    cdef Py_ssize_t j, g, i, guess, item, nearest = -1
    cdef const Group* group
    cdef double gap
    cdef Body part
    cdef Box box
    cdef Goal goal
    goal.low, goal.high, goal.precision = scene.margin, INFINITY, 0
    for j in range(scene.part_count):
        part = body_of(&scene.parts, j)
        box = shifted(part_box(scene, j, &part, turn), position, 0)
        for g in range(scene.group_count):
            group, i = <const Group*>scene.groups + g, 0
            # The likeliest goes first, and rules out most of the others.
            item = guess = likely_nearest(group.nodes, group.node_count, &box) if j == 0 else -1
            while goal.high > goal.low:
                if item >= 0:
                    gap = gap_to(&part, turn, position, group, item, goal)
                    if gap < goal.high:
                        nearest, goal.high = group.first + item, gap
                i = next_within(group, i, &box, goal.high * goal.high)
                if i == group.node_count:
                    break
                item, i = group.nodes[i].item if group.nodes[i].item != guess else -1, i + 1
    cdef Finding found
    found.obstacle, found.value = nearest, larger(goal.high - goal.low, 0)
    return found


cdef void find_contact(
    const Scene* scene, const Motion* motion, bint any_will_do, Finding* first
) nogil:
    """Make `first` the motion's first contact, if that is no later than its value."""
    cdef Py_ssize_t j, g, i
    cdef const Group* group
    cdef const Node* node
    cdef double fraction, pad = scene.margin + ROUNDING * taxicab(motion.move), far = scene.reach
    cdef Mat rotation = matrix_of(motion.first)
    cdef Body part, other
    cdef Box box, swept
    cdef Vec swing
    for j in range(scene.part_count):
        part = body_of(&scene.parts, j)
        box = part_box(scene, j, &part, &rotation if motion.turned else NULL)
        swing = scaled(vec(1, 1, 1), motion.angle * far)
        box.low = most_of(minus(box.low, swing), vec(-far, -far, -far))
        box.high = least_of(plus(box.high, swing), vec(far, far, far))
        box = shifted(box, motion.start, pad)
        swept.low = plus(box.low, least_of(motion.move, vec(0, 0, 0)))
        swept.high = plus(box.high, most_of(motion.move, vec(0, 0, 0)))
        for g in range(scene.group_count):
            group, i = <const Group*>scene.groups + g, 0
            while i < group.node_count:
                node = group.nodes + i
                if not (
                    boxes_meet(&node.box, &swept)
                    and passes_through(&box, motion.move, first.value, &node.box)
                ):
                    i = node.skip
                    continue
                i += 1
                if node.item < 0:
                    continue
                other = body_of(group, node.item)
                fraction = free_fraction(&part, &other, motion, scene.margin, far, first.value)
                if fraction < first.value or (fraction == first.value and first.obstacle < 0):
                    first.obstacle, first.value = group.first + node.item, fraction
                    if any_will_do or fraction == 0:
                        return


cdef inline Quaternion rotation_of(const Poses* poses, Py_ssize_t i) nogil:
    cdef const Rows* rows = &poses.rotations
    cdef const double* p = rows.data + i * rows.step
    if rows.width == 1:
        return quaternion(vec(0, 0, sin(p[0] / 2)), cos(p[0] / 2))
    cdef Vec v = vec_of(rows, i)
    cdef double w = p[3 * rows.across], unit = 1 / sqrt(dot(v, v) + w * w)
    return quaternion(scaled(v, unit), w * unit)


cdef inline const Mat* turn_of(const Poses* poses, Py_ssize_t i, Mat* room) nogil:
    if not poses.turned:
        return NULL
    room[0] = matrix_of(rotation_of(poses, i))
    return room


cdef inline Py_ssize_t hit_at(
    const Scene* scene, const Poses* poses, Py_ssize_t i, char* every
) nogil:
    cdef Mat room
    return find_hit(scene, vec_of(&poses.positions, i), turn_of(poses, i, &room), every)


cdef inline Finding nearest_at(const Scene* scene, const Poses* poses, Py_ssize_t i) nogil:
    cdef Mat room
    return find_nearest(scene, vec_of(&poses.positions, i), turn_of(poses, i, &room))


cdef bint open_poses(Poses* poses, object positions, object rotations, Py_ssize_t d) except -1:
    """Return whether these are finite poses that broadcast. Close `poses` either way."""
    cdef Rows* turns = &poses.rotations
    cdef Py_ssize_t i
    cdef double size
    turns.held, poses.turned = False, rotations is not None
    if not (open_rows(&poses.positions, positions, 1) and poses.positions.width == d):
        return False
    poses.count, poses.single = poses.positions.count, poses.positions.single
    if poses.turned:
        if not (open_rows(turns, rotations, d - 2) and turns.width == (1 if d == 2 else 4)):
            return False
        if not all_finite(turns):
            return False
        poses.count = common_count(poses.count, turns.count)
        poses.single &= turns.single
        for i in range(turns.count * (d - 2)):
            size = taxicab(vec_of(turns, i)) + fabs(turns.data[i * turns.step + 3 * turns.across])
            if not 1e-100 < size < 1e100:
                return False
    return poses.count >= 0 and all_finite(&poses.positions)


cdef inline void close_poses(Poses* poses):
    close_rows(&poses.positions)
    close_rows(&poses.rotations)


cdef void follow_path(
    const Scene* scene, const Poses* poses, Motion* hit, Finding* first, Py_ssize_t* segment
) nogil:
    """Find the first contact along a path, with its segment and its motion."""
    cdef Py_ssize_t i, last
    cdef double before
    cdef Motion motion = straight(vec(0, 0, 0), vec(0, 0, 0))
    first.obstacle, first.value = -1, 1
    for i in range(max(poses.count - 1, min(poses.count, 1))):
        segment[0], last = i, min(i + 1, poses.count - 1)
        motion = straight(vec_of(&poses.positions, i), vec_of(&poses.positions, last))
        if poses.turned:
            set_turn(&motion, rotation_of(poses, i), rotation_of(poses, last))
        find_contact(scene, &motion, False, first)
        hit[0], before = motion, first.value if first.obstacle >= 0 else INFINITY
        # Past this angle, rounding decides which way round is the shorter, so both are checked.
        if motion.angle >= M_PI - 1e-9:
            motion.axis, motion.angle = scaled(motion.axis, -1), 2 * M_PI - motion.angle
            find_contact(scene, &motion, False, first)
            if first.value < before:
                hit[0] = motion
        if first.obstacle >= 0:
            return


cdef inline Motion straight(Vec start, Vec end) nogil:
    cdef Motion motion
    motion.start, motion.move, motion.axis = start, minus(end, start), vec(0, 0, 0)
    motion.first, motion.angle, motion.turned = quaternion(motion.axis, 1), 0, False
    return motion


cdef inline bint segment_is_blocked(
    const Scene* scene, const Poses* a, const Poses* b, Py_ssize_t i
) nogil:
    cdef Motion motion = straight(vec_of(&a.positions, i), vec_of(&b.positions, i))
    cdef Finding first
    first.obstacle, first.value = -1, 1
    find_contact(scene, &motion, True, &first)
    return first.obstacle >= 0


cdef class Space:
    """Queries return None for arguments that are not plain, finite and of the right shape."""

    cdef Shapes parts
    cdef list groups
    cdef Scene scene
    cdef Py_ssize_t count, dimension
    cdef readonly double reach

    def __cinit__(self, Shapes parts not None, list obstacles not None, double margin):
        cdef Shapes group
        cdef Body part
        cdef Py_ssize_t i
        self.parts, self.dimension = parts, parts.dimension
        self.groups = [group for group in obstacles if group is not None and group.count]
        if len(self.groups) > MOST_GROUPS or not margin >= 0:
            raise ValueError('too many batches of obstacles, or a bad margin')
        parts.prepare(0)
        for i in range(parts.count):
            part = body_of(&parts.group, i)
            self.reach = larger(self.reach, part.radius + farthest(&part, vec(1, 1, 1)))
        self.scene.reach = self.reach * (1 + ROUNDING)
        self.scene.margin = margin + ROUNDING * (margin + self.scene.reach)
        self.scene.parts, self.scene.part_boxes = parts.group, parts.boxes
        self.scene.part_count, self.scene.group_count = parts.count, len(self.groups)
        for group in self.groups:
            self.count += group.count

    cdef int prepare(self, Scene* scene, Py_ssize_t queries) except -1:
        cdef Py_ssize_t g, first = 0
        cdef Shapes group
        memcpy(scene, &self.scene, sizeof(Scene) - MOST_GROUPS * sizeof(Group))
        for g in range(scene.group_count):
            group = <Shapes>self.groups[g]
            group.prepare(min(queries, <Py_ssize_t>WORTH_A_TREE) * scene.part_count)
            scene.groups[g] = group.group
            scene.groups[g].first, first = first, first + group.count
        return 0

    def hits(self, positions, rotations):
        """Return an obstacle that blocks each pose, or -1."""
        cdef Poses poses
        cdef Scene scene
        cdef Py_ssize_t i
        cdef Py_ssize_t* out
        try:
            if not open_poses(&poses, positions, rotations, self.dimension):
                return None
            self.prepare(&scene, poses.count)
            if poses.single:
                return hit_at(&scene, &poses, 0, NULL)
            result = new_array(poses.count, INDEX)
            out = <Py_ssize_t*>memory_of(result)
            with nogil:
                for i in range(poses.count):
                    out[i] = hit_at(&scene, &poses, i, NULL)
            return result
        finally:
            close_poses(&poses)

    def touching(self, position, rotation):
        """Return which obstacles block one pose."""
        cdef Poses poses
        cdef Scene scene
        try:
            if not (open_poses(&poses, position, rotation, self.dimension) and poses.single):
                return None
            self.prepare(&scene, 1)
            result = np.zeros(self.count + 1, FLAG)
            hit_at(&scene, &poses, 0, <char*>memory_of(result))
            return result[: self.count]
        finally:
            close_poses(&poses)

    def nearest(self, positions, rotations):
        """Return the obstacle nearest to each pose, or -1, and its distance less the margin."""
        cdef Poses poses
        cdef Scene scene
        cdef Finding found
        cdef Py_ssize_t i
        cdef Py_ssize_t* obstacle
        cdef double* gap
        try:
            if not open_poses(&poses, positions, rotations, self.dimension):
                return None
            self.prepare(&scene, poses.count)
            if poses.single:
                found = nearest_at(&scene, &poses, 0)
                return found.obstacle, found.value
            obstacles, gaps = new_array(poses.count, INDEX), new_array(poses.count, FLOAT)
            obstacle, gap = <Py_ssize_t*>memory_of(obstacles), <double*>memory_of(gaps)
            with nogil:
                for i in range(poses.count):
                    found = nearest_at(&scene, &poses, i)
                    obstacle[i], gap[i] = found.obstacle, found.value
            return obstacles, gaps
        finally:
            close_poses(&poses)

    def segments_collide(self, starts, ends):
        """Return whether the unturned robot is blocked on each straight motion."""
        cdef Poses a, b
        cdef Scene scene
        cdef Py_ssize_t i, n, d = self.dimension
        cdef char* out
        b.positions.held = b.rotations.held = False
        try:
            if not (open_poses(&a, starts, None, d) and open_poses(&b, ends, None, d)):
                return None
            n = common_count(a.count, b.count)
            if n < 0:
                return None
            self.prepare(&scene, n)
            if a.single and b.single:
                return segment_is_blocked(&scene, &a, &b, 0)
            result = new_array(n, FLAG)
            out = <char*>memory_of(result)
            with nogil:
                for i in range(n):
                    out[i] = segment_is_blocked(&scene, &a, &b, i)
            return result
        finally:
            close_poses(&a)
            close_poses(&b)

    def first_contact(self, positions, rotations):
        """Return () for a free path, or segment, fraction, position, rotation and obstacle."""
        cdef Poses poses
        cdef Scene scene
        cdef Motion motion
        cdef Finding first
        cdef Mat m
        cdef Vec place
        cdef Py_ssize_t segment = 0, d = self.dimension
        cdef double* out
        try:
            if not open_poses(&poses, positions, rotations, d):
                return None
            if poses.positions.count and not poses.count:
                return None
            self.prepare(&scene, poses.count)
            if poses.count > 2:
                with nogil:
                    follow_path(&scene, &poses, &motion, &first, &segment)
            else:
                follow_path(&scene, &poses, &motion, &first, &segment)
        finally:
            close_poses(&poses)
        if first.obstacle < 0:
            return ()
        place, m = motion.start, matrix_of(orientation(&motion, first.value))
        if first.value:
            place = plus_scaled(place, motion.move, first.value)
        position, rotation = new_array(d), new_array((d, d))
        memcpy(memory_of(position), &place, d * sizeof(double))
        out = <double*>memory_of(rotation)
        memcpy(out, &m.x, d * sizeof(double))
        memcpy(out + d, &m.y, d * sizeof(double))
        if d == 3:
            put_vec(out + 6, m.z)
        return segment, first.value, position, rotation, first.obstacle
