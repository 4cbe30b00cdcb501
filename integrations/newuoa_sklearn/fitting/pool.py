"""Run the fits of a batch, candidates times folds, on one joblib pool."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed

from newuoa_tune.tuner.space import Params

from ..candidates import Fold, Split
from .host import Fitter, Task, fit_fold

_BUSY = 0.9  # the share of the workers' time that an automatic batch should use


def filling_batch_size(workers: int, folds: int) -> int:
    """The fewest candidates that keep the workers busy, if all fits take equally long.

    One worker counts as two, so that a seed gives the same search with one job and with two.
    """
    workers = max(workers, 2)
    return next(
        size
        for size in count(1)
        if size * folds >= _BUSY * workers * math.ceil(size * folds / workers)
    )


def make_parallel(n_jobs: int | None, pre_dispatch: int | str) -> Parallel:
    """A pool on the user's backend that hands over each result at once, if the backend can."""
    try:
        return Parallel(n_jobs, pre_dispatch=pre_dispatch, return_as="generator_unordered")
    except ValueError:
        return Parallel(n_jobs, pre_dispatch=pre_dispatch)


@dataclass(frozen=True)
class Pool:
    """Scores settings of one estimator, all on the same folds."""

    parallel: Parallel
    fitter: Fitter
    estimator: Any
    X: Any
    y: Any
    splits: Sequence[Split]

    def score(
        self, settings: Mapping[int, Params], may_start: Callable[[int], bool], task: Task
    ) -> Iterator[tuple[int, tuple[Fold, ...]]]:
        """Yield each numbered setting's outcomes as soon as its last fold is in."""
        # Made beforehand: joblib draws the jobs in one thread while it pickles them in another.
        extras = [task.fit_extras(i) for i in range(len(settings) * len(self.splits))]
        finished: dict[int, dict[int, Fold]] = defaultdict(dict)
        for (number, index), fold in self.parallel(self._jobs(settings, may_start, iter(extras))):
            folds = finished[number]
            folds[index] = fold
            if len(folds) == len(self.splits):
                yield number, tuple(folds[i] for i in sorted(folds))

    def _jobs(
        self,
        settings: Mapping[int, Params],
        may_start: Callable[[int], bool],
        extras: Iterator[Params],
    ) -> Iterator[Any]:
        for number, params in settings.items():
            if not may_start(number):
                return
            for index, split in enumerate(self.splits):
                # X and y are arguments of their own, so that dask knows them if they are scattered.
                yield delayed(_labelled_fit)(
                    (number, index),
                    self.fitter,
                    clone(self.estimator),
                    params,
                    self.X,
                    self.y,
                    split,
                    split_progress=(index, len(self.splits)),
                    **next(extras),
                )


def _labelled_fit(label: tuple[int, int], *args: Any, **extras: Any) -> tuple[Any, Fold]:
    return label, fit_fold(*args, **extras)
