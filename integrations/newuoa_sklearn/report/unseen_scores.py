"""Score fitted models on unseen rows, and measure the noise of the difference between two."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import stats
from sklearn.base import ClassifierMixin, RegressorMixin, is_classifier
from sklearn.utils import _safe_indexing, get_tags, indexable

from newuoa_tune.space.dimensions import Indices
from newuoa_tune.space.space import Params

from .. import budget, host
from ..copies import private_copy
from ..fitting.answers import CachedPredictions, cached_predictions, renamed
from ..inputs import sliceable

CONFIDENCE = 0.95
_PARTS, _FEWEST_PARTS = 40, 5
_REPEATS, _QUICK = 5, 0.3  # of a timing, while they take less than so many seconds

Score = Callable[[Indices | None], float]
"""A model's score on some of the rows, or on all."""


@dataclass(frozen=True)
class UnseenRows:
    X: Any
    y: Any
    groups: Any
    arguments: Params
    """Those of the scorer."""

    @classmethod
    def checked(cls, X: Any, y: Any, groups: Any, arguments: Params) -> UnseenRows:
        if X is None:
            raise ValueError(
                "summary needs X_test to score a model: call summary(X_test, y_test, "
                "compare_with=model) with rows that neither model has seen."
            )
        for name, given in {"y_test": y, "groups": groups}.items():
            if given is not None and host.count_rows(given) != host.count_rows(X):
                raise ValueError(
                    f"{name} has {host.count_rows(given):,} rows and X_test has "
                    f"{host.count_rows(X):,}. Give one entry for each row."
                )
        X, y = map(sliceable, indexable(X, y))
        return cls(X, y, groups, arguments)

    def __len__(self) -> int:
        return host.count_rows(self.X)

    def features(self, rows: Indices | None = None) -> Any:
        """A copy, which a model may overwrite."""
        return private_copy(self.X if rows is None else _safe_indexing(self.X, rows))

    def parts(self) -> Indices:
        """The random part to which each row belongs. A group stays together."""
        units = np.arange(len(self))
        if self.groups is not None:
            units = np.unique(np.asarray(self.groups), return_inverse=True)[1].ravel()
        return (np.random.default_rng(0).permutation(units.max() + 1) % _PARTS)[units]


class _Recorded(CachedPredictions):
    """Passes for a model on some of the rows that it has predicted once.

    `like` says what kind of model it is, so that two models are scored by one metric.
    """

    def __init__(self, answers: CachedPredictions, rows: Indices | None, like: Any) -> None:
        self._model, self._answers, self._part, self._like = answers._model, answers, rows, like

    def __sklearn_tags__(self) -> Any:
        return get_tags(self._like)

    def _answer(self, name: str, X: Any = None) -> Any:
        answer = self._answers._answer(name)
        return answer if self._part is None else _safe_indexing(answer, self._part)

    def score(self, X: Any, *y: Any, **arguments: Any) -> Any:
        usual = ClassifierMixin if is_classifier(self._like) else RegressorMixin
        return usual.score(self, X, *y, **arguments)


class Scoring:
    """Scores models as the search's scorer does its final model."""

    def __init__(self, scorer: Any, metric: str, final: Any, rows: UnseenRows) -> None:
        scorer = scorer[metric] if isinstance(scorer, dict) else scorer
        if isinstance(classes := getattr(final, "classes_", None), np.ndarray):
            scorer = host.with_labels(scorer, np.sort(classes))
        self._scorer, self._metric, self._final, self._rows = scorer, metric, final, rows
        self.final: Score = partial(self._by_predicting, final)
        self.final_score, self._needs_only_predictions = self.final(None), False
        with warnings.catch_warnings(), suppress(Exception):
            warnings.simplefilter("ignore")
            if math.isclose((recorded := self._recorded(final))(None), self.final_score):
                self.final, self._needs_only_predictions = recorded, True

    def of(self, model: Any) -> Score:
        if self._needs_only_predictions:
            return self._recorded(model)
        return partial(self._by_predicting, model)

    def _recorded(self, model: Any) -> Score:
        answers = CachedPredictions(model, self._rows.features)
        kind = renamed(_Recorded, type(model).__name__)
        return lambda rows: self._score(kind(answers, rows, self._final), rows)

    def _by_predicting(self, model: Any, rows: Indices | None) -> float:
        if host.is_standard(self._scorer):
            model = cached_predictions(model, partial(self._rows.features, rows))
        return self._score(model, rows)

    def _score(self, model: Any, rows: Indices | None) -> float:
        given = self._rows
        X = None if host.is_standard(self._scorer) else given.features(rows)
        y, arguments = given.y, given.arguments
        if rows is not None:
            y = None if y is None else _safe_indexing(y, rows)
            arguments = host.argument_rows(given.X, arguments, rows)
        score = self._scorer(model, X, *(() if y is None else (y,)), **arguments)
        return float(score[self._metric] if isinstance(score, dict) else score)


def paired_margin(first: Score, second: Score, parts: Indices) -> float:
    """Half the width of the interval of two models' difference, or NaN if it cannot be measured.

    This is the jackknife: both are scored with each part of the rows left out in turn. If a few
    parts carry all of the difference, their spread is uncertain too, which widens the interval.
    """
    if (count := parts.max() + 1) < _FEWEST_PARTS:
        return math.nan
    with warnings.catch_warnings(), suppress(Exception):  # the rest may lack a class
        warnings.simplefilter("ignore")
        rests = (np.flatnonzero(parts != part) for part in range(count))
        differences = np.array([first(rows) - second(rows) for rows in rests])
        squares = (differences - differences.mean()) ** 2
        if not squares.any():
            return 0.0
        kurtosis = np.mean((squares / squares.mean()) ** 2)
        freedom = min(count - 1, 2 * count / max(kurtosis - 1, 1))
        error = math.sqrt((count - 1) * squares.mean())
        return error * float(stats.t.ppf((1 + CONFIDENCE) / 2, freedom))
    return math.nan


def time_to_predict(model: Any, rows: UnseenRows) -> float | None:
    """The least of a few tries, since a first call may have to load something."""
    times: list[float] = []
    while hasattr(model, "predict") and len(times) < _REPEATS and sum(times) < _QUICK:
        X, start = rows.features(), budget.now()
        model.predict(X)
        times.append(budget.now() - start)
    return min(times, default=None)
