"""One run of a search, from its problem to its result."""

from __future__ import annotations

from collections.abc import Container, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import islice

from newuoa_tune.space.warnings import warn

from ..budget import Budget
from ..candidates import DEATH, Candidate, take_predictions
from ..checkpoint.state import SearchState
from ..early_stopping.booster_fit import falls_back
from ..ensemble.leader_predictions import LeaderPredictions
from ..fitting.seeds import new_seed
from ..problem import Problem
from ..report import failures
from ..report.progress import progress_bar
from ..report.untried import untried_points
from ..result import Result
from ..steering.standings import Standings
from ..tasks import FOLD_TASK, Task
from ..workers.choice import open_workers
from ..workers.pool import Workers
from . import table
from .loop import Loop
from .plain_params import of_folds
from .refit import Refit
from .results import result_of
from .resuming import why_stale
from .round_limits import round_limit
from .scheduler import Evaluation, Scheduler

_BASELINE = Candidate(-1, -1, {}, ())


class Run:
    """However it ends, `result` holds all that it has found; None if no candidate finished."""

    def __init__(self, problem: Problem, state: SearchState, budget: Budget) -> None:
        self.problem, self._budget = problem, budget
        self._state, self._folds = state, [list(range(len(state.splits)))]
        self._standings = Standings(
            len(state.splits), problem.metrics.names, problem.metrics.choose
        )
        for candidate in state.candidates:
            if candidate.number < problem.n_iter:
                self._standings.add(candidate)
        fits = (fold for c in (state.baseline, *state.candidates) if c for fold in c.fits)
        self._findings = dict(finding for fold in fits for finding in fold.findings)
        self._leader_predictions = None
        if (size := problem.ensemble_size) > 1:
            self._leader_predictions = LeaderPredictions(size, self._standings, problem.family_of)
        self.stop_reason = "error"
        self.result: Result | None = None

    def run(self, root: Task) -> None:
        problem, standings = self.problem, self._standings
        try:
            with self._noting_an_exception():
                self._score_candidates(root)
        finally:
            found = result_of(problem, standings, self._state, self.stop_reason)
            limit, seconds = self._budget.seconds, self._budget.elapsed
            self.result = result = found and replace(found, time_limit=limit, search_time=seconds)
        failures.require_a_fit(standings, problem.checkpoint)
        failures.warn_of_failures(standings, has_error_score=problem.screening_rate is None)
        assert result is not None
        if result.untried:
            warn(untried_points(result))
        if callable(problem.refit):
            result = replace(result, picked=table.picked_row(dict(result.table), problem.refit))
            self.result = result
        self.result = result = self._with_winner(result)
        if (row := result.best if result.picked is None else result.picked) is None:
            return
        if problem.refit:
            with self._noting_an_exception():
                self._fit_final_model(root, result, row)
        else:
            params = of_folds(problem, standings.candidates[row])
            self.result = replace(result, plain_params={row: params})

    @contextmanager
    def _noting_an_exception(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            if self.result is None or self.result.final is None:
                self.stop_reason = "error" if isinstance(error, Exception) else "interrupted"
                self.result = self.result and replace(self.result, stop_reason=self.stop_reason)
            raise

    def _fit_final_model(self, root: Task, result: Result, best: int) -> None:
        standings, candidates = self._standings, self._standings.candidates
        if any(fold.is_random for candidate in candidates for fold in candidate.fits):
            self.problem = replace(self.problem, final_seed=new_seed())
        refit = self._new_refit(root)
        final = refit.final_model(candidates[best], self._leader_predictions)
        if (ensemble := final.ensemble) is not None:
            rows = map(standings.numbers.index, ensemble.numbers)
            members = dict(zip(rows, ensemble.weights.tolist(), strict=True))
            result = replace(result, members=members, ensemble_score=ensemble.score)
        fitted = {row: candidates[row] for row in result.members or [best]}
        limits = {
            row: round_limit(self.problem, candidate, [refit.fits[candidate.number][1]])
            for row, candidate in fitted.items()
        }
        self.result = replace(
            result,
            final=final,
            plain_params={row: refit.plain_params(candidate) for row, candidate in fitted.items()},
            round_limits={row: v for row, v in limits.items() if v} | dict(result.round_limits),
            refit_time=self._budget.elapsed - result.search_time,
        )
        for message in refit.warnings:
            warn(message)

    def _new_scheduler(self, workers: Workers) -> Scheduler:
        return Scheduler(workers, self._budget, self._findings)

    def _with_winner(self, result: Result) -> Result:
        """The result with the candidate to refit as its best."""
        return result

    def _new_refit(self, root: Task) -> Refit:
        return Refit(self.problem, self._new_scheduler, root)

    def _score_candidates(self, root: Task) -> None:
        problem, state, standings = self.problem, self._state, self._standings
        bar = progress_bar(problem.context.verbose, problem.n_iter, len(standings), self._budget)
        with (
            open_workers(problem.context, problem.workers, self._suspects()) as workers,
            bar as report,
        ):
            scheduler = self._new_scheduler(workers)
            self._check_restored_scores(scheduler)
            if problem.baseline:
                standings.baseline = state.baseline or self._score_baseline(scheduler, root)
            loop = Loop(problem, state, standings, self._leader_predictions, scheduler)
            self.stop_reason = loop.run(root, report)
            self._warn_of_older_stopping()
            if self._leader_predictions is not None:
                self._restore_predictions(self._leader_predictions, scheduler)

    def _suspects(self) -> Container[int] | None:
        """The candidates that may have killed an earlier run, and so may kill this one."""
        problem, state = self.problem, self._state
        causes = (fold.failure for candidate in state.candidates for fold in candidate.fits)
        if any(cause and cause.kind == DEATH for cause in causes):
            return range(_BASELINE.number, problem.n_iter)
        if not state.was_killed:
            return None
        if problem.baseline and state.baseline is None:
            return [_BASELINE.number]
        unfinished = (n for n in range(problem.n_iter) if n not in self._standings)
        return list(islice(unfinished, 1 if problem.workers.count == 1 else problem.window.first))

    def _check_restored_scores(self, scheduler: Scheduler) -> None:
        if (state := self._state).version > 3 and state.stale is None:
            reason = why_stale(self.problem, self._standings, scheduler)
            state.stale = reason and _stale(reason)
        if state.stale:
            warn(state.stale)

    def _warn_of_older_stopping(self) -> None:
        """Once new fits have shown what the boosters stop on."""
        version, findings = self._state.version, self._findings.items()
        if (version < 3 and findings) or (version == 3 and any(map(falls_back, findings))):
            warn(_stale("an earlier release may have stopped its boosters by another metric"))

    def _score_baseline(self, scheduler: Scheduler, root: Task) -> Candidate:
        """Fit the estimator as it is, apart from the candidates."""
        with root.child("baseline", len(self._folds[0]), in_order=False).running() as task:
            job, new_task = self.problem.job(_BASELINE), partial(task.child, FOLD_TASK)
            (ended,) = scheduler.score([Evaluation(job, self._folds, new_task)])
        folds = take_predictions(list(map(ended.folds.get, self._folds[0])))[0]
        self._state.save_baseline(baseline := replace(_BASELINE, folds=folds))
        return baseline

    def _restore_predictions(self, leaders: LeaderPredictions, scheduler: Scheduler) -> None:
        """After a resume, the leaders' predictions are in the checkpoint, or must be made again."""
        again = []
        for candidate in leaders.lacking():
            if (predictions := self._state.predictions(candidate.number)) is None:
                again.append(Evaluation(self.problem.job(candidate), self._folds))
            else:
                leaders.offer(candidate.number, predictions)
        if again:
            warn(
                f"The checkpoint holds no predictions of {len(again)} of the best candidates, as "
                "when it was written without ensemble_size. Their folds are fitted again, once."
            )
        for ended in scheduler.score(again):
            predictions = take_predictions(list(map(ended.folds.get, self._folds[0])))[1]
            leaders.offer(ended.job.number, predictions)
            self._state.save_predictions(ended.job.number, predictions)


def _stale(reason: str) -> str:
    return (
        f"The checkpoint has stale scores, which do not compare with new ones: {reason}. If your "
        "code, its inputs or a library has changed, undo that, or start again with another path."
    )
