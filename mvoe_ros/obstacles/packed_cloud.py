"""A topic of packed obstacles."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mvoe_ros.context.report import BELOW_BAND, LARGEST, Refused, Report, and_more
from mvoe_ros.frames.context import Context
from mvoe_ros.frames.height_band import ALL_HEIGHTS
from mvoe_ros.frames.link import Moment, Unresolved, moment_of
from mvoe_ros.frames.transform import IDENTITY, Transform
from mvoe_ros.geometry.arrays import Bools, Floats, Ints
from mvoe_ros.geometry.ellipsoid import Ellipsoid, no_ellipsoids, trusted
from mvoe_ros.geometry.shape_matrices import FLOAT32_ROUNDING, mend_semidefinite
from mvoe_ros.geometry.solid import Solid
from mvoe_ros.obstacles.layer import Course, Layer, make_layer
from mvoe_ros.obstacles.source import TopicSource
from mvoe_ros.reach.sweeps import shadow, total
from mvoe_ros.timing.age import Age, MessageTiming, Span
from mvoe_ros.timing.publisher_conflict import FAULT, PublisherConflict


@dataclass(frozen=True)
class Cloud:
    """Unchecked rows: `center` and `velocity` (n, 3), `shape` (n, 3, 3), `ids` (n,).

    A `planar` cloud gave no heights. `missing` counts the rows that a truncated message lacks.
    """

    frame: str
    stamp: int
    center: Floats
    shape: Floats
    ids: Floats
    velocity: Floats | None = None
    planar: bool = False
    missing: int = 0

    def stamps(self) -> tuple[int, int]:
        """Return the stamp of its obstacles, and 0, as it has nothing else."""
        return self.stamp, 0

    def places(self) -> list[tuple[str, int]]:
        """Return the frame and stamp whose transform is needed."""
        return [(self.frame, self.stamp)] if len(self.ids) else []


class _Rows(NamedTuple):
    """Checked obstacles in one frame."""

    ellipsoids: Ellipsoid
    ids: Floats
    velocity: Floats | None = None

    def moved(self, transform: Transform) -> '_Rows':
        if transform is IDENTITY:
            return self
        velocity = None if self.velocity is None else self.velocity @ transform.rotation.T
        return _Rows(self.ellipsoids.transformed(*transform), self.ids, velocity)

    def at(self, rows: Ints) -> '_Rows':
        velocity = None if self.velocity is None else self.velocity[rows]
        return _Rows(self.ellipsoids[rows], self.ids[rows], velocity)

    def joined(self, other: '_Rows') -> '_Rows':
        both, velocity = (self, other), None
        if self.velocity is not None or other.velocity is not None:
            velocity = np.vstack(
                [np.zeros((len(x.ids), 3)) if x.velocity is None else x.velocity for x in both]
            )
        ellipsoids = Ellipsoid.concatenate([x.ellipsoids for x in both])
        return _Rows(ellipsoids, np.concatenate([x.ids for x in both]), velocity)


class CloudSource(TopicSource[Cloud]):
    """Each message replaces the last. A bad row keeps the last good value of its id."""

    def __init__(self, context: Context, number: int, topic: str, required: bool) -> None:
        super().__init__(context, number, topic, required, Age(replaces_all=True, may_repeat=True))
        self._rows, self._planar = _Rows(no_ellipsoids(3), np.zeros(0)), False
        # The frame that the rows are in, and where that last was.
        self._anchor, self._to_fixed = context.frames.fixed, IDENTITY
        self._unplaced: tuple[Cloud, Moment] | None = None
        self._revision = 0
        self._faults: list[str] = []
        self._conflict = PublisherConflict()

    @property
    def _has_velocities(self) -> bool:
        return self._rows.velocity is not None

    def _apply(self, message: Cloud | Refused, timing: MessageTiming) -> None:
        self.age.hear(timing)
        if isinstance(message, Refused):
            self._unplaced, self._faults = None, [str(message)]
            return
        self._unplaced = message, moment_of(message.stamp, timing)
        if timing.arrival.shared:
            middle = np.nan_to_num(message.center).clip(-LARGEST, LARGEST).sum(axis=0)
            count = len(message.center)
            self._conflict.note([count, *middle / max(count, 1)], timing.arrival)

    @property
    def uses_height_band(self) -> bool:
        return self.context.settings.dimensions == 2 and not self._planar

    def _settle(self, report: Report) -> tuple[Hashable, list[str]]:
        faults = [FAULT] if self._conflict.is_active(self.context.now.seconds) else []
        try:
            if self._unplaced:
                self._place(*self._unplaced)
            self._to_fixed = self.context.frames.latest(self._anchor)
        except Unresolved as why:
            faults.append(str(why))
        band = self.context.height_band.for_shapes(self.context.settings.dimensions)
        return (self._revision, band, self._to_fixed.fingerprint()), self._faults + faults

    def _place(self, cloud: Cloud, moment: Moment) -> None:
        frames = self.context.frames
        whole = len(cloud.ids) or cloud.missing
        anchor, transform = frames.anchor(cloud.frame if whole else frames.fixed, moment)
        to_fixed, old = frames.latest(anchor), self._rows
        bad, self._faults = _bad_rows(cloud)
        kept = np.zeros(0, dtype=int)
        if self._faults:
            good = _rows(cloud, ~bad)
            lost = ~np.isin(old.ids, good.ids) if cloud.missing else False
            kept = np.flatnonzero(lost | np.isin(old.ids, cloud.ids[bad]))
            # No more is kept than was lost, or ids that are ever new would pile up.
            kept, cloud = kept[: int(bad.sum()) + cloud.missing], good
        rows = _Rows(trusted(cloud.center, cloud.shape), cloud.ids, cloud.velocity).moved(
            transform
        )
        if kept.size:
            if anchor != self._anchor:
                old = old.moved(to_fixed.inverse().after(self._to_fixed))
            rows = rows.joined(old.at(kept))
        self._planar = cloud.planar or (self._planar and bool(kept.size))
        self._rows, self._anchor, self._unplaced = rows, anchor, None
        self._revision += 1

    def _build(self, span: Span) -> Layer:
        settings, rows = self.context.settings, self._rows.moved(self._to_fixed)
        d = settings.dimensions
        if self._planar and d == 3 and len(rows.ids):
            raise Refused('the cloud has no z, qxz, qyz and qzz fields, so it needs dimensions: 2')
        if (band := self.context.height_band.for_shapes(d)) != ALL_HEIGHTS and not self._planar:
            terms = [rows.ellipsoids, *self._travel(span, rows.velocity).terms(3)]
            heights = band.heights(np.asarray(sum(e.center for e in terms)))
            squares = ((e.shape_matrix @ band.up @ band.up).clip(0) for e in terms)
            reach = sum(map(np.sqrt, squares)) * (1 + 1e-12)
            if len(low := rows.ids[heights + reach < band.low]):
                self._notes.append(f'{and_more(f"id {low[0]:.15g}", len(low))} {BELOW_BAND}')
            rows = rows.at(np.flatnonzero(band.holds(heights, reach)))
        seen, growth = shadow(rows.ellipsoids, d), self._travel(span, rows.velocity)
        grown = total(seen, *growth.terms(d))
        layer = make_layer(
            grown, rows.ids, 0, self.number, lambda: growth.grow(Solid.from_ellipsoid(seen))
        )
        if rows.velocity is None:
            return replace(layer, origin=self.topic, speed=settings.obstacle_max_speed)
        course = Course(seen, float(span.seconds), rows.velocity)
        return replace(layer, origin=self.topic, course=course)


def _rows(cloud: Cloud, rows: Bools) -> Cloud:
    velocity = None if cloud.velocity is None else cloud.velocity[rows]
    return replace(
        cloud,
        center=cloud.center[rows],
        shape=cloud.shape[rows],
        ids=cloud.ids[rows],
        velocity=velocity,
    )


def _bad_rows(cloud: Cloud) -> tuple[Bools, list[str]]:
    wild = np.zeros(len(cloud.ids), dtype=bool)
    for values, most in (
        (cloud.center, LARGEST),
        (cloud.shape, LARGEST**2),
        (cloud.velocity, LARGEST),
    ):
        if (
            values is not None
            and values.size
            and not -most <= values.min() <= values.max() <= most
        ):
            wild |= ~(np.abs(values) <= most).reshape(len(wild), -1).all(axis=1)
    if wild.any():
        cloud.shape[wild] = 0.0
    # Rows may have been float32 at any stage before they came here.
    indefinite = mend_semidefinite(cloud.shape, FLOAT32_ROUNDING)

    faults = [f'the cloud is truncated: {cloud.missing} rows are missing'] if cloud.missing else []
    for rows, what in (
        (wild, 'has NaN, infinity or a number out of range'),
        (indefinite, 'has a shape matrix that is not positive semidefinite'),
    ):
        if rows.any():
            first = int(rows.argmax())
            faults.append(and_more(f'row {first} (id {cloud.ids[first]:.15g}) {what}', rows.sum()))
    return wild | indefinite, faults
