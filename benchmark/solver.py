"""Time `minkowski_sum` in 3-D against a loop of the paper's algorithm, and against the SDP."""

from functools import partial
from importlib.util import find_spec

import numpy as np
from scipy.linalg import eigh
from timing import best_times, duration, print_table, progress, ratio

from mvoe_ros import Ellipsoid, minkowski_sum
from mvoe_ros.minkowski.sdp import solver_seconds

PAIRS = 10_000
BATCH = 1_000
LOOPED = 100
SDP_PROBLEMS = 9


def random_terms(rng, count, rows):
    """Return `count` batches with semi-axes from 0.1 to 2, turned at random."""
    return [
        Ellipsoid.from_axes(
            rng.normal(size=(rows, 3)), rng.uniform(0.1, 2, (rows, 3)), rng.normal(size=(rows, 4))
        )
        for _ in range(count)
    ]


def paper_loop(pairs):
    """The paper's algorithm, plainly: the eigenvalues, then the fixed point to 1e-12."""
    results = []
    for first, second in pairs:
        spectrum = eigh(second, first, eigvals_only=True)
        beta, old = 1.0, np.inf
        while abs(beta - old) > 1e-12:
            shares = 1 / (1 + beta * spectrum)
            old, beta = beta, np.sqrt(shares.sum() / (spectrum * shares).sum())
        results.append((1 + 1 / beta) * first + (1 + beta) * second)
    return results


def one_by_one(problems):
    return [minkowski_sum(terms) for terms in problems]


def first_rows(terms, count):
    return [[term[i] for term in terms] for i in range(count)]


def against_the_loop(rng):
    progress("Pairs against the paper's loop")
    terms = random_terms(rng, 2, PAIRS)
    singles = first_rows(terms, LOOPED)
    pairs = [[np.array(e.shape_matrix) for e in pair] for pair in singles]
    expected = paper_loop(pairs)
    np.testing.assert_allclose(minkowski_sum(terms).shape_matrix[:LOOPED], expected, atol=1e-7)
    loop, one, batch = best_times(
        partial(paper_loop, pairs),
        partial(one_by_one, singles),
        partial(minkowski_sum, terms),
        seconds=3,
    )
    times = {
        "The paper's algorithm in a loop": loop / LOOPED,
        '`minkowski_sum`, one pair': one / LOOPED,
        f'`minkowski_sum`, {PAIRS:,} pairs': batch / PAIRS,
    }
    print_table(
        ['Pairs in 3-D', 'Per pair', 'Speed-up'],
        [[name, duration(t), ratio(loop / LOOPED, t)] for name, t in times.items()],
    )


def against_the_sdp(rng):
    rows = []
    for count in (2, 4, 6, 8):
        progress(f'K = {count} against the SDP')
        terms = random_terms(rng, count, BATCH)
        singles = first_rows(terms, SDP_PROBLEMS)
        sdp = np.median([min(solver_seconds(row) for _ in range(2)) for row in singles])
        one, batch = best_times(partial(one_by_one, singles), partial(minkowski_sum, terms))
        one, batch = one / SDP_PROBLEMS, batch / BATCH
        rows.append([count, *map(duration, (sdp, one, batch)), ratio(sdp, one), ratio(sdp, batch)])
    header = ['K', 'SDP solver alone', '`auto`, one', f'`auto`, each of {BATCH:,}']
    print_table([*header, 'Speed-up, one', 'Speed-up, batched'], rows)


def main():
    rng = np.random.default_rng(0)
    against_the_loop(rng)
    if find_spec('cvxpy'):
        against_the_sdp(rng)
    else:
        print('The comparison with the SDP needs CVXPY: install the extra mvoe_ros[sdp]')


if __name__ == '__main__':
    main()
