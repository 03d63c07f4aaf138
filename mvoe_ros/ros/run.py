"""Runs a node as a process that ends quietly."""

from __future__ import annotations

import signal
import sys

# Nothing else is imported before the signals are taken.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any


def main(args: Sequence[str] | None = None) -> int:
    """The executable `mvoe_node`."""

    def make_node() -> Any:
        from mvoe_ros.ros.node import MvoeNode

        # The guard's thread gets Python's lock after this many seconds, and not after 5 ms.
        sys.setswitchinterval(0.0005)
        return MvoeNode()

    return run(make_node, args, lambda node, executor, stopped: node.serve(executor, stopped))


def _spin(node: Any, executor: Any, stopped: Callable[[], bool]) -> None:
    while not stopped():
        executor.spin_once(timeout_sec=0.5)


def run(
    make_node: Callable[[], Any],
    args: Sequence[str] | None,
    serve: Callable[[Any, Any, Callable[[], bool]], None] = _spin,
) -> int:
    """Serve a node until SIGINT or SIGTERM. A bad argument gives one line, and status 2."""
    stop: list[int] = []
    # Our own handlers leave the context alive, so that the last word on `safe` can be false.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, frame: stop.append(number))
    from mvoe_ros.ros.availability import missing_ros

    if why := missing_ros():
        print(f'mvoe: {why}', file=sys.stderr)
        return 2

    import rclpy
    from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    try:
        rclpy.init(args=args and list(args), signal_handler_options=SignalHandlerOptions.NO)
        node = make_node()
    except Exception as error:  # rclpy's errors about arguments and names share no other base.
        print('mvoe: cannot start:', ' '.join(str(error).split()), file=sys.stderr)
        rclpy.try_shutdown()
        return 2
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    try:
        serve(node, executor, lambda: bool(stop))
    except ExternalShutdownException:
        pass
    finally:
        node.destroy_node()
        rclpy.try_shutdown()
    return 0
