"""Timing and printing that the benchmarks share."""

import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

# The tests' generators and their recordings serve here too.
TESTS = Path(__file__).parents[1] / 'test'
sys.path += [str(TESTS), str(TESTS / 'collision')]


def recording(name: str) -> Path:
    """Return a public recording, or end the benchmark with a word on what is missing."""
    from recordings import FOLDER

    if not (FOLDER / name).is_file():
        print(f'Skipped: {name} is not in $MVOE_TEST_DATA\n')
        sys.exit(0)
    return FOLDER / name


def best_times(*calls: Callable[[], object], seconds: float = 1.0) -> list[float]:
    """Return the shortest time, in seconds, that each call takes in about `seconds` in all.

    The calls take turns, so a busy spell on the machine leaves their ratios alone.
    """
    turns = 5
    best = [float('inf')] * len(calls)
    for _ in range(turns):
        for i, call in enumerate(calls):
            now = time.perf_counter()
            end = now + seconds / (turns * len(calls))
            while now < end:
                start = time.perf_counter()
                call()
                now = time.perf_counter()
                best[i] = min(best[i], now - start)
    return best


def progress(message: str) -> None:
    """Say what is being measured, on stderr, so that stdout holds the tables alone."""
    print(f'{message} ...', file=sys.stderr, flush=True)


def duration(seconds: float) -> str:
    """Return a time to three digits, in a unit that suits it."""
    for unit, size in (('µs', 1e-6), ('ms', 1e-3)):
        if seconds < 999.5 * size:
            return f'{seconds / size:.3g} {unit}'
    return f'{seconds:.3g} s'


def ratio(slow: float, fast: float) -> str:
    """Return how many times `fast` goes into `slow`."""
    times = slow / fast
    return f'{times:,.0f}x' if times >= 10 else f'{times:.1f}x'


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, and an empty line after it."""
    cells = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ['-' * width for width in widths])
    for row in cells:
        print('| ' + ' | '.join(map(str.ljust, row, widths)) + ' |')
    print(flush=True)
