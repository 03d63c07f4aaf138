"""Array types, and the checks that turn a caller's numbers into float arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Ints = NDArray[Any]

EPS = float(np.finfo(np.float64).eps)


def refuse(name: str, values: NDArray[Any], bad: Bools | np.bool_, rule: str) -> None:
    """Raise a ValueError that names the first entry of `values` where `bad` holds, if any."""
    if bad.any():
        index = tuple(int(i) for i in np.argwhere(bad)[0])
        where = f'[{", ".join(map(str, index))}]' if index else ''
        raise ValueError(f'{name}{where} {rule}, but is {values[index].tolist()}')


def finite_array(name: str, value: ArrayLike) -> Floats:
    """Return `value` as float64, refusing anything but finite real numbers. May not copy."""
    try:
        given = np.asarray(value)
        if given.dtype.kind not in 'biufO':
            raise TypeError(f'its type is {given.dtype}')
        array = given.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f'{name} must be an array of real numbers: {error}') from None
    refuse(name, array, ~np.isfinite(array), 'must be finite')
    return array


def vectors(name: str, value: ArrayLike, dimension: int | None = None) -> Floats:
    """Return one finite vector (d,) or a batch (n, d)."""
    array = finite_array(name, value)
    if array.ndim not in (1, 2) or array.shape[-1] != (dimension or array.shape[-1] or 1):
        d = dimension or 'd'
        raise ValueError(f'{name} must have shape ({d},) or (n, {d}), but has {array.shape}')
    return array


def matrices(
    name: str, value: ArrayLike, rows: int | None = None, columns: int | None = None
) -> Floats:
    """Return one finite matrix or a batch of them, with the rows and columns that are given."""
    array = finite_array(name, value)
    if array.ndim not in (2, 3) or array.shape[-2:] != (
        rows or array.shape[-2] or 1,
        columns or array.shape[-1] or 1,
    ):
        size = f'{rows or "rows"}, {columns or "columns"}'
        raise ValueError(f'{name} must have shape ({size}) or (n, {size}), but has {array.shape}')
    return array


def common_batch(batches: dict[str, tuple[int, ...]]) -> tuple[int, ...]:
    """Return the batch shape, () or (n,), that the named batch shapes broadcast to."""
    sizes = {shape[0] for shape in batches.values() if shape}
    if len(sizes) > 1:
        sizes.discard(1)
    if len(sizes) > 1:
        listed = ', '.join(f'{name} has {shape[0]}' for name, shape in batches.items() if shape)
        raise ValueError(f'batch sizes do not match: {listed}')
    return tuple(sizes)


def apply(matrix: Floats, vector: Floats) -> Floats:
    """Return the products of matrices (..., m, d) and vectors (..., d)."""
    return (matrix @ vector[..., None])[..., 0]


def places_within(counts: Ints) -> Ints:
    """Return 0, 1, 2... within each group of these sizes: [2, 3] gives [0, 1, 0, 1, 2]."""
    return np.asarray(np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts))
