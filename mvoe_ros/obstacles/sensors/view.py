"""Where a sensor was when it took one message."""

from typing import NamedTuple

from mvoe_ros.frames.height_band import HeightBand
from mvoe_ros.frames.link import Moment
from mvoe_ros.frames.transform import Transform


class View(NamedTuple):
    """The place of one message.

    Attributes:
        moment: When the message was taken.
        as_of: The same in `Now.seconds`, or when the message came if its stamp does not tell.
        anchor: The world frame that its returns follow.
        placement: The transform from the anchor to the fixed frame.
        sensor: The transform from the sensor to the fixed frame.
        mounted: Whether the sensor rides on the robot.
        robot: The transform from the robot to the fixed frame, where that is known.
        band: The heights that count.
    """

    moment: Moment
    as_of: float
    anchor: str
    placement: Transform
    sensor: Transform
    mounted: bool
    robot: Transform | None
    band: HeightBand
