"""One run of a search within a time budget."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from newuoa_tune.space.dimensions import Indices
from newuoa_tune.space.warnings import warn

from .. import host
from ..boosters import trainer_of
from ..budget import Budget
from ..candidates import row_numbers, take_predictions
from ..checkpoint.state import SearchState
from ..ensemble.leader_predictions import LeaderPredictions
from ..estimators import configured, last_step
from ..fitting.threads import has_free_threads
from ..joblib_host import Backend
from ..problem import Problem
from ..result import Result
from ..run.refit import Refit
from ..run.run import Run
from ..run.scheduler import Scheduler
from ..steering.window import Window
from ..tasks import Task
from .final import TimedRefit
from .pilot import Pilot, Timing, Validation
from .splitting import MOST_PARTS, AutoSplit, strata_of
from .timetable import Timetable

_ROWS_PER_THREAD = 250_000  # on fewer, fits side by side make better use of the cores
_WORTH_PROCESSES = 20  # seconds of budget; processes take one or two to start
_OVERRUN = 1.2  # of the budget


class TimedRun(Run):
    """`splitter` is None if the splits are the user's."""

    def __init__(
        self,
        problem: Problem,
        state: SearchState,
        budget: Budget,
        splitter: AutoSplit | None,
        has_auto_size: bool,
    ) -> None:
        context, self._has_auto_size = problem.context, has_auto_size
        rows, has_classes = host.count_rows(context.X), is_classifier(context.estimator)
        self._strata, self._pilot = strata_of(context.y, rows, has_classes), None
        problem = _sharing_the_cores(problem, budget)
        problem = _knowing_the_classes(problem, self._strata) if splitter else problem

        def more_splits(count: int) -> list[Any]:
            assert splitter is not None
            splitter.count = count
            return list(splitter.split(context.X, context.y, **context.arguments.split))

        if (plan := state.plan) is None:
            self._pilot = Pilot(problem, budget, self._strata, more_splits if splitter else None)
            validation = self._pilot.run()
            state.splits = validation.splits
            state.plan = {n: v for n, v in vars(validation).items() if n != "splits"}
        else:
            timings = {name: [Timing(*t) for t in each] for name, each in plan["timings"].items()}
            validation = replace(Validation(state.splits, **plan), timings=timings)
        self._validation, self._is_own_split = validation, splitter is None
        super().__init__(problem := _validated(problem, validation), state, budget)
        self._budget: Timetable = Timetable(budget, problem, validation, self._standings)
        self._preparing = budget.elapsed
        self._refit_done: TimedRefit | None = None

    def run(self, root: Task) -> None:
        if self._pilot and self._pilot.warning:
            warn(self._pilot.warning)
        try:
            super().run(root)
        finally:
            if (stopping := self.problem.context.stopping) and stopping.binned:
                stopping.binned.clear()
            self.result = self.result and replace(self.result, plan=self._plan())
        seconds, warnings = self._budget.seconds, self._refit_done and self._refit_done.warnings
        if (elapsed := self._budget.elapsed) > _OVERRUN * seconds and not warnings:
            warn(
                f"The search has taken {elapsed:.3g} seconds, which is more than "
                f"time_budget={seconds:g}: a fit that cannot be ended took longer than expected."
            )

    def _score_candidates(self, root: Task) -> None:
        """The pilot's last fits count as candidates if they were made on the split itself."""
        pilot, splits = self._pilot, self._validation.splits
        if pilot and len(splits) == 1 and all(map(np.array_equal, pilot.split, splits[0])):
            for candidate in pilot.candidates:
                folds, predictions = take_predictions([replace(candidate.fits[0], model=None)])
                self._standings.add(candidate := replace(candidate, folds=folds))
                self._findings.update(candidate.fits[0].findings)
                leaders = self._leader_predictions
                is_kept = leaders and leaders.offer(candidate.number, predictions)
                self._state.save(candidate, predictions if is_kept else {})
        super()._score_candidates(root)
        if (stopping := self.problem.context.stopping) and stopping.binned:
            stopping.binned.clear()

    def _check_restored_scores(self, scheduler: Scheduler) -> None:
        leaders = self._standings.leaders() if self._pilot is None else []
        if leaders and leaders[0].fits[0].fit_time < self._budget.seconds / 10:
            super()._check_restored_scores(scheduler)
        elif self._state.stale:
            warn(self._state.stale)

    def _restore_predictions(self, leaders: LeaderPredictions, scheduler: Scheduler) -> None:
        """There is no time to make any again. A candidate without them is no member."""
        for candidate in leaders.lacking():
            leaders.offer(candidate.number, self._state.predictions(candidate.number) or {})

    def _with_winner(self, result: Result) -> Result:
        if (winner := self._budget.winner()) is None:
            return result
        return replace(result, best=self._standings.numbers.index(winner.number))

    def _new_refit(self, root: Task) -> Refit:
        parts = self._budget, self._strata, self._pilot, self._has_auto_size
        self._refit_done = TimedRefit(self.problem, self._new_scheduler, root, *parts)
        return self._refit_done

    def _plan(self) -> dict[str, Any]:
        """What the summary tells, in plain values."""
        validation, standings, forecast = self._validation, self._standings, self._budget.forecast
        has_model = self.result and self.result.final
        members = self._refit_done.members if self._refit_done and has_model else {}
        screened = {row: forecast.screened(c) for row, c in enumerate(standings.candidates)}
        return {
            "all_rows": forecast.all_rows,
            "training_rows": forecast.rows,
            "test_rows": round(np.mean([len(row_numbers(test)) for _, test in validation.splits])),
            "is_own_split": self._is_own_split,
            "is_sample": validation.is_sample,
            "rate": validation.rate if any(s and s.rate_name for s in screened.values()) else None,
            "screened": [row for row, how in screened.items() if how],
            "workers": self.problem.workers.count,
            "preparing": self._preparing,
            "members": {standings.numbers.index(n): tuple(m) for n, m in members.items()},
        }


def _sharing_the_cores(problem: Problem, budget: Budget) -> Problem:
    """Boosters run in threads, which start at once and share their data."""
    options, context = problem.workers, problem.context
    if (options.n_jobs is None and options.count == 1) or Backend(options.n_jobs).is_dask:
        return replace(problem, workers=replace(options, capacity=options.count))
    starts = [start.params for start in problem.first_candidates.starts.values() if start.is_own]
    models = [configured(context.estimator, params) for params in starts] or [context.estimator]
    cores, prefer = 1, "threads" if budget.seconds < _WORTH_PROCESSES else None
    if all(trainer_of(last_step(model)) for model in models):
        prefer = "threads"
        if all(map(has_free_threads, models)):
            wanted = max(host.count_rows(context.X) // _ROWS_PER_THREAD, 1)
            cores = max(n for n in range(1, wanted + 1) if options.count % n == 0)
    count = options.count // cores
    options = replace(options, n_jobs=count, count=count, capacity=count)
    return replace(problem, workers=replace(options, cores=cores, prefer=prefer))


def _knowing_the_classes(problem: Problem, strata: Indices) -> Problem:
    """A rare class is missing from some test rows, on which the log loss would then raise."""
    context, scorer = problem.context, problem.prediction_scorer
    groups = context.arguments.split.get("groups")
    if strata.max() < 2 or (groups is None and np.bincount(strata).min() >= MOST_PARTS):
        return problem
    classes = np.unique(np.asarray(context.y))
    return replace(
        problem,
        context=replace(context, scorer=host.with_labels(context.scorer, classes)),
        prediction_scorer=replace(scorer, scorer=host.with_labels(scorer.scorer, classes)),
    )


def _validated(problem: Problem, validation: Validation) -> Problem:
    """The problem with the splits that were chosen for it."""
    splits, workers = validation.splits, problem.workers.count
    size = 1 if workers == 1 else max(math.ceil(1.5 * workers / min(len(splits), 2)), 2)
    return replace(
        problem,
        context=replace(problem.context, splits=splits),
        window=Window(size, size),
        race=len(splits) > 1,
        screening_rate=validation.rate,
        shape=(min(len(row_numbers(train)) for train, _ in splits), problem.shape[1]),
    )
