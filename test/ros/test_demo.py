"""`mvoe demo`, run as a user would."""

import os
import re
import signal
import subprocess
import time

import pytest

from mvoe_ros.cli.processes import Children


@pytest.fixture
def demo():
    with Children() as children:
        pipes = {'stdout': subprocess.PIPE, 'stderr': subprocess.PIPE}
        yield lambda *words: children.mvoe('demo', *words, start_new_session=True, **pipes)


def assert_nothing_is_left(process):
    with pytest.raises(ProcessLookupError):
        for _ in range(100):
            os.killpg(process.pid, 0)
            time.sleep(0.1)


def test_the_demo_prints_draws_and_ends(demo, tmp_path):
    pytest.importorskip('matplotlib')
    process = demo('--duration', '1.5', '--plot', str(tmp_path / 'demo.png'))
    output, errors = process.communicate(timeout=120)
    assert (process.returncode, errors) == (0, '')
    assert len(set(re.findall(r' s +\d\d+ +(\d\.\d+) m  safe', output))) > 1
    assert 'NOT SAFE' not in output
    assert 'around the returns of the scanner' in output
    assert (tmp_path / 'demo.png').read_bytes().startswith(b'\x89PNG')
    assert_nothing_is_left(process)


@pytest.mark.long
def test_a_fleet_holds_back_and_keeps_clear(demo):
    process = demo('--robots', '2', '--duration', '6')
    output, errors = process.communicate(timeout=120)
    assert (process.returncode, errors) == (0, '')
    assert re.search(r'held back: [12]\.', output)
    assert 'Least clearance: 0.00' not in output
    assert_nothing_is_left(process)


@pytest.mark.parametrize('number', [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_demo_leaves_nothing_behind(demo, number):
    process = demo('--duration', '60')
    assert any('verdict' in line and 'time' in line for line in process.stdout)
    process.send_signal(number)
    assert 'Traceback' not in process.communicate(timeout=30)[1]
    assert_nothing_is_left(process)
