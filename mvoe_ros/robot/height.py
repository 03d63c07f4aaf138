"""Moves the height band with its frame, and notices a robot that has left the band."""

import numpy as np

from mvoe_ros.context.report import Report
from mvoe_ros.frames.context import Context
from mvoe_ros.frames.height_band import ALL_HEIGHTS, HeightBand
from mvoe_ros.frames.link import Unresolved
from mvoe_ros.robot.state import Robot

# Metres by which height_band may start above the robot's origin. No band leaves out more than this
# for the floor's sake, so a robot that is lower still has left the band.
_MOST_CLEARANCE = 0.5


def place_height_band(context: Context, robot: Robot, report: Report) -> None:
    """Set `context.height_band`, and report if its frame cannot be placed."""
    settings = context.settings
    if not (settings.height_band and (settings.dimensions == 2 or settings.obstacle_topics)):
        context.height_band = ALL_HEIGHTS
        return
    try:
        place = context.frames.latest(settings.height_frame or settings.fixed_frame)
        context.height_band = HeightBand.of(settings, place)
    except Unresolved as why:
        report.faults += [f'height_frame: {why}'] * robot.located


def check_robot_in_band(context: Context, robot: Robot, report: Report) -> None:
    """Report a robot that is wholly above the band, or well below it."""
    settings, band = context.settings, context.height_band
    frame = settings.height_frame or settings.fixed_frame
    if band == ALL_HEIGHTS or not (robot.footprint and robot.pose):
        return
    if context.frames.mount(frame) is not None:
        return
    origin = lowest = float(band.heights(robot.pose.transform.translation))
    if origin > band.high:
        lowest -= robot.footprint.solids.support(np.negative(band.up)).max()
    if origin < band.low - _MOST_CLEARANCE or lowest > band.high:
        report.faults.append(
            f'robot: it has left height_band, which is measured in {frame!r}. '
            f'To have the band follow the robot, set height_frame to {settings.base_frame}'
        )
