"""The settings, and reports of what is wrong."""
