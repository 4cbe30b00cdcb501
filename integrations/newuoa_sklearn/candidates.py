"""What is known of a candidate once it has been scored."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import dropwhile
from typing import Any, NamedTuple

import numpy as np

from newuoa_tune.tuner.dimensions import Array
from newuoa_tune.tuner.space import Params

Scores = float | dict[str, float] | None
"""One score or several by name. A score that raised is None, or is missing from the dict."""
Split = tuple[Any, Any]
"""The row numbers to train on, and those to test on."""


def row_numbers(rows: Any) -> Any:
    """A splitter may also give a mask."""
    rows = np.asarray(rows)
    return np.flatnonzero(rows) if rows.dtype == bool else rows


class Failure(NamedTuple):
    """Why a fit has no score: the name of the exception's type, and its message."""

    kind: str
    message: str

    @classmethod
    def from_traceback(cls, text: str) -> Failure:
        """Read a formatted traceback, which is all that scikit-learn keeps of an exception."""
        lines = text.rpartition("Traceback (most recent call last):\n")[2].splitlines()
        ending = list(dropwhile(lambda line: line.startswith(" "), lines))
        kind, _, message = "\n".join(ending or lines).partition(":")
        return cls(kind.rpartition(".")[2].strip(), message.strip())


@dataclass(frozen=True)
class Fold:
    """The outcome of one fit. It never holds `error_score`."""

    test: Scores
    train: Scores
    fit_time: float
    score_time: float
    failure: Failure | None
    fitted: bool

    def score(self, metric: str) -> float:
        """The test score, or NaN if there is none."""
        if isinstance(self.test, dict):
            return self.test.get(metric, math.nan)
        return math.nan if self.test is None else self.test

    def cause(self, metric: str) -> Failure | None:
        """What went wrong in this fit, if anything did."""
        if self.failure is None and not math.isfinite(score := self.score(metric)):
            return Failure("Non-finite score", f"the scorer returned {score}")
        return self.failure


@dataclass(frozen=True)
class Candidate:
    """A setting with its outcome on every fold."""

    number: int
    """Its place in the order of proposal."""
    batch: int
    """The number of the first candidate that was proposed together with it."""
    params: Params
    folds: tuple[Fold, ...]

    def scores(self, metric: str) -> Array:
        return np.array([fold.score(metric) for fold in self.folds])

    def mean(self, metric: str) -> float:
        """The mean test score, or NaN unless every fold has a finite one."""
        scores = self.scores(metric)
        return float(scores.mean()) if np.isfinite(scores).all() else math.nan

    def failure(self, metric: str) -> Failure | None:
        """Why there is no mean score, or None if there is one."""
        lacking = (fold for fold in self.folds if not math.isfinite(fold.score(metric)))
        return next((fold.cause(metric) for fold in lacking), None)


def metric_names(candidates: Sequence[Candidate]) -> list[str]:
    """The names of the scores seen so far; none if the scorer returns a bare number."""
    named = (f.test for c in candidates for f in c.folds if isinstance(f.test, dict))
    return list(dict.fromkeys(name for scores in named for name in scores))
