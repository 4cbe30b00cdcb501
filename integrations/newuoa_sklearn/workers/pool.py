"""Hand out fits and collect their outcomes, whatever runs them and however a worker dies."""

from __future__ import annotations

import queue
from collections import deque
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from typing import Any

from ..candidates import DEATH, TIMEOUT
from ..fitting.fold import FitContext, Job, fatal
from ..fitting.stores import MemoryStore
from .shipping import ProcessSettings

_ATTEMPTS = 3  # at a fit that runs alone, and whose data keeps getting lost


class WorkerDied(Exception):
    """A worker has died. Any fit that was under way may have caused it."""


class DataLost(WorkerDied):
    """The fit could not start, since its data went with a worker."""


class FitEnded(Exception):
    """This very fit has killed its process, or has been ended after so many seconds."""

    def __init__(self, seconds: float | None = None) -> None:
        self.seconds = seconds


class Runner:
    """Runs jobs somewhere. Its futures raise the errors above when a process is lost."""

    def __init__(self, context: FitContext, count: int) -> None:
        self.count = self.capacity = count  # how many fits run at once, and how many it is given
        self._context, self._settings, self._cleanup = context, ProcessSettings(), ExitStack()
        self._store = MemoryStore(self._settings.bound)  # for fits in this process
        self._cleanup.callback(delattr, self, "_store")  # a traceback may keep the runner alive

    def start(self, job: Job) -> Future[Any]:
        raise NotImplementedError

    def wait(self) -> None:
        """Called before the search waits for a future."""

    def recover(self) -> None:
        """Called after a `WorkerDied`, when no future is open."""

    def close(self, is_busy: bool) -> None:
        """End any fit that is still under way, and leave nothing behind."""
        self._cleanup.close()


class Workers:
    """`submit` jobs, and take their outcomes from `next_done` in the order in which they end.

    A death may end all the fits under way without saying which one caused it. Those are then made
    again, one at a time, and only a fit that kills a worker while it runs alone has failed.
    """

    def __init__(self, runner: Runner, context: FitContext) -> None:
        self._runner, self._context = runner, context
        self.count, self.capacity = runner.count, runner.capacity
        self._waiting, self._suspects = deque[Job](), deque[Job]()
        self._running: set[Job] = set()
        self._ended: queue.SimpleQueue[tuple[Job, Future[Any]]] = queue.SimpleQueue()
        self._alone: Job | None = None
        self._attempts, self._is_broken = 0, False

    def __enter__(self) -> Workers:
        return self

    def __exit__(self, kind: Any, *details: Any) -> None:
        """Fits that were made ahead of need may end first, so that joblib keeps its processes."""
        try:
            while kind is None and self._running:
                self._running.remove(self._next_ended()[0])
        finally:
            # After an error, a worker may hold on to the data through the traceback.
            self._runner.close(bool(kind or self._running or self._is_broken))

    def __len__(self) -> int:
        """The number of jobs whose outcomes are still to come."""
        return len(self._waiting) + len(self._suspects) + len(self._running)

    def submit(self, job: Job) -> None:
        self._waiting.append(job)
        self._dispatch()

    def withdraw(self, number: int) -> None:
        """Forget a candidate's jobs that are not running."""
        self._waiting = deque(job for job in self._waiting if job.number != number)
        self._suspects = deque(job for job in self._suspects if job.number != number)

    def next_done(self) -> tuple[Job, Future[Any]]:
        """Wait for a job to end. The future gives its outcome, or raises what the job raised."""
        while True:
            self._dispatch()
            job, future = self._next_ended()
            self._running.remove(job)
            error, was_alone, self._alone = future.exception(), job is self._alone, None
            if isinstance(error, FitEnded):
                return job, self._fatal(job, error.seconds)
            if not isinstance(error, WorkerDied):
                return job, future
            self._is_broken = True
            self._attempts = self._attempts + 1 if was_alone else 0
            if was_alone and (not isinstance(error, DataLost) or self._attempts >= _ATTEMPTS):
                self._attempts = 0
                return job, self._fatal(job, None)
            (self._suspects.appendleft if was_alone else self._suspects.append)(job)

    def _next_ended(self) -> tuple[Job, Future[Any]]:
        self._runner.wait()
        while True:
            with suppress(queue.Empty):  # on Windows, only a wait with a limit notices Ctrl-C
                return self._ended.get(timeout=1)

    def _dispatch(self) -> None:
        if self._running and (self._is_broken or self._suspects or self._alone):
            return
        if self._is_broken and len(self):
            self._runner.recover()
            self._is_broken = False
        if self._suspects:
            self._alone = self._suspects.popleft()
            self._start(self._alone)
        while self._waiting and not self._alone and len(self._running) < self.capacity:
            self._start(self._waiting.popleft())

    def _start(self, job: Job) -> None:
        future = self._runner.start(job)
        self._running.add(job)
        future.add_done_callback(lambda done: self._ended.put((job, done)))

    def _fatal(self, job: Job, seconds: float | None) -> Future[Any]:
        kind = DEATH if seconds is None else TIMEOUT
        return settled(Future(), lambda: fatal(self._context, job, kind, seconds or 0.0))


def settled(future: Future[Any], outcome: Any) -> Future[Any]:
    """The future, with what the function returns or raises."""
    try:
        future.set_result(outcome())
    except BaseException as error:
        future.set_exception(error)
    return future
