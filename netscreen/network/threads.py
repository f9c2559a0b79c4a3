"""Share work among threads. It pays where numpy, shapely or pyproj do it, as they release the GIL."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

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
