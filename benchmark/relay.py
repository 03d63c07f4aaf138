"""The baseline: a node that only receives messages, typed or raw, and publishes them again."""

from geometry_msgs.msg import Twist
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2
from visualization_msgs.msg import MarkerArray

from mvoe_ros.ros.run import run


def relay() -> Node:
    node = Node('relay', namespace='relay')
    for kind, name in ((MarkerArray, 'markers'), (PointCloud2, 'cloud'), (Twist, 'twist')):
        node.create_subscription(
            kind, name, node.create_publisher(kind, f'{name}_out', 1).publish, 1
        )
    out = node.create_publisher(PointCloud2, 'raw_out', 1)
    node.create_subscription(PointCloud2, 'raw', out.publish, 1, raw=True)
    return node


if __name__ == '__main__':
    run(relay, None)
