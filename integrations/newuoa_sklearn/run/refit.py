"""Fit the final model on all rows: the ensemble if it passes its checks, or the best candidate."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

from newuoa_tune.space.space import Params

from .. import budget
from ..candidates import Candidate, Fold
from ..ensemble.assembly import assemble
from ..ensemble.leader_predictions import Ensemble, LeaderPredictions, NoEnsemble
from ..fitting.fold import Job
from ..problem import Problem
from ..result import FinalModel
from ..tasks import Task
from ..workers.choice import open_workers
from ..workers.pool import Workers
from .fixed_rounds import fixed_jobs
from .plain_params import of_fit
from .scheduler import Evaluation, Scheduler


class Refit:
    """`warnings` are to be given once the search has its model.

    `fits` holds the job and the outcome of each model that it has fitted, by candidate.
    """

    def __init__(
        self, problem: Problem, new_scheduler: Callable[[Workers], Scheduler], root: Task
    ) -> None:
        self._problem, self._new_scheduler, self._root = problem, new_scheduler, root
        self.warnings: list[str] = []
        self.fits: dict[int, tuple[Job, Fold]] = {}

    def final_model(self, best: Candidate, leaders: LeaderPredictions | None) -> FinalModel:
        problem, fitted = self._problem, dict[int, Any]()
        start, alone = budget.now(), None
        if leaders is not None:
            try:
                ensemble = self._ensemble(best, leaders)
                start, standings = budget.now(), leaders.standings
                fitted = self._models([standings[number] for number in ensemble.numbers])
                ensemble = leaders.reduced(ensemble, fitted.keys())
                named = {
                    f"candidate_{standings.numbers.index(n)}": fitted[n] for n in ensemble.numbers
                }
                model = assemble(named, ensemble, problem.context)
                return FinalModel(model, ensemble, budget.now() - start)
            except Exception as error:
                self._note_no_ensemble(
                    error if isinstance(error, NoEnsemble) else f"a member has raised {error!r}"
                )
                alone = leaders.best_alone
        if best.number not in fitted:
            fitted = self._models([best])
        return FinalModel(fitted[best.number], alone, budget.now() - start)

    def plain_params(self, candidate: Candidate) -> Params:
        """Those that rebuild the model which it has fitted for a candidate."""
        problem = self._problem
        return of_fit(problem, candidate, *self.fits[candidate.number])

    def _ensemble(self, best: Candidate, leaders: LeaderPredictions) -> Ensemble:
        return leaders.choose(self._problem.prediction_scorer, self._problem.context.splits)

    def _note_no_ensemble(self, why: object) -> None:
        self.warnings.append(
            f"ensemble_size: the search predicts with its best candidate alone, since {why}."
        )

    def _models(self, candidates: Sequence[Candidate]) -> dict[int, Any]:
        problem, fits, error = self._problem, None, None
        if problem.refit_all_rows:
            try:
                jobs = fixed_jobs(problem, candidates, partial(self._fit, is_seen=False))
                fits = jobs and self._fit(jobs)
            except Exception as raised:  # as from a list with a learning rate for each round
                error = raised
        fits = fits or self._fit(list(map(problem.job, candidates)))
        if error is not None:
            self.warnings.append(
                "refit_all_rows: the refit has set validation rows aside and stopped early, since "
                f"it could not use the folds' numbers of rounds: {error}"
            )
        return {number: fit.model.value for number, fit in fits.items()}

    def _fit(self, jobs: Sequence[Job], is_seen: bool = True) -> dict[int, Fold]:
        """One model is fitted in this process, and several side by side, with shared steps."""
        options = self._problem.workers
        if len(jobs) == 1 or options.fit_timeout is not None:  # joblib's workers would stay behind
            options = replace(options, n_jobs=1, count=1, fit_timeout=None)
        if len(jobs) == 1:
            jobs = [replace(jobs[0], tuned=None)]
        with (
            open_workers(self._problem.context, options, None) as workers,
            self._tasks(len(jobs)) if is_seen else nullcontext(Task) as new_task,
        ):
            fits = [Evaluation(job, [[None]], new_task) for job in jobs]
            ended = list(self._new_scheduler(workers).score(fits))
        self.fits |= {each.job.number: (each.job, each.folds[None]) for each in ended}
        return {each.job.number: each.folds[None] for each in ended}

    @contextmanager
    def _tasks(self, count: int) -> Iterator[Callable[[], Task]]:
        """What callbacks see of so many fits. They expect one refit, and see no other attempt."""
        root, self._root = self._root, Task()
        if count == 1:
            yield partial(root.child, "refit-with-best-params")
        else:
            with root.child("refit-ensemble", count, in_order=False).running() as parent:
                yield partial(parent.child, "refit-member")
