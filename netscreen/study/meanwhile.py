"""Let one step run in a second thread, with the same outcome as if it had waited its turn."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from typing import TypeVar

from netscreen import notes

T = TypeVar("T")
_MOST_SITE_YEARS = 400_000


@contextmanager
def meanwhile(work: Callable[[], T], site_years: int = 0) -> Iterator[Callable[[], T]]:
    """Start `work`, and yield the function that waits for its result.

    Its notes are told, and its error is raised, only by that function. So their order never depends on which
    thread was quicker. It pays where numpy, shapely or pyproj do the work, as they release the GIL.
    In a study of very many `site_years` memory counts for more than time, and the work does wait its turn.
    """
    if site_years > _MOST_SITE_YEARS:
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
