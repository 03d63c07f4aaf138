"""What all inputs of one world share."""

from concurrent.futures import Executor

from mvoe_ros.context.settings import Settings
from mvoe_ros.frames.body_history import BodyHistory
from mvoe_ros.frames.height_band import ALL_HEIGHTS
from mvoe_ros.frames.transform import Transform
from mvoe_ros.frames.tree import Frames
from mvoe_ros.timing.timeline import Now


class Context:
    """The settings in force, the present moment, and where the frames and the robot are."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.now = settings, Now(0.0)
        self.frames = Frames(self)
        # Where long work is done, so that it holds up no verdict. With none it is done at once.
        self.worker: Executor | None = None
        # Whether files are read at once too, and not while the steps go on.
        self.waits_for_files = False
        # The robot's last good transform to the fixed frame, and its parts in its own frame.
        self.robot_place: Transform | None = None
        self.robot_body = BodyHistory()
        # Where the heights that count are now.
        self.height_band = ALL_HEIGHTS
