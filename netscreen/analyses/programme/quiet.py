"""The HiGHS solver in some releases of SciPy prints a line of its own debugging, whatever its options say."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_STDOUT = 1
_ONE_AT_A_TIME = threading.Lock()  # two threads would each restore what the other had put there


@contextmanager
def quiet() -> Iterator[None]:
    """Discard what compiled code writes to the standard output in this block."""
    with _ONE_AT_A_TIME:
        try:
            kept = os.dup(_STDOUT)
        except OSError:  # a program with windows may have none
            kept = None
        if kept is None:
            yield
            return
        _flush()
        nowhere = os.open(os.devnull, os.O_WRONLY)
        try:
            os.dup2(nowhere, _STDOUT)
            yield
        finally:
            _flush()
            os.dup2(kept, _STDOUT)
            os.close(kept)
            os.close(nowhere)


def _flush() -> None:
    with suppress(OSError, AttributeError):
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
