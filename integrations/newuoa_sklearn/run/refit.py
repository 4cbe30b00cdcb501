"""Fit the final model on all rows: the ensemble if it passes its checks, or the best candidate."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..budget import Budget
from ..candidates import Candidate, row_numbers
from ..early_stopping.holdout import SHARE
from ..early_stopping.stopping import stopping_boosters
from ..ensemble.assembly import assemble
from ..ensemble.leader_predictions import LeaderPredictions, NoEnsemble
from ..estimators import configured
from ..problem import Problem
from ..result import FinalModel
from ..tasks import Task
from ..workers.choice import open_workers
from .scheduler import Evaluation, Scheduler

_MOST_GROWTH = 1.5  # of the rounds, from the folds to all rows


def final_model(
    problem: Problem, best: Candidate, kept: LeaderPredictions | None, budget: Budget, root: Task
) -> tuple[FinalModel, list[str]]:
    """The model, and the warnings to give once the search has it."""
    context, doubts, fitted = problem.context, list[str](), dict[int, Any]()
    start, alone = time.perf_counter(), None
    if kept is not None:
        try:
            ensemble = kept.choose(problem.prediction_scorer, context.splits)
            start = time.perf_counter()
            members = [kept.standings[number] for number in ensemble.numbers]
            fitted, root = _refit(problem, members, budget, root), Task()
            rows = map(kept.standings.numbers.index, ensemble.numbers)
            named = {
                f"candidate_{row}": fitted[m.number] for row, m in zip(rows, members, strict=True)
            }
            model = assemble(named, ensemble, context)
            doubts = _doubts_about_rounds(problem, members)
            return FinalModel(model, ensemble, time.perf_counter() - start), doubts
        except Exception as error:
            reason = error if isinstance(error, NoEnsemble) else f"a member has raised {error!r}"
            doubts = [
                f"ensemble_size: the search predicts with its best candidate alone, since {reason}."
            ]
            root, alone = root if isinstance(error, NoEnsemble) else Task(), kept.best_alone
    if best.number not in fitted:
        fitted = _refit(problem, [best], budget, root)
    final = FinalModel(fitted[best.number], alone, time.perf_counter() - start)
    return final, doubts + _doubts_about_rounds(problem, [best])


def _refit(
    problem: Problem, candidates: Sequence[Candidate], budget: Budget, root: Task
) -> dict[int, Any]:
    """One model is fitted in this process, and several side by side, with shared steps."""
    jobs = [replace(problem.job(c), rounds=_rounds(problem, c)) for c in candidates]
    options, is_single = problem.workers, len(jobs) == 1
    if is_single or options.fit_timeout is not None:  # joblib's workers would stay behind
        options = replace(options, n_jobs=1, count=1, fit_timeout=None)
    with open_workers(problem.context, options, None) as workers, ExitStack() as stack:
        if is_single:
            jobs, name = [replace(jobs[0], tuned=None)], "refit-with-best-params"
        else:
            parent = root.child("refit-ensemble", len(jobs), in_order=False)
            root, name = stack.enter_context(parent.running()), "refit-member"
        fits = [Evaluation(job, [[None]], partial(root.child, name)) for job in jobs]
        return {e.job.number: e.folds[None].model for e in Scheduler(workers, budget).score(fits)}


def _rounds(problem: Problem, candidate: Candidate) -> dict[str, int] | None:
    """More rows bear more rounds: about as many more as the square root of their ratio."""
    if not (problem.refit_all_rows and candidate.rounds):
        return None
    trained = np.mean([row_numbers(train).size for train, _ in problem.context.splits])
    growth = min(math.sqrt(len(problem.context.y) / (trained * (1 - SHARE))), _MOST_GROWTH)
    return {prefix: math.ceil(growth * rounds) for prefix, rounds in candidate.rounds.items()}


def _doubts_about_rounds(problem: Problem, candidates: Sequence[Candidate]) -> list[str]:
    context = problem.context
    for candidate in candidates if problem.refit_all_rows else ():
        model = configured(context.estimator, problem.setting_of(candidate))
        boosters = stopping_boosters(model, context.arguments.fit)
        if not candidate.rounds and any(adapter.can_stop(part) for adapter, part in boosters):
            return [
                "refit_all_rows: the folds' numbers of rounds are not known, as with a checkpoint "
                "from an earlier release, so the refit has stopped early on validation rows."
            ]
    return []
