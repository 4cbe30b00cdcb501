"""Every use of joblib's private names, behind names of our own.

`Parallel` cannot take further tasks while a call is running. So it only sets the backend up, and
`Backend` then makes the calls to it that one long call of `Parallel` would make.
"""

from __future__ import annotations

import os
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, nullcontext
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from joblib import Parallel, executor, parallel_config
from joblib import parallel as internals
from joblib.externals.loky import backend as loky_backend
from joblib.externals.loky import reusable_executor as reusable
from joblib.externals.loky.process_executor import ShutdownExecutorError, TerminatedWorkerError

# joblib requires it from version 1.6 on, and contains it before that.
cloudpickle: Any = import_module(
    "cloudpickle" if find_spec("cloudpickle") else "joblib.externals.cloudpickle"
)
loky: Any = loky_backend.get_context("loky")
evaluate: Callable[[str], float] = internals.eval_expr
# Only these exact types: with a subclass of the last, loky reports what it cannot unpickle.
DEATHS = (TerminatedWorkerError, ShutdownExecutorError, BrokenProcessPool)
_THREAD_FLAGS = ("uses_threads", "supports_sharedmem")
_SUBMIT = "submit" if hasattr(internals.ParallelBackendBase, "submit") else "apply_async"  # in 1.4


class Backend:
    """The backend and the options that `Parallel(n_jobs)` would have here."""

    def __init__(self, n_jobs: int | None, prefer: str | None = None) -> None:
        self._parallel = parallel = Parallel(n_jobs, **{"prefer": prefer} if prefer else {})
        self._backend = backend = parallel._backend
        self._options = getattr(parallel, "_backend_kwargs", None) or parallel._backend_args
        self._call, self._is_loky = ExitStack(), isinstance(backend, internals.LokyBackend)
        self.n_jobs, self.name = parallel.n_jobs, type(backend).__name__
        self.is_dask = hasattr(backend, "data_futures")
        # Ray's backend, whose workers are elsewhere, is a subclass of the second.
        self.is_local = self._is_loky or type(backend) is internals.MultiprocessingBackend
        self.uses_threads = any(getattr(backend, flag, False) for flag in _THREAD_FLAGS)
        is_plain = type(backend) in (internals.LokyBackend, internals.SequentialBackend)
        self.may_be_bypassed = (is_plain or backend.nesting_level) and not self._options["require"]
        folder = self._options["temp_folder"] or os.environ.get("JOBLIB_TEMP_FOLDER")
        self._folder = os.path.abspath(os.path.expanduser(folder or tempfile.gettempdir()))
        self.temp_folder = None if self._options["max_nbytes"] is None else self._folder

    def cluster(self) -> tuple[Any, dict[int, Any], dict[str, Any]]:
        """dask's client, the futures of scattered data by its `id`, and the options of a task."""
        return self._backend.client, dict(self._backend.data_futures), self._backend.submit_kwargs

    def worker_setup(self, count: int) -> tuple[dict[str, str], Callable[[], Any] | None]:
        """The environment and the initializer that loky would give each of so many processes."""
        given = getattr(self._backend, "backend_kwargs", {}) if self._is_loky else {}
        threads = getattr(self._backend, "inner_max_num_threads", None)
        limits = internals.LokyBackend(inner_max_num_threads=threads)._prepare_worker_env(count)
        start = given.get("initializer")
        start = start and partial(start, *given.get("initargs", ()))
        return limits if count > 1 or threads else {}, start

    def hold(self, call: ExitStack) -> None:
        """Wait as `Parallel` does, and keep the calls that user code makes meanwhile apart.

        A `parallel_config` gives one instance to every `Parallel`, and each ends it when it is
        done. So those get a copy, or threads where we do not know what a copy would share.
        """
        backend, other = self._backend, internals.ThreadingBackend()
        if type(backend).__module__.startswith("joblib."):
            other = object.__new__(type(backend))
            # The copy needs a pool of its own, and dask's context cannot be entered twice.
            vars(other).update(vars(backend), _pool=None, retrieval_context=nullcontext)
        if internals.get_active_backend()[0] is backend:
            call.enter_context(parallel_config(other))
        call.enter_context(backend.retrieval_context())

    def open(self) -> None:
        with ExitStack() as call:
            # joblib fails on such a name. We give it nothing to store, and by `max_nbytes` it
            # knows not to use these processes for later calls that may store something.
            if self.is_local and not self._folder.isascii():
                self._options.update(temp_folder=os.devnull, max_nbytes=None)
            # loky has one set of processes, which any caller may resize, replace or kill. So they
            # are taken out of its hands until the call ends.
            with reusable._executor_lock if self._is_loky else nullcontext():
                self._backend = call.enter_context(self._parallel)._backend  # it may fall back
                if self._is_loky:
                    taken = reusable._executor, reusable._executor_kwargs, executor._executor_args
                    call.callback(_give_back, taken)
                    reusable._executor = None
            count, name = self._parallel._effective_n_jobs(), type(self._backend).__name__
            self._parallel._print(f"Using backend {name} with {count} concurrent workers.")
            self._backend.start_call()
            call.callback(self._backend.stop_call)
            self.hold(call)
            self._call = call.pop_all()

    def submit(self, task: tuple[Any, ...], settle: Callable[[Callable[[], Any]], Any]) -> None:
        """Start a `delayed` task. `settle` gets a function that gives `[result]`, or raises."""
        backend, submit = self._backend, getattr(self._backend, _SUBMIT)
        batch = internals.BatchedCalls([task], backend.get_nested_backend())
        if isinstance(backend, internals.SequentialBackend):
            settle(batch)
        elif backend.supports_retrieve_callback:
            retrieve = backend.retrieve_result_callback
            submit(batch, callback=lambda out: settle(partial(retrieve, out)))
        else:  # its callback need not come when a task fails, so a thread waits for each
            retrieve = getattr(backend, "retrieve_result", lambda job, timeout: job.get())
            fetch = partial(retrieve, submit(batch, callback=lambda *_, **__: None), timeout=None)
            threading.Thread(target=settle, args=[fetch], daemon=True).start()

    def close(self, aborts: bool = False) -> None:
        with self._call:
            if aborts:
                self._backend.abort_everything(ensure_ready=False)


def _give_back(taken: tuple[Any, Any, Any]) -> None:
    with reusable._executor_lock:
        if reusable._executor is None:  # or else the processes end when they are collected
            reusable._executor, reusable._executor_kwargs, executor._executor_args = taken
