"""The node. Each step takes what has arrived, solves once, and publishes."""

import time
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.executors import Executor
from rclpy.node import Node
from std_srvs.srv import Trigger

from mvoe_ros.context.report import Report
from mvoe_ros.ros import parameters
from mvoe_ros.ros.diagnostics import Status
from mvoe_ros.ros.guard_topics import GuardTopics
from mvoe_ros.ros.inputs import Inputs
from mvoe_ros.ros.outputs import Outputs
from mvoe_ros.ros.transport import wire
from mvoe_ros.ros.transport.waiter import Waiter
from mvoe_ros.timing.timeline import Now, Timeline
from mvoe_ros.verdicts.guard.decision import HOLD
from mvoe_ros.verdicts.guard.situation import Situation
from mvoe_ros.verdicts.snapshot import Snapshot
from mvoe_ros.verdicts.world import World

# Seconds between steps when nothing arrives: ages are checked, and the verdicts repeated.
# Peers are read at each step too, well before their ellipsoids run out.
_TICK = 0.11
# The same while the guard lets the robot move, as simulated time is read only at a step.
_GUARD_TICK = 0.8 * HOLD
# Poses and transforms may come at any rate. They start a step no sooner than this after another.
_STREAM_PAUSE = 0.02
_LOOK_PERIOD = 0.3
# Seconds for the last messages to leave.
_FLUSH_TIME = 0.05


class MvoeNode(Node):  # type: ignore[misc]
    """Runs in any executor, which looks for input every 20 ms, or at once by `serve`.

    `options` go to rclpy's Node. A bad parameter raises a ValueError.
    """

    # Newer rclpy destroys a node that failed to start, too. That has no last word to say.
    _ended = True

    def __init__(self, **options: Any) -> None:
        super().__init__(options.pop('node_name', 'mvoe'), **options)
        self._world = World(parameters.declare(self), self.get_namespace().strip('/') or 'robot')
        self._inputs, self._outputs = Inputs(self, self._world), Outputs(self, self._world)
        self._status, self._timeline = Status(self), Timeline()
        self._world.context.worker = self._worker = ThreadPoolExecutor(1, 'mvoe_maps')
        self._world.cover_job.worker = self._cover_worker = ThreadPoolExecutor(1, 'mvoe_covers')
        self._guard: GuardTopics | None = None
        if self._world.settings.guard_enabled:
            self._guard = GuardTopics(self, self._world.guard, self._peek_at_clocks)
        self._snapshot = Snapshot(None, None, Report())
        self._looked_at = self._step_time = 0.0
        self._step_due = self._rest_until = 0.0
        self._waiter = Waiter(self)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._poller = self.create_timer(_STREAM_PAUSE, self._poll, clock=steady)
        parameters.follow(self, self._world)
        self.create_service(Trigger, '~/clear_memory', self._clear_memory)
        self._ended = False
        if self._guard:
            self._guard.start()
        if not wire.layout_is_known():
            self.get_logger().warning(
                'unknown message layout: using the slower path through rclpy'
            )

    def serve(self, executor: Executor, stopped: Callable[[], bool]) -> None:
        """Take steps until `stopped()`, and end with the word that nothing is safe any more."""
        self._poller.cancel()
        inputs, wait = self._inputs, self._waiter.wait
        while not stopped():
            rest, urgent = min(self._rest_until, self._step_due) - time.monotonic(), inputs.urgent
            if rest <= 0 or not wait(urgent, rest, executor):
                wait(urgent + inputs.streams, self._step_due - time.monotonic(), executor)
            self._waiter.deliver()
            self._step()
        self._end()

    def destroy_node(self) -> Any:
        """Say that nothing is safe any more, if ROS still runs, and then end the node."""
        if self.context.ok():
            self._end()
        elif not self._ended and self._guard:
            self._guard.close()
        if not self._ended:
            self._world.cover_job.abandon()
        return super().destroy_node()

    def _clear_memory(self, _: Any, response: Any) -> Any:
        self._world.clear_memory()
        self._step_due = 0.0
        self.get_logger().info("the sensors' memory was cleared")
        response.success, response.message = True, 'what no sensor sees now counts as free'
        return response

    def _poll(self) -> None:
        inputs, due = self._inputs, time.monotonic() + _STREAM_PAUSE >= self._step_due
        if not self._ended and (due or self._waiter.wait(inputs.urgent + inputs.streams, 0.0)):
            self._step()

    def _ros_clock(self) -> tuple[int, bool]:
        """Return the ROS time in nanoseconds, and whether it is simulated."""
        clock = self.get_clock()
        return clock.now().nanoseconds, bool(clock.ros_time_is_active)

    def _peek_at_clocks(self, steady: float) -> Now:
        return self._timeline.peek(steady, *self._ros_clock())

    def _read_clocks(self, steady: float) -> bool:
        """Set the world's present, and return whether time is simulated."""
        stamp, simulated = self._ros_clock()
        jumped = self._timeline.advance(steady, stamp, simulated)
        self._world.context.now = self._timeline.now
        if jumped:
            self._world.time_jumped_back()
        return simulated

    def _end(self) -> None:
        if not self._ended:
            self._ended = True
            if self._guard:
                self._guard.close()
            self._withdraw()
            self._outputs.close(self._snapshot, time.monotonic())
            self._worker.shutdown(wait=False)
            self._world.cover_job.abandon()
            self._cover_worker.shutdown(wait=False)
            time.sleep(_FLUSH_TIME)

    def _withdraw(self) -> None:
        now = time.monotonic()
        self._outputs.withdraw(now)
        self._outputs.close_grids(self._snapshot, now, self._timeline.now.stamp)

    def _step(self) -> None:
        started = time.monotonic()
        simulated, guard = self._read_clocks(started), self._guard
        stamp, warnings = self._timeline.now.stamp, self._inputs.warnings()
        try:
            self._snapshot = self._solve(started, stamp, simulated)
            warnings += guard.warnings() if guard else []
            decision = guard.decision if guard else None
            warnings += self._outputs.publish(self._snapshot, decision, started, stamp)
        except Exception as error:
            # A fault of ours must not end the node either, nor leave the last verdict standing.
            self.get_logger().error(traceback.format_exc(), throttle_duration_sec=10.0)
            self._snapshot = self._snapshot.distrusted(f'internal error: {error!r}')
            self._world.guard.situation = Situation(self._snapshot, self._world.settings)
            self._withdraw()
        self._status.publish(self._snapshot, warnings, self._step_time, started, stamp)
        if started - self._looked_at > _LOOK_PERIOD:
            self._looked_at = started
            self._inputs.look()

        now = time.monotonic()
        self._step_time = now - started
        pause = (
            _STREAM_PAUSE if self._world.busy else _GUARD_TICK if guard and guard.busy else _TICK
        )
        self._step_due = min(started + pause, self._outputs.due)
        if any(stream.had_news for stream in self._inputs.streams):
            self._rest_until = now + _STREAM_PAUSE

    def _solve(self, steady: float, stamp: int, simulated: bool) -> Snapshot:
        self._inputs.take(steady, simulated)
        no_clock = [] if stamp else ['/clock: use_sim_time is set, but no time has come']
        faults = self._inputs.faults() + no_clock
        if (is_safe := self._world.glance(faults)) is not None:
            self._outputs.tell_early(is_safe, steady)
        return self._world.update(faults)
