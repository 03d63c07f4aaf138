"""Where a sensor was when it looked."""

from typing import NamedTuple

from mvoe_ros.context.link import Moment
from mvoe_ros.context.transform import Transform


class View(NamedTuple):
    """Where a sensor was at a `moment`: its `anchor`, and both transforms to the fixed frame.

    It may be `mounted` on the robot. `robot` is that one's transform, where it is known.
    """

    moment: Moment
    anchor: str
    placement: Transform
    sensor: Transform
    mounted: bool
    robot: Transform | None
