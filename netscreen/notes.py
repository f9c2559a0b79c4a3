"""How a step tells its user about a fault or an assumption without printing.

Called alone, a step raises Python warnings. Inside `collect`, as in a run, its notes go to a list instead.
"""

import sys
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Literal

from netscreen.errors import DataWarning


@dataclass(frozen=True)
class Note:
    """Something that the reader of a result should know.

    Attributes
    ----------
    level : {"error", "warning", "assumption"}
        Whether it stops a run, was worked around, or is a choice made on the user's behalf.
    message : str
        The words for people. They may change between releases.
    source : str
        The input that `rows` point into, such as "roads" or "crashes".
    rows : tuple of int
        Index labels of the suspect rows in that input's frame.
    code : str
        What kind of note it is, such as "unknown_severity". A program should test this, not the message.
    """

    level: Literal["error", "warning", "assumption"]
    message: str
    source: str = ""
    rows: tuple[int, ...] = ()
    code: str = field(default="", compare=False)
    problem: str = field(default="", compare=False)  # what is wrong with each of `rows`, in a few words
    file: str = field(default="", compare=False)  # set where the message names this file and its rows


_collected: ContextVar[list[Note] | None] = ContextVar("notes", default=None)
_wording: ContextVar[Callable[[str], str]] = ContextVar("wording", default=str)


@contextmanager
def collect() -> Iterator[list[Note]]:
    """Gather the notes of the steps called inside, each once."""
    notes: list[Note] = []
    token, wording = _collected.set(notes), _wording.set(str)
    try:
        yield notes
    finally:
        _wording.reset(wording)
        _collected.reset(token)


def so_far() -> list[Note]:
    """What the innermost `collect` has gathered, for a listener who cannot wait for its end."""
    return list(_collected.get() or ())


def reword(change: Callable[[str], str]) -> None:
    """Have the innermost `collect` rewrite its messages, those so far and those to come, but for errors."""
    _wording.set(change)
    gathered = _collected.get() or []
    gathered[:] = dict.fromkeys(map(_worded, gathered))


def _worded(note: Note) -> Note:
    return note if note.level == "error" else replace(note, message=_wording.get()(note.message))


def tell(note: Note) -> None:
    """Pass a note on to whoever listens. Assumptions are only kept inside `collect`."""
    notes = _collected.get()
    if notes is not None:
        if (note := _worded(note)) not in notes:
            notes.append(note)
    elif note.level != "assumption":
        warnings.warn(note.message, DataWarning, stacklevel=_depth_of_caller())


def _depth_of_caller() -> int:
    """The stack level of the user's own line, which is where a warning should point."""
    modules = [frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe(1))]
    return max(depth for depth, name in enumerate(modules) if name.startswith("netscreen.")) + 2


def warn(
    message: str,
    *,
    code: str,
    source: str = "",
    rows: Iterable[int] = (),
    problem: str = "",
    file: str = "",
) -> None:
    """Report a fault that the step could work around. The keywords are the fields of `Note`."""
    tell(Note("warning", message, source, tuple(int(row) for row in rows), code, problem, file))


def assume(message: str, *, code: str) -> None:
    """Report a choice that the step made on the user's behalf."""
    tell(Note("assumption", message, code=code))
