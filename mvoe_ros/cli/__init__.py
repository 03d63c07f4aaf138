"""The `mvoe` command."""
