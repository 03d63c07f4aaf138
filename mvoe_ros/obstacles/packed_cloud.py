"""Packed obstacles as arrays, and what one cloud topic currently says."""

from dataclasses import dataclass, replace

import numpy as np

from mvoe_ros.context.frames import IDENTITY, Unresolved
from mvoe_ros.context.markers.table import Locate
from mvoe_ros.context.report import LARGEST, Refused, and_more
from mvoe_ros.geometry.arrays import Bools, Floats
from mvoe_ros.geometry.ellipsoid import Ellipsoid, no_ellipsoids, trusted
from mvoe_ros.geometry.shape_matrices import FLOAT32_ROUNDING, mend_semidefinite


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

    def places(self) -> list[tuple[str, int]]:
        """Return the frame and stamp whose transform is needed."""
        return [(self.frame, self.stamp)]


class CloudTable:
    """Each message replaces the last. A bad row keeps the last good value of its id."""

    def __init__(self) -> None:
        self.ellipsoids = no_ellipsoids(3)
        self.ids: Floats = np.zeros(0)
        self.velocity: Floats | None = None
        self.planar = False
        self.revision = 0
        self.faults: list[str] = []
        self._unplaced: Cloud | None = None

    def receive(self, message: Cloud | Refused) -> None:
        """Take a message, and own its arrays; `settle` places it."""
        if isinstance(message, Refused):
            self._unplaced, self.faults = None, [str(message)]
        else:
            self._unplaced = message

    def settle(self, locate: Locate) -> None:
        """Place the waiting message once its frame is known."""
        cloud = self._unplaced
        if cloud is None:
            return
        try:
            transform = locate(cloud.frame, cloud.stamp) if len(cloud.ids) else IDENTITY
        except Unresolved as why:
            self.faults = [str(why)]
            return
        bad, self.faults = _bad_rows(cloud)
        kept = np.zeros(0, dtype=int)
        if self.faults:
            good = _rows(cloud, ~bad)
            lost = ~np.isin(self.ids, good.ids) if cloud.missing else False
            kept = np.flatnonzero(lost | np.isin(self.ids, cloud.ids[bad]))
            # No more is kept than was lost, or ids that are ever new would pile up.
            kept, cloud = kept[: int(bad.sum()) + cloud.missing], good

        ellipsoids, ids, velocity = trusted(cloud.center, cloud.shape), cloud.ids, cloud.velocity
        if transform is not IDENTITY:
            ellipsoids = ellipsoids.transformed(transform.rotation, transform.translation)
            velocity = None if velocity is None else velocity @ transform.rotation.T
        if kept.size:
            if velocity is not None or self.velocity is not None:
                new = np.zeros((len(ids), 3)) if velocity is None else velocity
                old = np.zeros((len(kept), 3)) if self.velocity is None else self.velocity[kept]
                velocity = np.concatenate([new, old])
            ellipsoids = Ellipsoid.concatenate([ellipsoids, self.ellipsoids[kept]])
            ids = np.concatenate([ids, self.ids[kept]])
        self.planar = cloud.planar or (self.planar and bool(kept.size))
        self.ellipsoids, self.ids, self.velocity = ellipsoids, ids, velocity
        self._unplaced = None
        self.revision += 1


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
