"""What is known now, and the verdict on it. No ROS here: time is an argument."""
