"""Sleeps until a message or a request comes.

rclpy's executor builds a new wait set for every message, which costs more than a whole solve. It
is kept for the services alone.
"""

from collections.abc import Iterable
from typing import Any

from rclpy.executors import Executor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node

from mvoe_ros.ros.transport.subscription import Subscription, drain


class Waiter:
    """Waits for messages, and meanwhile serves the node's services and its other subscriptions."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._sizes = (-1, -1)
        self._wait_set: Any = None

    def wait(
        self, topics: Iterable[Subscription], seconds: float, executor: Executor | None = None
    ) -> bool:
        """Return whether anything came within `seconds`. Services need the `executor`."""
        subscriptions = [each.handle for topic in topics for each in topic.readers.values()]
        services = [service.handle for service in self._node.services] if executor else []
        if len(subscriptions) > self._sizes[0] or len(services) > self._sizes[1]:
            self._sizes = len(subscriptions), len(services)
            context = self._node.context.handle
            sizes = len(subscriptions), 0, 0, 0, len(services), 0
            self._wait_set = rclpy_implementation.WaitSet(*sizes, context)
        wait_set = self._wait_set
        wait_set.clear_entities()
        for handle in subscriptions:
            wait_set.add_subscription(handle)
        for handle in services:
            wait_set.add_service(handle)
        wait_set.wait(max(int(seconds * 1e9), 0))
        if executor and wait_set.get_ready_entities('service'):
            executor.spin_once(timeout_sec=0)
            return True
        return bool(wait_set.get_ready_entities('subscription'))

    def deliver(self) -> None:
        """Run the callbacks of the subscriptions that rclpy itself made, such as to /clock."""
        for subscription in self._node.subscriptions:
            if not subscription.raw:
                for message, _ in drain(subscription):
                    subscription.callback(message)
