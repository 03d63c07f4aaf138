"""The robot's shape and, apart from that, its pose."""
