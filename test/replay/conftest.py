"""Runs `mvoe replay` in this process."""

import json

import pytest

from mvoe_ros.cli.main import main


@pytest.fixture
def command(capsys):
    """Give a function that returns the status, the output and the errors."""

    def run(*words):
        return main(['replay', *map(str, words)]), *capsys.readouterr()

    return run


@pytest.fixture
def replay(command):
    """Give a function that returns the JSON of a replay that succeeds."""

    def run(*words):
        status, out, errors = command(*words, '--json')
        assert (status, errors) == (0, '')
        return json.loads(out)

    return run
