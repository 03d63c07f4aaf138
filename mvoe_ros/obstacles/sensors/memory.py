"""The returns that a sensor has had, and can no longer see."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mvoe_ros.context.settings import Settings
from mvoe_ros.frames.context import Context
from mvoe_ros.frames.transform import Transform
from mvoe_ros.geometry.arrays import Bools, Floats, Ints
from mvoe_ros.kernel import thin_points
from mvoe_ros.obstacles.sensors.own_body import OwnBody
from mvoe_ros.obstacles.sensors.returns import Returns
from mvoe_ros.obstacles.sensors.stillness import StillnessTracker
from mvoe_ros.obstacles.sensors.view import SensorModel, Sight, View

# A sensor rests once it has stayed within these metres for these seconds.
_JITTER, _SETTLING = 0.002, 0.5
# Metres between the returns that are held: across, and in height where that does not count.
_FINE, _COARSE = 0.015, 0.1
# Metres, and multiples of a sensor's height, around the robot in which low things pass under it.
_BLIND_ZONE, _BLIND_HEIGHTS = 1.5, 4.0
# Metres across within which returns may be of one person, and seconds within which they may.
_PERSON, _SAME_THING = 0.3, 1.5
# Metres above height_band's start that the floor may reach when the robot pitches.
_PITCHED = 0.05

# One row for each remembered return. Times are `Now.seconds`.
_ROW = np.dtype(
    [
        ('point', float, 3),
        ('uncertainty', float, 3),  # metres by which it may be off, either way
        ('time', float),  # when its thing was last seen
        ('still', bool),  # whether its thing stood still
        ('attached', bool),  # whether it counts as still only for being near someone in view
        ('kept', float),  # the time from which sensors.memory runs
    ],
    align=True,
)
_Rows = NDArray[Any]


class _Viewpoint:
    """The sensor and the robot at one message. Points are (n, 3), in the frame of the anchor."""

    def __init__(self, view: View, model: SensorModel, body: OwnBody, settings: Settings) -> None:
        self.model, self._body, self._placement = model, body, view.placement
        self.sensor = view.placement.inverse().after(view.sensor)
        self._robot = view.robot and view.placement.inverse().after(view.robot)
        # Metres: the circle that the robot turns in, out to where the guard stops it, and the
        # blind zone around that.
        self._circle = self.zone = 0.0
        if view.robot and view.mounted:
            stop = (settings.safety_margin + 2 * settings.guard_standoff) * settings.guard_enabled
            height = abs(view.sensor.translation[2] - view.robot.translation[2])
            self._circle = body.radius + stop
            self.zone = self._circle + max(_BLIND_ZONE, _BLIND_HEIGHTS * height)

    def judge(self, points: Floats, steady: Bools) -> Sight:
        """Return what the message says of these places."""
        return self.model.judge((points - self.sensor.translation) @ self.sensor.rotation, steady)

    def are_near(self, points: Floats) -> Bools:
        """Return which points are within `zone` of the sensor, across."""
        return np.asarray(np.hypot(*(points - self.sensor.translation)[:, :2].T) < self.zone)

    def at_risk(self, points: Floats) -> Bools:
        """Return which points the robot may run into unseen."""
        if self._robot is None:
            return np.zeros(len(points), dtype=bool)
        points = (points - self._robot.translation) @ self._robot.rotation
        radius = self._circle if self.model.kind == 'level' else self.zone
        near = np.hypot(points[:, 0], points[:, 1]) < radius
        # It cannot stand where something is.
        near[near] = ~self._body.holds(points[near])
        return np.asarray(near)

    def columns(self, points: Floats) -> Floats:
        """Return the points at a few heights, from the sensor's down to the robot's."""
        top = self.sensor.translation[2]
        heights = np.linspace(top, self._robot.translation[2] if self._robot else top, 5)
        points = points[thin_points(points, _FINE, math.inf)]
        return np.column_stack([points[:, :2].repeat(5, axis=0), np.tile(heights, len(points))])

    def heights(self, points: Floats) -> Floats:
        """Return their z in the fixed frame."""
        return np.asarray(points @ self._placement.rotation[2] + self._placement.translation[2])


class Memory:
    """A return stays until its place is seen again, or for `sensors.memory`.

    That time does not run for one that stood still, while the sensor is blind to it and the robot
    may yet run into it. When a thing that is partly in view leaves, the rest of it goes too.
    """

    def __init__(self, context: Context) -> None:
        self._context, self._stillness = context, StillnessTracker()
        # Points are in the frame of the anchor. The `latest` are the last message's.
        self._anchor = ''
        self._rows: _Rows = np.zeros(0, _ROW)
        self._latest = np.zeros((0, 3))
        self._as_of, self._smear, self._origin = -math.inf, np.zeros(6), np.zeros(3)
        self._rest: Transform | None = None
        self._rests_from, self._odometer = -math.inf, 0.0

    def recall(
        self, new: Returns, view: View, as_of: float, model: SensorModel, body: OwnBody
    ) -> Floats:
        """Take the next message, and return the older returns that count, as `Returns.points`."""
        self._follow_anchor(view)
        # Stamps may run backward, and nothing gets younger by that.
        as_of = max(as_of, self._as_of)
        settings, to_anchor = self._context.settings, view.placement.rotation
        viewpoint = _Viewpoint(view, model, body, settings)
        origin, rests = viewpoint.sensor.translation, self._rests(viewpoint.sensor, as_of)
        cell = _FINE, _FINE if settings.dimensions == 3 else _COARSE
        near = new.points[thin_points(new.points, *cell, viewpoint.zone)] @ to_anchor + origin

        too_close = self._too_close(viewpoint, rests)
        rows, sight = self._unseen(viewpoint, rests)
        self._stillness.follow(
            near,
            as_of,
            self._odometer,
            rests,
            lambda *a: viewpoint.judge(*a).seen,
            viewpoint.are_near,
        )
        # Of a cloud, only what is near is remembered.
        self._latest = near if model.kind == 'cloud' else new.points @ to_anchor + origin
        self._as_of, self._origin = as_of, origin
        self._smear = (new.smear.reshape(2, 3) @ to_anchor).ravel()
        self._rows = rows = self._lasting(rows, sight, viewpoint, cell) if len(rows) else rows

        unsure = rows[np.abs(rows['uncertainty']).sum(axis=1) > _FINE]
        ends = (unsure['point'] + way * unsure['uncertainty'] for way in (-1, 1))
        return np.asarray((np.vstack([rows['point'], *ends, too_close]) - origin) @ to_anchor.T)

    def _too_close(self, viewpoint: _Viewpoint, rests: bool) -> Floats:
        if not (viewpoint.model.too_close and self._context.settings.sensors_memory):
            return self._latest[:0]
        (rotation, origin), last = viewpoint.sensor, self._latest

        def may_be(rows: Ints) -> Bools:
            return viewpoint.at_risk(last[rows]) & ~self._stillness.stood_still(last[rows])

        places = viewpoint.model.too_close(
            (last - origin) @ rotation, may_be, self._odometer, rests
        )
        places = viewpoint.columns(places @ rotation.T + origin)
        return np.asarray(places[viewpoint.at_risk(places)])

    def _unseen(self, viewpoint: _Viewpoint, rests: bool) -> tuple[_Rows, Sight]:
        """Return all rows, old and new, whose place this message does not show."""
        # From the same spot, a cloud replaces the last.
        latest = self._latest[:0] if rests and viewpoint.model.kind == 'cloud' else self._latest
        count, places = len(self._rows), np.vstack([self._rows['point'], latest])
        sight = viewpoint.judge(places, (np.arange(len(places)) >= count) & rests)
        unseen = ~sight.seen
        new = np.zeros(np.count_nonzero(unseen[count:]), _ROW)
        if len(new):
            new['point'] = points = latest[unseen[count:]]
            new['time'] = new['kept'] = self._as_of
            new['still'] = viewpoint.model.kind != 'tilted' and self._stillness.stood_still(points)
            if self._smear.any():
                new['uncertainty'] = self._smear[:3] + np.cross(
                    self._smear[3:], points - self._origin
                )
        rows = np.concatenate([self._rows[unseen[:count]], new])
        return rows, Sight(*(each[unseen] for each in sight))

    def _lasting(
        self, rows: _Rows, sight: Sight, viewpoint: _Viewpoint, cell: tuple[float, float]
    ) -> _Rows:
        """Return the rows that are held, or whose time is not up."""
        settings, stillness, now = self._context.settings, self._stillness, self._as_of
        points, heights, kind = (
            rows['point'],
            viewpoint.heights(rows['point']),
            viewpoint.model.kind,
        )
        (low, high), unseen = settings.sensor_band(), sight.blind
        if kind == 'cloud':
            lately = rows['time'] > now - _SAME_THING
            rows['time'][lately & stillness.adjoin_returns(points)] = now
            # The front of someone who has halted may be too close, while the rest is in view.
            if len(front := np.flatnonzero(sight.close & (lately | ~rows['still']))):
                front = front[stillness.stand_in_view(points[front], _PERSON)]
                rows['attached'][front] |= ~rows['still'][front]
                rows['still'][front], rows['time'][front] = True, now
        else:
            self._keep_close(rows, sight.close)
            unseen = unseen & ~sight.close
        if kind == 'tilted':
            # Only a level top tells a low thing from a leg that has walked on.
            rows['still'] |= stillness.are_passed_over(points) & (heights > low + _PITCHED)
        held = np.flatnonzero(unseen & rows['still'])
        held = held[viewpoint.at_risk(points[held])]
        rows['kept'][held] = -math.inf
        rows['kept'][held[thin_points(points[held], *cell)]] = now
        stays = (
            (rows['kept'] > now - settings.sensors_memory) & (low <= heights) & (heights <= high)
        )
        left = stillness.have_left(points, rows['time'], _PERSON * rows['attached'])
        return rows[stays & ~(sight.blind & left)]

    def _keep_close(self, rows: _Rows, close: Bools) -> None:
        """Keep what may have come too close for a scanner."""
        rows['kept'][close], frames = self._as_of, self._context.frames
        if frames.mount(frames.fixed) is not None:
            # With no odometry, nobody knows how much nearer it has come.
            offsets = rows['point'][close] - self._origin
            ranges = np.linalg.norm(offsets, axis=1, keepdims=True)
            rows['point'][close] = self._origin + offsets * 0.01 / ranges.clip(0.01)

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
            self._rows['uncertainty'] = self._rows['uncertainty'] @ turn.T
            self._stillness, self._smear = StillnessTracker(), np.zeros(6)
        self._anchor = view.anchor
