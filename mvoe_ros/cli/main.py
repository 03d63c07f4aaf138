"""The executable `mvoe`. It imports nothing before it can take Ctrl-C."""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Bad input gives one line on stderr, and status 2."""
    try:
        from mvoe_ros.cli.commands import run_command

        return run_command(argv)
    except KeyboardInterrupt:
        return 130
