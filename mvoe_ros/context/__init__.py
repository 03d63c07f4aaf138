"""What every input shares: settings, time and age, frames, markers and reports."""

from mvoe_ros.context.frames import Frames
from mvoe_ros.context.settings import Settings
from mvoe_ros.context.timeline import Now


class Context:
    """The settings in force, the present moment, and where the frames are."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.now = settings, Now(0.0)
        self.frames = Frames(self)
