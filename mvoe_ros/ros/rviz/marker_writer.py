"""One message of markers, drawn piece by piece."""

from collections import defaultdict

import numpy as np
from builtin_interfaces.msg import Duration
from scipy.spatial import ConvexHull
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.markers.primitives import BOX, CYLINDER, SPHERE, Primitives
from mvoe_ros.ros.transport import wire
from mvoe_ros.ros.typed_messages import marker_numbers

Color = tuple[float, float, float, float]
# The namespace and the first id of a run of markers of one type.
Run = tuple[str, int]

# RViz reuses a marker whose id keeps its type, so each type has ids of its own.
_TYPES = (
    *(SPHERE, BOX, CYLINDER),
    *(Marker.TRIANGLE_LIST, Marker.LINE_STRIP, Marker.TEXT_VIEW_FACING, Marker.LINE_LIST),
)
_IDS_OF_A_TYPE = 100_000
# RViz warns of a zero scale.
_LEAST_SCALE = 0.002
_UNMOVED = np.array([[0, 0, 0, 0, 0, 0, 1, 1, 1, 1.0]])


class MarkerWriter:
    """Markers in `frame` that last `lifetime` seconds. `counts` has the length of each run."""

    def __init__(self, frame: str, lifetime: float) -> None:
        self.counts: dict[Run, int] = defaultdict(int)
        self._frame = frame
        self._lifetime = Duration(sec=int(lifetime), nanosec=int(lifetime % 1 * 1e9))
        self._groups: list[wire.Group] = []
        self._texts: list[Marker] = []

    def primitives(
        self, ns: str, color: Color, shapes: Primitives, alpha: Floats | None = None
    ) -> None:
        """Draw spheres, boxes and cylinders, each perhaps with an `alpha` of its own."""
        numbers = marker_numbers(shapes)
        numbers[:, 7:] = np.maximum(numbers[:, 7:], _LEAST_SCALE)
        if alpha is not None:
            numbers = np.column_stack([numbers, alpha])
        for kind in np.unique(shapes['kind']).tolist():
            rows = numbers[shapes['kind'] == kind]
            self._groups.append(wire.Group(self._next(ns, kind, color, len(rows)), rows))

    def hulls(self, ns: str, color: Color, hulls: list[Floats]) -> None:
        """Draw the convex hulls of sets of points (m, 3)."""
        if hulls:
            # RViz keeps points as float32, so they are given from nearby.
            numbers = _UNMOVED.copy()
            numbers[0, :3] = hulls[0][0]
            points = np.concatenate([triangles(each - hulls[0][0]) for each in hulls])
            pattern = self._next(ns, Marker.TRIANGLE_LIST, color)
            self._groups.append(wire.Group(pattern, numbers, points.reshape(-1, 3)))

    def line(self, ns: str, color: Color, points: Floats, width: float) -> None:
        """Draw a line through points (m, 3)."""
        numbers = _UNMOVED * [1, 1, 1, 1, 1, 1, 1, width, 0, 0]
        self._groups.append(wire.Group(self._next(ns, Marker.LINE_STRIP, color), numbers, points))

    def segments(self, ns: str, color: Color, ends: Floats, width: float) -> None:
        """Draw a line between each two points (m, 3)."""
        if len(ends):
            numbers = _UNMOVED * [1, 1, 1, 1, 1, 1, 1, width, 0, 0]
            numbers[0, :3] = ends[0]
            pattern = self._next(ns, Marker.LINE_LIST, color)
            self._groups.append(wire.Group(pattern, numbers, ends - ends[0]))

    def text(
        self, ns: str, color: Color, words: str, place: Floats, height: float, lasts: bool = False
    ) -> None:
        """Write `words` about a point (3,). They stay for good if the text `lasts`."""
        marker = self._next(ns, Marker.TEXT_VIEW_FACING, color)
        marker.text, marker.pose = words, wire.pose_message([*place.tolist(), 0.0, 0.0, 0.0, 1.0])
        # The scale's x is the width of a space.
        marker.scale.x, marker.scale.z = 0.4 * height, height
        if lasts:
            marker.lifetime = Duration()
        self._texts.append(marker)

    def message(self, before: dict[Run, int]) -> bytes | MarkerArray:
        """Return the markers, with a DELETE for each that was there `before` and is no more."""
        deletes = []
        for (ns, first), count in before.items():
            kept = self.counts.get((ns, first), 0)
            pattern = Marker(header=wire.header(self._frame, 0), ns=ns, id=first + kept)
            pattern.action = Marker.DELETE
            deletes.append(wire.Group(pattern, np.repeat(_UNMOVED, max(count - kept, 0), axis=0)))
        return wire.write_markers([*self._groups, *deletes], self._texts)

    def _next(self, ns: str, kind: int, color: Color, count: int = 1) -> Marker:
        first, (r, g, b, a) = _TYPES.index(kind) * _IDS_OF_A_TYPE, color
        marker = Marker(header=wire.header(self._frame, 0), ns=ns, type=kind)
        marker.id, marker.lifetime = first + self.counts[ns, first], self._lifetime
        marker.color = ColorRGBA(r=r, g=g, b=b, a=a)
        self.counts[ns, first] += count
        return marker


def triangles(points: Floats) -> Floats:
    """Return the faces (k, 3, 3) of the hull of points (m, 3), each turned to the outside."""
    # Any set has a hull once it is a little thick.
    thick = (points[:, None] + 1e-3 * np.eye(4, 3)[:: 1 if len(points) < 4 else 4]).reshape(-1, 3)
    hull = ConvexHull(thick, qhull_options='QJ')
    faces = thick[hull.simplices]
    normals = np.cross(faces[:, 1] - faces[:, 0], faces[:, 2] - faces[:, 0])
    inward = np.einsum('ki,ki->k', normals, hull.equations[:, :3]) < 0
    faces[inward] = faces[inward, ::-1]
    return np.asarray(faces)
