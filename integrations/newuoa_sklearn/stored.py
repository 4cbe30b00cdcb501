"""What a fitted search keeps beside its public attributes, and so what its pickles hold.

It is a dict of plain values, so that no class of ours has to stay as it is for their sake.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from newuoa_tune.insight.record import Record, shorten
from newuoa_tune.tuner.history import History

from .loop import Loop
from .plan import Plan, read_space
from .report.findings import Findings
from .report.gain import fold_overlap
from .spaces.starts import replaced_by

VERSION = 2

_LATER_ARGUMENTS: dict[str, Any] = {
    **{"race": False, "ensemble_size": 1, "baseline": False, "method": "auto"},
    **dict.fromkeys(["feasible", "fit_timeout", "optimize"]),
}


def facts(plan: Plan, loop: Loop) -> dict[str, Any]:
    standings, opening = loop.standings, plan.opening
    candidates = standings.candidates
    points = np.array([plan.space.encode(candidate.params) for candidate in candidates])
    untouched = [row for row, candidate in enumerate(candidates) if candidate.is_untouched]
    nearest = [row for row, point in enumerate(points) if point.tobytes() == opening.own]
    if opening.own is None and len(opening.points) < len(candidates):
        nearest = [len(opening.points)]  # the middle of the space
    baseline = standings.baseline
    return {
        "version": VERSION,
        "points": points,
        "losses": np.array([standings.loss(candidate) for candidate in candidates]),
        "metric": standings.metric,
        "metric_name": plan.metric_name,
        "is_upside_down": plan.is_upside_down,
        "overlap": fold_overlap(loop.pool.splits),
        "shape": plan.shape,
        "counted": standings.counted,
        "failures": [f and tuple(f) for f in map(standings.failure, candidates)],
        "own": next(iter(untouched + nearest), None),
        "baseline": None if baseline is None else baseline.scores(standings.metric),
    }


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """The state of a pickled search in today's form. The first form held a live tuner."""
    state = _LATER_ARGUMENTS | state
    if "_tuner" in state:
        history = state.pop("_tuner")._finished
        state["_facts"] = {
            "version": VERSION,
            "points": history.points,
            "losses": history.values,
            "metric": state.pop("_metric"),
            "metric_name": None,
            "is_upside_down": False,
            "overlap": state.pop("_overlap"),
            "shape": (math.inf, math.inf),
            "counted": np.ones(state["n_splits_"], dtype=bool),
            "failures": [failure and tuple(failure) for failure in state.pop("_failures")],
            "own": min(len(state["initial_points"] or ()), len(history) - 1),
            "baseline": None,
        }
    return state


def findings(search: Any) -> Findings:
    """Read a search that has finished at least one candidate."""
    known, results = search._facts, search.cv_results_
    history = History.of(known["points"], known["losses"])
    history = replace(history, estimated=results.get("dropped", history.estimated))
    metric, counted, own = known["metric"], known["counted"], known["own"]
    name = search.scoring if isinstance(search.scoring, str) else known["metric_name"] or metric
    columns = [results[f"split{k}_test_{metric}"] for k in np.flatnonzero(counted)]
    members = (getattr(search, f"ensemble_{part}_", ()) for part in ("indices", "weights"))
    replaced = {} if own is None else replaced_by(results["params"][own], search.estimator)
    made = int(np.sum(results.get("n_folds", 0)))
    return Findings(
        record=Record(read_space(search.space_), history, -1.0, shorten(name, 60), "candidate"),
        estimator=search.estimator,
        params=results["params"],
        scores=np.column_stack(columns),
        blank_folds=np.flatnonzero(~counted).tolist(),
        overlap=known["overlap"],
        shape=known["shape"],
        failures=known["failures"],
        is_upside_down=known["is_upside_down"],
        own=own,
        replaced=replaced,
        baseline=None if known["baseline"] is None else known["baseline"][counted],
        picked=getattr(search, "best_index_", None) if callable(search.refit) else None,
        stop_reason=search.stop_reason_,
        fits=(made, len(history) * len(counted)) if history.estimated.any() else None,
        members=dict(zip(*members, strict=True)),
        ensemble_score=getattr(search, "ensemble_score_", math.nan),
    )
