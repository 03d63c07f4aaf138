"""Scanners and raw point clouds."""
