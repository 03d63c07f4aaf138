"""What a robot tells its fleet: shapes that hold it from now to the horizon."""

from dataclasses import replace

import numpy as np

from mvoe_ros.geometry.rotations import axes_along
from mvoe_ros.markers.primitives import CYLINDER, SPHERE, Primitives, around, make_primitives
from mvoe_ros.reach import sweeps
from mvoe_ros.robot.fitting import fitted
from mvoe_ros.robot.footprint import Footprint
from mvoe_ros.robot.pose import Pose, Sweep, sweep_by
from mvoe_ros.timing.age import Span
from mvoe_ros.timing.growth import travel

# Metres, above and below z = 0, that a robot with no known height claims.
_UNKNOWN_HEIGHT = 1000.0


def announcement(footprint: Footprint, pose: Pose) -> Primitives:
    """Return a primitive in the fixed frame for each part, with its uncertainty and its motion."""
    if footprint.parts.few is not footprint.parts:
        footprint = replace(footprint, parts=footprint.parts.few)
    settings, parts, sweep = footprint.settings, footprint.parts, pose.sweep
    horizon, speed = settings.horizon, settings.fleet_max_speed
    if pose.age:
        # Peers rely on fleet.max_speed, which holds whatever the robot has done since.
        sweep = sweep._replace(travel=travel(Span(pose.age), top_speed=speed))
    if pose.twist is None:
        sweep = sweep.plus(Sweep(travel(Span(), horizon, top_speed=speed)))
    else:
        stray = travel(Span(), horizon, acceleration=settings.max_acceleration)
        sweep = sweep.plus(sweep_by(pose.twist * horizon)).plus(Sweep(stray))

    is_column = settings.dimensions == 2 and not parts.has_height
    smooth = parts.smooth
    result = make_primitives(SPHERE, np.zeros((len(smooth), 3)), 0.0)
    if smooth.any():
        turned = sweeps.within_tilt(footprint.solids[smooth].bound(), footprint.tilt + sweep.tilt)
        turned = sweeps.within_yaw(turned, footprint.yaw + sweep.yaw)
        terms = turned, footprint.uncertainty_in(3), *sweep.travel.terms(3)
        swept = sweeps.total(*(sweeps.shadow(term, 3 - is_column) for term in terms))
        result[smooth] = around(swept, CYLINDER if is_column else SPHERE)
    if not smooth.all():
        copies = sweep.travel.grow(
            footprint.turned(3, sweep.yaw, sweep.tilt) + footprint.uncertainty_in(3)
        )
        axes = pose.transform.rotation @ parts.axes
        around_copies = fitted(
            copies, axes_along(axes[:, :, 0] * [1, 1, 0]) if is_column else axes, is_column
        )
        result[~smooth] = around_copies[~smooth]
    result['center'] += pose.transform.translation
    if is_column:
        result['center'][:, 2], result['half'][:, 2] = 0.0, _UNKNOWN_HEIGHT
    return result
