"""From the bytes of messages to arrays and back, and which topic feeds what. It needs no ROS."""
