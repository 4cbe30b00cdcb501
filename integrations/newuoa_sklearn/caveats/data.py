"""What lets a model know a test row from its training rows, and so makes the scores too good."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import is_classifier
from sklearn.utils import _safe_indexing

from newuoa_tune.space.dimensions import Array, Indices

from .. import host
from ..candidates import row_numbers
from ..early_stopping.holdout import numbered
from ..fitting.fold import FitContext
from . import Caveat

_LEAST_ROWS = 50  # with fewer, chance makes any of these patterns
_MOST_COLUMNS = 1000  # that are compared with the target
_ODD = np.uint64(0x9E3779B97F4A7C15)
_MANY, _MOST = 0.1, 0.4  # of the test rows
_ALIKE = 0.7  # the correlation of the target between neighbouring rows

_TRAINED = "cv tests on rows that it has trained on, which rewards overfitting. Keep them apart."
_GROUPS = "cv splits the groups, so the scores are too good for new groups. Use GroupKFold."
_COPIES = (
    "{:.0%} of the test rows have an exact copy among the training rows, which rewards "
    "overfitting. Unless new rows will repeat old ones as often, drop the copies, keep them in one "
    "fold with GroupKFold, or oversample inside an imbalanced-learn pipeline."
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
        if is_split(np.arange(len(y)), train, test):
            yield Caveat(_TRAINED)
            return
        is_ordered = train.max() < test.min()  # groups may run through all time
        if groups is not None and not is_ordered and is_split(numbered(groups), train, test):
            yield Caveat(_GROUPS, is_warned_of=False)
        if len(y) < _LEAST_ROWS:
            return
        if share := _share_of_copies(X, y, train, test):
            yield Caveat(_COPIES.format(share), is_warned_of=share > _MOST)
        if np.isin(test + 1, train).mean() > 0.5 and _follows_the_rows(y, has_classes):
            yield Caveat(_NEIGHBOURS, is_warned_of=False)
        rows = np.random.RandomState(0).permutation(len(y))[:1000]
        for index, column in enumerate(islice(_columns(_safe_indexing(X, rows)), _MOST_COLUMNS)):
            if _tells(column, y[rows], has_classes):
                name = X.columns[index] if hasattr(X, "columns") else index
                yield Caveat(_LEAK.format(name), is_warned_of=False)


def is_split(codes: Any, train: Indices, test: Indices) -> bool:
    """Whether many test rows have the code of a training row."""
    return _share_seen(codes, train, test) > _MANY


def _share_seen(codes: Any, train: Indices, test: Indices) -> float:
    return float(np.isin(codes[test], codes[train]).mean())


def _share_of_copies(X: Any, y: Any, train: Indices, test: Indices) -> float:
    """0 if they are few, or if the columns have so few values that rows are alike by chance."""
    rows, rng = _hashes([y]), np.random.RandomState(0)
    for count, column in enumerate(_columns(X), 1):
        rows = _hashes([column], rows)
        if count in (1, 8, 64) and not is_split(rows, train, test):
            return 0.0  # most tables end at their first column of measurements
    if (share := _share_seen(rows, train, test)) <= _MANY:
        return 0.0
    shuffled = _hashes((column[rng.permutation(len(y))] for column in _columns(X)), _hashes([y]))
    return share if _share_seen(shuffled, train, test) < share / 10 else 0.0


def _hashes(columns: Iterable[Any], rows: Any = _ODD) -> Any:
    """A number for each row, which is equal for equal rows. It may go on from earlier columns."""
    for column in columns:
        values = (column if column.dtype.kind in "biuf" else numbered(column)).astype(float)
        rows = (rows ^ values.view(np.uint64)) * _ODD
        rows ^= rows >> np.uint64(32)
    return rows


def _follows_the_rows(y: Any, has_classes: bool) -> bool:
    """Whether neighbours have similar targets, and not because stretches of rows are sorted."""
    if has_classes:
        shares, changes = np.bincount(y := numbered(y)) / len(y), np.count_nonzero(np.diff(y))
        return bool(10 * len(shares) < changes < (1 - _ALIKE) * (1 - shares @ shares) * len(y))
    steps = np.diff(y := y.astype(float) - y.astype(float).mean())
    rises = (steps > 0).sum() / (steps != 0).sum().clip(1)
    return bool(0.25 < rises < 0.75 and y[1:] @ y[:-1] > _ALIKE * (y @ y))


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
        pairs = zip(_columns(rows), _columns(X), strict=True)
        codes, count = numbered(_hashes(map(np.concatenate, pairs))), host.count_rows(rows)
        if codes.max() > len(codes) / 4:
            return float(np.isin(codes[:count], codes[count:]).mean())
    return 0.0


def _columns(X: Any) -> Iterator[Array]:
    if sparse.issparse(X):  # equal rows have equal weighted sums, over any part of the columns
        weights, parts = np.random.RandomState(0).rand(X.shape[1]), np.arange(X.shape[1]) % 8
        return (X @ (weights * (parts == part)) for part in np.unique(parts))
    if hasattr(X, "columns"):
        return (np.asarray(_safe_indexing(X, index, axis=1)) for index in range(X.shape[1]))
    array = np.asarray(X, dtype=None if hasattr(X, "dtype") else object)
    return iter(array.reshape(len(array), -1).T)
