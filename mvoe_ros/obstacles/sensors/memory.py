"""The returns that a sensor has had, and can no longer see."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mvoe_ros.context import Context
from mvoe_ros.context.transform import Transform
from mvoe_ros.geometry.arrays import Bools, Floats
from mvoe_ros.kernel import thin_points
from mvoe_ros.obstacles.sensors.dwellers import Dwellers
from mvoe_ros.obstacles.sensors.own_body import OwnBody
from mvoe_ros.obstacles.sensors.returns import Returns
from mvoe_ros.obstacles.sensors.view import View

# A sensor rests once it has stayed within these metres for these seconds.
_JITTER, _SETTLING = 0.002, 0.5
# Metres between the returns that are held: across, and in height where that does not count.
_FINE, _COARSE = 0.015, 0.1
# Metres, and multiples of a sensor's height, around the robot in which low things pass under it.
_BLIND_ZONE, _BLIND_HEIGHTS = 1.5, 4.0

# A return may be off by its `doubt`, either way. It was seen at a `time`, had stood `still`, and
# has been `kept` from a time on.
_ROW = np.dtype(
    [('point', float, 3), ('doubt', float, 3), ('time', float), ('still', bool), ('kept', float)]
)


class Sight(NamedTuple):
    """What a message says of some places.

    It has `seen` whatever is there, or its sensor is `blind` there from where it stands. What may
    have come too `close` to be measured stays in any case.
    """

    seen: Bools
    blind: Bools
    close: Bools


class Eye(NamedTuple):
    """How one message looked at the world.

    `judge` takes places (n, 3) in the sensor's frame, and which were seen from where it still is.
    A `level` one looks under nothing. A `slanted` plane sees each place only once, so only a
    level top tells it a low thing from a leg that has walked on. Without `keeps_far`, only what is
    near the robot is remembered.
    """

    judge: Callable[[Floats, Bools], Sight]
    level: bool = False
    slanted: bool = False
    keeps_far: bool = True


class Memory:
    """A return stays until its place is seen again, or for `sensors.memory`.

    That time does not run for one that stood still, while the sensor is blind to it and the robot
    may yet run into it. When a thing that is partly in view leaves, the rest of it goes too.
    """

    def __init__(self, context: Context) -> None:
        self._context, self._dwellers = context, Dwellers()
        # Points are in the frame of the anchor. The `latest` are the last message's.
        self._anchor = ''
        self._rows: NDArray[Any] = np.zeros(0, _ROW)
        self._latest = np.zeros((0, 3))
        self._as_of, self._smear, self._origin = 0.0, np.zeros(6), np.zeros(3)
        self._rest: Transform | None = None
        self._rests_from, self._odometer = -math.inf, 0.0

    def recall(self, new: Returns, view: View, as_of: float, eye: Eye, body: OwnBody) -> Floats:
        """Take the next message, and return the older returns that count, as `Returns.points`."""
        settings, frames = self._context.settings, self._context.frames
        self._follow_anchor(view)
        sensor = view.placement.inverse().after(view.sensor)
        to_fixed, origin = view.placement.rotation.T, sensor.translation
        rests, (stop, blind) = self._rests(sensor, as_of), self._zones(view, body)

        def judge(places: Floats, steady: Bools) -> Sight:
            return eye.judge((places - origin) @ sensor.rotation, steady)

        cell = _FINE, _FINE if settings.dimensions == 3 else _COARSE
        near = new.points[thin_points(new.points, *cell, stop + blind)] @ to_fixed.T + origin
        rows, sight = self._unseen(judge, rests, eye.slanted)
        self._dwellers.follow(
            near,
            as_of,
            self._odometer,
            rests,
            lambda places, steady: judge(places, steady).seen,
            lambda places: np.hypot(*(places - origin)[:, :2].T) < stop + blind,
        )
        self._latest = new.points @ to_fixed.T + origin if eye.keeps_far else near
        self._as_of, self._origin = as_of, origin
        if eye.slanted and len(rows):
            rows['still'] |= self._dwellers.are_passed_over(rows['point'])
        self._smear = (new.smear.reshape(2, 3) @ to_fixed.T).ravel()

        if frames.mount(frames.fixed) is not None:
            # With no odometry, nobody knows how much nearer they have come.
            offsets = rows['point'][sight.close] - origin
            ranges = np.linalg.norm(offsets, axis=1, keepdims=True)
            rows['point'][sight.close] = origin + offsets * 0.01 / ranges.clip(0.01)
        elif view.robot and len(held := np.flatnonzero(sight.blind & rows['still'])):
            robot = view.placement.inverse().after(view.robot)
            places = (rows['point'][held] - robot.translation) @ robot.rotation
            at_risk = np.hypot(places[:, 0], places[:, 1]) < stop + blind * (not eye.level)
            # The robot cannot stand where something is.
            held = held[at_risk][~body.holds(places[at_risk])]
            rows['kept'][held] = -math.inf
            rows['kept'][held[thin_points(rows['point'][held], *cell)]] = as_of
        low, high = settings.height_band or (-math.inf, math.inf)
        heights = rows['point'] @ to_fixed[:, 2] + view.placement.translation[2]
        stays = (
            (rows['kept'] > as_of - settings.sensors_memory) & (low <= heights) & (heights <= high)
        )
        stays &= ~(sight.blind & self._dwellers.have_left(rows['point'], rows['time']))
        self._rows = rows = rows[(stays | sight.close) & bool(settings.sensors_memory)]

        unsure = rows[np.abs(rows['doubt']).sum(axis=1) > _FINE]
        ends = (unsure['point'] + way * unsure['doubt'] for way in (-1, 1))
        return np.asarray((np.vstack([rows['point'], *ends]) - origin) @ to_fixed)

    def _unseen(
        self, judge: Callable[[Floats, Bools], Sight], rests: bool, slanted: bool
    ) -> tuple[NDArray[Any], Sight]:
        """Return all rows, old and new, whose place this message does not show."""
        count, places = len(self._rows), np.vstack([self._rows['point'], self._latest])
        sight = judge(places, (np.arange(len(places)) >= count) & rests)
        unseen = ~sight.seen
        new = np.zeros(np.count_nonzero(unseen[count:]), _ROW)
        if len(new):
            new['point'] = points = self._latest[unseen[count:]]
            new['time'] = new['kept'] = self._as_of
            new['still'] = not slanted and self._dwellers.stood_still(points)
            if self._smear.any():
                new['doubt'] = self._smear[:3] + np.cross(self._smear[3:], points - self._origin)
        rows = np.concatenate([self._rows[unseen[:count]], new])
        return rows, Sight(*(each[unseen] for each in sight))

    def _zones(self, view: View, body: OwnBody) -> tuple[float, float]:
        """Return the metres of the robot's turning circle, and those of the blind zone around it.

        With the guard, the former reaches to where that stops the robot.
        """
        settings = self._context.settings
        if not (view.robot and view.mounted):
            return 0.0, 0.0
        stop = (settings.safety_margin + 2 * settings.guard_standoff) * settings.guard_enabled
        height = abs(view.sensor.translation[2] - view.robot.translation[2])
        return body.radius + stop, float(max(_BLIND_ZONE, _BLIND_HEIGHTS * height))

    def _rests(self, sensor: Transform, as_of: float) -> bool:
        if self._rest is None:
            self._rest = sensor
        elif sensor.distance(self._rest) > _JITTER:
            self._odometer += math.dist(sensor.translation, self._rest.translation)
            self._rest, self._rests_from = sensor, as_of + _SETTLING
        return as_of >= self._rests_from

    def _follow_anchor(self, view: View) -> None:
        if self._anchor not in ('', view.anchor):
            turn, shift = view.placement.inverse().after(self._context.frames.latest(self._anchor))
            self._latest = self._latest @ turn.T + shift
            self._rows['point'] = self._rows['point'] @ turn.T + shift
            self._rows['doubt'] = self._rows['doubt'] @ turn.T
            self._dwellers, self._smear = Dwellers(), np.zeros(6)
        self._anchor = view.anchor
