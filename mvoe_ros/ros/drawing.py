"""Ellipsoids as markers: the picture for RViz, and the announcement to the fleet."""

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from mvoe_ros.context.primitives import Primitives, around
from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.geometry.ellipsoid import Ellipsoid, trusted
from mvoe_ros.geometry.rotations import matrix_quaternions
from mvoe_ros.ros.transport import wire
from mvoe_ros.verdicts.plan import PlanVerdict
from mvoe_ros.verdicts.snapshot import Snapshot

# RViz takes seconds over more markers than this, so only the nearest of a namespace are drawn.
MOST_DRAWN = 2000

_COLORS = {
    'obstacles': (0.95, 0.55, 0.15, 1.0),
    'cspace': (0.35, 0.75, 0.95, 0.25),
    'robot': (0.15, 0.35, 0.95, 1.0),
    'contacts': (1.0, 0.0, 0.0, 0.8),
    'plan_blocked': (1.0, 0.0, 0.0, 1.0),
    'status': (1.0, 0.25, 0.25, 1.0),
}
_LEAST_DIAMETER = 0.002


def _marker(ns: str, kind: int, frame: str, stamp: int = 0) -> Marker:
    r, g, b, a = _COLORS.get(ns, _COLORS['robot'])
    color = ColorRGBA(r=r, g=g, b=b, a=a)
    return Marker(header=wire.header(frame, stamp), ns=ns, type=kind, color=color)


def _rows(primitives: Primitives) -> Floats:
    """Return rows (n, 10) of position, quaternion and full diameters or edges."""
    turns = matrix_quaternions(primitives['rotation'])
    return np.hstack([primitives['center'], turns, 2 * primitives['half']])


def announcement(parts: Primitives, name: str, label: str, frame: str, stamp: int) -> MarkerArray:
    """Return a robot's message to its fleet."""
    pattern = _marker(name, Marker.SPHERE, frame, stamp)
    pattern.text, pattern.lifetime = label, Duration(sec=2)
    message = wire.typed_markers([(pattern, _rows(parts))])
    for marker, kind in zip(message.markers, parts['kind'].tolist(), strict=True):
        marker.type = kind
    return message


def picture(
    snapshot: Snapshot, plan: Floats | None, verdict: PlanVerdict | None, frame: str
) -> bytes | MarkerArray:
    """Return the whole state. It starts with DELETEALL, so any one message is enough."""
    clear = Marker(header=wire.header(frame, 0), action=Marker.DELETEALL)
    groups: list[wire.Group] = [(clear, np.eye(1, 10, 6))]
    here = np.zeros(3) if snapshot.position is None else snapshot.position
    notes = [] if snapshot.valid else ['NOT VALID: see /diagnostics']
    for ns, ellipsoids in _shapes(snapshot, here).items():
        if len(ellipsoids) > MOST_DRAWN:
            notes.append(f'{ns}: the nearest {MOST_DRAWN} of {len(ellipsoids)} are drawn')
            away = np.linalg.norm(ellipsoids.center - here[: ellipsoids.dimension], axis=1)
            away -= np.sqrt(np.einsum('nii->n', ellipsoids.shape_matrix))
            ellipsoids = ellipsoids[np.sort(np.argpartition(away, MOST_DRAWN)[:MOST_DRAWN])]
        if len(ellipsoids):
            rows = _rows(around(ellipsoids))
            # RViz warns of a zero scale. Shadows get a thickness that stacks them in order.
            if ellipsoids.dimension == 2:
                rows[:, 9] = 0.02 if ns == 'cspace' else 0.2
            rows[:, 7:] = np.maximum(
                rows[:, 7:] * (1.05 if ns == 'contacts' else 1), _LEAST_DIAMETER
            )
            groups.append((_marker(ns, Marker.SPHERE, frame), rows))

    last = []
    if plan is not None and verdict and not verdict.safe and len(plan) > 1:
        places = np.r_[
            max(verdict.reach, 0.0), np.arange(max(int(verdict.reach), 0) + 1, len(plan))
        ]
        points = np.column_stack([np.interp(places, np.arange(len(plan)), c) for c in plan.T])
        line = _marker('plan_blocked', Marker.LINE_STRIP, frame)
        line.scale.x, line.points = 0.06, [Point(x=x, y=y, z=z) for x, y, z in points.tolist()]
        last.append(line)
    if notes:
        text = _marker('status', Marker.TEXT_VIEW_FACING, frame)
        text.text, text.scale.z = '\n'.join(notes), 0.3
        text.pose = wire.pose_message(
            [*(here + np.array([0, 0, 1.5])).tolist(), 0.0, 0.0, 0.0, 1.0]
        )
        last.append(text)
    return wire.write_markers(groups, last)


def _shapes(snapshot: Snapshot, here: Floats) -> dict[str, Ellipsoid]:
    configuration = snapshot.configuration
    if configuration is None:
        return {}
    obstacles, robot = (
        configuration.obstacles.ellipsoids,
        configuration.footprint.nominal_bounds[0],
    )
    return {
        'robot': trusted(robot.center + here[: robot.dimension], robot.shape_matrix),
        'obstacles': obstacles,
        'cspace': configuration.bounds.ellipsoids,
        'contacts': obstacles[:0] if snapshot.safe else obstacles[snapshot.touching()],
    }
