"""Transforms from tf2_ros, where it is installed."""

from contextlib import suppress

import numpy as np
from rclpy.node import Node
from rclpy.time import Time

from mvoe_ros.context.frames import Transform, Unresolved
from mvoe_ros.context.report import LARGEST, Refused
from mvoe_ros.geometry.rotations import quaternion_matrices
from mvoe_ros.ros.transport.subscription import BEST_EFFORT, LATCHED, Subscription
from mvoe_ros.ros.transport.wire import nanoseconds, parse, xyz, xyzw


class Transforms:
    """A tf2 buffer that is filled just before each solve. Raises ImportError without tf2_ros.

    A TransformListener would get one message in for each solve, and fall behind.
    """

    def __init__(self, node: Node) -> None:
        import tf2_ros
        from tf2_msgs.msg import TFMessage

        self._buffer, self._type = tf2_ros.Buffer(), TFMessage
        self._errors = tf2_ros.TransformException, ValueError, TypeError, OverflowError
        self.inlets = (
            Subscription(node, TFMessage, '/tf', 1000, BEST_EFFORT, adapts=False),
            Subscription(node, TFMessage, '/tf_static', 1000, LATCHED, adapts=False),
        )

    def take(self) -> None:
        """Put what has arrived in the buffer. What is unreadable shows as a missing transform."""
        setters = self._buffer.set_transform, self._buffer.set_transform_static
        for inlet, setter in zip(self.inlets, setters, strict=True):
            for arrival in inlet.take():
                # rclpy makes room for as many transforms as a message claims.
                if 64 * int.from_bytes(arrival.data[4:8], 'little') > len(arrival.data):
                    continue
                with suppress(Refused, *self._errors):
                    for transform in parse(arrival.data, self._type).transforms:
                        setter(transform, inlet.name)

    def clear(self) -> None:
        """Forget all but the static transforms."""
        self._buffer.clear()

    def lookup(self, target: str, source: str, stamp: int) -> Transform:
        """Return a transform at once, or raise Unresolved."""
        try:
            found = self._buffer.lookup_transform_core(target, source, Time(nanoseconds=stamp))
        except self._errors as error:
            # tf2's own text holds times that change, which would defeat the throttling of logs.
            late = 'Extrapolation' in type(error).__name__
            why = "at the message's stamp" if late else 'in TF'
            raise Unresolved(f'no transform from frame {source!r} to {target!r} {why}') from None
        numbers = np.array([*xyz(found.transform.translation), *xyzw(found.transform.rotation)])
        if not (np.abs(numbers) <= LARGEST).all():
            raise Unresolved(f'the transform from frame {source!r} to {target!r} is not finite')
        return Transform(
            quaternion_matrices(numbers[3:]), numbers[:3], nanoseconds(found.header.stamp)
        )
