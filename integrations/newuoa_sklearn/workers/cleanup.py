"""Remove folders and end processes when a search ends, even if it is killed.

A small process runs this file to wait for that, so it may import only the standard library.
"""

import atexit
import gc
import os
import shutil
import signal
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from subprocess import PIPE, Popen


def ensure(action: Callable[[str], None], target: str, cleanup: ExitStack) -> None:
    """Call a function of this module when the stack closes, or when this process dies."""
    command = [sys.executable, "-I", "-S", __file__, action.__name__, target]
    cleanup.callback(cleanup.enter_context(Popen(command, stdin=PIPE, start_new_session=True)).kill)
    cleanup.callback(action, target)


def remove(folder: str) -> None:
    for _ in range(50):  # a fit that is being ended may add a file, and Windows keeps mapped ones
        shutil.rmtree(folder, ignore_errors=True)
        if not os.path.exists(folder):
            return
        gc.collect()
        time.sleep(0.1)
    atexit.register(shutil.rmtree, folder, ignore_errors=True)  # when joblib's workers have ended


def kill(leader: str) -> None:
    """End a process, and those that it has started if the system has process groups."""
    with suppress(OSError):
        getattr(os, "killpg", os.kill)(int(leader), getattr(signal, "SIGKILL", signal.SIGTERM))


if __name__ == "__main__":
    for number in (signal.SIGINT, signal.SIGTERM):  # these may be meant for the whole job
        signal.signal(number, signal.SIG_IGN)
    sys.stdin.read()  # until the other end closes
    globals()[sys.argv[1]](sys.argv[2])
