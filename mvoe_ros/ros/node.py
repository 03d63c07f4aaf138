"""The node. Each step takes what has arrived, solves once, and publishes."""

import time
import traceback
from collections.abc import Callable
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.executors import Executor
from rclpy.node import Node

from mvoe_ros.context.report import Report
from mvoe_ros.context.timeline import Timeline
from mvoe_ros.ros import parameters
from mvoe_ros.ros.diagnostics import Status
from mvoe_ros.ros.inputs import Inputs
from mvoe_ros.ros.outputs import Outputs
from mvoe_ros.ros.transport import wire
from mvoe_ros.ros.transport.waiter import Waiter
from mvoe_ros.verdicts.snapshot import Snapshot
from mvoe_ros.verdicts.world import World

# Seconds between steps when nothing arrives: ages are checked, and the verdicts repeated.
# Peers are read at each step too, well before their ellipsoids run out.
_TICK = 0.11
# Poses and transforms may come at any rate. They start a step no sooner than this after another.
_STREAM_PAUSE = 0.02
_LOOK_PERIOD = 0.3
# Seconds for the last messages to leave.
_LAST_WORD = 0.05


class MvoeNode(Node):  # type: ignore[misc]
    """Runs in any executor, which looks for input every 20 ms, or at once by `serve`.

    `options` go to rclpy's Node. A bad parameter raises a ValueError.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(options.pop('node_name', 'mvoe'), **options)
        self._world = World(parameters.declare(self), self.get_namespace().strip('/') or 'robot')
        self._inputs, self._outputs = Inputs(self, self._world), Outputs(self, self._world)
        self._status, self._timeline = Status(self), Timeline()
        self._snapshot = Snapshot(None, None, Report())
        self._looked_at = self._step_time = self._step_due = self._rest_until = 0.0
        self._ended = False
        self._waiter = Waiter(self)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._poller = self.create_timer(_STREAM_PAUSE, self._poll, clock=steady)
        parameters.follow(self, self._world)
        if not wire.layout_is_known():
            self.get_logger().warning(
                'unknown message layout: using the slower path through rclpy'
            )

    def serve(self, executor: Executor, stopped: Callable[[], bool]) -> None:
        """Take steps until `stopped()`, and end with the word that nothing is safe any more."""
        self._poller.cancel()
        inputs, wait = self._inputs, self._waiter.wait
        while not stopped():
            rest = min(self._rest_until, self._step_due) - time.monotonic()
            if rest <= 0 or not wait(inputs.urgent, rest, executor):
                wait(inputs.urgent + inputs.streams, self._step_due - time.monotonic(), executor)
            self._waiter.deliver()
            self._step()
        self._end()

    def destroy_node(self) -> Any:
        """Say that nothing is safe any more, if ROS still runs, and then end the node."""
        if self.context.ok():
            self._end()
        return super().destroy_node()

    def _poll(self) -> None:
        inputs, due = self._inputs, time.monotonic() + _STREAM_PAUSE >= self._step_due
        if not self._ended and (due or self._waiter.wait(inputs.urgent + inputs.streams, 0.0)):
            self._step()

    def _end(self) -> None:
        if not self._ended:
            self._ended = True
            self._withdraw()
            self._outputs.display.close(self._snapshot, time.monotonic())
            time.sleep(_LAST_WORD)

    def _withdraw(self) -> None:
        now = time.monotonic()
        self._outputs.withdraw(now)
        self._outputs.close_grids(self._snapshot, now, self._timeline.now.stamp)

    def _step(self) -> None:
        started, clock = time.monotonic(), self.get_clock()
        stamp, simulated = clock.now().nanoseconds, clock.ros_time_is_active
        warnings = self._inputs.warnings()
        try:
            self._snapshot = self._solve(started, stamp, simulated)
            warnings += self._outputs.publish(self._snapshot, started, stamp)
        except Exception as error:
            # A fault of ours must not end the node either, nor leave the last verdict standing.
            self.get_logger().error(traceback.format_exc(), throttle_duration_sec=10.0)
            self._snapshot = self._snapshot.distrusted(f'internal error: {error!r}')
            self._withdraw()
        self._status.publish(self._snapshot, warnings, self._step_time, started, stamp)
        if started - self._looked_at > _LOOK_PERIOD:
            self._looked_at = started
            self._inputs.look()

        now = time.monotonic()
        self._step_time = now - started
        pause = _STREAM_PAUSE if self._world.busy else _TICK
        self._step_due = min(started + pause, self._outputs.due)
        if any(stream.had_news for stream in self._inputs.streams):
            self._rest_until = now + _STREAM_PAUSE

    def _solve(self, steady: float, stamp: int, simulated: bool) -> Snapshot:
        world = self._world
        if self._timeline.advance(steady, stamp, simulated):
            world.time_jumped_back()
        world.context.now = self._timeline.now
        self._inputs.take(steady, simulated)
        no_clock = [] if stamp else ['/clock: use_sim_time is set, but no time has come']
        return world.update(self._inputs.faults() + no_clock)
