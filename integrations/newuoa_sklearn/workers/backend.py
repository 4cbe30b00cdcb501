"""Make fits in the search's own process, or on the user's joblib backend."""

from __future__ import annotations

import pickle
from collections.abc import Callable
from concurrent.futures import Future
from functools import cached_property, partial
from typing import Any

from ..fitting.fold import FitContext, Job
from ..joblib_host import DEATHS, Backend, cloudpickle
from .pool import Runner, WorkerDied, settled
from .shipping import Source, run_packed, ship


class InlineRunner(Runner):
    """Makes a fit when the search waits for it."""

    _next: tuple[Job, Future[Any]] | None = None

    def start(self, job: Job) -> Future[Any]:
        self._next = job, Future()
        return self._next[1]

    def wait(self) -> None:
        if self._next is not None:
            (job, future), self._next = self._next, None
            settled(future, partial(self._settings.run, self._context, job, self._store))


class JoblibRunner(Runner):
    """Threads share the data and the fitted steps in memory, and local processes in files."""

    def __init__(self, context: FitContext, backend: Backend, count: int, ahead: int) -> None:
        super().__init__(context, count)
        # A thread gets its next fit at once, and the later that is chosen, the better.
        self.capacity = min(ahead, count) if backend.uses_threads else ahead
        self._backend = backend
        backend.open()

    @cached_property
    def _source(self) -> Source | None:
        """None where the workers may be anywhere: the backend then sends the data its own way."""
        backend = self._backend
        return ship(self._context, backend.temp_folder, self._cleanup) if backend.is_local else None

    def start(self, job: Job) -> Future[Any]:
        future = Future[Any]()
        task: tuple[Any, ...] = self._settings.run, (self._context, job, self._store), {}
        if not self._backend.uses_threads:
            order = cloudpickle.dumps((self._source, job, self._settings))
            task = run_packed, (order, None if self._source else self._context), {}
        try:
            self._backend.submit(task, lambda fetch: settled(future, partial(self._outcome, fetch)))
        except DEATHS:
            future.set_exception(WorkerDied())
        return future

    def _outcome(self, fetch: Callable[[], Any]) -> Any:
        try:
            return fetch()[0] if self._backend.uses_threads else pickle.loads(fetch()[0])
        except DEATHS as error:
            if type(error) in DEATHS:
                raise WorkerDied from error
            raise

    def recover(self) -> None:
        self._backend.close(aborts=True)
        self._backend.open()

    def close(self, is_busy: bool) -> None:
        with self._cleanup:
            if is_busy:
                self.recover()  # as `Parallel` does, for others that use the same processes
            self._backend.close()
