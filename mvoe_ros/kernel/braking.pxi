# Builds a stopping set, by following the bounds on the velocity until the robot rests.

from libc.stdlib cimport realloc


cdef class StoppingSet:
    """Where a robot may go, in its own frame at time 0. It rests within `seconds`.

    Args:
        bounds: The least and the greatest velocities (2, 4) at time 0 that commands account for.
        excess: The velocity (4,) that was measured beyond those. It lasts until `zero_at`, and
            then dies at each axis's own rate.
        commands: Rows (n, 9), in the order in which they end. After the last, the bounds shrink
            to zero together.
        zero_at: When a zero has taken effect. The last command may end later, to add distance.
        heading: Radians by which the heading at time 0 may be off.
    """

    cdef readonly double seconds
    cdef Travel travel
    cdef Turns first_headings
    cdef Velocities last_command
    # The rest serves while the set is built. No slice is longer than `step` seconds.
    cdef double step
    # The time, the box of all velocities then, and the seconds that their slice has so far.
    cdef double time, weight
    cdef Velocities box
    # The least and the greatest heading, in radians.
    cdef double rightmost, leftmost
    # The excess, and the speed along each axis that it makes on top of the commanded bound.
    cdef double excess[AXES]
    cdef double with_excess[AXES]
    # The number of slices that there is memory for.
    cdef Py_ssize_t room

    def __cinit__(
        self, const double[:, ::1] bounds, const double[::1] excess,
        const double[:, ::1] commands, double zero_at, double deceleration,
        double angular_deceleration, double heading,
    ):
        cdef CommandedBase base = CommandedBase(
            bounds, commands, 0, deceleration, angular_deceleration
        )
        cdef Command last = base.commands[base.count - 1]
        cdef int i
        if not (excess.shape[0] == AXES and 0 < zero_at <= last.end and heading >= 0):
            raise ValueError('the excess, the times or the heading are malformed')
        check_finite(&excess[0], AXES)
        for i in range(AXES):
            self.excess[i] = excess[i]
            self.with_excess[i] = fabs(excess[i]) + side_of(&base.bounds, i, excess[i])
        self.last_command, self.leftmost = last.box, smaller(heading, M_PI)
        self.rightmost = -self.leftmost
        self.first_headings = turns_between(self.rightmost, self.leftmost)
        base.take_effect()
        self.box = self.whole_box(base.bounds)
        self.step = (zero_at + braking_time(&self.box, base.brakes)) / SLICES
        self.follow_commands(base, zero_at)
        self.come_to_rest(base, last.end)
        self.travel.headings = turns_between(self.rightmost, self.leftmost)

    def __dealloc__(self):
        free(self.travel.slices)

    cdef Velocities whole_box(self, Velocities commanded):
        """Return the box that holds zero, the `commanded` velocities, and the excess on them."""
        cdef int i
        for i in range(AXES):
            commanded.low[i] = -larger(
                side_of(&commanded, i, -1), self.with_excess[i] * (self.excess[i] < 0)
            )
            commanded.high[i] = larger(
                side_of(&commanded, i, 1), self.with_excess[i] * (self.excess[i] > 0)
            )
        return commanded

    cdef int follow_commands(self, CommandedBase base, double zero_at) except -1:
        """Add the slices until a zero takes effect. The excess falls with what it rides on."""
        cdef int i
        while self.time < zero_at:
            base.advance(smaller(self.time + self.step, zero_at))
            for i in range(AXES):
                self.with_excess[i] = smaller(
                    self.with_excess[i],
                    fabs(self.excess[i]) + side_of(&base.bounds, i, self.excess[i]),
                )
            self.add_slice(base.time, self.whole_box(base.bounds))
        return 0

    cdef int come_to_rest(self, CommandedBase base, double command_ends) except -1:
        """Add the slices in which the excess dies, and the commanded bounds shrink together."""
        cdef double zero_at = self.time, fade = braking_time(&base.bounds, base.brakes)
        cdef double until, share, linear_excess = norm(vec_at(self.excess))
        cdef double at_zero[AXES]
        cdef double dies_in[AXES]
        cdef Velocities box
        cdef int i
        self.seconds = zero_at + fade
        for i in range(AXES):
            at_zero[i] = self.with_excess[i] if self.excess[i] else 0
            dies_in[i] = larger(at_zero[i], linear_excess) / base.brakes.linear
            dies_in[i] = at_zero[i] / base.brakes.angular if i == TURN else dies_in[i]
            self.seconds = larger(self.seconds, zero_at + dies_in[i])
        while self.time < larger(command_ends + fade, self.seconds):
            until, share = self.time + self.step, 0
            if self.time < command_ends:
                until = larger(until, self.time + (command_ends - zero_at) / SLICES)
            # A slice ends where an excess does, so that every set counts the same for it.
            for i in range(AXES):
                if at_zero[i] and self.time < zero_at + dies_in[i]:
                    until = smaller(until, zero_at + dies_in[i])
            if self.time < command_ends:
                base.advance(smaller(until, command_ends))
                until, share, fade = base.time, 1, braking_time(&base.bounds, base.brakes)
            elif self.time < command_ends + fade:
                until = smaller(until, command_ends + fade)
                share = (command_ends + fade - until) / fade
            for i in range(AXES):
                box.low[i], box.high[i] = share * base.bounds.low[i], share * base.bounds.high[i]
                if at_zero[i]:
                    self.with_excess[i] = at_zero[i] * (1 - (until - zero_at) / dies_in[i])
            self.add_slice(until, self.whole_box(box))
        return self.add_slice(self.time, self.box)

    cdef int add_slice(self, double until, Velocities box) except -1:
        """Go on to the bounds `box` at `until`.

        Between two such times each bound is convex, so the trapezoid rule overestimates its
        integral. The earlier bounds get half the time before them and half of that after them,
        with the headings at the end of both.
        """
        cdef double half = 0.5 * (until - self.time), middle, spread
        cdef Slice* piece
        cdef Vec corner
        cdef int k
        if self.travel.count == self.room:
            self.room = 2 * self.room + 4 * SLICES
            piece = <Slice*>realloc(self.travel.slices, self.room * sizeof(Slice))
            if piece == NULL:
                raise MemoryError
            self.travel.slices = piece
        self.rightmost += half * (self.box.low[TURN] + box.low[TURN])
        self.leftmost += half * (self.box.high[TURN] + box.high[TURN])
        middle = 0.5 * (self.rightmost + self.leftmost)
        spread = smaller(self.leftmost - middle, M_PI)
        self.weight += half
        piece, self.travel.count = self.travel.slices + self.travel.count, self.travel.count + 1
        piece.cosine, piece.sine = cos(spread), sin(spread)
        for k in range(4):
            corner.x = self.box.high[0] if k & 1 else self.box.low[0]
            corner.y, corner.z = self.box.high[1] if k & 2 else self.box.low[1], 0
            piece.corners[k] = spun(scaled(corner, self.weight), cos(middle), sin(middle))
            piece.lengths[k] = norm(piece.corners[k])
            self.travel.length += piece.lengths[k]
        self.travel.lowest += self.weight * self.box.low[2]
        self.travel.highest += self.weight * self.box.high[2]
        self.travel.length += self.weight * (self.box.high[2] - self.box.low[2])
        self.time, self.box, self.weight = until, box, half
        return 0

    cdef Sweep sweep_of(self, const Group* parts, Py_ssize_t first, Py_ssize_t last, double reach):
        """No point of the parts is farther than `reach` from the reference point."""
        cdef Sweep sweep
        sweep.travel, sweep.parts, sweep.first, sweep.last = &self.travel, parts, first, last
        sweep.center, sweep.drift = body_of(parts, first).center, vec(0, 0, 0)
        # Every slice adds its rounding.
        sweep.extent = (self.travel.length + 3 * reach) * larger(1, self.travel.count / 16.0)
        return sweep

    def supports(self, Shapes parts not None, const double[:, ::1] directions):
        """Return the most n·x over all that the parts may cover, for directions (m, 3)."""
        cdef Py_ssize_t i
        cdef Vec point
        if not (parts.count and directions.shape[1] == 3):
            raise ValueError('the arrays do not match')
        cdef Sweep sweep = self.sweep_of(&parts.group, 0, parts.count, 0)
        sweep.center = vec(0, 0, 0)
        result = new_array(directions.shape[0], FLOAT)
        cdef double* out = <double*>memory_of(result)
        for i in range(directions.shape[0]):
            out[i] = sweep_support(&sweep, vec_at(&directions[i, 0]), &point)
        return result
