"""Keep BLAS on one thread: the matrices are small, and the cores belong to the user's fits.

The limit is global, and libraries such as scikit-learn save and restore it around their own work.
One that did so in another thread could save our limit, and put it back for good after we had
lifted it. So BLAS is left alone while any other thread is at work.
"""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from types import FrameType

from threadpoolctl import ThreadpoolController

# A thread that runs nothing but these is keeping house, or waiting for a job.
_IDLE = sys.stdlib_module_names | {
    *("IPython", "dask", "debugpy", "distributed", "ipykernel", "joblib"),
    *("optuna", "sqlalchemy", "tornado", "tqdm", "zmq"),
}
_POOLS = {"concurrent.futures.thread", "multiprocessing.pool"}
_WAKING = 1e-3  # seconds for a pool's thread to start on a job that it has just been given


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_thread() -> Iterator[None]:
    if _is_alone():
        with _blas().limit(limits=1):
            yield
    else:
        yield


def _is_alone() -> bool:
    if threading.active_count() == 1:
        return True
    modules = _modules_of_others()
    if _are_idle(modules) and modules & _POOLS:
        time.sleep(_WAKING)
        modules = _modules_of_others()
    return _are_idle(modules)


def _are_idle(modules: set[str]) -> bool:
    return all(module.partition(".")[0] in _IDLE for module in modules)


def _modules_of_others() -> set[str]:
    """The modules on the stacks of the other threads."""
    frames, modules = sys._current_frames(), set()
    del frames[threading.get_ident()]
    for thread in threading.enumerate():
        frame: FrameType | None = frames.get(thread.ident or 0)
        while frame is not None:
            modules.add(str(frame.f_globals.get("__name__")))
            frame = frame.f_back
    return modules
