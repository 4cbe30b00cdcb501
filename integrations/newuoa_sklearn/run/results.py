"""From a run's finished candidates to its result."""

from __future__ import annotations

import numpy as np

from ..checkpoint.state import SearchState
from ..estimators import unfitted_copy
from ..problem import Problem
from ..report.gain import fold_overlap
from ..result import Result
from ..steering.standings import Standings
from . import table
from .round_limits import round_limit


def result_of(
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
    limits = [round_limit(problem, candidate, candidate.fits) for candidate in candidates]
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
        round_limits={row: limit for row, limit in enumerate(limits) if limit},
        saved_time=sum(fold.saved_time for candidate in candidates for fold in candidate.fits),
    )
