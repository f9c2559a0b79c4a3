"""Keeping the largest studies within an ordinary computer's memory."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_MANY_SITE_YEARS, _MANY_VERTICES = 400_000, 6_000_000
_saving: ContextVar[bool] = ContextVar("saving memory", default=False)


@contextmanager
def watched() -> Iterator[None]:
    """Let what `weigh` finds hold until the end of a job."""
    token = _saving.set(_saving.get())
    try:
        yield
    finally:
        _saving.reset(token)


def weigh(*, site_years: int = 0, vertices: int = 0) -> None:
    """Tell the size of a `watched` study, as it becomes known."""
    if site_years > _MANY_SITE_YEARS or vertices > _MANY_VERTICES:
        _saving.set(True)
    give_back()


def is_scarce() -> bool:
    """Whether the study is so large that memory counts for more than time."""
    return _saving.get()


def give_back() -> None:
    """Return freed memory to the system, if it is scarce.

    Arrow keeps what it has freed, and so does glibc where that lies among shapes still in use. Neither lends
    it to the large arrays of the next step.
    """
    if not is_scarce():
        return
    import pyarrow as pa  # late, since the command starts its helper before any slow import

    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "malloc_trim"):
        library.malloc_trim(0)
