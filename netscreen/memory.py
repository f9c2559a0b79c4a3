"""Keeping the largest studies within an ordinary computer's memory."""

import ctypes
import gc
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

_MANY_ROWS, _MANY_VERTICES = 400_000, 6_000_000
_SWEEP_EVERY_S = 0.7


@dataclass
class _Job:
    sweeper: threading.Thread | None = None  # once it is known to be large
    ended: threading.Event = field(default_factory=threading.Event)


_job: ContextVar[_Job | None] = ContextVar("job", default=None)


@contextmanager
def watched() -> Iterator[None]:
    """Let what `weigh` finds hold until the end of this block."""
    token = _job.set(job := _Job())
    try:
        yield
    finally:
        job.ended.set()
        _job.reset(token)


def weigh(*, rows: int = 0, vertices: int = 0) -> None:
    """Tell the size of a `watched` study, as it becomes known: `rows` are site-years or crashes."""
    job = _job.get()
    if job and not job.sweeper and (rows > _MANY_ROWS or vertices > _MANY_VERTICES):
        job.sweeper = threading.Thread(target=_sweep, args=[job.ended], daemon=True)
        job.sweeper.start()
    collect()


def is_scarce() -> bool:
    """Whether the study is so large that memory counts for more than time."""
    job = _job.get()
    return bool(job and job.sweeper)


def collect() -> None:
    """If memory is scarce, free now the tables that only refer to each other."""
    if is_scarce():
        gc.collect()


def _sweep(ended: threading.Event) -> None:
    """Keep returning freed memory to the system.

    Arrow holds on to what it has freed, and so does glibc where that lies among shapes still in use.
    """
    import pyarrow as pa  # late, since the command starts its helper before any slow import

    trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None
    while not ended.wait(_SWEEP_EVERY_S):
        pa.default_memory_pool().release_unused()
        if trim:
            trim(0)
