"""Child processes on a ROS domain of their own, on loopback, that never outlive their parent."""

import ctypes
import os
import random
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

_PR_SET_PDEATHSIG = 1
_OUTWARD = ('ROS_STATIC_PEERS', 'ROS_DISCOVERY_SERVER', 'ROS_LOCALHOST_ONLY')


@contextmanager
def private_domain() -> Iterator[None]:
    """Point this process, and children started meanwhile, at an unused domain on loopback."""
    before = dict(os.environ)
    with _claim_domain() as domain:
        for name in _OUTWARD:
            os.environ.pop(name, None)
        os.environ.update(ROS_DOMAIN_ID=str(domain), ROS_AUTOMATIC_DISCOVERY_RANGE='LOCALHOST')
        if os.environ.get('ROS_DISTRO') == 'humble':
            os.environ['ROS_LOCALHOST_ONLY'] = '1'
        try:
            yield
        finally:
            os.environ.clear()
            os.environ.update(before)


@contextmanager
def _claim_domain() -> Iterator[int]:
    """A domain owns 250 ports. Its first participant holds the 11th; the last is our lock."""
    for domain in random.sample(range(1, 101), 100):
        first = 7400 + 250 * domain
        with socket.socket(type=socket.SOCK_DGRAM) as lock:
            try:
                lock.bind(('127.0.0.1', first + 249))
                with socket.socket(type=socket.SOCK_DGRAM) as probe:
                    probe.bind(('127.0.0.1', first + 10))
            except OSError:
                continue
            if str(domain) != os.environ.get('ROS_DOMAIN_ID'):
                yield domain
                return
    raise ValueError('no ROS domain is free on loopback')


class Children:
    """A context that ends the processes that it started."""

    def __init__(self) -> None:
        self.processes: list[subprocess.Popen[str]] = []

    def start(self, command: Sequence[str], **options: Any) -> 'subprocess.Popen[str]':
        """Start a process; `options` go to Popen."""
        # On Linux the kernel ends the child even if this process is killed outright.
        prctl = getattr(ctypes.CDLL(None), 'prctl', lambda *arguments: 0)
        process = subprocess.Popen(
            command,
            text=True,
            preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGKILL),
            **options,
        )
        self.processes.append(process)
        return process

    def mvoe(self, *words: str, **options: Any) -> 'subprocess.Popen[str]':
        """Start the `mvoe` command."""
        return self.start([sys.executable, '-m', 'mvoe_ros', *words], **options)

    def __enter__(self) -> 'Children':
        return self

    def __exit__(self, *exception: object) -> None:
        try:
            for process in self.processes:
                process.terminate()
            for process in self.processes:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(5)
        finally:
            for process in self.processes:
                process.kill()
                process.wait()
