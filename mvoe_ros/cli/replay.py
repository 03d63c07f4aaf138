"""`mvoe replay`: what the node would have said of a recording, in words or as JSON."""

import argparse
import json
import sys
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from mvoe_ros.cli.printing import table
from mvoe_ros.replay.bag import Bag, open_bag
from mvoe_ros.replay.outcome import SLOWED
from mvoe_ros.replay.parameter_file import parameter_file, read_assignments, read_parameter_file
from mvoe_ros.replay.player import Observer, Player
from mvoe_ros.replay.survey import Choices, choose
from mvoe_ros.verdicts.snapshot import Snapshot

_BAR_WIDTH = 40


def replay(options: argparse.Namespace) -> int:
    """Play a bag as the command's `options` say. A ValueError says why that cannot be done."""
    given: dict[str, Any] = {}
    for file in options.params:
        given |= read_parameter_file(file)
    given |= read_assignments(options.param)
    remaps = {}
    for word in options.remap:
        name, _, topic = word.partition(':=')
        if not (name and topic):
            raise ValueError(
                f"-r takes the node's topic and the bag's, as NAME:=TOPIC, not {word!r}"
            )
        remaps[name] = topic
    with open_bag(options.bag) as bag:
        choices = choose(bag, given, remaps)
        observers: list[Observer] = [_ProgressBar(bag)] if sys.stderr.isatty() else []
        if options.plot:
            from mvoe_ros.cli.replay_plot import Trace

            observers.append(trace := Trace())
        player = Player(bag, choices, observers)
        try:
            player.play()
        finally:
            if sys.stderr.isatty():
                print('\r\x1b[K', end='', file=sys.stderr, flush=True)
    result = {
        **player.outcome.summary(),
        'commands': player.commands or None,
        'sensors': {t: facts.summary() for t, facts in player.sensors.items() if facts.messages},
        'warnings': [
            {'start': start, 'end': end, 'text': line}
            for line, (start, end) in player.warnings.items()
        ],
        'robot_size': player.robot_size(),
        **choices._asdict(),
    }
    try:
        if options.json:
            print(json.dumps({**result, 'timeline': player.outcome.timeline()}, allow_nan=False))
        else:
            print('\n\n'.join(_report(result, choices)))
    finally:  # The report's reader may have left early, as `head` does.
        if options.plot:
            trace.draw(options.plot, options.bag.resolve().name, player.outcome)
    return 0


class _ProgressBar:
    """Shows on the terminal how much of the bag has been played."""

    def __init__(self, bag: Bag) -> None:
        self._seconds, self._shown = max((bag.end - bag.start) / 1e9, 1e-9), -1

    def __call__(self, time: float, snapshot: Snapshot) -> None:
        if (percent := int(100 * time / self._seconds)) != self._shown:
            self._shown, bar = percent, '#' * (percent * _BAR_WIDTH // 100)
            line = f'\r[{bar:<{_BAR_WIDTH}}] {percent}% of {self._seconds:.0f} s'
            print(line, end='', file=sys.stderr, flush=True)


def _report(result: Mapping[str, Any], choices: Choices) -> Iterator[str]:
    """Yield the paragraphs of the report."""
    comments = ['The parameters of this replay. Save them for --params, or for the node.']
    if choices.remaps:
        flags = ' '.join(f'-r {name}:={topic}' for name, topic in choices.remaps.items())
        comments.append(f'Topics under other names: {flags}')
    yield parameter_file(choices.parameters, comments)

    slowed = f'slowed below {SLOWED:.0%} for {result["slowed"]:.1%} of that time'
    yield (
        f'Of {result["seconds"]:.1f} s, the node was valid for {result["valid"]:.1%}, '
        f'and safe for {result["safe"]:.1%}.\n'
        + (
            f'The robot moved for {result["moving"]:.1%}, and would have been {slowed}.'
            if result['moving']
            else 'The robot did not move, as far as the bag shows.'
        )
    )
    lines = [f'  {topic}, as {why}' for topic, why in choices.left_out.items()]
    if lines:
        lines.insert(
            0, 'These topics were left out. An obstacle that only they show counts as free:'
        )
    if band := choices.parameters.get('height_band'):
        frame = choices.parameters.get('height_frame') or choices.parameters['fixed_frame']
        heights = f'Only what is from z = {band[0]:g} to {band[1]:g} m in {frame} counts.'
        lines.insert(0, f'{heights} Check that this starts just above your floor.')
    if size := result['robot_size']:
        lines.insert(0, f'The robot measures {size[0]:.2f} by {size[1]:.2f} m.')
    if lines:
        yield '\n'.join(lines)
    given = "the robot's own velocity"
    if result['commands']:
        given = f'{result["commands"]}, or {given} while that was silent or zero'
    yield textwrap.fill(
        f'This is open loop: the guard was given {given}, and the robot went on as it was '
        'recorded. With the guard it would have braked, and gone elsewhere.',
        99,
    )
    if result['sensors']:
        yield _sensor_table(result['sensors'])
    elif not choices.parameters['obstacle_topics']:
        yield 'The bag has no scan, cloud or map. Name any other obstacles in obstacle_topics.'
    if result['warnings']:
        lines = [
            f'  {w["start"]:.2f} to {w["end"]:.2f} s: {w["text"]}' for w in result['warnings']
        ]
        yield '\n'.join(['Warnings:', *lines])
    episodes = [
        f'{each["start"]:8.2f} {each["end"]:8.2f}   {each["kind"]:<9}   {each["cause"]}'
        for each in result['events']
    ]
    if episodes:
        yield '\n'.join([f'{"from (s)":>8} {"to (s)":>8}   {"episode":<9}   cause', *episodes])


def _sensor_table(sensors: Mapping[str, Mapping[str, Any]]) -> str:
    def cells(key: str, form: str) -> list[str]:
        return ['-' if each[key] is None else format(each[key], form) for each in sensors.values()]

    codes = (
        ', '.join(
            f'{code} ({share:.0%})' for code, share in each['no_return'].items() if share >= 0.005
        )
        or next(iter(each['no_return']), '-')
        for each in sensors.values()
    )
    return table(
        {
            'sensor': list(sensors),
            'rate (Hz)': cells('rate', '.1f'),
            'lag (s)': cells('lag', '.3f'),
            'no return is': list(codes),
            'least range (m)': cells('least_range', '.3f'),
            'range_min (m)': cells('range_min', '.3f'),
            'blank messages': [f'{s["blank"]} of {s["messages"]}' for s in sensors.values()],
        }
    )
