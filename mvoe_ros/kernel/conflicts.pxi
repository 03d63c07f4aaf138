# The obstacles that a stopping set comes too near to, and how the robot moves toward each.

cdef enum:
    # Level directions among which the shortest way out of an overlap is sought.
    COMPASS = 64


cdef double way_to(
    Body part, const Mat* turn, Body other, Vec position, Py_ssize_t dimension, Vec* direction
) nogil:
    """Set the direction from a part to an obstacle, in the robot's frame, and return their gap.

    Where they overlap, the gap is negative, and the direction is about that of the least overlap.
    """
    cdef Vec x = minus(minus(other.center, position), applied(turn, part.center)), own, n, point
    cdef double balls = part.radius + other.radius, gap, best
    cdef Goal goal
    cdef int i
    # Balls do not change the direction, and without them fewer shapes overlap.
    part.radius = other.radius = goal.low = goal.precision = 0
    goal.high = INFINITY
    best = separation(&part, turn, &other, x, goal, &n)
    if best > 1e-6:
        direction[0] = unapplied(turn, n)
        return best - balls
    best = -INFINITY
    for i in range(COMPASS + 2 * (dimension == 3)):
        own = vec(cos(i * 2 * M_PI / COMPASS), sin(i * 2 * M_PI / COMPASS), 0)
        own = own if i < COMPASS else vec(0, 0, 2 * (i - COMPASS) - 1)
        n = applied(turn, own)
        gap = dot(n, x) - support(&part, own, &point) - support(&other, scaled(n, -1), &point)
        if not gap <= best:
            best, direction[0] = gap, own
    return best - balls


cdef double part_reach(const Body* part, const Turns* turns, Vec n) nogil:
    """Return a turned part's support, but no more than that of the cylinder that it turns in."""
    cdef Vec point
    cdef double cylinder = farthest(part, vec(1, 1, 0)) * hypot(n.x, n.y) + part.radius
    cylinder += support(part, vec(0, 0, n.z), &point) + n.z * part.center.z
    return smaller(turned_support(part, turns, n, &point), cylinder)


cdef double closing_speed(const Body* part, const Velocities* command, Vec n) nogil:
    """Return the greatest speed along n that a command gives any point of a part."""
    cdef Vec point, lever = vec(n.y, -n.x, 0)
    cdef double left = support(part, lever, &point) + dot(lever, part.center)
    cdef double right = support(part, scaled(lever, -1), &point) - dot(lever, part.center)
    cdef double speed = larger(
        larger(left * command.high[TURN], -right * command.high[TURN]),
        larger(left * command.low[TURN], -right * command.low[TURN]),
    )
    speed += larger(n.x * command.high[0], n.x * command.low[0])
    speed += larger(n.y * command.high[1], n.y * command.low[1])
    return speed + larger(n.z * command.high[2], n.z * command.low[2])


cdef inline bint is_clear(
    Sweep sweep, const Mat* turn, Vec position, const Body* other, Vec drift, double margin
) nogil:
    """Return whether a sweep is farther than `margin` from an obstacle that moves by `drift`."""
    cdef Vec x = minus(minus(other.center, position), applied(turn, sweep.center)), n
    cdef Goal goal
    sweep.drift = unapplied(turn, scaled(drift, -1))
    sweep.extent += taxicab(drift)
    cdef double unit = 1 / (taxicab(x) + sweep.extent + other.extent + UNDERFLOW)
    goal.low = goal.high = (margin + other.radius) * unit * (1 + ROUNDING)
    goal.precision = 0
    return gjk_gap(&sweep, turn, other, scaled(x, unit), unit, goal, &n) > goal.low


cdef Box box_of_sweep(const Sweep* sweep, const Mat* turn, Vec position) nogil:
    cdef double low[3]
    cdef double high[3]
    cdef Vec axis, point
    cdef Box box
    cdef int i
    for i in range(3):
        axis = unapplied(turn, vec(i == 0, i == 1, i == 2))
        high[i] = dot(axis, sweep.center) + sweep_support(sweep, axis, &point)
        low[i] = dot(axis, sweep.center) - sweep_support(sweep, scaled(axis, -1), &point)
    box.low, box.high = vec_at(low), vec_at(high)
    return shifted(box, position, ROUNDING * sweep.extent)


cdef class Conflicts:
    """Iterates over the pairs of a part and an obstacle that do not keep the margin.

    Each item is the obstacle's row, the direction from the part to where the obstacle is, and four
    numbers along that direction: the gap between the two; how far the part may advance; how much
    of that advance the set `braking` lacks; and the greatest speed that the last command gives a
    point of the part.

    Args:
        pose: The robot's rotation and position, as a matrix (3, 4).
        seconds: How long the obstacles move on at their `velocity` (n, 3), if they have one.
        seen: Where such obstacles were `age` seconds ago. Each pair then gives two items: one for
            that place, and one for where the obstacle is by now.
    """

    cdef StoppingSet stopping, braking
    cdef Space space
    cdef Shapes seen
    cdef const double[:, :] velocity
    cdef Scene scene
    cdef Mat turn
    cdef Vec position
    cdef Box box
    cdef double margin, seconds, age, farthest
    cdef Py_ssize_t group, node
    cdef list found

    def __cinit__(
        self, StoppingSet stopping not None, StoppingSet braking not None, Space space not None,
        const double[:, ::1] pose, double margin, double seconds=0, Shapes seen=None,
        const double[:, :] velocity=None, double age=0,
    ):
        cdef Py_ssize_t i
        if not (pose.shape[0] == 3 and pose.shape[1] == 4 and space.scene.part_count):
            raise ValueError('the arrays do not match')
        if seen is not None and not (
            velocity is not None
            and seen.count == velocity.shape[0] == space.count
            and velocity.shape[1] == 3
        ):
            raise ValueError('the batches do not match')
        self.stopping, self.braking, self.space, self.found = stopping, braking, space, []
        self.seen, self.velocity, self.seconds, self.age = seen, velocity, seconds, age
        self.turn.x, self.turn.y = vec_at(&pose[0, 0]), vec_at(&pose[1, 0])
        self.turn.z, self.position = vec_at(&pose[2, 0]), vec(pose[0, 3], pose[1, 3], pose[2, 3])
        space.prepare(&self.scene, 1)
        cdef Sweep whole = self.sweep_of(0, self.scene.part_count)
        self.box, self.margin = box_of_sweep(&whole, &self.turn, self.position), margin
        for i in range(space.count if seen is not None else 0):
            self.farthest = larger(self.farthest, norm(self.moved(i, seconds)))
        self.farthest += margin

    def __iter__(self):
        return self

    def __next__(self):
        cdef const Group* group
        cdef Py_ssize_t item
        while not self.found:
            if self.group == self.scene.group_count:
                raise StopIteration
            group = <const Group*>self.scene.groups + self.group
            self.node = next_within(group, self.node, &self.box, self.farthest * self.farthest)
            if self.node == group.node_count:
                self.group, self.node = self.group + 1, 0
                continue
            item, self.node = group.nodes[self.node].item, self.node + 1
            if item >= 0:
                self.check(body_of(group, item), group.first + item)
        return self.found.pop()

    cdef Sweep sweep_of(self, Py_ssize_t first, Py_ssize_t last):
        return self.stopping.sweep_of(&self.scene.parts, first, last, self.scene.reach)

    cdef Vec moved(self, Py_ssize_t row, double seconds):
        if self.seen is None:
            return vec(0, 0, 0)
        cdef double climb = self.velocity[row, 2] if self.space.dimension == 3 else 0
        return scaled(vec(self.velocity[row, 0], self.velocity[row, 1], climb), seconds)

    cdef int check(self, Body other, Py_ssize_t row) except -1:
        cdef Py_ssize_t j, count = self.scene.part_count
        cdef Vec drift = self.moved(row, self.seconds)
        cdef Body place
        # The hull of the whole robot rules most obstacles out at once.
        if count > 1 and is_clear(
            self.sweep_of(0, count), &self.turn, self.position, &other, drift, self.margin
        ):
            return 0
        for j in range(count):
            if is_clear(
                self.sweep_of(j, j + 1), &self.turn, self.position, &other, drift, self.margin
            ):
                continue
            place = other if self.seen is None else body_of(&self.seen.group, row)
            self.measure(body_of(&self.scene.parts, j), place, row)
            if self.seen is not None:
                place.center = plus(place.center, self.moved(row, self.age))
                self.measure(body_of(&self.scene.parts, j), place, row)
        return 0

    cdef int measure(self, Body part, Body other, Py_ssize_t row) except -1:
        cdef Vec n, point
        cdef double gap = way_to(part, &self.turn, other, self.position, self.space.dimension, &n)
        cdef double reach = travel_support(&self.stopping.travel, n, &point)
        cdef double anyway = travel_support(&self.braking.travel, n, &point)
        cdef double outline = part_reach(&part, &self.stopping.first_headings, n)
        reach += part_reach(&part, &self.stopping.travel.headings, n)
        anyway += part_reach(&part, &self.braking.travel.headings, n)
        # An uncertain heading makes the part larger, and the gap that much smaller.
        gap -= outline - support(&part, n, &point) - dot(n, part.center) - part.radius
        self.found.append((
            row, (n.x, n.y, n.z), gap, reach - outline, reach - anyway,
            closing_speed(&part, &self.stopping.last_command, n),
        ))
        return 0
