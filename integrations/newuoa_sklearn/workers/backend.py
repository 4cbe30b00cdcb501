"""Make fits in the search's own process, or on the user's joblib backend.

`Parallel` cannot take further tasks while a call is running. So it only sets the backend up, and
the jobs go through the interface that joblib documents for backends.
"""

from __future__ import annotations

import pickle
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

from joblib import Parallel
from joblib.externals.loky.process_executor import ShutdownExecutorError, TerminatedWorkerError
from joblib.parallel import BatchedCalls, LokyBackend, MultiprocessingBackend

from ..fitting.fold import FitContext, Job
from ..fitting.stores import MemoryStore
from .pool import Runner, WorkerDied, settled
from .shipping import ProcessSettings, ScratchFolder, packed, run_packed


class InlineRunner(Runner):
    """Makes a fit when the search waits for it."""

    def __init__(self, context: FitContext) -> None:
        self._context, self._settings = context, ProcessSettings()
        self._store = MemoryStore(self._settings.bound)
        self._next: tuple[Job, Future[Any]] | None = None

    def start(self, job: Job) -> Future[Any]:
        self._next = job, Future()
        return self._next[1]

    def wait(self) -> None:
        if self._next is not None:
            (job, future), self._next = self._next, None
            settled(future, partial(self._settings.run, self._context, job, self._store))

    def close(self, is_busy: bool) -> None:
        del self._store


class JoblibRunner(Runner):
    """Threads share the data and the fitted steps in memory, and local processes in files."""

    def __init__(self, context: FitContext, n_jobs: int | None, count: int, ahead: int) -> None:
        self._context, self._settings, self.count = context, ProcessSettings(), count
        self._parallel = Parallel(n_jobs)
        self._backend = backend = self._parallel._backend
        self._uses_threads = bool(getattr(backend, "uses_threads", False))
        # A thread gets its next fit at once, and the later that is chosen, the better.
        self.capacity = min(ahead, count) if self._uses_threads else ahead
        self._store: MemoryStore | None = MemoryStore(self._settings.bound)
        self._folder: ScratchFolder | None = None
        self._is_open = False

    def _open(self) -> None:
        backend, parallel = self._backend, self._parallel
        if isinstance(backend, LokyBackend) or type(backend) is MultiprocessingBackend:
            options = getattr(parallel, "_backend_kwargs", None) or parallel._backend_args
            self._folder = ScratchFolder(self._context, options["temp_folder"])
        parallel.__enter__()
        self._is_open = True
        getattr(backend, "start_call", lambda: None)()

    def start(self, job: Job) -> Future[Any]:
        if not self._is_open:
            self._open()
        backend, future = self._backend, Future[Any]()
        call: tuple[Callable[..., Any], tuple[Any, ...]]
        if self._uses_threads:
            call = self._settings.run, (self._context, job, self._store)
        else:
            source = self._folder.path if self._folder else self._context
            call = run_packed, (source, packed(job, self._settings))
        batch = BatchedCalls([(*call, {})], backend.get_nested_backend())
        submit = getattr(backend, "submit", None) or backend.apply_async  # before joblib 1.5

        def settle(fetch: Callable[[], Any]) -> None:
            settled(future, partial(self._outcome, fetch))

        try:
            if backend.supports_retrieve_callback:
                submit(batch, lambda out: settle(partial(backend.retrieve_result_callback, out)))
            else:
                fetch = submit(batch, lambda *out: None).get
                threading.Thread(target=settle, args=[fetch], daemon=True).start()
        except (TerminatedWorkerError, ShutdownExecutorError):
            future.set_exception(WorkerDied())
        return future

    def _outcome(self, fetch: Callable[[], Any]) -> Any:
        try:
            (outcome,) = fetch()
        except TerminatedWorkerError as error:
            raise WorkerDied from error
        return outcome if self._uses_threads else pickle.loads(outcome)

    def recover(self) -> None:
        self._backend.abort_everything(ensure_ready=False)
        self._parallel.__enter__()

    def close(self, is_busy: bool) -> None:
        try:
            if self._is_open:
                if is_busy:
                    self._backend.abort_everything(ensure_ready=False)
                getattr(self._backend, "stop_call", lambda: None)()
                self._parallel.__exit__(None, None, None)
        finally:
            self._store = None
            if self._folder:
                self._folder.remove()
