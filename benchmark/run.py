"""Run every benchmark, or the named ones, and print the tables of docs/benchmarks.md."""

import argparse
import subprocess
import sys
from pathlib import Path

MINUTES = {
    'solver': 1,
    'collision': 1,
    'cover': 1,
    'planner': 1,
    'arm': 1,
    'contacts': 4,
    'latency': 3,
    'sensors': 2,
    'memory': 2,
    'guard': 20,
    'replay': 2,
    'load': 12,
    'fleet': 3,
    'partition': 2,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('names', nargs='*', metavar='NAME', help=', '.join(MINUTES))
    names = parser.parse_args().names or list(MINUTES)
    if unknown := set(names) - set(MINUTES):
        parser.error(f'no benchmark is called {min(unknown)!r}')
    failed = False
    for i, name in enumerate(names, start=1):
        print(f'[{i}/{len(names)}] {name}: about {MINUTES[name]} min', file=sys.stderr)
        print(f'## {name}\n', flush=True)
        script = Path(__file__).with_name(f'{name}.py')
        failed |= subprocess.run([sys.executable, script], check=False).returncode != 0
    return int(failed)


if __name__ == '__main__':
    sys.exit(main())
