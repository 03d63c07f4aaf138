"""Run one piece of arithmetic on a single problem in floats, or on many in arrays."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mvoe_ros.geometry.arrays import Floats, Ints

# Rows worked on at a time, so that the temporaries stay in the processor's cache.
BLOCK = 8192
# Up to this many rows, a Python loop is quicker than NumPy's cost per call.
FEW = 16


class One:
    """What the arithmetic needs of NumPy, for floats. `numpy` itself serves for arrays."""

    sqrt, hypot, sin, cos, arctan2 = math.sqrt, math.hypot, math.sin, math.cos, math.atan2

    @staticmethod
    def maximum(a: float, b: float) -> float:
        return b if b > a else a

    @staticmethod
    def minimum(a: float, b: float) -> float:
        return b if b < a else a

    @staticmethod
    def where(condition: bool, a: float, b: float) -> float:
        return a if condition else b


Ops = Any  # One or numpy
State = tuple[Any, ...]
Step = Callable[[Ops, Any, State], tuple[Any, State]]


def blocks(count: int, size: int = BLOCK) -> Iterator[slice]:
    """Cut `count` rows into slices of at most `size`."""
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def take(values: Any, rows: Ints | slice) -> Any:
    """Select rows of every array in nested tuples. Anything else is shared by all rows."""
    if type(values) is tuple:
        return tuple([take(value, rows) for value in values])
    return values[rows] if type(values) is np.ndarray else values


def row(values: Any, index: int) -> Any:
    """Return one row of nested tuples of arrays, as floats."""
    if type(values) is tuple:
        return tuple([row(value, index) for value in values])
    return values.item(index) if type(values) is np.ndarray else values


def iterate(ops: Ops, step: Step, problem: Any, state: State, more: Any, cap: int) -> State:
    """Repeat `more, state = step(ops, problem, state)` on each row while `more`, up to `cap`.

    Every state must be a safe answer: a row that hits the cap, or whose arithmetic fails, keeps
    the last one.
    """
    if ops is One:
        try:
            while more and cap:
                more, state = step(One, problem, state)
                cap -= 1
        except (ArithmeticError, ValueError):
            pass
        return state

    result = tuple([np.full(len(more), value) for value in state])
    rows = np.arange(len(more))
    while cap:
        kept = np.flatnonzero(more)
        if len(kept) <= FEW:
            for i in kept.tolist():
                last = iterate(One, step, row(problem, i), row(state, i), True, cap)
                for column, value in zip(result, last, strict=True):
                    column[rows[i]] = value
            break
        if len(kept) < len(rows):
            rows, problem, state = take((rows, problem, state), kept)
        more, state = step(np, problem, state)
        for column, value in zip(result, state, strict=True):
            column[rows] = value
        cap -= 1
    return result


def least_of_each(groups: Ints, values: Floats) -> Ints:
    """Return, for each distinct group, the row that holds its least value."""
    order = np.lexsort((values, groups))
    return np.asarray(order[np.diff(groups[order], prepend=-1) != 0])
