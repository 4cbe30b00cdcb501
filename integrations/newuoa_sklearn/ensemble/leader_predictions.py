"""The out-of-fold predictions of the leading candidates, and the ensemble that they suggest."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from itertools import compress, dropwhile

import numpy as np

from newuoa_tune.space.dimensions import Array, Indices

from ..candidates import Candidate, Prediction, Predictions, Split, row_numbers
from ..fitting.responses import MIXED, PROBABILITIES, squashed
from ..steering.standings import Standings
from .quick_metrics import Score, quickest
from .scorer import PredictionScorer
from .selection import choose_weights, pool_size

_ROUNDING = 1e-6  # boosters predict, and so are scored, in single precision


class NoEnsemble(Exception):
    """Why the best candidate is returned in place of an ensemble, as a clause."""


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


class LeaderPredictions:
    """Holds the predictions of a bounded number of candidates: the best complete ones.

    The best of each family is among them, since models of other kinds make other errors.
    """

    def __init__(
        self, size: int, standings: Standings, family_of: Callable[[Candidate], int]
    ) -> None:
        self._size, self.standings, self._family_of = size, standings, family_of
        self._held: dict[int, Predictions] = {}
        self.best_alone: Ensemble | None = None
        """After `choose`, the best candidate as an ensemble of one, if it has predictions."""

    def offer(self, number: int, predictions: Predictions) -> bool:
        """Take a finished candidate's predictions, and return whether they are kept."""
        wanted = {candidate.number for candidate in self._leaders()}
        held = self._held | {number: predictions}
        self._held = {number: held[number] for number in held.keys() & wanted}
        return number in self._held

    def lacking(self) -> list[Candidate]:
        """The leaders whose predictions have not been offered, as after a resume."""
        return [candidate for candidate in self._leaders() if candidate.number not in self._held]

    def choose(
        self,
        scorer: PredictionScorer,
        splits: Sequence[Split],
        first_number: int | None = None,
        admits: Callable[[list[int]], bool] | None = None,
        deadline: float = math.inf,
    ) -> Ensemble:
        """Choose the ensemble. This drops the kept predictions, so as not to hold them twice.

        Raises `NoEnsemble` unless it is at least as good on the folds as the best candidate, or as
        the one with `first_number`. `admits` says whether there is time to fit some candidates.
        """
        folds = np.flatnonzero(self.standings.counted).tolist()
        self._tested = tested = _TestedRows(scorer, [row_numbers(splits[k][1]) for k in folds])
        joined, leaders = dict[int, Prediction](), self._leaders()
        if first_number is not None:
            leaders = list(dropwhile(lambda leader: leader.number != first_number, leaders))
        for candidate in leaders:
            if (parts := self._held.pop(candidate.number)).keys() >= set(folds):
                joined[candidate.number] = tested.join([parts[fold] for fold in folds])
        if not leaders or (first := joined.get(leaders[0].number)) is None:
            raise NoEnsemble("that lacks a score or finite predictions on some fold")
        best = self.standings.mean(leaders[0])
        self.best_alone = Ensemble(
            [leaders[0].number], np.ones(1), first.method, best, tested.rows, first.values[None]
        )
        if not first.is_faithful:
            raise NoEnsemble(unfaithful(first.method))
        joined = {number: found for number, found in joined.items() if found.is_faithful}
        # The folds together are quicker to score, but a metric such as the AUC may differ there.
        for scoring in (tested.pooled_scoring, tested.fold_scoring):
            try:
                ensemble = self._select(joined, tested, scoring, admits, deadline)
            except Exception as error:  # of the user's scorer; it must not cost the search
                raise NoEnsemble(
                    f"scoring raised on the out-of-fold predictions: {error!r}"
                ) from error
            if ensemble.score >= best - _ROUNDING * abs(best):
                return ensemble
        raise NoEnsemble(
            f"the ensemble scores {ensemble.score:.4g} on the folds, and that candidate {best:.4g}"
        )

    def reduced(self, ensemble: Ensemble, numbers: Container[int]) -> Ensemble:
        """The ensemble of those of its members that there was time to fit."""
        if all(is_member := [number in numbers for number in ensemble.numbers]):
            return ensemble
        weights, predictions = ensemble.weights[is_member], ensemble.predictions[is_member]
        weights = weights / weights.sum()
        score = self._tested.mean_score(ensemble.method, np.tensordot(weights, predictions, axes=1))
        if sum(is_member) == 1 or (self.best_alone and score < self.best_alone.score):
            raise NoEnsemble("there was no time to fit the other members")
        numbers = list(compress(ensemble.numbers, is_member))
        return Ensemble(numbers, weights, ensemble.method, score, ensemble.rows, predictions)

    def _select(
        self,
        joined: dict[int, Prediction],
        tested: _TestedRows,
        scoring: Callable[[str, Sequence[Array]], Score],
        admits: Callable[[list[int]], bool] | None,
        deadline: float,
    ) -> Ensemble:
        methods = [prediction.method for prediction in joined.values()]
        method = methods[0] if len(set(methods)) == 1 else MIXED
        pool = [squashed(p) if method == MIXED else p.values for p in joined.values()]
        truth = tested.pooled.truth() if method in (PROBABILITIES, MIXED) else None
        score = scoring(method, [pool[0], (pool[0] + pool[-1]) / 2])
        known = list(joined)
        in_time = admits and (lambda members: admits([known[i] for i in members]))
        weights = choose_weights(pool, score, truth, self._size, in_time, deadline)
        members = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
        if method == MIXED and all(methods[i] == PROBABILITIES for i in members):
            method = PROBABILITIES
        predictions = np.array([pool[i] for i in members])
        mean = tested.mean_score(method, np.tensordot(weights[members], predictions, axes=1))
        numbers = [known[i] for i in members]
        return Ensemble(numbers, weights[members], method, mean, tested.rows, predictions)

    def _leaders(self) -> list[Candidate]:
        leaders, size = self.standings.leaders(), pool_size(self._size)
        firsts = {self._family_of(candidate): candidate.number for candidate in reversed(leaders)}
        return leaders[:size] + [c for c in leaders[size:] if c.number in firsts.values()]


def unfaithful(method: str) -> str:
    return (
        f"a mean of {method} cannot reproduce the model, whose predict does not follow its "
        f"{method}, as with a threshold of its own, SVC(probability=True), or an SVC "
        "for more than two classes without break_ties=True"
    )


class _TestedRows:
    """The test rows of all folds, sorted, and the scores of predictions for them."""

    def __init__(self, scorer: PredictionScorer, tests: list[Indices]) -> None:
        rows = np.concatenate(tests)
        self._order = np.argsort(rows, kind="stable")
        self.rows = rows[self._order]
        self.pooled = scorer.on(self.rows)
        places = np.split(np.argsort(self._order), np.cumsum([len(test) for test in tests])[:-1])
        self._folds = list(zip(map(scorer.on, tests), places, strict=True))

    def join(self, parts: list[Prediction]) -> Prediction:
        values = np.concatenate([part.values for part in parts])[self._order]
        return Prediction(parts[0].method, values, all(part.is_faithful for part in parts))

    def pooled_scoring(self, method: str, samples: Sequence[Array]) -> Score:
        return quickest(self.pooled, method, samples)

    def fold_scoring(self, method: str, samples: Sequence[Array]) -> Score:
        scores = [
            (quickest(scorer, method, [values[rows] for values in samples]), rows)
            for scorer, rows in self._folds
        ]
        return lambda values: float(np.mean([score(values[rows]) for score, rows in scores]))

    def mean_score(self, method: str, values: Array) -> float:
        return float(np.mean([scorer(method, values[rows]) for scorer, rows in self._folds]))
