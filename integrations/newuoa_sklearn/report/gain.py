"""Whether the best candidate beats another by more than luck, judged from the fold scores."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from newuoa_tune.space.dimensions import Array

from ..candidates import Split, row_numbers

_RISK = 0.05  # of calling luck a gain; it is shared among the comparisons
_FAR = 2.5  # times the usual spread: shuffled labels often pass a lower bar
_POOLED = 3  # the most candidates whose folds count as separate evidence of the noise


@dataclass(frozen=True)
class Gain:
    """A difference of mean scores. With a single fold, its noise and luck are NaN."""

    size: float
    noise: float
    """Its standard error."""
    luck: float
    """The gain that the best of this many equally good candidates could show."""

    @property
    def is_clear(self) -> bool:
        return self.size > self.luck


def fold_overlap(splits: Sequence[Split]) -> float:
    """The ratio of test rows to training rows."""
    train, test = np.sum([[row_numbers(rows).size for rows in split] for split in splits], axis=0)
    return float(test / max(train, 1))


def gain(scores: Array, best: int, other: int, overlap: float, comparisons: int) -> Gain:
    """Compare two rows of a table of candidates by folds, picked from so many `comparisons`.

    Differences are taken fold by fold, so hard and easy folds cancel. Folds share training rows,
    which `overlap` allows for (Nadeau and Bengio, "Inference for the generalization error").
    """
    folds = scores.shape[1]
    differences = scores - scores[other]
    size = float(differences[best].mean())
    if folds < 2:
        return Gain(size, math.nan, math.nan)
    # A few folds can agree by chance, so the better half of the candidates sets a floor.
    spreads = differences.std(axis=1, ddof=1)
    rivals = np.flatnonzero(differences.any(axis=1))
    rivals = rivals[np.argsort(-differences[rivals].mean(axis=1))[: (len(rivals) + 1) // 2]]
    spread = max(spreads[best], np.median(spreads[rivals]) if rivals.size else 0.0)
    noise = float(spread * math.sqrt(1 / folds + overlap))
    freedom = (folds - 1) * min(max(len(rivals), 1), _POOLED)
    return Gain(size, noise, noise * float(stats.t.isf(_RISK / comparisons, freedom)))


def candidates_differ(scores: Array, overlap: float) -> bool | None:
    """Whether some candidate lags the best by far more than the noise; None with one fold.

    A row with NaN is a candidate that a race dropped.
    """
    complete = scores[np.isfinite(scores).all(axis=1)]
    count, folds = complete.shape
    if folds < 2:
        return None
    if count < 2:
        return False
    lags = complete[complete.mean(axis=1).argmax()] - scores
    spreads = np.nan_to_num(lags.std(axis=1, ddof=1))  # a dropped candidate has none of its own
    usual = np.median(spreads[spreads > 0]) if spreads.any() else 0.0
    errors = np.maximum(spreads, _FAR * usual) * np.sqrt(
        1 / np.isfinite(lags).sum(axis=1) + overlap
    )
    luck = stats.t.isf(_RISK / len(scores), (folds - 1) * min(count - 1, _POOLED))
    return bool((np.nanmean(lags, axis=1) > luck * errors).any())
