"""Choose what runs the fits of a search."""

from __future__ import annotations

import multiprocessing
from collections.abc import Container
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from joblib import effective_n_jobs
from joblib.parallel import LokyBackend, SequentialBackend, eval_expr, get_active_backend

from newuoa_tune.space.warnings import warn

from ..fitting.fold import FitContext, Job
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


def worker_options(
    n_jobs: int | None, pre_dispatch: int | str, timeout: float | None
) -> WorkerOptions:
    if timeout is not None:
        _require_own_processes()
    count = effective_n_jobs(n_jobs)
    return WorkerOptions(n_jobs, count, _queue_length(pre_dispatch, count), timeout)


def _queue_length(pre_dispatch: int | str, count: int) -> int:
    if pre_dispatch == "all" or count == 1:
        return 2 * count
    try:
        return max(int(eval_expr(str(pre_dispatch).replace("n_jobs", str(count)))), 1)
    except ValueError:
        raise ValueError(
            "pre_dispatch must be a number, 'all' or a formula such as '2*n_jobs'; got "
            f"{pre_dispatch!r}."
        ) from None


def _require_own_processes() -> None:
    """Refuse `fit_timeout` where it would bypass the user's backend, or can start no process."""
    backend, _ = get_active_backend()
    if not (isinstance(backend, LokyBackend | SequentialBackend) or backend.nesting_level):
        raise ValueError(
            f"fit_timeout cannot end a fit on joblib's {type(backend).__name__}. Use the default "
            "backend, which runs processes on this machine, or leave fit_timeout out."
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
    return Workers(_runner(context, options, suspects), context)


def _runner(context: FitContext, options: WorkerOptions, suspects: Container[int] | None) -> Runner:
    n_jobs, count, timeout = options.n_jobs, options.count, options.fit_timeout
    backend, _ = get_active_backend()
    threads = getattr(backend, "inner_max_num_threads", None)
    if timeout is not None:
        return IsolatedRunner(context, count, timeout, threads)
    # With one worker left, a cluster still makes the fits.
    if hasattr(backend, "data_futures") and n_jobs != 1:
        return DaskRunner(context, backend, count)
    runner = (
        InlineRunner(context)
        if count == 1
        else JoblibRunner(context, n_jobs, count, options.capacity)
    )
    is_exposed = count == 1 or getattr(backend, "uses_threads", False)
    return (
        _SuspectIsolator(runner, context, suspects, threads) if suspects and is_exposed else runner
    )


class _SuspectIsolator(Runner):
    """Moves the suspects out of the search's own process, and all fits once one has killed."""

    def __init__(
        self, runner: Runner, context: FitContext, suspects: Container[int], threads: int | None
    ) -> None:
        self._runner, self._context, self._suspects = runner, context, suspects
        self.count, self.capacity, self._threads = runner.count, runner.capacity, threads
        self._isolated: Runner | None = None
        self._has_killed = False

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
        isolated = None
        if not multiprocessing.current_process().daemon:
            try:
                isolated = IsolatedRunner(self._context, self.count, None, self._threads)
            except Exception:  # pickling can fail in any way
                isolated = None
        if isolated is None:
            warn(
                f"{cause}, which may do it again: the estimator, the scorer or the data cannot be "
                "sent to a process of their own."
            )
            return self._runner
        self._isolated = isolated  # so that it is closed if the warning is an error
        warn(
            f"{cause}, so the candidates that may have done it are fitted in another process. That "
            "process lacks what your script has changed in imported modules, such as their global "
            "variables. If your estimator depends on those, delete the file that ends in "
            "'.running' before you resume, and all fits stay in this process."
        )
        return isolated

    def wait(self) -> None:
        self._runner.wait()

    def close(self, is_busy: bool) -> None:
        try:
            if self._isolated and self._isolated is not self._runner:
                self._isolated.close(is_busy)
        finally:
            self._runner.close(is_busy)
