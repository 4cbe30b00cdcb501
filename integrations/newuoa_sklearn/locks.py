"""A lock on an open file, which ends with its process however that ends."""

from __future__ import annotations

import sys
import time


def lock(descriptor: int, waits: bool) -> None:
    """Unless it `waits`, a lock that is taken raises BlockingIOError or PermissionError."""
    if sys.platform != "win32":
        import fcntl

        return fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if waits else fcntl.LOCK_NB))
    import msvcrt

    while True:  # its own wait gives up after ten seconds
        try:
            return msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        except PermissionError:
            if not waits:
                raise
            time.sleep(0.01)


def unlock(descriptor: int) -> None:
    """Closing is not enough: a forked process holds the lock too, and Windows takes its time."""
    if sys.platform != "win32":
        import fcntl

        return fcntl.flock(descriptor, fcntl.LOCK_UN)
    import msvcrt

    msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)
