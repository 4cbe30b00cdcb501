"""The rule by which a candidate is dropped before it has been fitted on every fold."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from newuoa_tune.space.dimensions import Array

from ..candidates import DropRecord, Fold, Split, row_numbers
from .standings import Standings

_MARGIN = 0.2  # standard errors by which a candidate must trail
_FIRST_MARGIN, _MARGIN_SLOPE = 2.0, 2.5  # the same on coarse folds, by the share that has run
_FEW_ROWS = 200  # a fold that tests fewer is coarse
_MANY_TIES = 0.15  # so are folds on which good candidates tie this often: they hold few errors
_LOOKS = 3
_PARTS = 5  # into which many folds are dealt; each look is one more chance to drop a winner
_SMALL = 0.8  # of the mean number of training rows; a part with fewer comes late


def fold_sizes(splits: Sequence[Split]) -> Array:
    """The numbers of training rows, and those of test rows."""
    return np.array([[row_numbers(rows).size for rows in split] for split in splits]).T


def stages(number: int, sizes: Array) -> list[list[int]]:
    """A candidate's folds, grouped by the looks that are taken between them.

    Each candidate starts on other folds, lest the search learn them. Those with few training
    rows, as the first of a time series, favour simple models, so they come late.
    """
    train, folds = sizes[0], range(sizes.shape[1])
    parts = [list(folds[i::_PARTS]) for i in range(min(len(folds), _PARTS))]
    large = [part for part in parts if train[part].mean() >= _SMALL * train.mean()]
    turn = number % len(large)
    early = (large[turn:] + large[:turn])[: min(len(parts) - 1, _LOOKS)]
    return [*early, sorted(set(folds).difference(*early))]


class Race:
    """Compares a candidate with the leader of some earlier ones, fold by fold."""

    def __init__(self, rivals: Standings, sizes: Array) -> None:
        self._metric, self._counted = rivals.metric, rivals.counted
        self._variances: Array | None = None
        if (noise := rivals.fold_noise()) is not None:
            leader = rivals.leaders()[0]
            self._leader, self._scores = leader.number, leader.scores(self._metric)
            shares = (1 / np.maximum(sizes, 1)).sum(axis=0)
            self._variances = noise**2 * shares / shares[self._counted].mean()
            has_ties = np.mean(np.array(rivals.closest_gaps()) == 0) >= _MANY_TIES
            self._is_coarse = bool(has_ties or sizes[1].mean() < _FEW_ROWS)

    def is_out(self, folds: Mapping[int, Fold]) -> bool:
        """Whether these folds show a failure, or a lag that the others will hardly make up."""
        ran = [index for index in sorted(folds) if self._counted[index]]
        if self._variances is None or not 0 < len(ran) < self._counted.sum():
            return False
        scores = np.array([folds[index].score(self._metric) for index in ran])
        if not np.isfinite(scores).all():
            return True
        lag = float((self._scores[ran] - scores).mean())
        margin = self._margin(len(ran) / self._counted.sum())
        return margin is not None and lag > margin * self._error(ran)

    def _margin(self, share: float) -> float | None:
        """By how many standard errors a candidate may trail after this share of the folds.

        On large folds a winner that is lost is hardly better than the leader. A look after half of
        those would save little, and cost the ensemble a good candidate.
        """
        if self._is_coarse:
            return max(_FIRST_MARGIN - _MARGIN_SLOPE * share, _MARGIN)
        return _MARGIN if share <= 0.5 else None

    def drop_record(self, folds: Sequence[Fold | None]) -> DropRecord | None:
        """None unless these are the folds of a candidate that was dropped for its lag."""
        scores = {k: f.score(self._metric) for k, f in enumerate(folds) if f and self._counted[k]}
        is_fatal = any(fold and fold.is_fatal for fold in folds)
        if all(folds) or is_fatal or not np.isfinite(list(scores.values())).all():
            return None
        return DropRecord(self._leader, self._error(list(scores)))

    def _error(self, ran: list[int]) -> float:
        """Of the mean lag on j folds, as an estimate of that on all K.

        With folds of one size, it is s * sqrt(1/j - 1/K).
        """
        assert self._variances is not None
        weights = -self._counted.astype(float) / self._counted.sum()
        weights[ran] += 1 / len(ran)
        return math.sqrt(weights**2 @ self._variances)
