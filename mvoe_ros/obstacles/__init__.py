"""The sources of obstacles, a file for each kind."""
