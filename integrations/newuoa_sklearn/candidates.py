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

NOT_STARTED = "Out of time"
"""In place of a failure's kind, for a fit that a time budget has left no room for."""

TRAILED, CUT_SHORT = "trailed", "out of time"
"""Why the search has ended the training of a booster."""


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


class Boosted(NamedTuple):
    """What a fitted booster that was asked to stop early came to."""

    rounds: float
    """Those that its fit added, up to the best one."""
    settings: Params | None
    """What it chose for itself with a view to its number of rounds; None if that is not known."""
    findings: Mapping[str, bool] = {}
    """The answers that its fit went by, to questions that only a fit can settle."""
    target: int = 0
    """In a refit with fixed rounds, a checksum of its y."""


Boosters = Mapping[str, Sequence[Boosted]]
"""By the prefix of a booster's parameters: each of the fitted copies that a wrapper keeps of it."""


class Training(NamedTuple):
    """How the training of a booster went, in a search that follows it round by round."""

    rounds: int
    """All that it made, also those after the best."""
    setup_time: float
    """Until the end of the first round. Most of it is the binning."""
    rounds_time: float
    early_round: float
    """The mean time of the next few rounds, which often take longer than later ones."""
    loss: float | None
    """The least on its validation rows, by the library's own measure."""
    ending: str
    """Empty unless the search has ended it."""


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
    boosters: Boosters = field(default_factory=dict)
    saved_time: float = 0.0
    """The seconds that this fit saved by taking fitted steps over from another."""
    shared_time: float = 0.0
    """The seconds that its shared steps took, in this fit or in another."""
    training: Training | None = None
    is_random: bool = False
    """Whether unseeded random numbers were drawn during it."""
    seeds: Params = field(default_factory=dict)
    """The parameters with which a fit on all rows was seeded."""
    signature: str | None = None
    """If its job asked: a digest of the fitted model, unless it `is_random`."""
    model: Any = None
    """If its job keeps the fitted model, a `Homebound` with that."""

    @property
    def own_time(self) -> float:
        """The seconds of fitting that no other fit could share."""
        return max(self.fit_time + self.saved_time - self.shared_time, 0.0)

    @property
    def is_ended_early(self) -> bool:
        return bool(self.training and self.training.ending)

    @property
    def is_fatal(self) -> bool:
        """Whether it has ended its candidate, which then has no mean score."""
        return self.failure is not None and self.failure.kind in (DEATH, TIMEOUT, NOT_STARTED)

    @property
    def findings(self) -> list[tuple[str, bool]]:
        """Sorted, so that a no comes before a yes."""
        copies = (boosted for each in self.boosters.values() for boosted in each)
        return sorted({finding for boosted in copies for finding in boosted.findings.items()})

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
    """Whether the estimator was fitted as it is. `params` is then the space's nearest point."""
    overrides: Params = field(default_factory=dict)
    """The values of an initial point that were fitted in place of `params`, or beside them."""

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
    def mean_rounds(self) -> float:
        """Of all its boosters that stopped early, or NaN."""
        rounds = [b.rounds for f in self.fits for copies in f.boosters.values() for b in copies]
        return float(np.mean(rounds or math.nan))

    def scores(self, metric: str, side: str = "test", missing: float = math.nan) -> Array:
        """NaN for a fold that did not run, and `missing` for one that gave no score."""
        return np.array([f.score(metric, side, missing) if f else math.nan for f in self.folds])


def take_predictions(folds: Sequence[Fold | None]) -> tuple[tuple[Fold | None, ...], Predictions]:
    """Part the folds from their predictions, which are too large to keep for every candidate."""
    predictions = {k: f.prediction for k, f in enumerate(folds) if f and f.prediction is not None}
    return tuple(fold and replace(fold, prediction=None) for fold in folds), predictions
