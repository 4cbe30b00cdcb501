"""A finished search as the report and the plots see it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from newuoa_tune.insight.record import Record
from newuoa_tune.tuner.dimensions import Array
from newuoa_tune.tuner.space import Params


@dataclass(frozen=True)
class Findings:
    """Plain data. Rows are those of ``cv_results_``."""

    record: Record
    estimator: Any
    params: Sequence[Params]
    scores: Array
    """(candidates, folds that count), with NaN where a race spared the fit."""
    blank_folds: Sequence[int]
    """Those that nobody could score."""
    overlap: float
    """The ratio of test rows to training rows."""
    shape: tuple[float, float]
    """The fewest training rows of a fold, and the columns; infinite where unknown."""
    failures: Sequence[tuple[str, str] | None]
    is_upside_down: bool
    """Whether the scorer favours wrong predictions."""
    own: int | None
    """The row that is nearest to the estimator's own settings."""
    replaced: Mapping[str, tuple[Any, Any]]
    """Their values that it changes, and its own. If there are none, it is the untuned model."""
    baseline: Array | None
    """The untouched estimator's scores on the folds that count."""
    picked: int | None
    """The row that a callable `refit` chose."""
    stop_reason: str
    fits: tuple[int, int] | None
    """After a race, how many fits counted, and how many it would have taken without."""
    members: Mapping[int, float]
    """The weights of the ensemble's rows."""
    ensemble_score: float
