"""A stand-in for a disk that fills."""

from contextlib import contextmanager

import pytest


@contextmanager
def files_limited_to(size):
    """Make every write of this process fail beyond `size` bytes of its file."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
