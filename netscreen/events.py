"""The commands' output for other programs: one JSON object a line, and a way to cancel without signals."""

import _thread
import json
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from typing import TextIO

from netscreen import __version__
from netscreen.notes import Note

FORMAT_VERSION = 1
_LOOK_EVERY_S = 0.1


@dataclass
class _Listener:
    stream: TextIO | None = None
    told: set[Note] = field(default_factory=set)
    too_late: threading.Event = field(default_factory=threading.Event)  # to cancel


_listener = _Listener()


@contextmanager
def on_standard_output() -> Iterator[None]:
    """Give standard output to the events. What a plugin prints goes to standard error."""
    _listener.stream, _listener.told = sys.stdout, set()
    try:
        with redirect_stdout(sys.stderr):
            emit("start", version=__version__, format_version=FORMAT_VERSION)
            yield
    finally:
        _listener.stream = None


def wanted() -> bool:
    """Whether a program listens, in place of a person."""
    return _listener.stream is not None


def emit(event: str, **fields: object) -> None:
    """Write an event at once, in ASCII, which every code page can carry."""
    if _listener.stream is not None:
        print(json.dumps({"event": event, **fields}), file=_listener.stream, flush=True)


def emit_note(note: Note) -> None:
    """Write a note, unless it has been written."""
    if wanted() and note not in _listener.told:
        _listener.told.add(note)
        emit("note", level=note.level, code=note.code, message=note.message)


@contextmanager
def cancelled_by(file: Path | None) -> Iterator[None]:
    """Within this block, the file's appearance acts as Ctrl-C.

    A program without a console cannot send Ctrl-C on Windows. Nor would a line on standard input do: there,
    a thread that waits on it can hang the loading of NumPy's libraries.
    """
    if file is None:
        yield
        return
    _listener.too_late.clear()

    def watch() -> None:
        while not file.exists():
            if _listener.too_late.wait(_LOOK_EVERY_S):
                return
        _thread.interrupt_main()

    # A process in the background inherits the signal as ignored.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    watcher = threading.Thread(target=watch, daemon=True)
    try:
        watcher.start()
        yield
    finally:
        stop_watching()
        watcher.join()
        signal.signal(signal.SIGINT, handler)


def stop_watching() -> None:
    """Let the command finish whatever file appears, as it should once its results are in place."""
    _listener.too_late.set()
