"""Makes the ellipsoids for cspace.tolerance, so that no verdict goes out late because of them.

`valid` vouches for the ellipsoids, so a step waits for them, but only briefly. If they take
longer, the world is not valid while the work goes on beside the steps.
"""

from concurrent.futures import Executor, Future, wait
from typing import NamedTuple

from mvoe_ros.collision.tight_cover import Pairs
from mvoe_ros.context.report import Refused
from mvoe_ros.obstacles.layer import Layer
from mvoe_ros.robot.footprint import Footprint
from mvoe_ros.verdicts.published_ellipsoids import cspace_ellipsoids

# Seconds that a step waits. A verdict may be 0.15 s late, which leaves a third for all else.
LONGEST_WAIT = 0.1
_LATE = (
    f'the ellipsoids take over {LONGEST_WAIT} s to make. If this lasts, raise the tolerance. With '
    'an uncertain heading or a robot of many parts, robot.orientation: any_yaw is quicker'
)


class _Order(NamedTuple):
    obstacles: Layer
    footprint: Footprint


class CoverJob:
    """One job at a time, for the newest inputs. With no `worker`, each is done at once."""

    def __init__(self) -> None:
        self.worker: Executor | None = None
        self._order: _Order | None = None
        self._job: Future[Pairs | str] = Future()
        self._job.set_result('')
        # Why the job before this one was refused, if it was, and had the same settings.
        self._last_refusal = ''

    @property
    def busy(self) -> bool:
        """Whether a job is under way."""
        return not self._job.done()

    def ellipsoids(self, obstacles: Layer, footprint: Footprint) -> Pairs:
        """Return the ellipsoids for these inputs. Raises Refused, also if they are not ready."""
        order = _Order(obstacles, footprint)
        if order != self._order and not self.busy:
            self._start(order)
        if order != self._order or self.busy:
            raise Refused(self._last_refusal or _LATE)
        if isinstance(result := self._job.result(), str):
            raise Refused(result)
        return result

    def _start(self, order: _Order) -> None:
        is_alike = self._order and self._order.footprint.settings == order.footprint.settings
        last = self._job.result() if is_alike and not self._job.exception() else ''
        self._last_refusal = last if isinstance(last, str) else ''
        if self.worker:
            self._job = self.worker.submit(_ellipsoids_or_refusal, order)
            wait([self._job], LONGEST_WAIT)
        else:
            result, self._job = _ellipsoids_or_refusal(order), Future()
            self._job.set_result(result)
        self._order = order


def _ellipsoids_or_refusal(order: _Order) -> Pairs | str:
    try:
        return cspace_ellipsoids(*order)
    except Refused as why:
        return str(why)
