"""A linear system with bounded inputs, and its reach sets."""

from __future__ import annotations

from collections.abc import Callable
from copy import deepcopy
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mvoe_ros.geometry.arrays import Floats, finite_array, matrices, refuse
from mvoe_ros.geometry.ellipsoid import Ellipsoid, as_batch
from mvoe_ros.reach.propagation import last_set, tube
from mvoe_ros.reach.steps import Steps, continuous_steps, discrete_steps

Schedule = ArrayLike | Callable[[Any], ArrayLike]


class LinearSystem:
    """x⁺ = F·x + G·u, or ẋ = F·x + G·u if a `duration` is given, with u in an ellipsoid.

    Args:
        state_matrix: F, as one (d, d) matrix, one a step (steps, d, d), or a function of the
            step's number (discrete) or of the time (continuous).
        input_matrix: G, (d, m), given in any of the same ways.
        inputs: The set of u: one m-D ellipsoid, or one a step.
        steps: The number of steps. In continuous time they divide the duration equally.
        duration: Makes time continuous, from 0 to this. The input may then switch at any moment.
        rates: Bounds on |dF/dt| and |dG/dt|: two numbers, or two matrices of bounds on each
            entry. Functions of continuous time need them. With them, a matrix a step is the value
            at the middle of that step; without them, it holds for the whole step.
    """

    _count: int
    _inputs: Ellipsoid
    _interval: float | None
    _system: Floats  # (F, G) side by side: one, or one a step
    _rates: Floats

    def __init__(
        self,
        state_matrix: Schedule,
        input_matrix: Schedule,
        inputs: Ellipsoid,
        *,
        steps: int,
        duration: float | None = None,
        rates: tuple[ArrayLike, ArrayLike] | None = None,
    ) -> None:
        if not isinstance(steps, Integral) or steps < 1:
            raise ValueError(f'steps must be an integer of at least 1, but is {steps!r}')
        if not isinstance(inputs, Ellipsoid):
            raise ValueError(f'inputs must be an Ellipsoid, but is {inputs!r}')
        self._count, self._inputs = int(steps), as_batch(inputs)
        self._per_step('inputs', self._inputs.center)
        self._interval = None if duration is None else _positive('duration', duration) / steps
        if duration is None and rates is not None:
            raise ValueError(f'rates are for continuous time only, but are {rates!r}')
        if duration and rates is None and (callable(state_matrix) or callable(input_matrix)):
            raise ValueError('rates must bound |dF/dt| and |dG/dt| of functions, but is None')

        f = self._sampled('state_matrix', state_matrix, None, None)
        d = f.shape[-1]
        if f.shape[-2] != d:
            raise ValueError(f'state_matrix must be square, but has shape {f.shape[-2:]}')
        g = self._sampled('input_matrix', input_matrix, d, inputs.dimension)
        rows = max(len(f), len(g))
        self._system = np.concatenate([np.repeat(x, rows // len(x), 0) for x in (f, g)], axis=-1)
        self._rates = np.zeros(self._system.shape[1:])
        if rates is not None:
            if not isinstance(rates, tuple | list) or len(rates) != 2:
                raise ValueError(f'rates must be a pair of bounds, but is {rates!r}')
            self._rates[:, :d] = self._rate('rates[0]', rates[0], f)
            self._rates[:, d:] = self._rate('rates[1]', rates[1], g)

    def reach_set(self, start: Ellipsoid, backward: bool = False) -> Ellipsoid:
        """Return an ellipsoid around the states that can be reached from `start` at the end.

        With `backward`, `start` is the target at the end, and the result holds the states at
        time 0 from which some input reaches it.
        """
        return last_set(start, *self._steps(start, backward))

    def reach_tube(self, start: Ellipsoid, backward: bool = False) -> Ellipsoid:
        """Return the sets at all steps + 1 times, earliest first. `reach_set` is tighter."""
        sets = tube(start, *self._steps(start, backward))
        return sets[::-1] if backward else sets

    def _steps(self, start: Ellipsoid, backward: bool) -> tuple[Steps, Ellipsoid]:
        """Return every step and the input sets, in the order in which they are taken."""
        d, h = self._system.shape[-2], self._interval
        if not isinstance(start, Ellipsoid) or not start.single or start.dimension != d:
            raise ValueError(f'start must be one {d}-D Ellipsoid, but is {start!r}')
        if h is None:
            steps = discrete_steps(self._system, self._inputs.shape_matrix, backward)
        else:
            system = (-h if backward else h) * self._system
            steps = continuous_steps(system, h * self._rates * h / 2, self._inputs.shape_matrix)
        order = slice(None, None, -1 if backward else 1)
        every = (np.broadcast_to(x, (self._count, *x.shape[1:]))[order] for x in steps)
        return Steps(*every), self._inputs[order]

    def _sampled(
        self, name: str, value: Schedule, rows: int | None, columns: int | None
    ) -> Floats:
        if callable(value):
            h = self._interval
            times = range(self._count) if h is None else (np.arange(self._count) + 0.5) * h
            # Copied at once, as a function may fill the same array at every call.
            value = np.array([deepcopy(value(t)) for t in times], object)
            if value.ndim != 3:
                raise ValueError(f'{name} must return matrices of one shape, but gave {value[0]}')
        given = matrices(name, value, rows, columns)
        return self._per_step(name, given.reshape(-1, *given.shape[-2:]))

    def _per_step(self, name: str, array: Floats) -> Floats:
        if len(array) not in (1, self._count):
            raise ValueError(f'{name} must hold 1 or {self._count} steps, but holds {len(array)}')
        return array

    def _rate(self, name: str, value: ArrayLike, samples: Floats) -> Floats:
        """Check a bound on a rate of change, against the samples too."""
        given, size = finite_array(name, value), samples.shape[1:]
        if given.shape not in ((), size):
            raise ValueError(f'{name} must be a number or of shape {size}, but has {given.shape}')
        refuse(name, given, given < 0, 'must not be negative')
        bound = np.broadcast_to(given, size)
        change = np.abs(np.diff(samples, axis=0)).max(axis=0, initial=0.0)
        allowed = bound * (self._interval or 0.0) * (1 + 1e-6) + 1e-9 * np.abs(samples).max(axis=0)
        refuse(name, bound, change > allowed, 'must cover the change from one step to the next')
        return bound


def _positive(name: str, value: float) -> float:
    number = finite_array(name, value)
    if number.ndim or number <= 0:
        raise ValueError(f'{name} must be a positive number, but is {value!r}')
    return float(number)
