"""The snapshot of the world, and what follows from it. Time is an argument."""
