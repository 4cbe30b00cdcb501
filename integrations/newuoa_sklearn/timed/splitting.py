"""The splits of ``cv="auto"``, and samples of rows."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Any, ClassVar

import numpy as np
from sklearn.model_selection import BaseCrossValidator
from sklearn.utils.multiclass import type_of_target

from newuoa_tune.space.dimensions import Indices

from ..candidates import Split, row_numbers
from ..early_stopping.holdout import numbered
from ..host import count_rows

FOLDS = 5
_ENOUGH_TEST_ROWS = 15_000
MOST_PARTS = 25  # so a fold tests on 4% of the rows at least
_LEAST_OF_A_CLASS = 5  # in a sample


def strata_of(y: Any, count: int, has_classes: bool) -> Indices:
    """A number for each row's class, or 0 for all."""
    is_plain = has_classes and y is not None and type_of_target(y) in ("binary", "multiclass")
    return numbered(y) if is_plain else np.zeros(count, dtype=int)


class AutoSplit(BaseCrossValidator):
    """The first `count` folds of a shuffled, repeated cross-validation.

    They are stratified, keep groups apart, and train on every class.
    """

    __metadata_request__split: ClassVar = {"groups": True}

    def __init__(self, has_classes: bool, seed: int, count: int = 1) -> None:
        self.has_classes, self.seed, self.count = has_classes, seed, count

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        return self.count

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[Split]:
        return islice(self._splits(count_rows(X), y, groups), self.count)

    def _splits(self, rows: int, y: Any, groups: Any) -> Iterator[Split]:
        rng, strata = np.random.RandomState(self.seed), strata_of(y, rows, self.has_classes)
        units = np.arange(rows) if groups is None else numbered(groups)
        if len(units) != rows:
            raise ValueError(f"groups must have one entry for each of the {rows} rows of X.")
        # A group goes by its rarest class, so that each class has its share of the groups.
        order = np.argsort(np.bincount(strata)[strata], kind="stable")
        kinds = strata[order][np.unique(units[order], return_index=True)[1]]
        parts = min(max(rows // _ENOUGH_TEST_ROWS, FOLDS), MOST_PARTS, max(rows // 2, 2))
        while True:
            folds, found = _shuffled_ranks(kinds, rng)[units] % parts, False
            # With groups of very different sizes, the fold of the most usual size comes first.
            sizes = np.bincount(folds)
            for fold in np.argsort(np.abs(np.log2(sizes * parts / rows)).round(), kind="stable"):
                held = folds == fold
                lacks = np.bincount(strata[~held], minlength=strata.max() + 1) == 0
                held &= ~np.isin(units, units[lacks[strata]])
                if held.any():
                    found = True
                    yield np.flatnonzero(~held), np.flatnonzero(held)
            if not found:
                raise ValueError(
                    f"cv='auto' finds no rows to test on among n_samples={rows}: there are too "
                    "few rows or groups to train on every class too. Give more data, or another cv."
                )


def _shuffled_ranks(strata: Indices, rng: np.random.RandomState) -> Indices:
    """Each entry's place in a random order of its stratum."""
    shuffled = rng.permutation(len(strata))
    order, sizes = shuffled[np.argsort(strata[shuffled], kind="stable")], np.bincount(strata)
    ranks = np.empty(len(strata), dtype=int)
    ranks[order] = np.arange(len(strata)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return ranks


def sample_of(rows: Any, size: int, strata: Indices) -> Indices:
    """About so many of the rows, in their order. Each class keeps its share, and a few at least."""
    if size >= len(rows := row_numbers(rows)):
        return rows
    own = strata[rows]
    wanted = np.maximum(np.bincount(own) * size / len(rows), _LEAST_OF_A_CLASS).round()
    return rows[_shuffled_ranks(own, np.random.RandomState(0)) < wanted[own]]
