"""`mvoe demo`: real nodes and a simulator as child processes, and what the nodes say."""

import json
import math
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mvoe_ros.cli.demo.simulator import (
    COURTYARD,
    COURTYARD_PARAMETERS,
    FLEET_PARAMETERS,
    SPEED,
    fleet_names,
)
from mvoe_ros.cli.listener import Listener, View, listening
from mvoe_ros.cli.printing import ellipsoid_table
from mvoe_ros.cli.processes import Children, private_domain
from mvoe_ros.markers.table import name_code

_START_TIMEOUT = 90.0

_ONE_ROBOT = """\
A robot drives round a room. A scanner sees the walls, and a tracker a rock, a crate and three
people. For each obstacle the node publishes a C-space ellipsoid: while the robot's reference point
is outside all of them, it is free. The clearance and the verdict come from the exact test.
The driver never brakes. The node's guard does, and the speed is what that lets through.
"""
_COLUMNS = '  C-space ellipsoids  clearance  verdict      speed'
_FLEET = """\
{} robots cross an area, each with its own node that sees the others as obstacles.
Their drivers never brake; the nodes' guards do. Below, in metres, is each one's clearance;
* marks a robot that is held back, and ! one that is not safe.
"""


@dataclass
class _Record:
    """What came from the nodes, for the summary and the picture."""

    trails: list[list[list[float]]]
    held: set[str] = field(default_factory=set)
    closest: float = math.inf
    moment: tuple[float, View] | None = None


def demo(duration: float, robots: int | None, plot: Path | None) -> int:
    """Run for `duration` seconds from the first valid output. Return 1 if a process fails."""
    names = fleet_names(robots) if robots else ['']
    # A shell starts a background job with SIGINT ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    print(_FLEET.format(robots) if robots else _ONE_ROBOT, flush=True)
    with private_domain(), Children() as children, listening() as listener:
        for name in names:
            words = ['--ros-args', '--log-level', 'error', '-r', f'__ns:=/{name}']
            for key, value in (FLEET_PARAMETERS if robots else COURTYARD_PARAMETERS).items():
                words += ['-p', f'{key}:={json.dumps(value)}']
            children.mvoe('node', *words, stdin=subprocess.DEVNULL)
        record = _watch(listener, names, duration, children)
    if record is None or record.moment is None:
        print(
            'mvoe: the demo failed: a process ended, or a node never became valid', file=sys.stderr
        )
        return 1

    seconds, view = record.moment
    print(f'\nRobots that held back: {len(record.held)}. Least clearance: {record.closest:.2f} m.')
    print(f'\nThe C-space ellipsoids of {names[0] or "the robot"} at {seconds:.1f} s:')
    known = {name_code(name): name for name in (*COURTYARD, *names)}
    codes = view.cspace.columns['ns']
    named = np.isin(codes, list(known))
    labels = [known[code] for code in codes[named].tolist()]
    print(ellipsoid_table(view.cspace.ellipsoids[named], {'obstacle': labels}))
    if not named.all():
        print(f'and {np.sum(~named)} around the returns of the scanner.')
    if plot:
        from mvoe_ros.cli.plots import draw

        title = f'From the node at {seconds:.1f} s: clearance {view.clearance:.2f} m'
        trails = [np.array(trail) for trail in record.trails]
        draw(plot, title, view.robot, view.obstacles, view.cspace.ellipsoids, trails, view.place)
        print(f'\nSaved {plot}')
    return 0


def _watch(
    listener: Listener, names: list[str], duration: float, children: Children
) -> _Record | None:
    followers: list[Callable[[], View | None]] = [listener.follow_node(name) for name in names]
    record, launched = _Record([[] for _ in names]), time.monotonic()
    started, printed, best = None, 0, math.inf
    while started is None or time.monotonic() - started < duration:
        time.sleep(0.05)
        now, views = time.monotonic(), [view for follow in followers if (view := follow())]
        timed_out = started is None and now - launched > _START_TIMEOUT
        if timed_out or any(process.poll() is not None for process in children.processes):
            return None
        # The scene starts once every node is heard, so that none of it goes unseen.
        if len(children.processes) == len(names) and listener.found_all():
            children.mvoe('simulate', *(['--robots', str(len(names))] if names[0] else []))
        if len(views) < len(names) or (started is None and not all(v.valid for v in views)):
            continue
        if started is None:
            started = now
            heading = ''.join(f'{n:>9}' for n in names) if names[0] else _COLUMNS
            print(f'   time{heading}')
        for name, view, trail in zip(names, views, record.trails, strict=True):
            trail.append(view.place.tolist())
            record.held |= {name} if _is_held(view) and now - started > 0.5 else set()
            record.closest = min(record.closest, view.clearance if view.valid else math.inf)
        # The picture shows a near miss, where the ellipsoids matter.
        if (miss := abs(views[0].clearance - 0.3) + (not views[0].safe)) < best:
            best, record.moment = miss, (now - started, views[0])
        if now - started >= printed * 0.5:
            printed += 1
            cells = ''.join(map(_fleet_cell, views)) if len(names) > 1 else _robot_cells(views[0])
            print(f'{now - started:5.1f} s{cells}', flush=True)
    return record


def _robot_cells(view: View) -> str:
    safe = view.safe and view.clearance > 0
    verdict = 'safe' if safe else 'NOT SAFE' if view.valid else 'NOT VALID'
    count = len(view.cspace.ellipsoids)
    return f'{count:20d}{view.clearance:9.3f} m  {verdict:<9}{view.speed:5.2f} m/s'


def _fleet_cell(view: View) -> str:
    mark = '!' if not view.safe else '*' if _is_held(view) else ' '
    return f'{view.clearance:8.2f}{mark}'


def _is_held(view: View) -> bool:
    return view.valid and abs(view.speed) < 0.99 * SPEED
