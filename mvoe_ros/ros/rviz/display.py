"""The topic `cspace_markers`.

Each message is the whole picture, but has no DELETEALL, which makes RViz build every marker anew.
Markers expire instead, so the picture is repeated, and a node that is killed leaves none standing.
"""

import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor

from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from mvoe_ros.ros.rviz import picture
from mvoe_ros.ros.rviz.marker_writer import MarkerWriter, Run
from mvoe_ros.ros.transport.publication import Publication
from mvoe_ros.verdicts.guard.decision import Decision
from mvoe_ros.verdicts.plan import PlanVerdict
from mvoe_ros.verdicts.snapshot import Snapshot
from mvoe_ros.verdicts.world import World

_REPEAT, _LIFETIME = 0.7, 2.0
# Drawing rests this many times as long as it took.
_REST = 4.0


class Display:
    """Times are by the steady clock."""

    def __init__(self, node: Node, world: World, worker: Executor) -> None:
        self._world = world
        self._publication = Publication(
            node, MarkerArray, 'cspace_markers', _REPEAT, True, worker=worker
        )
        self._rest = 0.0
        # RViz skips messages when it is busy, so a marker is deleted in several.
        self._recent: deque[dict[Run, int]] = deque(maxlen=5)

    @property
    def due(self) -> float:
        """The next time at which a picture waits to be sent."""
        return self._publication.due

    def publish(
        self,
        snapshot: Snapshot,
        verdict: PlanVerdict | None,
        decision: Decision | None,
        now: float,
    ) -> None:
        """Send the picture if it has changed or is due."""
        world, plan = self._world, self._world.plan
        peers, positions = list(world.fleet.names), plan.positions

        def draw(writer: MarkerWriter) -> None:
            picture.draw_world(writer, snapshot, peers, decision)
            picture.draw_end_notice(writer, snapshot, has_ended=False)
            if positions is not None and verdict:
                picture.draw_plan(writer, positions, verdict)

        guarded = decision and (decision.share, decision.why, decision.covered)
        # Markers expire by ROS time, which may run faster than ours.
        beat = world.context.now.seconds // (_LIFETIME / 2)
        pause = max(1 / world.settings.markers_rate, self._rest)
        self._offer((snapshot, plan.path, verdict, beat, guarded), draw, now, pause)

    def close(self, snapshot: Snapshot, now: float) -> None:
        """Leave nothing but the word that the node has ended."""
        self._offer(None, lambda writer: picture.draw_end_notice(writer, snapshot, True), now, 0.0)

    def _offer(
        self, state: object, draw: Callable[[MarkerWriter], None], now: float, pause: float
    ) -> None:
        def build() -> bytes | MarkerArray:
            started = time.monotonic()
            writer = MarkerWriter(self._world.settings.fixed_frame, _LIFETIME + 2 * pause)
            draw(writer)
            before = {
                run: max(other.get(run, 0) for other in self._recent)
                for counts in self._recent
                for run in counts
            }
            message = writer.message(before)
            self._recent.append(writer.counts)
            self._rest = _REST * (time.monotonic() - started)
            return message

        self._publication.offer(state, build, now, pause, at_once=state is None)
