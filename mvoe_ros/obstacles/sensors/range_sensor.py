"""A sonar or an infrared ranger. Its echo may be from anywhere on an arc, so all of it counts."""

import math
from dataclasses import dataclass

import numpy as np

from mvoe_ros.frames.context import Context
from mvoe_ros.frames.transform import IDENTITY
from mvoe_ros.geometry.arrays import Bools, Floats, Ints
from mvoe_ros.obstacles.sensors.returns import Returns
from mvoe_ros.obstacles.sensors.sensor import LEVEL, Sensor, check_height
from mvoe_ros.obstacles.sensors.sensor_message import Reading
from mvoe_ros.obstacles.sensors.sensor_model import SensorModel
from mvoe_ros.obstacles.sensors.view import View
from mvoe_ros.obstacles.source import ScanField
from mvoe_ros.timing.timeline import Arrival

# The most points along an arc, or along a ray, whatever sensors.tolerance is.
_MOST_STEPS = 60


@dataclass(frozen=True, eq=False)
class Echo(Reading):
    """A Range, in metres and radians. The cone of `field_of_view` opens along x."""

    range: float
    field_of_view: float
    range_min: float = 0.0
    range_max: float = math.inf

    @property
    def has_answer(self) -> bool:
        """Whether it has a range, or says that something is nearer than `range_min`."""
        return self.range == -math.inf or 0 < self.range < self.range_max

    @property
    def is_all_errors(self) -> bool:
        """Whether it is NaN. Many drivers send 0 for no echo, and a sonar may never have one."""
        return math.isnan(self.range)

    def points(self, spacing: float, level: bool) -> tuple[Floats, float]:
        """Return points (n, 3) on the arc, or if not `level` on the cap, about `spacing` apart.

        Also return the metres within which every place there is of one of the points. For a range
        of `range_min` or less, which drivers give for anything nearer, the points fill the cone.
        """
        if not self.has_answer:
            return np.zeros((0, 3)), 0.0
        half_steps = []

        def steps(start: float, end: float, metres: float) -> Floats:
            count = min(math.ceil(metres / spacing), _MOST_STEPS)
            half_steps.append(metres / max(2 * count, 1))
            return np.linspace(start, end, count + 1)

        far = max(self.range, self.range_min, 1e-6)
        ranges = np.array([far]) if self.range > self.range_min else steps(1e-6, far, far)
        half = self.field_of_view / 2
        angles = steps(0, half, half * far)
        rolls = [0, math.pi] if level else steps(0, math.tau, math.tau * min(half, 1) * far)
        across = np.outer(np.sin(angles), np.exp(1j * np.asarray(rolls))).ravel()
        rays = np.column_stack([np.cos(angles).repeat(len(rolls)), across.real, across.imag])
        return (ranges[:, None, None] * rays).reshape(-1, 3), math.hypot(*half_steps)


class _RangeModel(SensorModel):
    """An arc is mostly empty, so any new range speaks for all of the old arc, wherever that is."""

    def __init__(self) -> None:
        super().__init__()
        self._measured = 0.0

    def read(self, echo: Echo) -> int:
        self._measured = math.inf if echo.has_answer else 0.0
        self._sure_from = echo.range_min
        if echo.has_answer and echo.range <= echo.range_min:
            self._reports_within = max(echo.range_min, 1e-6)
        return int(echo.has_answer)

    def _look_toward(
        self, places: Floats, ranges: Floats, steady: Bools
    ) -> tuple[Floats, Ints, Bools]:
        measured, sectors = np.full(len(places), self._measured), np.zeros(len(places), dtype=int)
        return measured, sectors, self.is_too_near(places, ranges)


class RangeSensor(Sensor[Echo]):
    """One that is level says nothing of heights, as a level scanner does not."""

    model: _RangeModel

    def __init__(self, context: Context, frame: str) -> None:
        super().__init__(context, frame, _RangeModel())
        self._padding = 0.0

    def field(self, message: Echo) -> ScanField:
        return ScanField('', IDENTITY, 0.0, message.field_of_view, message.range_max)

    def _read(self, message: Echo, view: View) -> int:
        return self.model.read(message)

    def _answers(self, message: Echo) -> Floats:
        return message.points(self.context.settings.sensors_tolerance, level=True)[0]

    def _returns(self, message: Echo, view: View, arrival: Arrival) -> Returns:
        rotation, origin = view.sensor
        if level := bool(math.hypot(*rotation[:2, 0]) > LEVEL):
            check_height(view, 'sensor')
        points, padding = message.points(self.context.settings.sensors_tolerance / 2, level)
        # An arc that is remembered keeps its padding.
        self._padding = padding if message.has_answer else self._padding
        if level:
            # The arc lies flat, however the sensor is rolled about its axis.
            x, y = rotation[:2, 0] / math.hypot(*rotation[:2, 0])
            points = points @ np.array([[x, y, 0], [-y, x, 0], [0, 0, 1]]) @ rotation
        points = self._sifted(points.T, view, 0.0, level=level, blinded=True)
        return Returns(
            points,
            origin,
            view.anchor,
            view.placement,
            np.zeros(6),
            view.mounted,
            level,
            self._padding,
        )
