"""The velocity guard: the share of a command at which the robot can still stop in time."""
