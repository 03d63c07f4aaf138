"""Reads in another process, so that a large file never silences the node.

A thread would not do, as parsers hold Python's lock.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Generic, TypeVar

Value = TypeVar('Value')

_MOST_SECONDS = 120


class Job(Generic[Value]):
    """One call of a module's function. Once it is `done`, it has a `result` or an `error`.

    With `wait` it is done at once, so that no result depends on how long it takes.
    """

    def __init__(
        self, function: Callable[..., Value], *arguments: object, wait: bool = False
    ) -> None:
        self.done, self.error = False, ''
        self.result: Value | None = None
        request = pickle.dumps((function, arguments))
        if wait:
            self._run(request)
        else:
            threading.Thread(target=self._run, args=(request,), daemon=True).start()

    def _run(self, request: bytes) -> None:
        paths = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, sys.path)])
        try:
            child = subprocess.run(
                [sys.executable, '-m', __name__],
                input=request,
                capture_output=True,
                timeout=_MOST_SECONDS,
                check=True,
                env={**os.environ, 'PYTHONPATH': paths},
            )
            self.result, self.error = pickle.loads(child.stdout)
        except subprocess.TimeoutExpired:
            self.error = f'reading took more than {_MOST_SECONDS} s'
        except Exception as error:  # Whatever went wrong, the node must get to hear of it.
            last = (getattr(error, 'stderr', None) or b'').decode(errors='replace').splitlines()
            self.error = f'the reader failed: {last[-1] if last else error!r}'
        self.done = True


def _serve() -> None:
    answer, sys.stdout = sys.stdout.buffer, sys.stderr
    function, arguments = pickle.load(sys.stdin.buffer)
    try:
        outcome = function(*arguments), ''
    except ValueError as why:
        outcome = None, str(why)
    pickle.dump(outcome, answer)
    answer.flush()


if __name__ == '__main__':
    _serve()
