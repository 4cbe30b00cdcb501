"""Make fits on the user's joblib backend, and outlive the death of a worker."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator
from typing import Any, Protocol

from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed

from ..candidates import DEATH, Fold
from .fold import Fitter, Job, fatal, fit_fold

Key = tuple[int, int]
"""The number of a candidate, and that of a fold."""

# By name, since dask is not imported. It cancels the tasks whose data a lost worker held.
_DEATHS = {"TerminatedWorkerError", "KilledWorker"}
_LOSSES = {"CancelledError"}
_ATTEMPTS = 3  # at a fit whose data keeps getting lost


class Workers(Protocol):
    """Whatever makes the fits. It is entered as a context first."""

    count: int

    def __enter__(self) -> Any: ...
    def __exit__(self, *exception: Any) -> Any: ...
    def run(self, jobs: Iterable[tuple[Key, Job]]) -> Iterator[tuple[Key, Fold]]:
        """Draw the jobs as workers come free, and yield the outcomes in any order.

        A candidate's other jobs may be passed over once one of its folds is fatal.
        """


class JoblibWorkers:
    """One joblib pool, which hands over each result at once if the backend can."""

    def __init__(
        self, fitter: Fitter, X: Any, y: Any, n_jobs: int | None, pre_dispatch: int | str
    ) -> None:
        # X and y are arguments of their own, so that dask knows them if they are scattered.
        self._fitter, self._data = fitter, (X, y)
        self.count = effective_n_jobs(n_jobs)
        try:
            self._parallel = Parallel(
                n_jobs, pre_dispatch=pre_dispatch, return_as="generator_unordered"
            )
        except ValueError:
            self._parallel = Parallel(n_jobs, pre_dispatch=pre_dispatch)

    def __enter__(self) -> None:
        self._parallel.__enter__()

    def __exit__(self, *exception: Any) -> None:
        self._parallel.__exit__(*exception)

    def run(self, jobs: Iterable[tuple[Key, Job]]) -> Iterator[tuple[Key, Fold]]:
        jobs, open_jobs = iter(jobs), dict[Key, Job]()

        def noted() -> Iterator[tuple[Key, Job]]:
            for key, job in jobs:
                open_jobs[key] = job
                yield key, job

        while True:
            try:
                for key, fold in self._call(noted()):
                    del open_jobs[key]
                    yield key, fold
                return
            except Exception as error:
                if self.count == 1 or not _is_one_of(error, _DEATHS | _LOSSES):
                    raise
            # A death ends all the fits under way, and does not say which of them caused it.
            killers = set()
            for key in sorted(open_jobs):
                job = open_jobs.pop(key)
                if key[0] not in killers:
                    fold = self._alone(key, job)
                    killers |= {key[0]} if fold.is_fatal else set()
                    yield key, fold

    def _call(self, jobs: Iterable[tuple[Key, Job]]) -> Iterable[tuple[Key, Fold]]:
        return self._parallel(
            delayed(_keyed)(key, self._fitter, *self._data, job) for key, job in jobs
        )

    def _alone(self, key: Key, job: Job, attempts: int = _ATTEMPTS) -> Fold:
        try:
            return dict(self._call([(key, job)]))[key]
        except Exception as error:
            if not _is_one_of(error, _DEATHS | _LOSSES):
                raise
            if _is_one_of(error, _DEATHS) or attempts == 1:
                return fatal(self._fitter, job, DEATH)
        X, y = self._data
        self._data = copy.copy(X), copy.copy(y)  # dask sends again only what it has not seen
        return self._alone(key, job, attempts - 1)


def _is_one_of(error: BaseException, names: set[str]) -> bool:
    return any(kind.__name__ in names for kind in type(error).__mro__)


def _keyed(key: Key, fitter: Fitter, X: Any, y: Any, job: Job) -> tuple[Key, Fold]:
    return key, fit_fold(fitter, X, y, job)
