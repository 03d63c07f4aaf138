"""Redraw the experiments of Halder (CDC 2018), and a reach tube.

The paper's inputs were random and are not given, so this draws its own, and prints the agreement
with the SDP and the speed-up over it. It needs the extras `plot` and `sdp`.
"""

import argparse
import timeit
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy.linalg import eigh

from mvoe_ros import Ellipsoid, LinearSystem, minkowski_sum
from mvoe_ros.minkowski import inner_by_direction, pairwise_fold
from mvoe_ros.minkowski.paper import planar_bracket, planar_cubic
from mvoe_ros.minkowski.sdp import solver_seconds

ANGLES = np.linspace(0, 2 * np.pi, 200)
CIRCLE = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


def random_terms(rng, count, d):
    turns = rng.uniform(0, np.pi, count) if d == 2 else rng.normal(size=(count, 4))
    return list(Ellipsoid.from_axes(np.zeros(d), rng.uniform(0.1, 2, (count, d)), turns))


def rim(e, sphere=CIRCLE):
    """Return the coordinates of the boundary, one array an axis."""
    return np.moveaxis(e.center + sphere @ e.as_root(), -1, 0)


def draw_sum(axes, terms):
    """Draw the terms, and their true sum: the sum of their farthest points in each direction."""
    edge = sum(CIRCLE @ e.shape_matrix / e.support(CIRCLE)[:, None] for e in terms)
    axes.fill(*edge.T, color='0.88', label='true sum')
    for k, e in enumerate(terms):
        axes.fill(*rim(e), color='C2', alpha=0.35, label=None if k else 'terms')
    axes.set_aspect('equal')


def excess(result, sdp):
    return f"{result.volume / sdp.volume - 1:+.1e} of the SDP's volume"


def paper_bracket(figure, rng):
    terms = random_terms(rng, 2, 2)
    fold = pairwise_fold(terms, 'bisection')
    left, right = figure.subplots(1, 2)
    draw_sum(left, terms)
    left.plot(*rim(fold.ellipsoid), 'C0', label='bisection')

    spectrum = eigh(terms[1].shape_matrix, terms[0].shape_matrix, eigvals_only=True)[None]
    bounds = np.concatenate(planar_bracket(np.ones((1, 2)), spectrum))
    betas = np.linspace(0, 1.15 * bounds[1], 200)
    cubic = planar_cubic((1, 1), spectrum[0], betas)
    right.axhline(0, color='0.7')
    right.plot(betas, cubic, 'C3', label='p₃(β)')
    right.vlines(bounds, cubic.min(), cubic.max(), 'k', '--', label='bracket')
    right.plot(fold.beta, 0, 'ko', label='root')
    right.set_xlabel('β')
    return f'β = {fold.beta[0]:.6f} after {fold.iterations[0]} halvings'


def paper_four_terms(figure, rng):
    terms, axes = random_terms(rng, 4, 2), figure.subplots()
    draw_sum(axes, terms)
    styles = {'bisection': 'C1', 'auto': 'C0', 'sdp': 'C3--', 'lowner_john': 'k:'}
    results = {method: minkowski_sum(terms, method) for method in styles}
    for method, style in styles.items():
        axes.plot(*rim(results[method]), style, label=f'{method}: {results[method].volume:.4f}')
    axes.set_title('Four terms, and the area by each method')
    return ', '.join(f'{m} {excess(results[m], results["sdp"])}' for m in ('bisection', 'auto'))


def paper_least_of_all(figure, rng):
    """Thin terms, where the paper's family is farthest from the least of all ellipsoids."""
    left, right = figure.subplots(1, 2)
    terms = list(Ellipsoid.from_axes([0, 0], [1, 0.05], np.radians([0, 60, 120])))
    draw_sum(left, terms)
    for method, style in (('sdp', 'C3--'), ('lowner_john', 'k')):
        left.plot(*rim(minkowski_sum(terms, method)), style, label=method)
    for k, angle in enumerate(np.radians([30, 90, 150])):
        inner = inner_by_direction(terms, [np.cos(angle), np.sin(angle)])
        left.plot(*rim(inner), 'C0', linewidth=0.7, label=None if k else 'inner family')
    left.set_title('Three thin terms')

    counts, most = np.repeat([2, 3, 4, 6, 8], 6), []
    for d, style in ((2, 'C1o'), (3, 'C4^')):
        saved = []
        for count in counts:
            turns = rng.uniform(0, np.pi, count) if d == 2 else rng.normal(size=(count, 4))
            semi_axes = rng.uniform(0.5, 2, (count, 1)) * [1, 0.03, 0.03][:d]
            terms = list(Ellipsoid.from_axes(np.zeros(d), semi_axes, turns))
            least, sdp = (minkowski_sum(terms, method) for method in ('lowner_john', 'sdp'))
            saved.append(100 * (1 - least.volume / sdp.volume))
        right.plot(counts + 0.3 * (d - 2.5), saved, style, alpha=0.6, label=f'{d}-D')
        most.append(f'{max(saved):.0f}% in {d}-D')
    right.set(xticks=np.unique(counts), xlabel='terms', ylabel="% below the SDP's volume")
    right.set_title('Random thin terms')
    return f'lowner_john is below the SDP by up to {", ".join(most)}'


def paper_times(figure, rng):
    counts, axes = np.repeat([4, 6, 8], 10), figure.subplots()
    problems = [random_terms(rng, count, 2) for count in counts]
    sdp = np.array([solver_seconds(terms) for terms in problems])
    axes.semilogy(counts, sdp, 'C3o', alpha=0.5, label='SDP, solver alone')
    gains = []
    for method, style in (('bisection', 'C1s'), ('auto', 'C0^')):
        calls = (partial(minkowski_sum, terms, method) for terms in problems)
        times = [min(timeit.repeat(call, number=1, repeat=3)) for call in calls]
        axes.semilogy(counts, times, style, alpha=0.5, label=method)
        gains.append(f'{method} {np.median(sdp / times):.1f}x')
    axes.set(xticks=[4, 6, 8], xlabel='terms', ylabel='seconds', title='One 2-D problem a call')
    return 'median speed-up over the SDP: ' + ', '.join(gains)


def paper_pair_3d(figure, rng):
    terms = random_terms(rng, 2, 3)
    u, v = np.meshgrid(np.linspace(0, 2 * np.pi, 25), np.linspace(0, np.pi, 17))
    sphere = np.stack([np.cos(u) * np.sin(v), np.sin(u) * np.sin(v), np.cos(v)], axis=-1)
    results = {method: minkowski_sum(terms, method) for method in ('fixed_point', 'sdp')}
    for k, (method, e) in enumerate(results.items()):
        axes = figure.add_subplot(1, 2, k + 1, projection='3d')
        for term, color in zip(terms, ('C2', 'C1'), strict=True):
            axes.plot_surface(*rim(term, sphere), color=color, alpha=0.3, shade=False, linewidth=0)
        axes.plot_wireframe(*rim(e, sphere), color=f'C{3 * k}', linewidth=0.4)
        axes.set_title(f'{method}: volume {e.volume:.4f}')
        axes.set_box_aspect(np.ptp(rim(e, sphere), axis=(1, 2)), zoom=1.0)
        axes.locator_params(nbins=3)
    return f'fixed_point {excess(*results.values())}'


def reach_tube(figure, rng):
    """A damped spring that a bounded force pushes, with runs that switch the force hard."""
    f, g, duration = np.array([[0, 1], [-1, -0.4]]), np.array([[0], [1]]), 6
    system = LinearSystem(f, g, Ellipsoid([0], [[0.1**2]]), steps=60, duration=duration)
    start, axes = Ellipsoid.from_axes([3, 0], [0.15, 0.15]), figure.subplots()
    tube, last = system.reach_tube(start), system.reach_set(start)
    for k, e in enumerate(tube):
        axes.fill(*rim(e), color='C0', alpha=0.1, label=None if k else 'reach_tube')
    axes.plot(*rim(last), 'C3', label='reach_set at 6 s', zorder=3)

    states, h = [rim(start, CIRCLE[::20])], duration / 6000
    phases = rng.uniform(0, 2 * np.pi, 10)
    for k in range(6000):
        force = 0.1 * np.sign(np.sin(k * h + phases))
        states.append(states[-1] + h * (f @ states[-1] + g * force))
    runs = axes.plot(*np.swapaxes(states, 0, 1), 'k', linewidth=0.4)
    runs[0].set_label('simulated runs')
    axes.set(xlabel='position', ylabel='velocity', aspect='equal')
    return f'{last.contains(states[-1].T).sum()} of 10 runs end inside the last set'


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--out', type=Path, default='docs/images', metavar='DIR')
    out = parser.parse_args(argv).out
    if not (find_spec('matplotlib') and find_spec('cvxpy')):
        raise SystemExit('This needs Matplotlib and CVXPY: install the extra mvoe_ros[plot,sdp]')
    from matplotlib.figure import Figure

    out.mkdir(parents=True, exist_ok=True)
    papers = paper_bracket, paper_four_terms, paper_least_of_all, paper_times, paper_pair_3d
    for draw in (*papers, reach_tube):
        figure, path = (
            Figure((7.5, 3.6), dpi=80, layout='constrained'),
            out / f'{draw.__name__}.png',
        )
        finding = draw(figure, np.random.default_rng(3))
        if any(axes.get_legend_handles_labels()[0] for axes in figure.axes):
            figure.legend(loc='outside right center', frameon=False)
        figure.savefig(path, bbox_inches='tight')
        print(f'{path}: {finding}', flush=True)


if __name__ == '__main__':
    main()
