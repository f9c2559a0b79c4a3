"""A second Python process, for steps that hold the GIL too much to gain from a thread.

Only the command starts one. A script's plugins exist in its own process alone, and inside a GIS
`sys.executable` may not be Python. The helper is never needed: what it cannot do is done here.
"""

import gc
import os
import pickle
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module
from threading import Lock
from typing import IO, Any, TypeVar

from netscreen import memory, notes

T = TypeVar("T")

# Ctrl-C reaches every process of a terminal. The command decides what becomes of the helper.
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[2:]; "
    "from netscreen.helper import serve; serve(sys.argv[1])"
)


class _Helper:
    """The process, which does one piece of work at a time."""

    def __init__(self, module: str) -> None:
        self._turn = Lock()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, module, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )

    def ask(self, work: Callable[[], T]) -> tuple[T, list[notes.Note]] | None:
        """The result with its notes, or None if the work failed or the process has gone."""
        requests, answers = self._process.stdin, self._process.stdout
        assert requests is not None and answers is not None
        with self._turn:
            try:
                _send(work, requests)
                answer: tuple[T, list[notes.Note]] | None = pickle.load(answers)
            except Exception:  # half a message may be left in the pipe
                self.dismiss()
                return None
            return answer

    def dismiss(self) -> None:
        self._process.kill()
        with suppress(OSError), self._process:  # which closes the pipes, and waits
            pass


_helper: ContextVar[_Helper | None] = ContextVar("helper", default=None)


@contextmanager
def started(module: str) -> Iterator[None]:
    """Have a helper within this block. It imports `module` at once, while the command does the same."""
    helper = None
    if (os.cpu_count() or 1) > 1 and os.environ.get("NETSCREEN_PROCESSES") != "1":
        with suppress(OSError):
            helper = _Helper(module)
    token = _helper.set(helper)
    try:
        yield
    finally:
        _helper.reset(token)
        if helper:
            helper.dismiss()


def in_helper(work: Callable[[], T]) -> T:
    """Wait for the helper to do `work`, or else do it here. Call it from a thread that has time to wait.

    Work that fails or warns there is repeated here, which shows why. So it must be safe to do twice.
    """
    helper = _helper.get()
    if helper and memory.is_scarce():
        helper.dismiss()
    elif helper and (answer := helper.ask(work)):
        result, told = answer
        for note in told:
            notes.tell(note)
        return result
    return work()


def serve(module: str) -> None:
    """The helper's side: answer until the command closes the pipe."""
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # or what a plugin prints would spoil an answer
    gc.set_threshold(1_000_000)
    import_module(module)
    with import_module("threadpoolctl").threadpool_limits(1, "blas"):  # as in a run, for the same sums
        while True:  # until the pipe closes, and reading raises
            _send(_answer(pickle.load(sys.stdin.buffer)), answers)


def _answer(work: Callable[[], T]) -> tuple[T, list[notes.Note]] | None:
    with suppress(Exception), notes.collect() as told, warnings.catch_warnings(record=True) as warned:
        result = work()
        return None if warned else (result, told)  # a library's warning would go unseen here
    return None


def _send(message: Any, pipe: IO[bytes]) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()
