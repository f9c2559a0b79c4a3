"""Locks that the system holds for a process, and so releases when that process is killed.

A lock's file is removed after use, which takes care, because another process may have opened it meanwhile.
Windows refuses to remove an open file, so there it is closed first and the last user removes it. Elsewhere it
is removed while still locked, and whoever then locks the removed file sees that and starts again.
"""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

_PAUSE_S = 0.02
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL)


class LockBusyError(Exception):
    """Another process or thread holds the lock."""


@contextmanager
def lock(path: Path, *, wait_s: float = 0) -> Iterator[bool]:
    """Hold the lock at `path`. Yields False on a drive that has no locks, as some network drives have not."""
    deadline = time.monotonic() + wait_s
    while True:
        try:
            descriptor, held = _take(path)
            break
        except LockBusyError:
            if time.monotonic() >= deadline:
                raise
            time.sleep(_PAUSE_S)
        except KeyboardInterrupt:  # the file may have been made, and only its holder may remove it
            with suppress(LockBusyError, OSError):
                _release(_take(path)[0], path)
            raise
    try:
        yield held
    finally:
        _release(descriptor, path)


def _take(path: Path) -> tuple[int, bool]:
    descriptor = _open(path)
    try:
        if sys.platform == "win32":
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if not os.path.samestat(os.fstat(descriptor), path.stat()):
                raise FileNotFoundError(errno.ENOENT, "removed by its last holder")
    except OSError as error:
        if error.errno in _NO_LOCKS:  # any other failure counts as busy, which is the safe side
            return descriptor, False
        os.close(descriptor)
        raise LockBusyError(path) from None
    except KeyboardInterrupt:
        os.close(descriptor)
        raise
    return descriptor, True


def _open(path: Path) -> int:
    """Windows denies access for a moment while a file is being removed, so a denial gets more tries."""
    for _ in range(25 if sys.platform == "win32" else 0):
        with suppress(PermissionError):
            return os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        time.sleep(_PAUSE_S)
    return os.open(path, os.O_RDWR | os.O_CREAT, 0o666)


def _release(descriptor: int, path: Path) -> None:
    if sys.platform == "win32":
        with suppress(OSError):
            msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)
        os.close(descriptor)
        with suppress(OSError):
            path.unlink()
    else:
        with suppress(OSError):
            path.unlink()
        os.close(descriptor)
