"""For `refit_all_rows`: the rounds and the settings that the folds' boosters came to."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from statistics import fmean, median_low

from ..candidates import Boosted, Candidate, Fold, row_numbers
from ..early_stopping.holdout import SHARE
from ..early_stopping.stopping import FixedRounds, stopping_boosters
from ..estimators import configured
from ..fitting.fold import Job
from ..host import count_rows
from ..problem import Problem

_MOST_GROWTH = 1.5  # of the rounds, from the folds to all rows


def fixed_jobs(
    problem: Problem,
    candidates: Sequence[Candidate],
    fit: Callable[[Sequence[Job]], Mapping[int, Fold]],
) -> list[Job] | None:
    """Jobs that train on all rows without stopping early, or None if no booster stops."""
    context, growth, jobs = problem.context, _growth(problem), []
    for candidate in candidates:
        job, copies = problem.job(candidate), _copies(candidate)
        boosters = stopping_boosters(
            configured(context.estimator, job.params), context.arguments.fit
        )
        if not copies and any(trainer.can_stop(booster) for trainer, booster in boosters):
            raise ValueError("they are not known, as with a checkpoint from an earlier release")
        fixed: dict[str, dict[int | None, Boosted]] = {
            prefix: {None: boosted} for prefix, boosted in for_all_rows(problem, candidate).items()
        }
        if any(len(folds[0]) > 1 for folds in copies.values()):
            # A wrapper fits a copy for each output or class. One round shows which is which.
            brief: FixedRounds = {p: {None: Boosted(1, {})} for p in copies}
            for prefix, seen in fit([replace(job, fixed=brief)])[job.number].boosters.items():
                fixed[prefix] |= _by_target(seen, copies[prefix], growth)
        jobs.append(replace(job, fixed=fixed))
    return jobs if any(job.fixed for job in jobs) else None


def for_all_rows(problem: Problem, candidate: Candidate) -> dict[str, Boosted]:
    """By the prefix of each booster that has stopped early in the candidate's folds."""
    return {
        prefix: combined([boosted for fold in folds for boosted in fold], _growth(problem))
        for prefix, folds in _copies(candidate).items()
    }


def _copies(candidate: Candidate) -> dict[str, list[Sequence[Boosted]]]:
    """By a booster's prefix, its fitted copies in each fold."""
    by_fold = [fold.boosters for fold in candidate.fits]
    prefixes = dict.fromkeys(prefix for each in by_fold for prefix in each)
    return {prefix: [each[prefix] for each in by_fold if prefix in each] for prefix in prefixes}


def _growth(problem: Problem) -> float:
    """The refit has more rows, so it can train for more rounds before it overfits."""
    context = problem.context
    trained = (1 - SHARE) * fmean(row_numbers(train).size for train, _ in context.splits)
    return min(math.sqrt(count_rows(context.X) / trained), _MOST_GROWTH)


def _by_target(
    seen: Sequence[Boosted], folds: Sequence[Sequence[Boosted]], growth: float
) -> dict[int | None, Boosted]:
    """The folds' copies have the order of those `seen`, unless a fold lacks a class."""
    groups: dict[int | None, list[Boosted]] = {}
    for fold in (fold for fold in folds if len(fold) == len(seen)):
        for copy, boosted in zip(seen, fold, strict=True):
            groups.setdefault(copy.target, []).append(boosted)
    return {target: combined(group, growth) for target, group in groups.items()}


def combined(group: Sequence[Boosted], growth: float) -> Boosted:
    rounds = math.ceil(growth * fmean(boosted.rounds for boosted in group))
    if not (known := [boosted.settings for boosted in group if boosted.settings is not None]):
        return Boosted(rounds, None)
    return Boosted(rounds, {n: median_low(s[n] for s in known if n in s) for n in known[0]})
