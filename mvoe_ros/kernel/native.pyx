# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False, binding=False, auto_pickle=False, legacy_implicit_noexcept=True
"""The compiled loops, as one module so that the C compiler can inline across its files.

Everything is 3-D: the plane is z = 0. Every loop is bounded, and NaN fails every test for "free".
"""

include "vectors.pxi"
include "buffers.pxi"
include "sums.pxi"
include "bodies.pxi"
include "newton.pxi"
include "velocities.pxi"
include "stopping_set.pxi"
include "separation.pxi"
include "tree.pxi"
include "shapes.pxi"
include "operands.pxi"
include "motions.pxi"
include "queries.pxi"
include "cells.pxi"
include "covers.pxi"
include "polytopes.pxi"
include "inscribed.pxi"
include "patches.pxi"
include "sum_covers.pxi"
include "pair_covers.pxi"
include "returns.pxi"
include "changes.pxi"
include "chain.pxi"
include "braking.pxi"
include "conflicts.pxi"
