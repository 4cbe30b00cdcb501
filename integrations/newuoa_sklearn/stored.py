"""What a fitted search keeps beside its public attributes, and so what its pickles hold.

It is a dict of plain values, so that no class of ours has to stay as it is for their sake.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from newuoa_tune.insight.record import Record, shorten
from newuoa_tune.tuner.history import History
from newuoa_tune.tuner.space import Space
from newuoa_tune.tuner.spellings import parse_space

from .candidates import Split
from .report.findings import Findings
from .report.gain import fold_overlap
from .standings import Standings

VERSION = 2

_LATER_ARGUMENTS = {"race": False, "ensemble_size": 1}


def facts(standings: Standings, space: Space, splits: Sequence[Split]) -> dict[str, Any]:
    candidates = standings.candidates
    return {
        "version": VERSION,
        "points": np.array([space.encode(candidate.params) for candidate in candidates]),
        "losses": np.array([standings.loss(candidate) for candidate in candidates]),
        "metric": standings.metric,
        "overlap": fold_overlap(splits),
        "counted": standings.counted,
        "failures": [f and tuple(f) for f in map(standings.failure, candidates)],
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
            "overlap": state.pop("_overlap"),
            "counted": np.ones(state["n_splits_"], dtype=bool),
            "failures": [failure and tuple(failure) for failure in state.pop("_failures")],
        }
    return state


def findings(search: Any) -> Findings:
    """Read a search that has finished at least one candidate."""
    known, results = search._facts, search.cv_results_
    history = History.of(known["points"], known["losses"])
    history = replace(history, estimated=results.get("dropped", history.estimated))
    metric = known["metric"]
    name = shorten(search.scoring if isinstance(search.scoring, str) else metric, 60)
    columns = [results[f"split{k}_test_{metric}"] for k in np.flatnonzero(known["counted"])]
    members = (getattr(search, f"ensemble_{part}_", ()) for part in ("indices", "weights"))
    return Findings(
        record=Record(parse_space(search.space_), history, -1.0, name, "candidate"),
        estimator=search.estimator,
        params=results["params"],
        scores=np.column_stack(columns),
        overlap=known["overlap"],
        failures=known["failures"],
        picked=getattr(search, "best_index_", None) if callable(search.refit) else None,
        stop_reason=search.stop_reason_,
        fits=(results["n_folds"].sum(), len(history) * search.n_splits_)
        if "n_folds" in results
        else None,
        members=dict(zip(*members, strict=True)),
        ensemble_score=getattr(search, "ensemble_score_", np.nan),
    )
