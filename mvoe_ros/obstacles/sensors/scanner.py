"""A topic of laser scans."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mvoe_ros.context.report import Refused
from mvoe_ros.frames.context import Context
from mvoe_ros.geometry.arrays import Bools, Floats
from mvoe_ros.obstacles.sensors.returns import Returns
from mvoe_ros.obstacles.sensors.sensor import Sensor, SensorSource
from mvoe_ros.obstacles.sensors.view import SensorModel, Sight, View
from mvoe_ros.obstacles.source import ScanField
from mvoe_ros.timing.age import MessageTiming

# Metres below which a range is an error code, as Hokuyo's are.
_CODES = 0.02
# Metres from range_min within which a return may have come too close by the next scan.
_APPROACH = 0.1
# Shares of the beams: errors that make a fault, and "too close" that is no noise.
_BROKEN, _BLINDED = 0.95, 0.1
# Cosines of the tilt up to which a scanner tells no heights, looks at one slice as it moves, and
# stays at one height.
_LEVEL, _NEARLY_LEVEL, _TRULY_LEVEL = np.cos(np.radians([10, 3, 0.5])).tolist()
# Metres by which a tilted beam may pass over a return, and under a low one, and still see it.
_OVER, _UNDER = 1e-4, 0.03


@dataclass(frozen=True, eq=False)
class Scan:
    """A LaserScan: `ranges` (n,) in metres, from `angle_min` on in steps of `increment`."""

    frame: str
    stamp: int
    ranges: Floats
    angle_min: float
    increment: float
    range_min: float = 0.0
    range_max: float = math.inf
    time_increment: float = 0.0
    scan_time: float = 0.0

    def stamps(self) -> tuple[int, int]:
        """Return the stamp of its first beam, and 0, as it has nothing else."""
        return self.stamp, 0

    def places(self) -> list[tuple[str, int]]:
        """Return the frame and stamp whose transform is needed."""
        return [(self.frame, self.stamp)]

    @cached_property
    def too_close(self) -> Bools:
        """Which beams have hit something nearer than `range_min`, who knows where."""
        return np.asarray(self.ranges == -math.inf)

    @cached_property
    def hits(self) -> Bools:
        """Which beams have a range."""
        least = min(_CODES, self.range_min)
        return np.asarray(
            (self.ranges > 0) & (self.ranges >= least) & (self.ranges < self.range_max)
        )

    @cached_property
    def free(self) -> Floats:
        """How far each beam is known to have gone; 0 for an error."""
        return np.where(
            self.ranges >= self.range_max, self.range_max, np.where(self.hits, self.ranges, 0)
        )

    def points(self, step: float) -> tuple[Floats, Floats]:
        """Return the returns (m, 3) in the scanner's frame, and the number of the beam of each.

        All of a beam that is too close is taken, `step` metres apart.
        """
        beams = np.flatnonzero(self.hits)
        ranges = self.ranges[beams]
        if len(close := np.flatnonzero(self.too_close)):
            count = min(math.ceil(self.range_min / step), 10**6 // len(close)) + 1
            blind = np.linspace(1e-6, max(self.range_min, 1e-6), count)
            beams = np.concatenate([beams, np.repeat(close, count)])
            ranges = np.concatenate([ranges, np.tile(blind, len(close))])
        angles, points = self.angle_min + self.increment * beams, np.zeros((len(beams), 3))
        points[:, 0], points[:, 1] = ranges * np.cos(angles), ranges * np.sin(angles)
        return points, beams.astype(float)

    def sight(self, points: Floats, in_plane: Bools, tolerance: float, past: '_Past') -> Sight:
        """Judge places (m, 3) in its frame, of which only those `in_plane` can be seen.

        A beam sees one by passing through it, or by ending there. Near the scanner that takes a
        range, unless it warns of what is too close: many report that as no return.
        """
        count, step = len(self.ranges), abs(self.increment) or 1.0
        turned = np.arctan2(points[:, 1], points[:, 0]) - self.angle_min
        place = (turned * math.copysign(1, self.increment) + step / 2) % math.tau / step - 0.5
        before, beams = np.floor(place).astype(int).clip(-1, count), np.zeros((2, count + 3))
        beams[:, 1:-2] = self.free, past.farthest
        if count * step > math.tau - 1.5 * step:
            beams[:, [0, -2]] = beams[:, [-3, 1]]
        ranges = np.hypot(points[:, 0], points[:, 1])
        near = (ranges < self.range_min + _APPROACH) & (not past.warns)
        sides, farthest = beams[:, np.stack([before + 1, before + 2])]
        reached = np.where(near & (sides >= self.range_max), 0.0, sides).max(axis=0)
        in_view = (before < count) & in_plane
        # Noise apart, a beam that ends short of a point has not seen it.
        seen = (reached > 0) & (reached >= ranges - tolerance) & (ranges < self.range_max)
        blind = ~in_view | (farthest.max(axis=0) < ranges - tolerance)
        return Sight(in_view & seen, blind, in_view & near & (reached == 0))


@dataclass
class _Past:
    """What is known of one scanner.

    That is how far each beam has ever gone, whether its last good scan was mostly 0, and whether
    it has ever reported something nearer than range_min.
    """

    farthest: Floats = field(default_factory=lambda: np.zeros(1))
    blank: bool = False
    warns: bool = False


class ScanSource(SensorSource[Scan]):
    """Each scan is checked, straightened, and joined with what is remembered."""

    def __init__(self, context: Context, number: int, topic: str, required: bool) -> None:
        super().__init__(context, number, topic, required)
        self._pasts: dict[str, _Past] = defaultdict(_Past)

    @property
    def scan_fields(self) -> list[ScanField]:
        fields = []
        for sensor in self._sensors.values() if self.rides else ():
            if not (sensor.latest and sensor.placement):
                continue
            scan, _, view = sensor.latest
            where = sensor.placement.after(view.placement.inverse()).after(view.sensor)
            width = scan.increment * (len(scan.ranges) - 1)
            middle = scan.angle_min + width / 2
            fields.append(ScanField(self.topic, where, middle, abs(width), scan.range_max))
        return fields

    def _look(self, message: Scan, view: View, sensor: Sensor, timing: MessageTiming) -> Returns:
        settings, past = self.context.settings, self._pasts[message.frame]
        rotation, origin = view.sensor
        self._check(message, past, view)
        level = abs(rotation[2, 2]) > _LEVEL
        points, beams = message.points(settings.sensors_tolerance / 2)
        duration = message.time_increment * (len(message.ranges) - 1)
        change = self._change(message.frame, view, duration or message.scan_time)
        if duration and change.any():
            local = (change.reshape(2, 3) @ rotation).ravel()
            points = _straightened(points, beams / (len(message.ranges) - 1), local)
        blinded = message.too_close.mean() > _BLINDED
        points, _ = self._sifted(list(points.T), view, sensor, level=level, blinded=blinded)
        if level and not len(points) and len(np.unique(beams)) > _BROKEN * len(message.ranges) > 9:
            raise Refused('the scanner is covered, or sees nothing within height_band')
        flat, frames = bool(abs(rotation[2, 2]) > _NEARLY_LEVEL), self.context.frames
        is_followed = frames.mount(frames.fixed) is None

        def judge(places: Floats, steady: Bools) -> Sight:
            above = places[:, 2] * math.copysign(1, rotation[2, 2])
            under = np.where(places @ rotation[2] < 0, _UNDER, _OVER)
            in_plane = (above >= -_OVER) & (above <= under)
            seen, blind, close = message.sight(
                places, in_plane | steady | flat, settings.sensors_tolerance, past
            )
            if is_followed:
                close &= np.linalg.norm(places, axis=1) < message.range_min
            return Sight(seen, blind, close)

        smear = change * (not duration)
        new = Returns(points, origin, view.anchor, view.placement, smear, view.mounted, level)
        sensor.recall(new, view, timing.as_of, SensorModel('level' if flat else 'tilted', judge))
        return new

    def _check(self, scan: Scan, past: _Past, view: View) -> None:
        """Refuse a scan that cannot show obstacles.

        0 is "no return" to some scanners, and an error to others. Returns fade as a robot drives
        into the open, so a scan that is all 0 at once is from a scanner that has stopped.
        """
        count, zeros = len(scan.ranges), np.count_nonzero(scan.ranges == 0)
        good = np.count_nonzero(scan.free) + np.count_nonzero(scan.too_close)
        if good + zeros * past.blank <= (1 - _BROKEN) * count:
            raise Refused('the scanner gives almost nothing but errors')
        beams = np.arange(count) * len(past.farthest) // count
        past.farthest = np.maximum(past.farthest[beams], scan.free)
        past.blank = bool(zeros > count / 2)
        past.warns |= bool((scan.too_close | (scan.hits & (scan.ranges < scan.range_min))).any())
        band, (rotation, origin) = self.context.settings.height_band, view.sensor
        if band and abs(rotation[2, 2]) > _TRULY_LEVEL and not band[0] <= origin[2] <= band[1]:
            raise Refused(f'the scanner is level at z = {origin[2]:.2f}, outside height_band')


def _straightened(points: Floats, shares: Floats, change: Floats) -> Floats:
    """Move each point by its share of the scanner's `change` (6,), made at a steady twist."""
    shift, turn = change[:3], change[3:]
    if not (angle := math.hypot(*turn)):
        return points + shares[:, None] * shift
    axis, angles = turn / angle, angle * shares[:, None]
    side = np.cross(axis, points)
    points = points + np.sin(angles) * side + (1 - np.cos(angles)) * np.cross(axis, side)
    # An arc runs beside its chord.
    bow = (shares * (shares - 1) / 2)[:, None] * np.cross(turn, shift)
    return np.asarray(points + shares[:, None] * shift + bow)
