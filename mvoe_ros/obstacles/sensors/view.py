"""Where a sensor was when it looked, and what it could see from there."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from mvoe_ros.frames.link import Moment
from mvoe_ros.frames.transform import Transform
from mvoe_ros.geometry.arrays import Bools, Floats, Ints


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


class Sight(NamedTuple):
    """What a message says of some places.

    It has `seen` whatever is there, or its sensor is `blind` there from where it stands. Something
    may be there that is too `close` to be measured.
    """

    seen: Bools
    blind: Bools
    close: Bools


class SensorModel(NamedTuple):
    """How one message looked at the world. Points are (n, 3), in the sensor's frame.

    A level scanner looks under nothing, and a tilted one sees each place only once. `judge` takes
    places, and which were seen from where the sensor still is. A cloud's sensor has to infer what
    is `too_close`, as `Coverage` does.
    """

    kind: Literal['level', 'tilted', 'cloud']
    judge: Callable[[Floats, Bools], Sight]
    too_close: Callable[[Floats, Callable[[Ints], Bools], float, bool], Floats] | None = None
