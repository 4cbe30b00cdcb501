"""What a search has found. Its attributes, its summary and its plots read nothing else.

A fitted search keeps it as a dict of plain values, so that no class of ours has to stay as it is
for the sake of users' pickles.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from newuoa_tune.insight.record import Record, shorten
from newuoa_tune.space.dimensions import Array, Mask
from newuoa_tune.space.space import Params
from newuoa_tune.tuner.history import History, Status

from .ensemble.leader_predictions import Ensemble
from .estimators import configured, models_in, unfitted_copy
from .scoring import UPSIDE_DOWN
from .spaces.nearest import replaced_by
from .spaces.searched import read_space

VERSION = 5

_LATER_ARGUMENTS: dict[str, Any] = {
    **{"race": False, "ensemble_size": 1, "baseline": False, "method": "auto"},
    **{"share_steps": True, "prefer_fast": True, "refit_all_rows": False},
    **dict.fromkeys(["feasible", "fit_timeout", "optimize", "checkpoint_tag"]),
}


@dataclass(frozen=True)
class FinalModel:
    estimator: Any
    ensemble: Ensemble | None
    seconds: float


@dataclass(frozen=True)
class Result:
    """A search that has finished at least one candidate. Rows are those of ``cv_results_``."""

    estimator: Any
    """A copy of the one that was tuned."""
    space: Params | list[Params]
    table: dict[str, Any]
    points: Array
    losses: Array
    metric: str
    """Its name in the table."""
    metric_name: str | None
    is_multimetric: bool
    caveats: Sequence[str]
    """Why the scores may not mean what they seem to."""
    overlap: float
    """The ratio of test rows to training rows."""
    shape: tuple[float, float]
    """The fewest training rows of a fold, and the columns; infinite where unknown."""
    counted: Mask
    """The folds that some candidate could score."""
    failures: Sequence[tuple[str, str] | None]
    own: int | None
    """The row that is nearest to the estimator's own settings."""
    baseline: Array | None
    """The untouched estimator's score on each fold."""
    stop_reason: str
    best: int | None = None
    """The row with the best score, unless `refit` leaves that open."""
    picked: int | None = None
    """The row that a callable `refit` chose."""
    members: Mapping[int, float] = field(default_factory=dict)
    """The weights of the ensemble's rows."""
    ensemble_score: float = math.nan
    saved_time: float = 0.0
    """The seconds of fitting that shared steps have spared."""
    baseline_score: float | None = None
    families: Sequence[tuple[str, int | None, Sequence[int]]] = ()
    """If several were compared: the name of each, its own `own`, and all of its rows."""
    untried: Sequence[Params] = ()
    """Those of `initial_points` that are not among the rows."""
    time_limit: float = math.inf
    """`max_time` or `time_budget`."""
    search_time: float = math.nan
    """The seconds from the start of `fit` to the end of the last candidate."""
    refit_time: float | None = None
    """Those after that, with the choice of an ensemble. None if nothing was refitted."""
    plan: Mapping[str, Any] | None = None
    """That of a search within a time budget."""
    plain_params: Mapping[int, Params] = field(default_factory=dict)
    """For the best row and the members: the parameters that rebuild their models."""
    round_limits: Mapping[int, tuple[str, int]] = field(default_factory=dict)
    """For each row whose booster used up its rounds before it stopped early: that parameter."""
    final: FinalModel | None = None
    """Only the attributes keep it, so that a user who deletes them gets a small pickle."""

    def attributes(self) -> dict[str, Any]:
        """Those of the fitted search."""
        found = {"cv_results_": dict(self.table), "multimetric_": self.is_multimetric}
        if (row := self.best if self.picked is None else self.picked) is not None:
            found |= {"best_index_": row, "best_params_": self.params[row]}
        if row is not None and row in self.plain_params:
            found["final_params_"] = unfitted_copy(self.plain_params[row])
        if self.best is not None:
            found["best_score_"] = self.table[f"mean_test_{self.metric}"][self.best]
        if self.baseline_score is not None:
            found["baseline_score_"] = self.baseline_score
        if (final := self.final) is not None:
            found |= {"best_estimator_": final.estimator, "refit_time_": final.seconds}
            if hasattr(final.estimator, "feature_names_in_"):
                found["feature_names_in_"] = final.estimator.feature_names_in_
        if final is not None and (ensemble := final.ensemble) is not None:
            found |= {
                "ensemble_indices_": np.array(list(self.members)),
                "ensemble_weights_": ensemble.weights,
                "ensemble_params_": [unfitted_copy(self.plain_params[r]) for r in self.members],
                "ensemble_score_": ensemble.score,
                "oof_predictions_": ensemble.predictions,
                "oof_rows_": ensemble.rows,
            }
        facts = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "final"}
        return found | {"_facts": facts | {"version": VERSION}}

    @classmethod
    def from_facts(cls, facts: dict[str, Any]) -> Result:
        return cls(**{name: value for name, value in facts.items() if name != "version"})

    @cached_property
    def record(self) -> Record:
        history = History.of(self.points, self.losses)
        status = np.where(self.table.get("dropped", False), Status.DROPPED, history.status)
        history = replace(history, status=status)
        name = shorten(self.metric_name or self.metric, 60)
        return Record(read_space(self.space), history, -1.0, name, "candidate")

    @property
    def params(self) -> Sequence[Params]:
        return self.table["params"]

    @cached_property
    def scores(self) -> Array:
        """(candidates, folds that count), with NaN where a race spared the fit."""
        folds = np.flatnonzero(self.counted)
        return np.column_stack([self.table[f"split{k}_test_{self.metric}"] for k in folds])

    @property
    def seconds(self) -> Array:
        """What each row's fits and scores took in all."""
        each = self.table["mean_fit_time"] + self.table["mean_score_time"]
        return each * self.table.get("n_folds", len(self.counted))

    def replaced(self, row: int) -> dict[str, tuple[Any, Any]]:
        """The values of the estimator, or of a compared model, that a row changes.

        With none, the row is the untuned model.
        """
        params, models = self.params[row], models_in(self.params[row]) if self.families else {}
        tuned = {name: value for name, value in params.items() if name not in models}
        return replaced_by(tuned, configured(self.estimator, models))


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """The state of a pickled search in today's form."""
    state = _LATER_ARGUMENTS | state
    if "_tuner" in state:
        state["_facts"] = _from_version_1(state)
    if state.get("_facts", {}).get("version") == 2:
        state["_facts"] = _from_version_2(state)
    if state.get("_facts", {}).get("version") == 3:
        facts = state["_facts"] = state["_facts"] | {"version": 4}
        facts["caveats"] = [UPSIDE_DOWN] if facts.pop("is_upside_down") else []
    if state.get("_facts", {}).get("version") == 4:  # its other missing fields have defaults
        later = {"version": VERSION, "refit_time": state.get("refit_time_")}
        state["_facts"] = state["_facts"] | later
    return state


def _from_version_1(state: dict[str, Any]) -> dict[str, Any]:
    """It held a live tuner."""
    history = state.pop("_tuner")._finished
    return {
        "version": 2,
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


def _from_version_2(state: dict[str, Any]) -> dict[str, Any]:
    """It left the rest to the search's arguments and attributes."""
    facts, scoring, row = state["_facts"], state["scoring"], state.get("best_index_")
    members = (state.get(f"ensemble_{part}_", ()) for part in ("indices", "weights"))
    return facts | {
        "version": 3,
        "estimator": copy.deepcopy(state["estimator"]),  # a later scikit-learn may not clone it
        "space": state["space_"],
        "table": dict(state["cv_results_"]),
        "metric_name": scoring if isinstance(scoring, str) else facts["metric_name"],
        "is_multimetric": state["multimetric_"],
        "stop_reason": state["stop_reason_"],
        "picked" if callable(state["refit"]) else "best": row,
        "members": dict(zip(*members, strict=True)),
        "ensemble_score": state.get("ensemble_score_", math.nan),
        "baseline_score": state.get("baseline_score_"),
    }
