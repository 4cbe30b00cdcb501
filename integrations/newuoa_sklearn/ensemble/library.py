"""The out-of-fold predictions of the leading candidates, and the ensemble that they suggest."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from newuoa_tune.tuner.dimensions import Array, Indices
from newuoa_tune.tuner.misreadings import warn

from ..candidates import Candidate, Prediction, Predictions, Split, row_numbers
from ..standings import Standings
from .judge import Judge
from .responses import MIXED, PROBABILITIES, squashed
from .selection import choose_weights, library_size


@dataclass(frozen=True)
class Ensemble:
    """The members by candidate number, the heaviest first."""

    numbers: list[int]
    weights: Array
    method: str
    score: float
    """The mean over the folds."""
    rows: Indices
    """The test rows of all the folds that count, sorted."""
    predictions: Array
    """Each member's, for those rows."""


class Library:
    """Holds the predictions of a bounded number of candidates: the best complete ones."""

    def __init__(self, size: int, standings: Standings) -> None:
        self._size, self._standings = size, standings
        self._held: dict[int, Predictions] = {}

    def offer(self, number: int, predictions: Predictions) -> bool:
        """Take a finished candidate's predictions, and return whether they are kept."""
        wanted = {candidate.number for candidate in self._leaders()}
        held = self._held | {number: predictions}
        self._held = {number: held[number] for number in held.keys() & wanted}
        return number in self._held

    def lacking(self) -> list[Candidate]:
        """The leaders whose predictions have not been offered, as after a resume."""
        return [candidate for candidate in self._leaders() if candidate.number not in self._held]

    def choose(self, judge: Judge, splits: Sequence[Split]) -> Ensemble | None:
        """Choose the ensemble. This empties the library, so as not to hold its rows twice."""
        folds = np.flatnonzero(self._standings.counted).tolist()
        tests = [row_numbers(splits[fold][1]) for fold in folds]
        rows = np.concatenate(tests)
        order = np.argsort(rows, kind="stable")
        joined = {}
        for candidate in self._leaders():
            if (parts := self._held.pop(candidate.number)).keys() >= set(folds):
                values = np.concatenate([parts[fold].values for fold in folds])[order]
                joined[candidate.number] = Prediction(parts[folds[0]].method, values)
        if not self._standings.leaders():
            return None
        if not joined:
            warn(
                "ensemble_size: there is no ensemble, since no candidate has both a score and "
                "finite predictions on every fold. The best one is refitted alone.",
            )
            return None
        methods = [prediction.method for prediction in joined.values()]
        method = methods[0] if len(set(methods)) == 1 else MIXED
        library = [squashed(p) if method == MIXED else p.values for p in joined.values()]

        pooled = judge.on(rows[order])
        truth = pooled.truth() if method in (PROBABILITIES, MIXED) else None
        try:
            weights = choose_weights(library, partial(pooled, method), truth, self._size)
        except Exception as error:  # of the user's scorer; it must not cost the search
            weights = np.eye(len(library))[0]
            warn(
                "ensemble_size: the search predicts with its best candidate alone, since scoring "
                f"raised on the predictions of all folds together: {error!r}",
            )
        members = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
        if method == MIXED and all(methods[i] == PROBABILITIES for i in members):
            method = PROBABILITIES
        predictions = np.array([library[i] for i in members])
        mean = np.tensordot(weights[members], predictions, axes=1)[np.argsort(order)]
        score = _mean_score(judge, method, mean, tests)
        numbers = [list(joined)[i] for i in members]
        return Ensemble(numbers, weights[members], method, score, rows[order], predictions)

    def _leaders(self) -> list[Candidate]:
        return self._standings.leaders()[: library_size(self._size)]


def _mean_score(judge: Judge, method: str, values: Array, tests: list[Indices]) -> float:
    """The mean over the folds, of values that come fold by fold. NaN if the scorer raises."""
    parts = np.split(values, np.cumsum([len(test) for test in tests[:-1]], dtype=int))
    try:
        return float(np.mean([judge.on(t)(method, p) for t, p in zip(tests, parts, strict=True)]))
    except Exception:
        return math.nan
