"""A recording, played through the same world as the node has. It needs no ROS."""
