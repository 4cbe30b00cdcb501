"""Fit the final model on all rows: the ensemble if it passes its checks, or the best candidate."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

from ..candidates import Candidate, Fold
from ..ensemble.assembly import assemble
from ..ensemble.leader_predictions import LeaderPredictions, NoEnsemble
from ..fitting.fold import Job
from ..problem import Problem
from ..result import FinalModel
from ..tasks import Task
from ..workers.choice import open_workers
from ..workers.pool import Workers
from .fixed_rounds import fixed_jobs
from .scheduler import Evaluation, Scheduler


class Refit:
    """`warnings` are to be given once the search has its model."""

    def __init__(
        self, problem: Problem, new_scheduler: Callable[[Workers], Scheduler], root: Task
    ) -> None:
        self._problem, self._new_scheduler, self._root = problem, new_scheduler, root
        self.warnings: list[str] = []

    def final_model(self, best: Candidate, leaders: LeaderPredictions | None) -> FinalModel:
        problem, fitted = self._problem, dict[int, Any]()
        start, alone = time.perf_counter(), None
        if leaders is not None:
            try:
                ensemble = leaders.choose(problem.prediction_scorer, problem.context.splits)
                start, standings = time.perf_counter(), leaders.standings
                fitted = self._models([standings[number] for number in ensemble.numbers])
                named = {
                    f"candidate_{standings.numbers.index(n)}": fitted[n] for n in ensemble.numbers
                }
                model = assemble(named, ensemble, problem.context)
                return FinalModel(model, ensemble, time.perf_counter() - start)
            except Exception as error:
                why = error if isinstance(error, NoEnsemble) else f"a member has raised {error!r}"
                self.warnings.append(
                    "ensemble_size: the search predicts with its best candidate alone, "
                    f"since {why}."
                )
                alone = leaders.best_alone
        if best.number not in fitted:
            fitted = self._models([best])
        return FinalModel(fitted[best.number], alone, time.perf_counter() - start)

    def _models(self, candidates: Sequence[Candidate]) -> dict[int, Any]:
        problem, fits, error = self._problem, None, None
        if problem.refit_all_rows:
            try:
                jobs = fixed_jobs(problem, candidates, partial(self._fit, root=Task()))
                fits = jobs and self._fit_once(jobs)
            except Exception as raised:  # as from a list with a learning rate for each round
                error = raised
        fits = fits or self._fit_once(list(map(problem.job, candidates)))
        if error is not None:
            self.warnings.append(
                "refit_all_rows: the refit has set validation rows aside and stopped early, since "
                f"it could not use the folds' numbers of rounds: {error}"
            )
        return {number: fit.model.value for number, fit in fits.items()}

    def _fit_once(self, jobs: Sequence[Job]) -> dict[int, Fold]:
        """Callbacks expect one refit, so they do not see another attempt."""
        root, self._root = self._root, Task()
        return self._fit(jobs, root)

    def _fit(self, jobs: Sequence[Job], root: Task) -> dict[int, Fold]:
        """One model is fitted in this process, and several side by side, with shared steps."""
        options, name = self._problem.workers, "refit-member"
        running: AbstractContextManager[Task] = nullcontext(root)
        if len(jobs) == 1 or options.fit_timeout is not None:  # joblib's workers would stay behind
            options = replace(options, n_jobs=1, count=1, fit_timeout=None)
        if len(jobs) == 1:
            jobs, name = [replace(jobs[0], tuned=None)], "refit-with-best-params"
        else:
            running = root.child("refit-ensemble", len(jobs), in_order=False).running()
        with open_workers(self._problem.context, options, None) as workers, running as parent:
            fits = [Evaluation(job, [[None]], partial(parent.child, name)) for job in jobs]
            return {e.job.number: e.folds[None] for e in self._new_scheduler(workers).score(fits)}
