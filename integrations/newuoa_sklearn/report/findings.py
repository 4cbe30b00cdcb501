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
    """Plain data, with one row for each candidate."""

    record: Record
    estimator: Any
    params: Sequence[Params]
    scores: Array
    """(candidates, folds)"""
    overlap: float
    """The ratio of test rows to training rows."""
    failures: Sequence[tuple[str, str] | None]
    picked: int | None
    """The row that a callable `refit` chose."""
    stop_reason: str
    fits: tuple[int, int] | None
    """After a race, how many fits counted, and how many it would have taken without."""
    members: Mapping[int, float]
    """The weights of the ensemble's rows."""
    ensemble_score: float
