"""A fitted model as a scorer sees it."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.utils import _safe_indexing, get_tags

from ..copies import private_copy

_BY_CLASS = ("predict_proba", "predict_log_proba", "decision_function")
_USUAL_SCORES = (ClassifierMixin.score, RegressorMixin.score)


class CachedPredictions:
    """Passes for a model that is asked about one set of rows, whatever X it is then given.

    Each method runs once, on a new copy of the rows, which a step with ``copy=False`` may thus
    overwrite. The classes are sorted, as scikit-learn's metrics assume; CatBoost puts "9" before
    "10".
    """

    def __init__(self, model: Any, rows: Callable[[], Any]) -> None:
        self._model, self._rows, self._known = model, rows, dict[str, Any]()

    def __sklearn_tags__(self) -> Any:
        return get_tags(self._model)

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._model, name)
        if name == "classes_":
            return (
                found if (order := class_order(self._model)) is None else np.asarray(found)[order]
            )
        if name.startswith(("_", "get_")) or not callable(found):
            return found
        answer: Any = functools.partial(self._answer, name)
        answer.__name__ = name
        return answer

    def _answer(self, name: str, X: Any = None) -> Any:
        if name not in self._known:
            self._known[name] = sorted_answer(self._model, name, self._rows())
        return private_copy(self._known[name])

    def some_labels(self, rows: Any) -> Any:
        """What `predict` gives for a few of the rows."""
        if "predict" in self._known:
            return np.asarray(self._known["predict"])[rows]
        return self._model.predict(_safe_indexing(self._rows(), rows))

    def score(self, X: Any, *y: Any, **arguments: Any) -> Any:
        if (score := getattr(type(self._model), "score", None)) in _USUAL_SCORES:
            return score(self, X, *y, **arguments)
        return self._model.score(self._rows(), *y, **arguments)


def cached_predictions(model: Any, rows: Callable[[], Any]) -> CachedPredictions:
    """Under the name of the model's class, which a scorer's errors give."""
    return renamed(CachedPredictions, type(model).__name__)(model, rows)


@functools.cache
def renamed(kind: type, name: str) -> type:
    return type(name, (kind,), {})


def class_order(model: Any) -> Any:
    """The order that sorts a classifier's classes, or None if they need no sorting."""
    classes = getattr(model, "classes_", None)
    if not isinstance(classes, np.ndarray) or classes.ndim != 1:
        return None
    order = np.argsort(classes, kind="stable")
    return None if (order == np.arange(len(order))).all() else order


def sorted_answer(model: Any, method: str, X: Any) -> Any:
    """A method's answer, with its columns in the order of the sorted classes."""
    answer = getattr(model, method)(X)
    if method not in _BY_CLASS or (order := class_order(model)) is None:
        return answer
    return -answer if np.ndim(answer) == 1 else np.asarray(answer)[:, order]
