"""Apply the user's scorer to predictions that no single model made."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils import _safe_indexing
from sklearn.utils.metaestimators import available_if

from newuoa_tune.space.dimensions import Array
from newuoa_tune.space.space import Params

from .. import host
from ..fitting.responses import DECISIONS, MIXED, PROBABILITIES, VALUES, as_decisions, labels


class _Replay(BaseEstimator):
    """Stands in for a fitted ensemble, and gives the same answer to every question."""

    def __init__(self, method: str, values: Array, classes: Any) -> None:
        self.method, self.values, self.classes = method, values, classes

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def _answer(self, X: Any) -> Array:
        if (X.shape[0] if hasattr(X, "shape") else len(X)) != len(self.values):
            raise AttributeError("only the rows that it is given have been predicted")
        return self.values.copy()


class _Regressor(RegressorMixin, _Replay):
    def predict(self, X: Any) -> Array:
        return self._answer(X)


class _Classifier(ClassifierMixin, _Replay):
    @property
    def classes_(self) -> Any:
        return self.classes

    def predict(self, X: Any) -> Any:
        return labels(self.classes, self._answer(X))

    @available_if(lambda self: self.method == PROBABILITIES)
    def predict_proba(self, X: Any) -> Array:
        return self._answer(X)

    @available_if(lambda self: self.method in (DECISIONS, MIXED))
    def decision_function(self, X: Any) -> Array:
        return as_decisions(self._answer(X)) if self.method == MIXED else self._answer(X)


@dataclass(frozen=True)
class PredictionScorer:
    """The optimised metric, on the data of a search."""

    scorer: Any
    metric: str | None
    """The entry to read if the scorer returns a dict."""
    X: Any
    y: Any
    arguments: Params
    classes: Any

    def on(self, rows: Any) -> PredictionScorer:
        """The scorer of some rows. A standard one is spared a copy of X, which it never reads."""
        needs_no_rows = host.is_standard(self.scorer)
        X = np.empty((len(rows), 0)) if needs_no_rows else _safe_indexing(self.X, rows)
        arguments = host.argument_rows(self.X, self.arguments, rows)
        return PredictionScorer(
            self.scorer, self.metric, X, _safe_indexing(self.y, rows), arguments, self.classes
        )

    def truth(self) -> Array:
        """The probabilities that a perfect classifier would give."""
        return np.asarray(self.y).reshape(-1, 1) == self.classes

    def __call__(self, method: str, values: Array) -> float:
        """The score of a model whose `method` gives these values."""
        model = (_Regressor if method == VALUES else _Classifier)(method, values, self.classes)
        with config_context(skip_parameter_validation=True):
            score = self.scorer(model, self.X, self.y, **self.arguments)
        return float(score.get(self.metric, np.nan) if isinstance(score, dict) else score)
