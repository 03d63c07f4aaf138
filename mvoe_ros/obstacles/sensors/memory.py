"""The returns that a sensor has had, and that its last message does not show."""

import math

import numpy as np

from mvoe_ros.frames.context import Context
from mvoe_ros.frames.transform import Transform
from mvoe_ros.geometry.arrays import Bools, Floats, Ints
from mvoe_ros.kernel import ranges_of, thin_points
from mvoe_ros.obstacles.sensors.departures import Departures
from mvoe_ros.obstacles.sensors.neighbours import (
    APPROACH,
    SAME_PLACE,
    SAME_THING,
    within,
    within_across,
)
from mvoe_ros.obstacles.sensors.occlusion import are_covered
from mvoe_ros.obstacles.sensors.own_body import OwnBody
from mvoe_ros.obstacles.sensors.returns import Returns
from mvoe_ros.obstacles.sensors.sensor_model import (
    HIDDEN,
    NO_ANSWER,
    OTHER_PART,
    OUT_OF_VIEW,
    PATIENCE,
    RESTING,
    SECTORS,
    TOO_NEAR,
    SensorModel,
)
from mvoe_ros.obstacles.sensors.sightings import (
    SIGHTING,
    Sightings,
    are_gone,
    follow_things,
    joined,
    nearest_places,
    note_low_things,
    sighted,
)
from mvoe_ros.obstacles.sensors.view import View
from mvoe_ros.obstacles.sensors.viewpoint import Viewpoint

# The share of sensors.tolerance between remembered returns.
_SPACING = 0.3
# Metres above the start of height_band that the floor may reach when the robot pitches.
_PITCHED = 0.05


class Memory:
    """No answer is not evidence. A return goes by what later messages say of its place:

    - It is gone once a range is measured to it or beyond it, or after `PATIENCE` with no answer.
    - Out of view or hidden, it stays for sensors.memory. If it stood still, it stays for as long
      as the robot could reach it unseen.
    - Too near to be measured, it stays, and may come on at obstacle_max_speed until it has reached
      where the robot was.
    - Behind a cover over a part of the view, it stays.
    - Out of view or too near, it also goes when the rest of its thing is seen to leave.

    A tilted scanner meets a thing at another height in each message. It takes the thing to be
    upright, and judges it as a level scanner would, until its beams pass over or under the return
    and do not end there. From then on, the return is out of view.

    Attributes:
        odometer: The metres that the sensor has gone.
        is_moving: Which returns of the last message's sample have not stood still.
    """

    def __init__(self, context: Context, model: SensorModel, body: OwnBody) -> None:
        self._context, self._model, self._body = context, model, body
        self.odometer, self.is_moving = 0.0, np.zeros(0, dtype=bool)
        # The returns of the last message and then the older ones, in the frame of the anchor.
        self._rows: Sightings = np.zeros(0, SIGHTING)
        self._anchor, self._now = '', -math.inf
        # The times of the messages before the last one.
        self._times: list[float] = []
        self._departures = Departures()
        # Where the sensor rests, and from when on it counts as resting there.
        self._rest: Transform | None = None
        self._rests_since = -math.inf

    def recall(self, new: Returns, sample: Floats, view: View) -> Floats:
        """Take the next message, and return the older returns that count, as `Returns.points`.

        The `sample` of its returns is what is remembered of it.
        """
        self._follow_anchor(view)
        # Stamps may run backward, and nothing gets younger by that.
        last, now = self._now, max(view.as_of, self._now)
        self._now = now
        viewpoint = Viewpoint(view, self._model, self._body, self._context.settings)
        self._follow_sensor(viewpoint.sensor)
        origin, to_anchor = viewpoint.sensor.translation, view.placement.rotation

        is_followed = viewpoint.is_near(self._rows['point'])
        if self._model.is_tilted:
            # The other returns may be the trail of a passer-by, which shows nothing standing.
            is_followed &= self._rows['is_upright'] | self._rows['is_still']
        latest = sighted(sample @ to_anchor + origin, now, self._rows.compress(is_followed))
        if self._model.is_tilted:
            followed = self._rows['point'][is_followed]
            latest['is_upright'] = True
            latest['is_seen_twice'] = within_across(latest['point'], followed, SAME_THING)
        latest['height'] = view.band.heights(sample + new.origin)
        if new.smear.any():
            shift, turn = new.smear.reshape(2, 3) @ to_anchor
            latest['uncertainty'] = shift + np.cross(turn, latest['point'] - origin)
        # The last look this way was a whole turn of the sensor's parts ago.
        self._times = [*self._times, last][-SECTORS:]
        since = self._times[-self._model.parts :][0]
        self._note_strays(latest, self._rows['point'][self._rows['time'] >= since], viewpoint)
        older = self._lasting(self._rows, latest['point'], viewpoint, now - last)
        self._rows = joined(latest, older)
        self.is_moving = ~(latest['is_still'] | latest['is_stray'])
        return np.asarray((self._extent(older, viewpoint) - origin) @ to_anchor.T)

    def awaited(self) -> Floats:
        """Return the standing things (n, 3) that have been too near, in the frame of the anchor.

        They have to show again once the robot has backed off.
        """
        return np.asarray(self._rows['point'][self._rows['was_too_near'] & self._rows['is_still']])

    @property
    def _unseen_speed(self) -> float:
        """Metres a second at which a return that is too near may come on.

        In a cloud, the rim of a thing in plain view can count as too near. There, `Holes` tells
        whether a thing has come on.
        """
        return 0.0 if self._model.shows_holes else self._context.settings.obstacle_max_speed

    def _note_strays(self, latest: Sightings, before: Floats, viewpoint: Viewpoint) -> None:
        """Mark the returns that have come from nowhere, given those of the message `before`."""
        points = latest['point']
        if (inside := viewpoint.in_robot(points, padded=True)).any():
            latest['is_stray'][inside] = ~within(points[inside], before, SAME_PLACE)
        # Nor does such a return stay for being too near. It counts as having been missed once.
        near = np.flatnonzero(
            ranges_of(points - viewpoint.sensor.translation) < self._model.least_range
        )
        if len(near):
            latest['unanswered'][near[~within(points[near], before, APPROACH)]] = 0.0

    def _lasting(
        self, rows: Sightings, new: Floats, viewpoint: Viewpoint, seconds: float
    ) -> Sightings:
        """Return the rows that outlast a message of `new` returns, `seconds` after the last."""
        settings, now = self._context.settings, self._now

        def sight_of(rows: Sightings) -> Ints:
            return viewpoint.sight(rows['point'], rows['time'] >= self._rests_since)

        if self._model.slopes:
            near = new[viewpoint.is_near(new)]
            self._departures.follow(near, now, self._rests_since, sight_of, viewpoint.is_near)
        sight = sight_of(rows)
        off_plane = rows['is_upright'] & (sight == OUT_OF_VIEW)
        if off_plane.any():
            sight[off_plane] = viewpoint.sight_at_beam_height(rows['point'][off_plane])
        # A thing that may have come on is still too near after the robot has left its old place.
        held = np.flatnonzero(rows['is_too_near'] & (sight == NO_ANSWER))
        if len(held):
            nearest = nearest_places(rows.take(held), self._unseen_speed, now)
            sight[held[viewpoint.is_too_near(nearest)]] = TOO_NEAR
        covered = self._covered(rows, sight, viewpoint)
        sight[covered], rows['kept_from'][covered] = HIDDEN, now
        is_gone = are_gone(rows, sight, seconds)
        # Beams at another height do not show that a return is gone, only that it is not upright.
        passed = np.flatnonzero(is_gone & off_plane)
        rows['is_upright'][passed] = rows['is_still'][passed] = is_gone[passed] = False
        rows['unanswered'][passed], sight[passed] = -1, OUT_OF_VIEW
        stays = ~(is_gone | (rows['is_stray'] & (sight != OTHER_PART)))
        stays &= viewpoint.band.holds(rows['height']) & ~viewpoint.are_picked_up(rows['point'])
        rows, sight = rows.compress(stays), sight[stays]
        if not len(rows):
            return rows

        points = rows['point']
        if self._model.is_tilted:
            at_last = viewpoint.sight(rows['last_point'], np.ones(len(rows), dtype=bool))
            is_out_of_sight = (at_last == HIDDEN) | (at_last == TOO_NEAR)
            follow_things(rows, new, is_out_of_sight, viewpoint.sideways())
            over = self._model.passed_over(viewpoint.from_sensor(points))
            note_low_things(rows, over * (rows['height'] > viewpoint.band.low + _PITCHED))
        is_unseen = (sight == OUT_OF_VIEW) | (sight == HIDDEN)
        held = np.flatnonzero(is_unseen & rows['is_still'])
        held = held[viewpoint.can_reach_unseen(points[held], rows['is_upright'][held])]
        rows['kept_from'][held] = now
        is_too_near = sight == TOO_NEAR
        entered = is_too_near & ~rows['is_too_near']
        rows['way_to_robot'][entered] = viewpoint.ways_to_robot(points[entered])
        rows['is_too_near'] = is_too_near
        rows['kept_from'][is_too_near] = now
        rows['was_too_near'] |= is_too_near
        stays = rows['kept_from'] > now - settings.sensors_memory
        stays &= ~(self._departures.have_left(rows) & ((sight == OUT_OF_VIEW) | is_too_near))
        if self._model.slopes:
            # A cloud has too many far returns to keep, and the robot is not about to reach them.
            stays &= viewpoint.is_near(points) | ~is_unseen
        # Upright returns and the others go for different reasons, so neither stands for the other.
        is_upright = rows['is_upright']
        return joined(*(self._thinned(rows, stays & kind) for kind in (is_upright, ~is_upright)))

    def _covered(self, rows: Sightings, sight: Ints, viewpoint: Viewpoint) -> Ints:
        """Return the numbers of the rows that have no answer because the sensor is covered."""
        missing = np.flatnonzero(sight == NO_ANSWER)
        points = rows['point'][missing]
        # Far things are not watched for standing still. A far passer-by takes up little of a view.
        has_stood = rows['is_still'][missing] | ~viewpoint.is_near(points)
        is_covered = are_covered(self._model, viewpoint.from_sensor(points), has_stood)
        # They still count once the robot has come nearer.
        rows['is_still'][missing[is_covered & has_stood]] = True
        return missing[is_covered]

    def _thinned(self, rows: Sightings, chosen: Bools) -> Sightings:
        """Return one of the `chosen` rows for each small cell: the one that will last longest."""
        settings, is_too_near = self._context.settings, rows['is_too_near']
        across = _SPACING * settings.sensors_tolerance
        # In the plane, heights only tell which returns have passed under the view.
        tall = across if settings.dimensions == 3 else 2 * settings.sensors_tolerance
        # Of those that are too near, the oldest is the farthest from where the sensor can measure.
        age = np.where(is_too_near, rows['time'], -rows['time'])[chosen]
        order = np.flatnonzero(chosen)
        order = order[np.lexsort((age, ~rows['is_still'][chosen], ~is_too_near[chosen]))]
        return rows.take(order[thin_points(rows['point'][order], across, tall)])

    def _extent(self, rows: Sightings, viewpoint: Viewpoint) -> Floats:
        """Return points (n, 3) that span all the places where the rows may be."""
        frames, points = self._context.frames, rows['point']
        spacing = _SPACING * self._context.settings.sensors_tolerance
        unsure = rows.compress(ranges_of(rows['uncertainty']) > spacing)
        extent = [points, *(unsure['point'] + way * unsure['uncertainty'] for way in (-1, 1))]
        if speed := self._unseen_speed:
            extent.append(nearest_places(rows.compress(rows['is_too_near']), speed, self._now))
        if len(rows) and frames.mount(frames.fixed) is not None:
            # With no odometry, nobody knows how much nearer a thing that is too near has come.
            near = points[rows['is_too_near']]
            offsets = near - viewpoint.sensor.translation
            extent.append(
                near - offsets * (1 - spacing / ranges_of(offsets).clip(spacing))[:, None]
            )
        return np.concatenate(extent)

    def _follow_sensor(self, sensor: Transform) -> None:
        if self._rest is None:
            self._rest = sensor
        elif sensor.distance(self._rest) > RESTING:
            self.odometer += math.dist(sensor.translation, self._rest.translation)
            self._rest, self._rests_since = sensor, self._now + PATIENCE

    def _follow_anchor(self, view: View) -> None:
        if self._anchor not in ('', view.anchor):
            turn, shift = view.placement.inverse().after(self._context.frames.latest(self._anchor))
            for field in ('point', 'first_point', 'last_point'):
                self._rows[field] = self._rows[field] @ turn.T + shift
            for field in ('uncertainty', 'way_to_robot'):
                self._rows[field] = self._rows[field] @ turn.T
            self._departures = Departures()
        self._anchor = view.anchor
