"""What lets a model know a test row from its training rows, and so makes the scores too good."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import is_classifier
from sklearn.utils import _safe_indexing

from newuoa_tune.space.dimensions import Array, Indices

from ..candidates import row_numbers
from ..early_stopping.holdout import numbered
from ..fitting.fold import FitContext
from . import Caveat

_LEAST_ROWS = 50  # with fewer, chance makes any of these patterns
_MOST_COLUMNS = 64  # that are compared; the others are passed over
_MANY = 0.1  # of the test rows
_ALIKE = 0.7  # the correlation of the target between neighbouring rows

_TRAINED = "cv tests on rows that it has trained on, which rewards overfitting. Keep them apart."
_GROUPS = "cv splits the groups, so the scores are too good for new groups. Use GroupKFold."
_COPIES = (
    "{:.0%} of the test rows have an exact copy among the training rows, which rewards "
    "overfitting. Drop the copies, keep them in one fold with GroupKFold, or oversample inside an "
    "imbalanced-learn pipeline."
)
_NEIGHBOURS = (
    "Neighbouring rows have similar targets, as in a time series or in groups, and cv puts them on "
    "both sides of a split. If new rows will have no such neighbours, the scores are too good: use "
    "TimeSeriesSplit or GroupKFold."
)
_LEAK = "Column {!r} of X gives the target away. If new rows will not have it, drop it."


def data_caveats(context: FitContext) -> Iterator[Caveat]:
    """Judged by the first fold. Data of a kind that cannot be read gives none."""
    X, (train, test) = context.X, map(row_numbers, context.splits[0])
    with suppress(Exception):
        y, groups = np.asarray(context.y), context.arguments.split.get("groups")
        y, has_classes = y.reshape(len(y), -1)[:, 0], is_classifier(context.estimator)
        if _share_seen(np.arange(len(y)), train, test) > _MANY:
            yield Caveat(_TRAINED)
            return
        is_ordered = train.max() < test.min()  # groups may run through all time
        if groups is not None and not is_ordered and _share_seen(groups, train, test) > _MANY:
            yield Caveat(_GROUPS, is_warned_of=False)
        if len(y) < _LEAST_ROWS:
            return
        if share := _share_of_copies(X, numbered(y), train, test):
            yield Caveat(_COPIES.format(share))
        if np.isin(test + 1, train).mean() > 0.5 and _follows_the_rows(y, has_classes):
            yield Caveat(_NEIGHBOURS, is_warned_of=False)
        rows = np.random.RandomState(0).permutation(len(y))[:1000]
        for index, column in enumerate(_columns(_safe_indexing(X, rows))):
            if _tells(column, y[rows], has_classes):
                name = X.columns[index] if hasattr(X, "columns") else index
                yield Caveat(_LEAK.format(name), is_warned_of=False)


def _share_seen(labels: Any, train: Indices, test: Indices) -> float:
    codes = numbered(labels)
    return float(np.isin(codes[test], codes[train]).mean())


def _share_of_copies(X: Any, target: Indices, train: Indices, test: Indices) -> float:
    """0 if they are few, or if the columns have so few values that rows are alike by chance."""
    rng, real, shuffled = np.random.RandomState(0), target, target
    for column in map(numbered, _columns(X)):
        real = numbered(real * len(column) + column)
        if (share := _share_seen(real, train, test)) <= _MANY:
            return 0.0  # most tables end here, at their first column of measurements
        shuffled = numbered(shuffled * len(column) + rng.permutation(column))
    return share if _share_seen(shuffled, train, test) < share / 10 else 0.0


def _follows_the_rows(y: Any, has_classes: bool) -> bool:
    """Whether neighbours have similar targets, and not because the rows are sorted by those."""
    if has_classes:
        shares, changes = np.bincount(y := numbered(y)) / len(y), np.count_nonzero(np.diff(y))
        return bool(2 * len(shares) < changes < (1 - _ALIKE) * (1 - shares @ shares) * len(y))
    steps = np.diff(y := y.astype(float) - y.astype(float).mean())
    return bool(steps.min() < 0 < steps.max() and y[1:] @ y[:-1] > _ALIKE * (y @ y))


def _tells(column: Any, y: Any, has_classes: bool) -> bool:
    """Whether a column has a value for each class, or rises and falls with the target."""
    if not (codes := numbered(y)).any() or not np.array_equal(numbered(column), codes):
        return False
    if has_classes or column.dtype.kind not in "fiu":
        return has_classes
    steps = np.diff(column[np.argsort(y)].astype(float))
    return bool((steps >= 0).all() or (steps <= 0).all())


def share_of_known_rows(rows: Any, X: Any) -> float:
    """How many of some rows are in X too; 0 if rows are alike by chance."""
    with suppress(Exception):  # such as a CatBoost pool, or rows that a pipeline has transformed
        codes = np.zeros(1, int)
        for mine, theirs in zip(_columns(rows), _columns(X), strict=True):
            column = numbered(np.concatenate([mine, theirs]))
            codes = numbered(codes * len(column) + column)
        if codes.max() > len(codes) / 4:
            return float(np.isin(codes[: len(mine)], codes[len(mine) :]).mean())
    return 0.0


def _columns(X: Any) -> Iterator[Array]:
    if sparse.issparse(X):  # equal rows have equal weighted sums, over any part of the columns
        weights, parts = np.random.RandomState(0).rand(X.shape[1]), np.arange(X.shape[1]) % 8
        return (X @ (weights * (parts == part)) for part in np.unique(parts))
    if hasattr(X, "columns"):
        count = min(X.shape[1], _MOST_COLUMNS)
        return (np.asarray(_safe_indexing(X, index, axis=1)) for index in range(count))
    array = np.asarray(X, dtype=None if hasattr(X, "dtype") else object)
    return iter(array.reshape(len(array), -1).T[:_MOST_COLUMNS])
