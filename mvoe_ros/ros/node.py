"""The node. Each step takes what has arrived, solves once, and publishes."""

import time
import traceback
from collections.abc import Callable
from contextlib import suppress

from rclpy.executors import Executor
from rclpy.node import Node

from mvoe_ros.context.frames import no_tf
from mvoe_ros.context.report import Report
from mvoe_ros.context.timeline import Timeline
from mvoe_ros.ros import parameters
from mvoe_ros.ros.diagnostics import Status
from mvoe_ros.ros.inputs import Inputs
from mvoe_ros.ros.outputs import Outputs
from mvoe_ros.ros.tf import Transforms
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
    """Runs by `serve`, and not by spinning. A bad parameter raises a ValueError."""

    def __init__(self) -> None:
        super().__init__('mvoe')
        setup = parameters.declare(self)
        self._tf: Transforms | None = None
        with suppress(ImportError):
            self._tf = Transforms(self)
        name = self.get_namespace().strip('/') or 'robot'
        self._world = World(setup, name, self._tf.lookup if self._tf else no_tf)
        self._inputs, self._outputs = Inputs(self, self._world), Outputs(self, self._world)
        self._status, self._timeline = Status(self), Timeline()
        self._snapshot = Snapshot(None, None, Report())
        self._looked_at = self._step_time = self._step_due = self._rest_until = 0.0
        self._streams = [*self._inputs.streams, *(self._tf.inlets if self._tf else ())]
        self._waiter = Waiter(self)
        parameters.follow(self, self._world)
        if not wire.layout_is_known():
            self.get_logger().warning(
                'unknown message layout: using the slower path through rclpy'
            )

    def serve(self, executor: Executor, stopped: Callable[[], bool]) -> None:
        """Take steps until `stopped()`, and end with the word that nothing is safe any more."""
        urgent, wait = self._inputs.urgent, self._waiter.wait
        while not stopped():
            rest = min(self._rest_until, self._step_due) - time.monotonic()
            if rest <= 0 or not wait(urgent, rest, executor):
                wait([*urgent, *self._streams], self._step_due - time.monotonic(), executor)
            self._waiter.deliver()
            self._step()
        self._withdraw()
        time.sleep(_LAST_WORD)

    def _withdraw(self) -> None:
        now = time.monotonic()
        self._outputs.withdraw(now)
        self._outputs.close_grid(self._snapshot, now, self._timeline.now.stamp)

    def _step(self) -> None:
        started, clock, world = time.monotonic(), self.get_clock(), self._world
        stamp, simulated = clock.now().nanoseconds, clock.ros_time_is_active
        warnings = self._inputs.warnings()
        try:
            self._snapshot = self._solve(started, stamp, simulated)
            verdict = self._outputs.publish(self._snapshot, started, stamp)
            if verdict and not verdict.safe and self._snapshot.valid:
                warnings.append(f'plan: {verdict.why}')
        except Exception as error:
            # A fault of ours must not end the node either, nor leave the last verdict standing.
            self.get_logger().error(traceback.format_exc(), throttle_duration_sec=10.0)
            self._snapshot = self._snapshot.distrusted(f'internal error: {error!r}')
            self._withdraw()
        self._status.publish(self._snapshot, warnings, self._step_time, started, stamp)
        if started - self._looked_at > _LOOK_PERIOD:
            self._looked_at = started
            self._inputs.look(self._timeline.now.seconds)

        now = time.monotonic()
        self._step_time = now - started
        self._step_due = min(
            started + (_STREAM_PAUSE if world.waiting else _TICK), self._outputs.due
        )
        if any(inlet.had_news for inlet in self._streams):
            self._rest_until = now + _STREAM_PAUSE

    def _solve(self, steady: float, stamp: int, simulated: bool) -> Snapshot:
        world = self._world
        if self._timeline.advance(steady, stamp, simulated):
            world.time_jumped_back()
            if self._tf:
                self._tf.clear()
        now = world.frames.now = self._timeline.now
        if self._tf:
            self._tf.take()
        self._inputs.take(now.seconds, simulated)
        no_clock = ('/clock: use_sim_time is set, but no time has come',)
        return world.update(now, self._inputs.faults() + (() if stamp else no_clock))
