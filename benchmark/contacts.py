"""A long search for a false "free", among pairs that touch or overlap by construction."""

import sys
from itertools import cycle, product

import numpy as np

from timing import print_table, progress  # isort: skip

from solid_cases import SHAPES, touching_solids

from mvoe_ros import distance, overlaps

BATCH, DEPTHS = 20_000, (0.0, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2)


def main() -> None:
    wanted = int(float(sys.argv[1])) if len(sys.argv) > 1 else 10**8
    rng, touching, free, apart, blocked, over = np.random.default_rng(0), 0, 0, 0, 0, 0
    for *kinds, d, flat in cycle(product(SHAPES, SHAPES, (2, 3), (False, True))):
        first, second, offset, normal, size = touching_solids(rng, BATCH, d, kinds, flat)
        a = first.at(0 * offset)
        for depth in DEPTHS:
            free += np.sum(~overlaps(a, second.at(offset * (1 - depth))))
        gaps = distance(a, second.at(offset + 1e-6 * size[:, None] * normal))
        blocked, over = blocked + np.sum(gaps == 0), over + np.sum(gaps > (1e-6 + 1e-14) * size)
        touching, apart = touching + BATCH * len(DEPTHS), apart + BATCH
        if apart % (50 * BATCH) == 0:
            progress(f'{touching:,} cases')
        if touching >= wanted:
            break
    rows = [
        ['Touching or overlapping', f'{touching:,}', f'{free} called free'],
        [
            '1e-6 of their size apart',
            f'{apart:,}',
            f'{blocked} called blocked, {over} overestimated',
        ],
    ]
    print_table(['Pairs', 'Cases', 'Wrong'], rows)
    sys.exit(int(free + over > 0))


if __name__ == '__main__':
    main()
