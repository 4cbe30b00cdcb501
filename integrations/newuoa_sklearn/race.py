"""The rule by which a candidate is dropped before it has been fitted on every fold."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from newuoa_tune.tuner.dimensions import Array

from .candidates import Defeat, Fold, Split, row_numbers
from .standings import Standings

_MARGIN = 0.2  # standard errors by which a candidate must trail
_RIVALS = 4  # runners-up whose differences from the leader measure the noise
_PARTS = 5  # into which many folds are dealt; each look is one more chance to drop a winner
_SMALL = 0.8  # of the mean number of training rows; a part with fewer comes late


class Race:
    """Compares the candidates of one batch with the leader of those before it, fold by fold.

    Nothing in it depends on the batch itself, so neither does a verdict on the order of results.
    """

    def __init__(self, standings: Standings, splits: Sequence[Split]) -> None:
        self._metric, self._counted = standings.metric, standings.counted
        self._train, test = np.array([[row_numbers(r).size for r in split] for split in splits]).T
        leaders = standings.leaders()
        self._variances: Array | None = None
        if not leaders or self._counted.sum() < 2:
            return
        self._leader, self._scores = leaders[0].number, leaders[0].scores(self._metric)
        gaps = ((other.scores(self._metric) - self._scores)[self._counted] for other in leaders)
        spreads = [gap.std(ddof=1) for gap in gaps if gap.any()][:_RIVALS]  # a twin shows no noise
        if spreads:
            shares = 1 / np.maximum(self._train, 1) + 1 / np.maximum(test, 1)
            self._variances = (
                min(np.median(spreads), 1e150) ** 2 * shares / shares[self._counted].mean()
            )

    def stages(self, number: int) -> list[list[int]]:
        """A candidate's folds, grouped by the looks that are taken between them.

        Each candidate starts on other folds, lest the search learn them. Those with few training
        rows, as the first of a time series, favour simple models, so they come late. There is no
        look after half of the folds: it would save little, and cost the ensemble a good candidate.
        """
        everything = range(len(self._counted))
        if self._variances is None:
            return [list(everything)]
        folds = np.flatnonzero(self._counted)
        parts = [folds[i::_PARTS].tolist() for i in range(min(len(folds), _PARTS))]
        least = _SMALL * self._train[folds].mean()
        large = [part for part in parts if self._train[part].mean() >= least]
        turn = number % len(large)
        early = (large[turn:] + large[:turn])[: len(parts) // 2]
        return [*early, sorted(set(everything).difference(*early))]

    def is_out(self, folds: Mapping[int, Fold]) -> bool:
        """Whether these folds show a failure, or a lag that the others will hardly make up."""
        ran = sorted(folds)
        scores = np.array([folds[index].score(self._metric) for index in ran])
        if not np.isfinite(scores).all():
            return True
        return bool((self._scores[ran] - scores).mean() > _MARGIN * self._error(ran))

    def defeat(self, folds: Sequence[Fold | None]) -> Defeat | None:
        """None unless these are the folds of a candidate that was dropped for its lag."""
        scores = {index: fold.score(self._metric) for index, fold in enumerate(folds) if fold}
        if len(scores) == len(folds) or not np.isfinite(list(scores.values())).all():
            return None
        return Defeat(self._leader, self._error(list(scores)))

    def _error(self, ran: list[int]) -> float:
        """Of the mean lag on j folds, as an estimate of that on all K.

        With folds of one size, it is s * sqrt(1/j - 1/K).
        """
        assert self._variances is not None
        weights = -self._counted.astype(float) / self._counted.sum()
        weights[ran] += 1 / len(ran)
        return math.sqrt(weights**2 @ self._variances)
