"""RViz markers, which may draw the robot, its obstacles or its peers."""
