"""Convex hulls of points, and the convex pieces of polygons."""

import numpy as np

from mvoe_ros.geometry.arrays import Floats

# Points that cost less to keep than to thin out.
_FEW = 12


def corners_of(points: Floats) -> Floats:
    """Return those of the points (m, d) that their hull needs, to 1e-12 of its size.

    Points in a plane that no axis is square to are all kept.
    """
    if len(points) <= _FEW:
        return points
    from scipy.spatial import ConvexHull, QhullError

    extents = np.ptp(points, axis=0)
    spread = (points - points[0])[:, extents > 0] / extents[extents > 0]
    if spread.shape[1] < 2:
        return points[np.r_[0, spread.argmin(axis=0), spread.argmax(axis=0)]]
    try:
        return np.asarray(points[ConvexHull(spread).vertices])
    except QhullError:
        return np.unique(points, axis=0)


def convex_pieces(polygon: Floats) -> list[Floats]:
    """Return convex polygons that together are a simple polygon (m, 2), given either way round.

    Ears are cut off, and neighbours are joined again wherever the result is convex. A ValueError
    says why it is no simple polygon.
    """
    ring = polygon[(polygon != np.roll(polygon, 1, axis=0)).any(axis=1)]
    if len(ring) < 3:
        raise ValueError('needs at least 3 different points')
    local = ring - ring[0]
    _check_simple(local)
    order = list(range(len(ring)))
    if _turn(0 * local, local, np.roll(local, -1, axis=0)).sum() < 0:
        order.reverse()
    pieces: list[list[int]] = []
    while not _is_convex(local[order]):
        ear = _find_ear(local[order])
        pieces.append([order[ear - 1], order[ear], order[(ear + 1) % len(order)]])
        del order[ear]
    joined = [order]
    for before, tip, after in reversed(pieces):
        for piece in joined:
            place = piece.index(before) + 1 if before in piece else 0
            adjoins = place and piece[place % len(piece)] == after
            if adjoins and _is_convex(local[[*piece[:place], tip, *piece[place:]]]):
                piece.insert(place, tip)
                break
        else:
            joined.append([before, tip, after])
    return [ring[piece] for piece in joined]


def _turn(a: Floats, b: Floats, c: Floats) -> Floats:
    """Return twice the area of each triangle: positive where a, b, c turn left."""
    u, v = b - a, c - a
    return np.asarray(u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0])


def _is_convex(ring: Floats) -> bool:
    turns = _turn(np.roll(ring, 1, axis=0), ring, np.roll(ring, -1, axis=0))
    return len(ring) < 4 or bool((turns >= -1e-12 * np.abs(turns).max()).all())


def _find_ear(ring: Floats) -> int:
    for i in range(len(ring)):
        a, b, c, *others = np.roll(ring, 1 - i, axis=0)
        rest = np.array(others)
        inside = (_turn(a, b, rest) >= 0) & (_turn(b, c, rest) >= 0) & (_turn(c, a, rest) >= 0)
        if _turn(a, b, c) > 0 and not inside.any():
            return i
    raise ValueError('touches itself')


def _check_simple(ring: Floats) -> None:
    starts, ends = ring, np.roll(ring, -1, axis=0)
    sides = _turn(starts[:, None], ends[:, None], starts) * _turn(
        starts[:, None], ends[:, None], ends
    )
    crossing = np.argwhere((sides < 0) & (sides.T < 0))
    if len(crossing):
        raise ValueError('crosses itself: give its points in order along its edge')
