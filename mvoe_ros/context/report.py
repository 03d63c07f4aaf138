"""What is wrong, and where."""

from dataclasses import dataclass, field

# Metres, or metres a second. Nothing real is larger, and nothing smaller overflows a solver.
LARGEST = 1e12


BELOW_BAND = 'lies below height_band, and is left out'


class Refused(ValueError):
    """An input that cannot be used. The text says why."""


def check_count(count: int, limit: int) -> None:
    """Refuse more than `limit` things."""
    if count > limit:
        raise Refused(f'{count} shapes were refused, with max_obstacles at {limit}')


def and_more(text: str, count: int) -> str:
    """Return `text`, which names the first of `count` like cases."""
    return text if count == 1 else f'{text} (and {count - 1} more)'


@dataclass
class Report:
    """Lines of the form 'where: what'. Any fault makes the world invalid; a warning does not."""

    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    figures: dict[str, float] = field(default_factory=dict)
