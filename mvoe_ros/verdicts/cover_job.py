"""Makes the ellipsoids for cspace.tolerance, so that no verdict goes out late because of them.

`valid` vouches for the ellipsoids, so a step waits for them, but only briefly. If they take
longer, the world is not valid while the work goes on beside the steps.
"""

from concurrent.futures import Executor, Future, wait
from functools import partial

from mvoe_ros.collision.tight_cover import Pairs, StopFlag
from mvoe_ros.context.report import Refused
from mvoe_ros.obstacles.layer import Layer
from mvoe_ros.robot.footprint import Footprint
from mvoe_ros.verdicts.published_ellipsoids import covering_ellipsoids

# Seconds that a step waits. A verdict may be 0.15 s late, which leaves a third for all else.
_LONGEST_WAIT = 0.1
_LATE = (
    f'the ellipsoids take over {_LONGEST_WAIT} s to make. If this lasts, raise the tolerance. If '
    'the heading is uncertain, set robot.orientation: any_yaw'
)


class CoverJob:
    """The work for the newest inputs. With no `worker`, it is done at once."""

    def __init__(self) -> None:
        self.worker: Executor | None = None
        self._obstacles: Layer | None = None
        self._footprint: Footprint | None = None
        self._job: Future[Pairs | str] | None = None
        # For each source's layer, what stops the work on it.
        self._stops: dict[Layer, StopFlag] = {}

    @property
    def busy(self) -> bool:
        """Whether the work is under way."""
        return self._job is not None and not self._job.done()

    def ellipsoids(self, obstacles: Layer, footprint: Footprint) -> Pairs:
        """Return the ellipsoids for these inputs. Raises Refused, also if they are not ready."""
        if not (self._job and obstacles is self._obstacles and footprint is self._footprint):
            self._job = self._start(obstacles, footprint)
            wait([self._job], _LONGEST_WAIT)
        result = self._job.result() if self._job.done() else _LATE
        if isinstance(result, str):
            raise Refused(result)
        return result

    def abandon(self, but_for: tuple[Layer, ...] = ()) -> None:
        """Stop the work, `but_for` that on some layers, which keep its result for the next job."""
        if self._job:
            self._job.cancel()
        for layer in set(self._stops).difference(but_for):
            self._stops.pop(layer).set()
        self._job = None

    def _start(self, obstacles: Layer, footprint: Footprint) -> Future[Pairs | str]:
        # A large map must get finished, however often a tracker reports beside it.
        self.abandon(obstacles.members if footprint is self._footprint else ())
        self._obstacles, self._footprint = obstacles, footprint
        stops = [self._stops.setdefault(layer, StopFlag()) for layer in obstacles.members]
        work = partial(_ellipsoids_or_refusal, obstacles, footprint, stops)
        if self.worker:
            return self.worker.submit(work)
        done: Future[Pairs | str] = Future()
        done.set_result(work())
        return done


def _ellipsoids_or_refusal(
    obstacles: Layer, footprint: Footprint, stops: list[StopFlag]
) -> Pairs | str:
    try:
        return covering_ellipsoids(obstacles, footprint, stops)
    except Refused as why:
        return str(why)
