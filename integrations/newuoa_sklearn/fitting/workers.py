"""Make fits on the user's joblib backend."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, Protocol

from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed

from ..candidates import Fold
from .fold import Fitter, Job, fit_fold

Key = tuple[int, int]
"""The number of a candidate, and that of a fold."""


class Workers(Protocol):
    """Whatever makes the fits. It is entered as a context first."""

    count: int

    def __enter__(self) -> Any: ...
    def __exit__(self, *exception: Any) -> Any: ...
    def run(self, jobs: Iterable[tuple[Key, Job]]) -> Iterator[tuple[Key, Fold]]:
        """Draw the jobs as workers come free, and yield the outcomes in any order."""


class JoblibWorkers:
    """One joblib pool, which hands over each result at once if the backend can."""

    def __init__(
        self, fitter: Fitter, X: Any, y: Any, n_jobs: int | None, pre_dispatch: int | str
    ) -> None:
        # X and y are arguments of their own, so that dask knows them if they are scattered.
        self._shared = fitter, X, y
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
        yield from self._parallel(delayed(_keyed)(key, *self._shared, job) for key, job in jobs)


def _keyed(key: Key, fitter: Fitter, X: Any, y: Any, job: Job) -> tuple[Key, Fold]:
    return key, fit_fold(fitter, X, y, job)
