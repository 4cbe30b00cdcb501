"""Which of its training rows an early-stopping booster sets aside for validation."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.stats import spearmanr
from sklearn.base import is_classifier

from newuoa_tune.space.dimensions import Mask

from ..candidates import Split, row_numbers

SHARE = 0.15  # of the rows, or of the groups


def has_time_order(splits: Sequence[Split], y: Any, model: Any) -> bool:
    """Whether every fold tests on rows that follow its training rows, and that means time.

    A single split does so too if the training rows were merely put first. Its last rows then serve
    as well as any, unless the rows are sorted by the target.
    """
    folds = [(row_numbers(train), row_numbers(test)) for train, test in splits]
    if not all(train.max(initial=-1) < test.min(initial=sys.maxsize) for train, test in folds):
        return False
    if len(splits) > 1 or sparse.issparse(y):
        return True
    target = np.asarray(y).reshape(len(y), -1)[np.sort(folds[0][0]), 0]
    if not is_classifier(model):
        return not abs(spearmanr(target, np.arange(len(target)))[0]) > 0.99
    shares = np.unique(target, return_counts=True)[1] / len(target)
    changes_if_shuffled = (1 - shares @ shares) * (len(target) - 1)
    return bool(np.count_nonzero(target[1:] != target[:-1]) > changes_if_shuffled / 4)


def choose_validation_rows(count: int, classes: Any, groups: Any, is_ordered: bool) -> Mask:
    """The same rows for every candidate: whole groups, and none of a class that is not trained on.

    The names of the classes make no difference.
    """
    rng, rows = np.random.RandomState(0), np.arange(count)
    units = rows if groups is None else numbered(groups)
    strata = 0 * rows if classes is None else numbered(classes)
    if is_ordered:
        held = rows >= count - math.ceil(SHARE * count)
        whole = np.isin(units, units[held])
        held = whole if whole.mean() <= 0.5 else held  # groups may also run through all time
    else:
        # A group goes by its rarest class, so that each class has its share of the groups.
        order = np.argsort(np.bincount(strata)[strata], kind="stable")
        kinds = strata[order][np.unique(units[order], return_index=True)[1]]
        members = (np.flatnonzero(kinds == kind) for kind in np.unique(kinds))
        chosen = [rng.permutation(m)[: min(math.ceil(SHARE * len(m)), len(m) - 1)] for m in members]
        held = np.isin(units, np.concatenate(chosen))
    held &= ~np.isin(units, units[~np.isin(strata, strata[~held])])
    if not held.any():
        raise ValueError(
            "early stopping finds no rows to set aside: there are too few rows or groups for "
            "the classes. Switch it off, or pass an eval_set."
        )
    return held


def numbered(labels: Any) -> Any:
    """Number the labels in the order in which they first occur. They need not be sortable."""
    labels = np.ravel(np.asarray(labels))
    if labels.dtype == object:
        labels = np.fromiter((hash(str(label)) for label in labels), np.int64, len(labels))
    _, first, codes = np.unique(labels, return_index=True, return_inverse=True)
    return first.argsort().argsort()[codes]
