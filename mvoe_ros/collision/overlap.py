"""Overlap and distance of shapes, pair by pair."""

from typing import Any, NoReturn

from mvoe_ros.collision.checks import Shape, checked
from mvoe_ros.geometry.arrays import Bools, Floats, common_batch
from mvoe_ros.geometry.ellipsoid import Ellipsoid
from mvoe_ros.geometry.solid import Solid
from mvoe_ros.kernel import pair_gaps


def overlaps(a: Shape, b: Shape) -> bool | Bools:
    """Return whether `a` and `b` share a point: a bool, or (n,) for batches. Touching counts."""
    found: bool | Bools = _gaps(a, b, False)
    return found


def distance(a: Shape, b: Shape) -> float | Floats:
    """Return the Euclidean distance, never an overestimate: a float, or (n,) for batches."""
    found: float | Floats = _gaps(a, b, True)
    return found


def _gaps(a: Shape, b: Shape, measure: bool) -> Any:
    """A pair takes under a microsecond, so this reads the shapes' own fields, and checks last."""
    found = None
    if isinstance(a, Ellipsoid):
        if isinstance(b, Ellipsoid):
            found = pair_gaps(a._center, a._shape, b._center, b._shape, measure)
        elif isinstance(b, Solid):
            found = pair_gaps(a._center, a._shape, b._shapes, b._single, measure)
    elif isinstance(a, Solid):
        if isinstance(b, Solid):
            found = pair_gaps(a._shapes, a._single, b._shapes, b._single, measure)
        elif isinstance(b, Ellipsoid):
            found = pair_gaps(a._shapes, a._single, b._center, b._shape, measure)
    return _refuse(a, b) if found is None else found


def _refuse(a: Shape, b: Shape) -> NoReturn:
    checked('b', b, (checked('a', a).dimension,))
    common_batch({name: () if s.single else (len(s),) for name, s in (('a', a), ('b', b))})
    raise ValueError(f'{a!r} and {b!r} must hold float64')
