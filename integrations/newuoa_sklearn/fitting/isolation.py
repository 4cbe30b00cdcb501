"""Make each fit in a process that can be ended alone.

Nothing less will stop a fit: C code does not look at signals, a fork may hang once OpenMP has run,
and joblib can end only all of its workers together.
"""

from __future__ import annotations

import os
import signal
import threading
import time
import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from typing import Any

from joblib import cpu_count
from joblib.externals.loky import ProcessPoolExecutor
from joblib.externals.loky.backend.reduction import dumps
from joblib.externals.loky.process_executor import TerminatedWorkerError
from joblib.parallel import LokyBackend, SequentialBackend, get_active_backend
from sklearn import get_config, set_config

from ..candidates import DEATH, TIMEOUT, Fold
from .fold import Fitter, Job, fatal, fit_fold
from .workers import Key

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")
_GRACE = 10  # seconds after the limit at which a worker ends itself, should the search be gone
_LONGEST = 1e6  # seconds that every system can wait for at once

_held: dict[str, Any] = {}  # in a worker


def require_local_backend() -> None:
    """Refuse a backend that the user has asked for, and that these processes would bypass."""
    backend, _ = get_active_backend()
    if not (isinstance(backend, LokyBackend | SequentialBackend) or backend.nesting_level):
        raise ValueError(
            f"fit_timeout cannot end a fit on joblib's {type(backend).__name__}. Use the default "
            "backend, which runs processes on this machine, or leave fit_timeout out."
        )


def shares_the_process(count: int) -> bool:
    """Whether joblib would run the fits in the search's own process."""
    return count == 1 or bool(getattr(get_active_backend()[0], "uses_threads", False))


def can_send(fitter: Fitter) -> bool:
    try:
        dumps(fitter)
    except Exception:
        return False
    return True


class IsolatedWorkers:
    """Processes of the search's own, each with a copy of the data. They end with the search."""

    def __init__(self, fitter: Fitter, X: Any, y: Any, count: int, timeout: float | None) -> None:
        self.count, self._fitter, self._timeout = count, fitter, timeout
        threads = str(max(cpu_count() // count, 1))
        limits = {name: os.environ.get(name, threads) for name in _THREAD_LIMITS if count > 1}
        shared = {"data": (fitter, X, y), "timeout": timeout}
        self._processes = [_Process(shared, limits) for _ in range(count)]

    def __enter__(self) -> None:
        pass

    def __exit__(self, *exception: Any) -> None:
        for process in self._processes:
            process.end()

    def run(self, jobs: Iterable[tuple[Key, Job]]) -> Iterator[tuple[Key, Fold]]:
        jobs, busy = iter(jobs), dict[_Process, tuple[Key, Job]]()
        while True:
            for process in self._processes:
                if process not in busy and (drawn := next(jobs, None)) is not None:
                    busy[process] = drawn
                    process.load(drawn[1])
            if not busy:
                return
            seconds = min(process.deadline for process in busy) - time.monotonic()
            wait([p.future for p in busy], min(max(seconds, 0), _LONGEST), FIRST_COMPLETED)
            for process, (key, job) in list(busy.items()):
                if (fold := self._look_at(process, job)) is not None:
                    del busy[process]
                    yield key, fold

    def _look_at(self, process: _Process, job: Job) -> Fold | None:
        """The outcome of a process's fit, if there is one by now."""
        if not process.future.done():
            if time.monotonic() < process.deadline:
                return None
            process.end()
            return fatal(self._fitter, job, TIMEOUT, self._timeout or 0.0)
        try:
            outcome = process.future.result()
        except TerminatedWorkerError:
            process.end()
            return fatal(self._fitter, job, DEATH)
        if not isinstance(outcome, Fold):
            process.start(outcome, self._timeout)
            return None
        return outcome


class _Process:
    """A job is loaded first, so that neither starting up nor importing counts as its time."""

    future: Future[Any]

    def __init__(self, shared: dict[str, Any], environment: dict[str, str]) -> None:
        self._shared, self._environment = shared, environment
        self._executor: Any = None
        self._pid: int | None = None
        self.deadline = float("inf")

    def load(self, job: Job) -> None:
        self.deadline, shared = float("inf"), None
        if self._executor is None:
            self._executor = ProcessPoolExecutor(1, env=self._environment)
            shared = self._shared | {"config": get_config(), "filters": list(warnings.filters)}
        try:
            self.future = self._executor.submit(_load, job, shared)
        except TerminatedWorkerError:  # it died while it was idle, so of nobody's fit
            self.end()
            self.load(job)

    def start(self, pid: int, timeout: float | None) -> None:
        self._pid, self.future = pid, self._executor.submit(_fit)
        self.deadline = time.monotonic() + (timeout or float("inf"))

    def end(self) -> None:
        """End the process, and any that its fits have started."""
        if self._pid is not None and hasattr(os, "killpg"):
            with suppress(OSError):
                os.killpg(self._pid, signal.SIGKILL)
        if self._executor is not None:
            self._executor.shutdown(kill_workers=True)
        self._executor = self._pid = None


def _load(job: Job, shared: dict[str, Any] | None) -> int:
    if shared is not None:
        _held.update(shared)
        set_config(**shared["config"])
        warnings.resetwarnings()
        warnings.filters.extend(shared["filters"])  # type: ignore[attr-defined]
        if hasattr(os, "setsid"):
            os.setsid()
            threading.Thread(target=_follow, args=[os.getppid()], daemon=True).start()
    _held["job"] = job
    return os.getpid()


def _follow(parent: int) -> None:
    """Die with the search, however that ends."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os.killpg(0, signal.SIGKILL)


def _fit() -> Fold:
    # `_follow` cannot run beside C code that holds the interpreter, but the alarm needs no help.
    alarm = getattr(signal, "alarm", lambda seconds: None)
    if _held["timeout"] is not None and _held["timeout"] < _LONGEST:
        alarm(int(_held["timeout"]) + _GRACE)
    try:
        return fit_fold(*_held["data"], _held.pop("job"))  # type: ignore[call-arg]
    finally:
        alarm(0)
