"""See by one fit whether the scores of a checkpoint still hold.

A fingerprint cannot see all that the user's code depends on. So the best candidate is fitted on one
fold again, and any change that shows in its score is found, whatever its cause.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..candidates import Candidate, Fold
from ..early_stopping.booster_fit import was_for_another_metric
from ..estimators import configured
from ..problem import Problem
from ..steering.standings import Standings
from .scheduler import Evaluation, Scheduler

_SMALL = 0.1  # of the better candidates' usual lag; a library's upgrade changes a score by less
_ROUNDING = 1e-6
_RANGES = 2  # of the new scores; chance leaves an old one nearer to them than this
_MOST_FITS = 12  # of an unseeded model, which may give one score several times by chance


def why_stale(problem: Problem, standings: Standings, scheduler: Scheduler) -> str | None:
    """What shows that the restored scores belong to another problem, as a clause, or None."""
    stopping = problem.context.stopping
    if stopping and any(was_for_another_metric(q, stopping.metric) for q in scheduler.findings):
        return "its boosters stopped early by another metric than the one that is now optimised"
    # Where the search has ended a booster, the score depends on the timing.
    if not (
        leaders := [c for c in standings.leaders() if not any(f.is_ended_early for f in c.fits)]
    ):
        return None
    best = leaders[0]
    # Its worst fold is the least likely to have a perfect score, which would hide a change.
    index = int(np.where(standings.counted, best.scores(standings.metric), np.inf).argmin())
    job, fits = replace(problem.job(best), tuned=None, signs=True), list[Fold]()
    settings = configured(problem.context.estimator, job.params).get_params()
    generators = [n for n, value in settings.items() if isinstance(value, np.random.RandomState)]

    def refit(count: int) -> Fold:
        while len(fits) <= count:
            # A generator may have stood elsewhere in the earlier run, which is chance too.
            seeds = {name: np.random.RandomState([0, len(fits)]) for name in generators if fits}
            again = replace(job, params=job.params | seeds)
            (ended,) = scheduler.score([Evaluation(again, [[index]])])
            fits.append(ended.folds[index])
        return fits[count]

    for metric in dict.fromkeys([standings.metric, *standings.metrics]):
        old = best.scores(metric)[index]
        if math.isfinite(old) and _has_changed(old, refit, metric, _usual_gap(leaders, metric)):
            cause = f" ({failure.kind}: {failure.message})" if (failure := fits[0].failure) else ""
            return (
                f"its best candidate had {metric}={old:.6g} on split{index}, and now has "
                f"{fits[0].score(metric):.6g}{cause}"
            )
    return None


def _usual_gap(leaders: Sequence[Candidate], metric: str) -> float:
    """Between the best candidate and the better half of the others that have this score."""
    with np.errstate(invalid="ignore"):
        differences = [c.scores(metric) - leaders[0].scores(metric) for c in leaders[1:]]
    lags = [
        abs(each[is_known].mean()) for each in differences if (is_known := np.isfinite(each)).any()
    ]
    return float(np.median(lags[: (len(lags) + 1) // 2] or 0.0))


def _has_changed(old: float, refit: Callable[[int], Fold], metric: str, gap: float) -> bool:
    margin, new = max(_SMALL * gap, _ROUNDING * abs(old)), []
    for count in range(_MOST_FITS):
        new.append((fit := refit(count)).score(metric))
        if fit.is_ended_early:
            return False
        spread = np.ptp(scores) if (scores := [s for s in new if math.isfinite(s)]) else 0.0
        if any(abs(old - score) <= margin + _RANGES * spread for score in scores):
            return False
        is_repeated = fit.signature is not None and fit.signature == refit(0).signature
        if count and not spread and (is_repeated or not scores):
            break
    return True
