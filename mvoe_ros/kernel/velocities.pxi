# Bounds on the velocity of a base that moves toward its commands, and brakes at stated rates.
#
# The axes are x, y, z and the turn about z. The slowest base that is covered ramps all axes along
# one straight line, so that an axis with a gap g closes it at g/τ. τ is the time that the slower
# of speed and turn needs.

from libc.string cimport memset

cdef enum:
    AXES = 4
    TURN = 3
    # A command is a row of its least velocities, its greatest, and the time when it ends.
    COMMAND_COLUMNS = 9
    MOST_SUBSTEPS = 16

# Seconds. Longer steps would leave the bounds valid, but looser.
cdef double SUBSTEP = 0.005

ctypedef struct Velocities:
    double low[AXES]
    double high[AXES]

# A command may be in force until `end`. Until then, no later one has been, so the base's velocity
# is `within` the hull of where it started and the commands up to this one.
ctypedef struct Command:
    Velocities box, within
    double end

# Metres, and radians, per second squared.
ctypedef struct Brakes:
    double linear, angular


cdef inline Velocities velocities_at(const double* p) nogil:
    cdef Velocities box
    memcpy(&box, p, sizeof(Velocities))
    return box


cdef inline void widen(Velocities* box, const Velocities* other) nogil:
    cdef int i
    for i in range(AXES):
        box.low[i] = smaller(box.low[i], other.low[i])
        box.high[i] = larger(box.high[i], other.high[i])


cdef inline double ramp_time(const double* gaps, Brakes brakes) nogil:
    return larger(norm(vec_at(gaps)) / brakes.linear, gaps[TURN] / brakes.angular)


cdef inline double braking_time(const Velocities* box, Brakes brakes) nogil:
    cdef double speeds[AXES]
    cdef int i
    for i in range(AXES):
        speeds[i] = larger(box.high[i], -box.low[i])
    return ramp_time(speeds, brakes)


cdef inline double side_of(const Velocities* box, int axis, double sign) nogil:
    """Return the greatest speed along an axis, in the direction of `sign`."""
    return larger(box.high[axis] if sign > 0 else -box.low[axis], 0)


cdef inline double gap_after(
    double gap, int axis, const double* others, Brakes brakes, double seconds
) nogil:
    """Bound one axis's gap after a step, by implicit Euler. Every iterate is such a bound."""
    cdef double gaps[AXES]
    cdef double time
    cdef int _iteration
    memcpy(gaps, others, sizeof(gaps))
    gaps[axis] = gap
    for _iteration in range(3):
        time = ramp_time(gaps, brakes)
        gaps[axis] = gap * time / (time + seconds)
    return gaps[axis]


cdef void obey(
    Velocities* after, const Velocities* before, const Command* command, Brakes brakes,
    double seconds,
) nogil:
    """Widen `after` to hold the velocities that one command leads to from `before`.

    Only braking is promised, so a bound moves toward zero and no farther.
    """
    cdef double gaps[AXES]
    cdef double goal, bound
    cdef int i, sign
    for i in range(AXES):
        gaps[i] = larger(
            smaller(before.high[i], command.within.high[i]) - command.box.low[i],
            command.box.high[i] - larger(before.low[i], command.within.low[i]),
        )
    for i in range(AXES):
        for sign in range(-1, 2, 2):
            bound = before.high[i] if sign > 0 else -before.low[i]
            if not bound > (after.high[i] if sign > 0 else -after.low[i]):
                continue
            goal = side_of(&command.box, i, sign)
            if bound > goal:
                bound = goal + gap_after(bound - goal, i, gaps, brakes, seconds)
            if sign > 0:
                after.high[i] = larger(after.high[i], bound)
            else:
                after.low[i] = smaller(after.low[i], -bound)


cdef class CommandedBase:
    """The `bounds` on a base's velocity at a `time`, and the commands that it has been sent."""

    cdef Command* commands
    cdef Py_ssize_t count
    cdef Brakes brakes
    cdef Velocities bounds
    cdef double time

    def __cinit__(
        self, const double[:, ::1] bounds, const double[:, ::1] rows, double time,
        double deceleration, double angular_deceleration,
    ):
        cdef Py_ssize_t i
        if not (
            bounds.shape[0] == 2 and bounds.shape[1] == AXES
            and rows.shape[0] and rows.shape[1] == COMMAND_COLUMNS
        ):
            raise ValueError('the arrays do not match')
        check_finite(&bounds[0, 0], 2 * AXES)
        check_finite(&rows[0, 0], COMMAND_COLUMNS * rows.shape[0])
        if not (deceleration > 0 < angular_deceleration and is_finite(time)):
            raise ValueError('the decelerations must be positive, and the time finite')
        self.brakes.linear, self.brakes.angular = deceleration, angular_deceleration
        self.bounds, self.time, self.count = velocities_at(&bounds[0, 0]), time, rows.shape[0]
        self.commands = <Command*>malloc(self.count * sizeof(Command))
        if self.commands == NULL:
            raise MemoryError
        for i in range(self.count):
            self.commands[i].box, self.commands[i].end = velocities_at(&rows[i, 0]), rows[i, 8]
            self.commands[i].within = self.commands[i - 1].within if i else self.bounds
            widen(&self.commands[i].within, &self.commands[i].box)

    def __dealloc__(self):
        free(self.commands)

    cdef Py_ssize_t oldest(self):
        """Return the first command that has not ended, or else the last."""
        cdef Py_ssize_t i = 0
        while i < self.count - 1 and not self.commands[i].end > self.time:
            i += 1
        return i

    cdef Velocities take_effect(self):
        """Widen the bounds by the commands that have not ended, and return the box of those."""
        cdef Py_ssize_t i
        cdef Velocities box = self.commands[self.count - 1].box
        for i in range(self.oldest(), self.count - 1):
            widen(&box, &self.commands[i].box)
        widen(&self.bounds, &box)
        return box

    cdef void advance(self, double until):
        """Move the bounds on to `until`, or to the end of a command if that comes sooner.

        Any command that has not ended may be in force, and so may a zero that follows them.
        """
        cdef Py_ssize_t i, first = self.oldest()
        cdef Velocities commanded = self.take_effect(), after
        cdef Command zero
        if first < self.count - 1:
            until = smaller(until, self.commands[first].end)
        cdef int _step, steps = <int>smaller(ceil((until - self.time) / SUBSTEP), MOST_SUBSTEPS)
        cdef double seconds = (until - self.time) / larger(steps, 1)
        memset(&zero, 0, sizeof(Command))
        zero.within = self.bounds
        for _step in range(steps):
            after = commanded
            obey(&after, &self.bounds, &zero, self.brakes, seconds)
            for i in range(first, self.count):
                obey(&after, &self.bounds, self.commands + i, self.brakes, seconds)
            self.bounds = after
        self.time = until


cdef int check_finite(const double* numbers, Py_ssize_t count) except -1:
    cdef Py_ssize_t i
    for i in range(count):
        if not fabs(numbers[i]) < 1e100:
            raise ValueError('the velocities and the times must be finite')
    return 0


def velocity_bounds(
    bounds, commands, double start, double end, double deceleration, double angular_deceleration
):
    """Return the least and greatest velocities (2, 4) at `end`, from the `bounds` at `start`.

    `commands` (n, 9) are in the order in which they end.
    """
    cdef CommandedBase base = CommandedBase(
        bounds, commands, start, deceleration, angular_deceleration
    )
    base.take_effect()
    while base.time < end:
        base.advance(end)
    result = new_array((2, AXES), FLOAT)
    memcpy(memory_of(result), &base.bounds, sizeof(Velocities))
    return result
