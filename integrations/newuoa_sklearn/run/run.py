"""One run of a search, from its problem to its result."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from newuoa_tune.space.warnings import warn

from ..budget import Budget
from ..candidates import DEATH, Candidate, take_predictions
from ..checkpoint.state import SearchState
from ..early_stopping.booster_fit import falls_back
from ..ensemble.leader_predictions import LeaderPredictions
from ..estimators import unfitted_copy
from ..problem import Problem
from ..report import failures
from ..report.gain import fold_overlap
from ..report.progress import progress_bar
from ..report.untried import untried_points
from ..result import Result
from ..steering.standings import Standings
from ..tasks import FOLD_TASK, Task
from ..workers.choice import open_workers
from . import table
from .loop import Loop
from .refit import Refit
from .resuming import why_stale
from .scheduler import Evaluation, Scheduler

_BASELINE = Candidate(-1, -1, {}, ())


class Run:
    """However it ends, `result` holds all that it has found; None if no candidate finished."""

    def __init__(self, problem: Problem, state: SearchState, budget: Budget) -> None:
        self._problem, self._budget = problem, budget
        self._state, self._folds = state, [list(range(len(state.splits)))]
        self._standings = Standings(
            len(state.splits), problem.metrics.names, problem.metrics.choose
        )
        for candidate in state.candidates:
            if candidate.number < problem.n_iter:
                self._standings.add(candidate)
        fits = (fold for c in (state.baseline, *state.candidates) if c for fold in c.fits)
        self._findings = dict(finding for fold in fits for finding in fold.findings)
        self._new_scheduler = partial(Scheduler, budget=budget, findings=self._findings)
        self._leader_predictions = None
        if (size := problem.ensemble_size) > 1:
            self._leader_predictions = LeaderPredictions(size, self._standings, problem.family_of)
        self.stop_reason = "error"
        self.result: Result | None = None

    def run(self, root: Task) -> None:
        problem, standings = self._problem, self._standings
        try:
            self._score_candidates(root)
        except BaseException as error:
            self.stop_reason = "error" if isinstance(error, Exception) else "interrupted"
            raise
        finally:
            self.result = result = _result(problem, standings, self._state, self.stop_reason)
        failures.require_a_fit(standings, problem.checkpoint)
        failures.warn_of_failures(standings)
        assert result is not None
        if result.untried:
            warn(untried_points(result))
        if callable(problem.refit):
            result = replace(result, picked=table.picked_row(dict(result.table), problem.refit))
            self.result = result
        if (row := result.best if result.picked is None else result.picked) is None:
            return
        if problem.refit:
            refit = Refit(problem, self._new_scheduler, root)
            final = refit.final_model(standings.candidates[row], self._leader_predictions)
            if (ensemble := final.ensemble) is not None:
                rows = map(standings.numbers.index, ensemble.numbers)
                members = dict(zip(rows, ensemble.weights.tolist(), strict=True))
                result = replace(result, members=members, ensemble_score=ensemble.score)
            self.result = replace(result, final=final)
            for message in refit.warnings:
                warn(message)

    def _score_candidates(self, root: Task) -> None:
        problem, state, standings = self._problem, self._state, self._standings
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
        problem, state = self._problem, self._state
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
            reason = why_stale(self._problem, self._standings, scheduler)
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
            job, new_task = self._problem.job(_BASELINE), partial(task.child, FOLD_TASK)
            (ended,) = scheduler.score([Evaluation(job, self._folds, new_task)])
        folds = take_predictions(list(map(ended.folds.get, self._folds[0])))[0]
        self._state.save_baseline(baseline := replace(_BASELINE, folds=folds))
        return baseline

    def _restore_predictions(self, leaders: LeaderPredictions, scheduler: Scheduler) -> None:
        """After a resume, the leaders' predictions are in the checkpoint, or must be made again."""
        again = []
        for candidate in leaders.lacking():
            if (predictions := self._state.predictions(candidate.number)) is None:
                again.append(Evaluation(self._problem.job(candidate), self._folds))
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


def _result(
    problem: Problem, standings: Standings, state: SearchState, stop_reason: str
) -> Result | None:
    """All that needs no further fit and none of the user's code."""
    if not (candidates := standings.candidates):
        return None
    context, first, baseline = problem.context, problem.first_candidates, standings.baseline
    sides = ["test", "train"] if context.return_train_score else ["test"]
    settings = list(map(problem.setting_of, candidates))
    results = table.tabulate(
        standings, settings, sides, problem.error_score, problem.race, problem.shows_rounds
    )
    points = np.array([problem.space.encode(candidate.params) for candidate in candidates])
    own = [row for row, c in enumerate(candidates) if c.is_untouched]
    own += [
        row for row, p in enumerate(points) if (s := first.starts.get(p.tobytes())) and s.is_own
    ]
    if not any(start.is_own for start in first.starts.values()):
        own += [len(first.starts)] * (len(first.starts) < len(candidates))  # the space's middle
    branches = list(map(problem.space.branch_at, points))
    families = []
    for label, subspaces in first.families if len(first.families) > 1 else ():
        rows = [row for row, branch in enumerate(branches) if branch in subspaces]
        families.append((label, next((row for row in own if row in rows), None), rows))
    tried = {point.tobytes(): c.overrides for point, c in zip(points, candidates, strict=True)}
    untried = [
        written
        for written, start in first.given
        if start is None
        or tried.get(problem.space.encode(start.params).tobytes()) != start.overrides
    ]
    is_open = callable(problem.refit) or (not problem.refit and standings.metrics)
    has_best = not is_open and any(candidate.n_fitted for candidate in candidates)
    return Result(
        estimator=unfitted_copy(context.estimator),
        space=problem.space.as_dicts(),
        table=results,
        points=points,
        losses=np.array([standings.loss(candidate) for candidate in candidates]),
        metric=standings.metric,
        metric_name=problem.metrics.label,
        is_multimetric=bool(standings.metrics),
        caveats=[*problem.caveats, *filter(None, [state.stale])],
        overlap=fold_overlap(context.splits),
        shape=problem.shape,
        counted=standings.counted,
        failures=[failure and (*failure,) for failure in map(standings.failure, candidates)],
        own=next(iter(own), None),
        families=families,
        untried=unfitted_copy(untried),
        baseline=baseline.scores(standings.metric) if baseline else None,
        baseline_score=standings.mean(baseline) if baseline else None,
        stop_reason=stop_reason,
        best=table.best_row(results, standings) if has_best else None,
        saved_time=sum(fold.saved_time for candidate in candidates for fold in candidate.fits),
    )
