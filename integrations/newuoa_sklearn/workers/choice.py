"""Choose what runs the fits of a search."""

from __future__ import annotations

import multiprocessing
from collections.abc import Container
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from joblib import effective_n_jobs

from newuoa_tune.space.warnings import warn

from ..fitting.fold import FitContext, Job
from ..joblib_host import Backend, evaluate
from .backend import InlineRunner, JoblibRunner
from .cluster import DaskRunner
from .isolated import IsolatedRunner
from .pool import FitEnded, Runner, Workers


@dataclass(frozen=True)
class WorkerOptions:
    n_jobs: int | None
    count: int
    """How many fits run at once."""
    capacity: int
    """How many are handed to joblib at once."""
    fit_timeout: float | None
    cores: int | None = None
    """How many each fit is given, if the search shares them out."""
    prefer: str | None = None
    """joblib's hint of that name."""


def worker_options(
    n_jobs: int | None, pre_dispatch: int | str, timeout: float | None
) -> WorkerOptions:
    backend = Backend(n_jobs)
    if timeout is not None:
        _require_own_processes(backend)
    if (count := effective_n_jobs(backend.n_jobs)) < 1:
        raise RuntimeError(f"n_jobs: joblib's {backend.name} has no active worker. Start one.")
    return WorkerOptions(n_jobs, count, _queue_length(pre_dispatch, count), timeout)


def _queue_length(pre_dispatch: int | str, count: int) -> int:
    if pre_dispatch == "all" or count == 1:
        return 2 * count
    try:
        return max(int(evaluate(str(pre_dispatch).replace("n_jobs", str(count)))), 1)
    except ValueError:
        raise ValueError(
            "pre_dispatch must be a number, 'all' or a formula such as '2*n_jobs'; got "
            f"{pre_dispatch!r}."
        ) from None


def _require_own_processes(backend: Backend) -> None:
    """Refuse `fit_timeout` where it would bypass the user's backend, or can start no process."""
    if not backend.may_be_bypassed:
        raise ValueError(
            f"fit_timeout cannot end a fit on joblib's {backend.name}. Leave backend, prefer and "
            "require out of parallel_config, so that fits run in processes on this machine, or "
            "leave fit_timeout out."
        )
    if multiprocessing.current_process().daemon:
        raise ValueError(
            "fit_timeout needs processes of its own, and a daemonic process, such as a worker of "
            "multiprocessing.Pool, may start none. Run the search with joblib.Parallel or "
            "concurrent.futures instead, or leave fit_timeout out."
        )


def open_workers(
    context: FitContext, options: WorkerOptions, suspects: Container[int] | None
) -> Workers:
    """`suspects` are the numbers of the candidates that may have killed an earlier run."""
    backend, count = Backend(options.n_jobs, options.prefer), options.count
    if options.fit_timeout is not None:
        return Workers(IsolatedRunner(context, backend, count), context)
    if backend.is_dask and options.n_jobs != 1:  # even with one worker left
        return Workers(DaskRunner(context, backend, count), context)
    runner: Runner = InlineRunner(context, 1)
    if count > 1:
        runner = JoblibRunner(context, backend, count, options.capacity)
    if suspects and (count == 1 or backend.uses_threads):
        runner = _SuspectIsolator(context, backend, runner, suspects)
    return Workers(runner, context)


class _SuspectIsolator(Runner):
    """Moves the suspects out of the search's own process, and all fits once one has killed."""

    def __init__(
        self, context: FitContext, backend: Backend, runner: Runner, suspects: Container[int]
    ) -> None:
        super().__init__(context, runner.count)
        self._backend, self._runner, self._suspects = backend, runner, suspects
        self.capacity, self._has_killed = runner.capacity, False
        self._isolated: Runner | None = None

    def start(self, job: Job) -> Future[Any]:
        if job.fold is None or not (self._has_killed or job.number in self._suspects):
            return self._runner.start(job)
        self._isolated = self._isolated or self._isolate()
        future = self._isolated.start(job)
        future.add_done_callback(self._note)
        return future

    def _note(self, future: Future[Any]) -> None:
        self._has_killed |= not future.cancelled() and isinstance(future.exception(), FitEnded)

    def _isolate(self) -> Runner:
        cause = "An earlier run from this checkpoint was killed, perhaps by a fit"
        if not multiprocessing.current_process().daemon:
            with suppress(Exception):  # pickling can fail in any way
                self._isolated = IsolatedRunner(self._context, self._backend, self.count)
                self._cleanup.callback(self._isolated.close, True)
        if self._isolated is None:
            warn(
                f"{cause}, which may do it again: the estimator, the scorer or the data cannot be "
                "sent to a process of their own."
            )
            return self._runner
        warn(
            f"{cause}, so the candidates that may have done it are fitted in another process. That "
            "process lacks what your script has changed in imported modules, such as their global "
            "variables. If your estimator depends on those, delete the file that ends in "
            "'.running' before you resume, and all fits stay in this process."
        )
        return self._isolated

    def wait(self) -> None:
        self._runner.wait()

    def close(self, is_busy: bool) -> None:
        with self._cleanup:
            self._runner.close(is_busy)
