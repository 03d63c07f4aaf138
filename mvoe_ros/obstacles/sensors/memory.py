"""The returns that a sensor has had, and can no longer see."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mvoe_ros.context import Context
from mvoe_ros.context.transform import Transform
from mvoe_ros.geometry.arrays import Bools, Floats, Ints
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
# Metres across within which returns may be of one person.
_PERSON = 0.3
# The slope from which on a ray meets the floor within a sensor's range.
_DOWNWARD = 0.1
# Metres above height_band's start that the floor may reach when the robot pitches.
_PITCHED = 0.05

# A return may be off by its `doubt`, either way. Its thing was last seen at a `time`, and may have
# stood `still`. It has been `kept` from a time on.
_ROW = np.dtype(
    [('point', float, 3), ('doubt', float, 3), ('time', float), ('still', bool), ('kept', float)]
)


class Sight(NamedTuple):
    """What a message says of some places.

    It has `seen` whatever is there, or its sensor is `blind` there from where it stands. Something
    may be there that is too `close` to be measured.
    """

    seen: Bools
    blind: Bools
    close: Bools


TooClose = Callable[[Floats, Callable[[Ints], Bools]], Floats]


class Eye(NamedTuple):
    """How one message looked at the world.

    `judge` takes places (n, 3) in the sensor's frame, and which were seen from where it still is.
    A `level` scanner looks under nothing. A tilted one sees each place only once. A sensor of
    clouds has to infer what is `too_close`, as `Coverage` does.
    """

    judge: Callable[[Floats, Bools], Sight]
    level: bool = False
    too_close: TooClose | None = None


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
        self._follow_anchor(view)
        settings, dwellers = self._context.settings, self._dwellers
        sensor, to_anchor = view.placement.inverse().after(view.sensor), view.placement.rotation
        origin, rests = sensor.translation, self._rests(sensor, as_of)
        robot = view.robot and view.placement.inverse().after(view.robot)
        stop, blind = self._zones(view, body)
        low, high = np.subtract(settings.height_band or (-np.inf, np.inf), view.placement[1][2])

        def judge(places: Floats, steady: Bools) -> Sight:
            return eye.judge((places - origin) @ sensor.rotation, steady)

        def at_risk(places: Floats) -> Bools:
            if robot is None:
                return np.zeros(len(places), dtype=bool)
            places = (places - robot.translation) @ robot.rotation
            near = np.hypot(places[:, 0], places[:, 1]) < stop + blind * (not eye.level)
            # The robot cannot stand where something is.
            near[near] = ~body.holds(places[near])
            return np.asarray(near)

        cell = _FINE, _FINE if settings.dimensions == 3 else _COARSE
        near = new.points[thin_points(new.points, *cell, stop + blind)] @ to_anchor + origin
        unknown = self._too_close(sensor, eye.too_close) if eye.too_close else near[:0]
        rows, sight = self._unseen(judge, rests)
        dwellers.follow(
            near,
            as_of,
            self._odometer,
            rests,
            lambda places, steady: judge(places, steady).seen,
            lambda places: np.hypot(*(places - origin)[:, :2].T) < stop + blind,
        )
        # Of a cloud, only what is near is remembered.
        self._latest = near if eye.too_close else new.points @ to_anchor + origin
        self._as_of, self._origin = as_of, origin
        self._smear = (new.smear.reshape(2, 3) @ to_anchor).ravel()

        points, heights = rows['point'], rows['point'] @ to_anchor[2]
        if eye.too_close:
            if (lately := rows['time'] > as_of - _SETTLING).any():
                rows['time'][lately & dwellers.adjoin_returns(points)] = as_of
            # The front of someone who has halted may be too close, while the rest is in view.
            if (front := sight.close & ~rows['still']).any():
                rows['still'][front] = dwellers.stand_in_view(points[front], _PERSON)
        else:
            self._keep_close(rows, sight.close, as_of)
            if not eye.level and len(rows):
                # Only a level top tells a low thing from a leg that has walked on.
                is_low = dwellers.are_passed_over(points) & (heights > low + _PITCHED)
                was_held = rows['kept'] > rows['time']
                rows['still'] = is_low | (rows['still'] & was_held)
        held = np.flatnonzero(sight.blind & rows['still'] & ~(sight.close & (not eye.too_close)))
        held = held[at_risk(points[held])]
        rows['kept'][held] = -math.inf
        rows['kept'][held[thin_points(points[held], *cell)]] = as_of
        stays = (rows['kept'] > as_of - settings.sensors_memory) & (low <= heights)
        stays &= (heights <= high) & ~(sight.blind & dwellers.have_left(points, rows['time']))
        self._rows = rows = rows[stays]

        unsure = rows[np.abs(rows['doubt']).sum(axis=1) > _FINE]
        ends = (unsure['point'] + way * unsure['doubt'] for way in (-1, 1))
        unknown = (
            unknown[at_risk(unknown) & bool(settings.sensors_memory)] if len(unknown) else unknown
        )
        return np.asarray((np.vstack([rows['point'], *ends, unknown]) - origin) @ to_anchor.T)

    def _unseen(
        self, judge: Callable[[Floats, Bools], Sight], rests: bool
    ) -> tuple[NDArray[Any], Sight]:
        """Return all rows, old and new, whose place this message does not show."""
        count, places = len(self._rows), np.vstack([self._rows['point'], self._latest])
        sight = judge(places, (np.arange(len(places)) >= count) & rests)
        unseen = ~sight.seen
        new = self._rows_of(self._latest[unseen[count:]])
        if len(new):
            new['still'] = self._dwellers.stood_still(new['point'])
            if self._smear.any():
                turned = np.cross(self._smear[3:], new['point'] - self._origin)
                new['doubt'] = self._smear[:3] + turned
        rows = np.concatenate([self._rows[unseen[:count]], new])
        return rows, Sight(*(each[unseen] for each in sight))

    def _too_close(self, sensor: Transform, find: TooClose) -> Floats:
        offsets = self._latest - sensor.translation
        # Only below the sensor is there a backdrop to rely on, the floor.
        low = offsets[:, 2] < -_DOWNWARD * np.hypot(offsets[:, 0], offsets[:, 1])
        last = self._latest[low]
        places = find(
            offsets[low] @ sensor.rotation, lambda r: ~self._dwellers.stood_still(last[r])
        )
        return np.asarray(places @ sensor.rotation.T + sensor.translation)

    def _keep_close(self, rows: NDArray[Any], close: Bools, as_of: float) -> None:
        """Keep what may have come too close for a scanner."""
        rows['kept'][close], frames = as_of, self._context.frames
        if frames.mount(frames.fixed) is not None:
            # With no odometry, nobody knows how much nearer it has come.
            offsets = rows['point'][close] - self._origin
            ranges = np.linalg.norm(offsets, axis=1, keepdims=True)
            rows['point'][close] = self._origin + offsets * 0.01 / ranges.clip(0.01)

    def _rows_of(self, points: Floats) -> NDArray[Any]:
        rows = np.zeros(len(points), _ROW)
        rows['point'], rows['time'], rows['kept'] = points, self._as_of, self._as_of
        return rows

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
