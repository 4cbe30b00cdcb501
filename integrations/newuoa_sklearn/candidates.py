"""What is known of a candidate once it has been scored."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import dropwhile
from typing import Any, NamedTuple

import numpy as np

from newuoa_tune.space.dimensions import Array
from newuoa_tune.space.space import Params

Scores = float | dict[str, float] | None
"""One score or several by name. A score that raised is None, or is missing from the dict."""
Split = tuple[Any, Any]
"""The row numbers to train on, and those to test on."""

DEATH, TIMEOUT = "Dead worker", "Fit timeout"
"""The kinds of failure that end a process. No exception has a space in its name."""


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
        """Read a formatted traceback: a scorer of several metrics keeps no more of an error."""
        lines = text.rpartition("Traceback (most recent call last):\n")[2].splitlines()
        ending = list(dropwhile(lambda line: line.startswith(" "), lines))
        kind, _, message = "\n".join(ending or lines).partition(":")
        return cls(kind.rpartition(".")[2].strip(), message.strip())


class Prediction(NamedTuple):
    """What a method of a fold's model returned for the test rows."""

    method: str
    values: Array
    is_faithful: bool = True
    """Whether the model's own `predict` gave the labels that these values favour."""


@dataclass(frozen=True)
class Fold:
    """The outcome of one fit. It never holds `error_score`."""

    test: Scores
    train: Scores
    fit_time: float
    score_time: float
    failure: Failure | None
    fitted: bool
    traceback: str = ""
    prediction: Prediction | None = None
    rounds: Mapping[str, float] = field(default_factory=dict)
    """The best number of rounds of each booster that stopped early, by its parameters' prefix."""
    saved_time: float = 0.0
    """The seconds that this fit saved by taking fitted steps over from another."""
    model: Any = None
    """The fitted model, if its job asked for it."""

    @property
    def is_fatal(self) -> bool:
        """Whether the fit cost a process. Its candidate has then failed, and gets no more."""
        return self.failure is not None and self.failure.kind in (DEATH, TIMEOUT)

    def score(self, metric: str, side: str = "test", missing: float = math.nan) -> float:
        """The score on the "test" or the "train" rows."""
        scores = getattr(self, side)
        if isinstance(scores, dict):
            return scores.get(metric, missing)
        return missing if scores is None else scores

    def cause(self, metric: str) -> Failure | None:
        """What went wrong in this fit, if anything did."""
        if self.failure is None and not math.isfinite(score := self.score(metric)):
            return Failure("Non-finite score", f"the scorer returned {score}")
        return self.failure


Predictions = Mapping[int, Prediction]
"""A candidate's, by fold."""


class DropRecord(NamedTuple):
    """The number of the leader that a candidate lost its race to, and the error of its lag."""

    leader: int
    stderr: float


@dataclass(frozen=True)
class Candidate:
    """A setting with its outcome on the folds."""

    number: int
    """Its place in the order of proposal."""
    n_known_results: int
    """How many of the first candidates' results it was proposed from."""
    params: Params
    folds: tuple[Fold | None, ...]
    """None for a fold that did not run."""
    drop_record: DropRecord | None = None
    """If a race dropped it."""
    is_untouched: bool = False
    """Whether the estimator was fitted as it is. `params` then only stands in for it."""

    @property
    def fits(self) -> list[Fold]:
        return [fold for fold in self.folds if fold is not None]

    @property
    def is_dropped(self) -> bool:
        return self.drop_record is not None

    @property
    def is_fatal(self) -> bool:
        return any(fold.is_fatal for fold in self.fits)

    @property
    def n_fitted(self) -> int:
        """The number of fits that show that the setting could be refitted."""
        return 0 if self.is_fatal else sum(fold.fitted for fold in self.fits)

    @property
    def rounds(self) -> dict[str, float]:
        """The mean over the folds of each early-stopped booster's best number of rounds."""
        prefixes = dict.fromkeys(prefix for fold in self.fits for prefix in fold.rounds)
        return {
            prefix: float(np.mean([f.rounds[prefix] for f in self.fits if prefix in f.rounds]))
            for prefix in prefixes
        }

    def scores(self, metric: str, side: str = "test", missing: float = math.nan) -> Array:
        """NaN for a fold that did not run, and `missing` for one that gave no score."""
        return np.array([f.score(metric, side, missing) if f else math.nan for f in self.folds])


def take_predictions(folds: Sequence[Fold | None]) -> tuple[tuple[Fold | None, ...], Predictions]:
    """Part the folds from their predictions, which are too large to keep for every candidate."""
    predictions = {k: f.prediction for k, f in enumerate(folds) if f and f.prediction is not None}
    return tuple(fold and replace(fold, prediction=None) for fold in folds), predictions
