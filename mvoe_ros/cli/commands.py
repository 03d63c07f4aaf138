"""Parses the command line. Each command imports what it needs, so `solve` needs no ROS."""

import argparse
import io
import math
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from mvoe_ros.ros import run
from mvoe_ros.ros.availability import missing_ros

# Discovery on loopback connects 32 processes.
MOST_DEMO_ROBOTS = 24


def run_command(argv: Sequence[str] | None = None) -> int:
    """Run a command. Bad input gives one line on stderr, and status 2."""
    words = list(sys.argv[1:] if argv is None else argv)
    split = words.index('--ros-args') if '--ros-args' in words else len(words)
    if words[:1] == ['replay']:
        # Its parameters and remappings may be given as the node's are.
        words, split = [word for word in words if word != '--ros-args'], len(words)
    options, ros_args = _parser().parse_args(words[:split]), ['mvoe', *words[split:]]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors='replace')
    try:
        return _run(options, ros_args)
    except ValueError as error:
        print(f'mvoe: {error}', file=sys.stderr)
        return 2
    except BrokenPipeError:
        # Python would complain again when it flushes stdout at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0


def _run(options: argparse.Namespace, ros_args: list[str]) -> int:
    if plot := getattr(options, 'plot', None):
        if find_spec('matplotlib') is None:
            raise ValueError('--plot needs Matplotlib: install the extra mvoe_ros[plot]')
        with _importing():
            from mvoe_ros.cli.plots import check_destination
        check_destination(plot)
    if options.command == 'solve':
        with _importing():
            from mvoe_ros.cli.solve import solve
        return solve(options.scene, options.json, plot, options.tolerance)
    if options.command == 'robot':
        with _importing():
            from mvoe_ros.cli.urdf_listing import list_robot
        return list_robot(options.file, options.package_dir, options.joint, plot)
    if options.command == 'replay':
        if find_spec('rosbags') is None:
            raise ValueError('replay needs rosbags: install the extra mvoe_ros[replay]')
        with _importing():
            from mvoe_ros.cli.replay import replay
        return replay(options)
    if options.command == 'node':
        return run.main(ros_args)
    if why := missing_ros():
        raise ValueError(why)
    with _importing():
        from mvoe_ros.cli.demo.show import demo
        from mvoe_ros.cli.demo.simulator import Courtyard, Crossing
        from mvoe_ros.cli.echo import echo
    if options.command == 'demo':
        return demo(options.duration, options.robots, plot)
    if options.command == 'echo':
        return echo(options.topic, options.once, options.timeout, ros_args)
    return run.run(lambda: Crossing(options.robots) if options.robots else Courtyard(), ros_args)


@contextmanager
def _importing() -> Iterator[None]:
    """Make Ctrl-C wait, as NumPy would turn it into an ImportError."""
    interrupts: list[int] = []
    before = signal.signal(signal.SIGINT, lambda number, frame: interrupts.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
    if interrupts:
        raise KeyboardInterrupt


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog='mvoe', description='Configuration-space obstacles as minimum-volume ellipsoids.'
    )
    commands = parser.add_subparsers(dest='command', required=True)

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=text)

    demo = command('demo', 'Run the node on a built-in moving scene, on loopback.')
    demo.add_argument(
        '--duration', type=_number(float, 0.1), default=10.0, metavar='S', help='default: 10 s'
    )
    solve = command('solve', "Print a scene file's C-space obstacles. Needs no ROS.")
    solve.add_argument('scene', type=Path, metavar='SCENE', help='a YAML scene file')
    solve.add_argument(
        '--tolerance',
        type=_number(float, 0.0),
        default=0.0,
        metavar='METRES',
        help='how far the ellipsoids may exceed the true sets. default: 0, for one MVOE each',
    )
    replay = command('replay', 'Say what the node would have made of a bag. Needs no ROS.')
    replay.add_argument('bag', type=Path, metavar='BAG', help='a ROS 1 or ROS 2 bag')
    for flags, kind, name, text in (
        (['--params', '--params-file'], Path, 'FILE', "a file of the node's parameters"),
        (['-p', '--param'], str, 'NAME:=VALUE', "one of the node's parameters"),
        (['-r', '--remap'], str, 'NAME:=TOPIC', "the bag's topic for one of the node's"),
    ):
        replay.add_argument(
            *flags, type=kind, metavar=name, help=text, action='append', default=[]
        )
    for each in (solve, replay):
        each.add_argument('--json', action='store_true', help='print JSON, with all digits')
    robot = command('robot', 'List the parts that the node takes from a URDF. Needs no ROS.')
    robot.add_argument('file', type=Path, metavar='FILE', help='a URDF file, or a .xacro file')
    for flag, kind, name, text in (
        ('--package-dir', Path, 'DIR', 'package://NAME is DIR/NAME'),
        ('--joint', str, 'NAME=VALUE', 'radians or metres; others are swept over their range'),
    ):
        robot.add_argument(flag, type=kind, metavar=name, help=text, action='append', default=[])
    command('node', 'Run the node. Parameters and remappings follow --ros-args.')
    echo = command('echo', 'Print a topic of packed ellipsoids as a table.')
    echo.add_argument('topic', nargs='?', default='cspace_ellipsoids', help='default: %(default)s')
    echo.add_argument('--once', action='store_true', help='end after one message')
    echo.add_argument(
        '--timeout', type=_number(float, 0.1), metavar='S', help='fail after S s of silence'
    )
    simulate = command('simulate', "Publish the demo's scene, for a node that runs elsewhere.")
    for each in (demo, simulate):
        each.add_argument(
            '--robots',
            type=_number(int, 2, MOST_DEMO_ROBOTS),
            metavar='N',
            help='a fleet of N robots that cross an area',
        )
    for each in (demo, solve, replay, robot):
        each.add_argument('--plot', type=Path, metavar='FILE', help='draw the result')
    return parser


def _number(kind: type, least: float, most: float = 1e6) -> Callable[[str], float]:
    def convert(text: str) -> float:
        try:
            value: float = kind(text)
        except ValueError:
            value = math.nan
        if not least <= value <= most:
            what = 'a whole number' if kind is int else 'a number'
            raise argparse.ArgumentTypeError(
                f'must be {what} from {least:g} to {most:.0f}: {text}'
            )
        return value

    return convert
