"""A laser scanner."""

import math

import numpy as np

from mvoe_ros.context.report import Refused
from mvoe_ros.frames.context import Context
from mvoe_ros.frames.transform import IDENTITY
from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.obstacles.sensors.blanks import BLANK
from mvoe_ros.obstacles.sensors.laser_scan import Scan, ScanModel
from mvoe_ros.obstacles.sensors.returns import Returns
from mvoe_ros.obstacles.sensors.sensor import LEVEL, Sensor, check_height
from mvoe_ros.obstacles.sensors.view import View
from mvoe_ros.obstacles.source import ScanField
from mvoe_ros.timing.timeline import Arrival

# The share of the beams from which on "too close" is a thing, and no dirt on the window.
_BLINDED = 0.1


class Scanner(Sensor[Scan]):
    """Each beam is placed where the scanner was at the beam's time."""

    model: ScanModel

    def __init__(self, context: Context, frame: str) -> None:
        super().__init__(context, frame, ScanModel())
        # How the scanner moved and turned (6,) during its last scan.
        self._swept = np.zeros(6)

    def field(self, message: Scan) -> ScanField:
        return ScanField('', IDENTITY, message.middle, message.width, message.range_max)

    def _read(self, message: Scan, view: View) -> int:
        self._swept = self._motion(view, message.duration or message.scan_time)
        (x, y, _), (_, _, turn) = self._beams_motion(message, view).tolist()
        answers = self.model.read(message, view.sensor.rotation[2], complex(x, y), turn)
        if not self.model.is_tilted:
            check_height(view, 'scanner')
        return answers

    def _answers(self, message: Scan) -> Floats:
        return message.points(self.context.settings.sensors_tolerance / 2)[0]

    def _returns(self, message: Scan, view: View, arrival: Arrival) -> Returns:
        (rotation, origin), count = view.sensor, len(message.ranges)
        points, beams = message.points(self.context.settings.sensors_tolerance / 2)
        if (motion := self._beams_motion(message, view)).any():
            points = _straightened(points, beams / (count - 1), motion)
        seconds = abs(message.duration or message.scan_time)
        level = bool(abs(rotation[2, 2]) > LEVEL)
        blinded = bool(np.count_nonzero(message.too_close) > _BLINDED * count)
        points = self._sifted(points.T, view, seconds, level=level, blinded=blinded)
        if level and not len(points) and len(np.unique(beams)) > (1 - BLANK) * count > 1 / BLANK:
            raise Refused('the scanner is covered, or sees nothing within height_band')
        smear = self._swept * (not message.duration)
        return Returns(points, origin, view.anchor, view.placement, smear, view.mounted, level)

    def _beams_motion(self, message: Scan, view: View) -> Floats:
        """Return the scanner's shift and turn (2, 3) in its own frame, if its beams have times."""
        return self._swept.reshape(2, 3) @ view.sensor.rotation * bool(message.duration)


def _straightened(points: Floats, shares: Floats, motion: Floats) -> Floats:
    """Move each point by its share of the scanner's shift and turn (2, 3), at a steady twist."""
    shift, turn = motion
    if not (angle := math.hypot(*turn)):
        return np.asarray(points + shares[:, None] * shift)
    x, y, z = turn / angle
    across, angles = np.array([[0, z, -y], [-z, 0, x], [y, -x, 0]]), angle * shares[:, None]
    side = points @ across
    points = points + np.sin(angles) * side + (1 - np.cos(angles)) * (side @ across)
    # An arc runs beside its chord.
    bow = (shares * (shares - 1) / 2)[:, None] * (angle * shift @ across)
    return np.asarray(points + shares[:, None] * shift + bow)
