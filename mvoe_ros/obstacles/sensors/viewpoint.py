"""The sensor and the robot at one message, and where the robot could run into something unseen."""

import math

import numpy as np

from mvoe_ros.context.settings import Settings
from mvoe_ros.geometry.arrays import Bools, Floats, Ints
from mvoe_ros.kernel import ranges_of
from mvoe_ros.obstacles.sensors.neighbours import SAME_PLACE, SAME_THING
from mvoe_ros.obstacles.sensors.own_body import OwnBody
from mvoe_ros.obstacles.sensors.returns import NEAR
from mvoe_ros.obstacles.sensors.sensor_model import MEASURED, TOO_NEAR, SensorModel
from mvoe_ros.obstacles.sensors.view import View

# Metres past which nothing is held, as a ray that is nearly level never meets the floor.
_FARTHEST = 10.0


class Viewpoint:
    """All points are (n, 3), in the frame of the view's anchor.

    Attributes:
        sensor: The transform from the sensor to the anchor.
        band: The heights that count.
    """

    def __init__(self, view: View, model: SensorModel, body: OwnBody, settings: Settings) -> None:
        to_anchor = view.placement.inverse()
        self.sensor, self.band = to_anchor.after(view.sensor), view.band
        self._robot = to_anchor.after(view.robot) if view.robot and view.mounted else None
        self._placement = view.placement
        self._model, self._body, self._settings = model, body, settings
        # Metres from the sensor within which low things pass under its view.
        self._blind = 0.0
        if self._robot and model.slopes:
            height = max(self.sensor.translation[2] - self._robot.translation[2], 0.0)
            self._blind = height / -model.slopes[0] if model.slopes[0] < 0 else math.inf

    def from_sensor(self, points: Floats) -> Floats:
        """Return the points in the sensor's frame."""
        return np.asarray((points - self.sensor.translation) @ self.sensor.rotation)

    def sight(self, points: Floats, steady: Bools) -> Ints:
        """Return what the message says of each point, as `SensorModel.sight` does."""
        places, noise = self.from_sensor(points), self._settings.sensors_tolerance
        sight = self._model.sight(places, steady, noise)
        # A return that is left out does not replace one that counts. So beside the floor and in
        # sensors.body_box, only a range well beyond a place shows that it is empty.
        if self._model.slopes and self.band.low > -math.inf:
            heights = self.band.heights(
                points @ self._placement.rotation.T + self._placement.translation
            )
            rows = np.flatnonzero((sight == MEASURED) & (heights < self.band.low + SAME_THING))
            sight[rows] = self._model.sight(places[rows], steady[rows], -noise)
        if self._robot and (box := self._settings.sensors_body_box):
            rows = np.flatnonzero(
                in_box(self._from_robot(points), box, noise) & (sight < TOO_NEAR)
            )
            beyond = self._model.sight(places[rows], steady[rows], -noise) == MEASURED
            sight[rows[~beyond]] = TOO_NEAR
        return sight

    def sight_at_beam_height(self, points: Floats) -> Ints:
        """Return what a tilted scanner says of an upright thing at each point."""
        places = self._model.at_beam_height(self.from_sensor(points))
        moved = places @ self.sensor.rotation.T + self.sensor.translation
        return self.sight(moved, np.ones(len(points), dtype=bool))

    def sideways(self) -> Floats:
        """Return the level direction (3,) in a tilted scanner's plane, of length 1."""
        x, y, _ = self.sensor.rotation[:, 2]
        heading = math.atan2(y, x)
        return np.array([-math.sin(heading), math.cos(heading), 0.0])

    def is_near(self, points: Floats) -> Bools:
        """Return which points are near enough to be followed while they are unseen."""
        near = min(max(self._blind + self._body.radius, NEAR), _FARTHEST)
        return ranges_of(points[:, :2] - self.sensor.translation[:2]) < near

    def in_robot(self, points: Floats, padded: bool = False) -> Bools:
        """Return which points are inside the robot's outline."""
        if self._robot is None:
            return np.zeros(len(points), dtype=bool)
        return self._body.holds(self._from_robot(points), padded)

    def is_too_near(self, points: Floats) -> Bools:
        """Return which points are too near to be measured."""
        places = self.from_sensor(points)
        return self._model.is_too_near(places, ranges_of(places))

    def ways_to_robot(self, points: Floats) -> Floats:
        """Return the shortest way from each point to the robot that carries the sensor."""
        if self._robot is None or not len(points):
            return np.zeros_like(points)
        return np.asarray(self._body.ways_from(self._from_robot(points)) @ self._robot.rotation.T)

    def are_picked_up(self, points: Floats) -> Bools:
        """Return which points are in a part that the robot has just been given."""
        if self._robot is None:
            return np.zeros(len(points), dtype=bool)
        return self._body.newly_holds(self._from_robot(points))

    def can_reach_unseen(self, points: Floats, is_upright: Bools) -> Bools:
        """Return which points the robot could run into without seeing them first.

        Those are in the circle that it turns in, out to where the guard stops it. Or the sensor
        might miss them even if the robot turned to face them: they are too near, or within where
        the lowest ray meets the floor, or under or over the view. An upright thing that was seen
        as high up as the sensor is cannot pass under the view.
        """
        if self._robot is None or not len(points):
            return np.zeros(len(points), dtype=bool)
        settings, model = self._settings, self._model
        stop = (settings.safety_margin + 2 * settings.guard_standoff) * settings.guard_enabled
        places, mount = self._from_robot(points), self._from_robot(self.sensor.translation)
        from_axis = ranges_of(places[:, :2])
        ahead = from_axis - math.hypot(*mount[:2])
        at_risk = (from_axis < self._body.radius + stop) | (ahead < model.least_range)
        if model.slopes:
            rise, (lowest, highest) = points[:, 2] - self.sensor.translation[2], model.slopes
            is_missed = (ahead < self._blind) | (rise < lowest * ahead) | (rise > highest * ahead)
            at_risk |= is_missed & ~(is_upright & (places[:, 2] > mount[2] - SAME_PLACE))
        # The robot cannot stand where something is.
        return np.asarray(at_risk & ~self.in_robot(points))

    def _from_robot(self, points: Floats) -> Floats:
        assert self._robot
        return np.asarray((points - self._robot.translation) @ self._robot.rotation)


def in_box(points: Floats, box: tuple[float, ...], margin: float = 0.0) -> Bools:
    """Return which points are within `margin` of a box, given by its least and its most corner."""
    return np.asarray(((points + margin >= box[:3]) & (points - margin <= box[3:])).all(axis=1))
