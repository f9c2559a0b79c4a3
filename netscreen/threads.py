"""Share work among threads. It pays where numpy, shapely or pyproj do it, as they release the GIL."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import partial
from typing import TypeVar

from netscreen import memory, notes
from netscreen.helper import in_helper

T = TypeVar("T")
R = TypeVar("R")

_MOST_THREADS = 4  # more mostly wait for the GIL, and each holds its own working arrays


def in_threads(work: Callable[[T], R], batches: Sequence[T]) -> list[R]:
    """Return `work` of each batch, in order. It must not warn: only the calling thread's notes are kept."""
    threads = min(len(batches), os.cpu_count() or 1, _MOST_THREADS)
    if threads < 2:
        return [work(batch) for batch in batches]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, batches))


@contextmanager
def meanwhile(work: Callable[[], T]) -> Iterator[Callable[[], T]]:
    """Start `work` in a second thread, and yield the function that waits for its result.

    Its notes are told, and its error is raised, only by that function. So their order never depends on which
    thread was quicker. Where memory is scarce, the work does wait its turn.
    """
    if memory.is_scarce():
        yield work
        return
    heard: list[notes.Note] = []

    def quietly() -> T:
        with notes.collect() as own:
            try:
                return work()
            finally:
                heard.extend(own)

    def result() -> T:
        try:
            return job.result()
        finally:
            for note in heard:
                notes.tell(note)

    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(copy_context().run, quietly)
        yield result


@contextmanager
def shared(work: Callable[[T], R], batches: Sequence[T]) -> Iterator[Callable[[], list[R]]]:
    """Start the helper on the first batches, and yield the function that takes on the last and returns all.

    As with `in_threads`, the work must not warn.
    """

    def finish() -> list[R]:
        last_first = zip(reversed(jobs), reversed(batches), strict=True)
        own = [work(batch) for job, batch in last_first if job.cancel()]
        return [own.pop() if job.cancelled() else job.result() for job in jobs]

    pool = ThreadPoolExecutor(1)
    try:
        jobs = [pool.submit(copy_context().run, in_helper, partial(work, batch)) for batch in batches]
        yield finish
    finally:
        pool.shutdown(cancel_futures=True)
