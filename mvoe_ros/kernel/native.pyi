from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Floats = NDArray[np.float64]
_Bools = NDArray[np.bool_]
_Ints = NDArray[np.intp]

class Shapes:
    data: _Floats
    start: _Ints
    count: int
    dimension: int
    def __init__(
        self, data: ArrayLike, start: ArrayLike, dimension: int, owned: bool = ...
    ) -> None: ...
    def build_index(self) -> None: ...
    def take(self, rows: _Ints) -> Shapes: ...
    def plus(self, other: Shapes) -> Shapes: ...
    def moved(self, motions: _Floats, dimension: int) -> Shapes: ...
    def supports(self, directions: _Floats) -> _Floats: ...
    def limits(self) -> _Floats: ...
    def reaches(self) -> _Floats: ...
    def bounds(
        self, enclose: Callable[[_Floats], tuple[_Floats, _Floats]]
    ) -> tuple[_Floats, _Floats]: ...

class Space:
    reach: float
    def __init__(self, parts: Shapes, obstacles: list[Shapes], margin: float) -> None: ...
    def hits(self, positions: object, rotations: object) -> int | _Ints | None: ...
    def touching(self, position: object, rotation: object) -> _Bools | None: ...
    def nearest(
        self, positions: object, rotations: object
    ) -> tuple[int, float] | tuple[_Ints, _Floats] | None: ...
    def segments_collide(self, starts: object, ends: object) -> bool | _Bools | None: ...
    def first_contact(
        self, positions: object, rotations: object
    ) -> tuple[int, float, _Floats, _Floats, int] | tuple[()] | None: ...

class StoppingSet:
    seconds: float
    def __init__(
        self,
        bounds: _Floats,
        excess: _Floats,
        commands: _Floats,
        zero_at: float,
        deceleration: float,
        angular_deceleration: float,
        heading: float,
    ) -> None: ...
    def supports(self, parts: Shapes, directions: _Floats) -> _Floats: ...

class Conflicts:
    def __init__(
        self,
        stopping: StoppingSet,
        braking: StoppingSet,
        space: Space,
        pose: _Floats,
        margin: float,
        seconds: float = ...,
        seen: Shapes | None = ...,
        velocity: _Floats | None = ...,
        age: float = ...,
    ) -> None: ...
    def __iter__(self) -> Conflicts: ...
    def __next__(self) -> tuple[int, tuple[float, float, float], float, float, float, float]: ...

def sum_shapes(shapes: list[_Floats]) -> tuple[_Floats, _Bools]: ...
def one_sum(
    first_center: _Floats, first_shape: _Floats, second_center: _Floats, second_shape: _Floats
) -> tuple[_Floats, _Floats] | None: ...
def pack_ellipsoids(center: _Floats, shape: _Floats) -> Shapes: ...
def pair_gaps(
    first: _Floats | Shapes,
    first_shape: _Floats | bool,
    second: _Floats | Shapes,
    second_shape: _Floats | bool,
    measure: bool,
) -> Any: ...
def mark_cells(
    shapes: Shapes,
    radius: float,
    x: float,
    y: float,
    resolution: float,
    mask: NDArray[np.uint8],
    graze: float = ...,
) -> None: ...
def place_points(
    x: NDArray[Any],
    y: NDArray[Any],
    z: NDArray[Any],
    rotation: _Floats,
    up: _Floats,
    low: float,
    high: float,
    middle: _Floats,
    radius: float,
) -> tuple[_Floats, int, int]: ...
def range_image(
    x: NDArray[Any], y: NDArray[Any], z: NDArray[Any]
) -> tuple[NDArray[np.float32], int]: ...
def ranges_of(points: _Floats) -> _Floats: ...
def pixels_of(points: _Floats) -> _Ints: ...
def nearest_by_direction(points: _Floats, fine: int, near: float) -> _Ints: ...
def first_nearby(points: _Floats, others: _Floats, radius: float) -> _Ints: ...
def cover_with_ellipsoids(
    points: _Floats, tolerance: float, near: float, offset: _Floats
) -> tuple[_Floats, _Floats]: ...
def lying_within(inner: Shapes, outer: Shapes, distance: float) -> _Bools: ...
def outer_corners(shapes: Shapes, gap: float) -> _Floats | None: ...
def cover_sums(
    obstacles: Shapes,
    parts: Shapes,
    margin: float,
    tolerances: _Floats,
    centers: _Floats,
    shapes: _Floats,
    pairs: _Ints,
    most: int,
    is_stopped: NDArray[np.uint8],
) -> tuple[_Floats, int]: ...
def link_motions(parents: _Ints, joints: _Floats, values: _Floats) -> _Floats: ...
def velocity_bounds(
    bounds: _Floats,
    commands: _Floats,
    start: float,
    end: float,
    deceleration: float,
    angular_deceleration: float,
) -> _Floats: ...
def thin_points(points: _Floats, across: float, tall: float, radius: float = ...) -> _Ints: ...
def change_between(
    rotation: _Floats, translation: _Floats, other_rotation: _Floats, other_translation: _Floats
) -> _Floats: ...
def changed_by(
    rotation: _Floats, translation: _Floats, change: _Floats
) -> tuple[_Floats, _Floats]: ...
