"""The methods by which a fitted search predicts, where those of scikit-learn's searches fall short.

An ensemble lacks some of its members' methods, and has a `transform` of its own. Wrappers such as
``CalibratedClassifierCV`` choose a method before `fit`, so the search must offer the same after it.
"""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.utils.metaestimators import available_if

from . import host
from .fitting.answers import cached_predictions, class_order


def _members_have(method: str) -> Callable[[Any], bool]:
    def check(search: Any) -> bool:
        members = _members(search)
        if not members:
            return bool(getattr(super(PredictingSearch, search), method))
        is_shared = all(hasattr(member, method) for member in members)
        if hasattr(search.best_estimator_, method):
            return is_shared or method != "transform"
        return is_shared and method != "transform" and hasattr(search, "predict_proba")

    return check


def _members(search: Any) -> list[Any]:
    """Those of the search's ensemble, if it predicts with one."""
    named = getattr(getattr(search, "best_estimator_", None), "named_estimators_", {})
    rows = getattr(search, "ensemble_indices_", ())
    return [named[name] for row in rows if (name := f"candidate_{row}") in named]


class PredictingSearch(host.HostSearch):
    best_estimator_: Any

    @available_if(_members_have("decision_function"))
    def decision_function(self, X: Any) -> Any:
        """Call `decision_function` on `best_estimator_`.

        For an ensemble that averages probabilities, these are the log odds of their mean, or with
        more than two classes its logarithms.
        """
        if not _members(self) or hasattr(self.best_estimator_, "decision_function"):
            return super().decision_function(X)
        logs = np.log(np.clip(self.predict_proba(X).astype(float), 1e-300, None))
        return logs[:, 1] - logs[:, 0] if logs.shape[1] == 2 else logs

    @available_if(_members_have("predict_log_proba"))
    def predict_log_proba(self, X: Any) -> Any:
        """Return the logarithms of the probabilities that `best_estimator_` gives."""
        if not _members(self):
            return super().predict_log_proba(X)
        with np.errstate(divide="ignore"):
            return np.log(self.predict_proba(X))

    @available_if(_members_have("transform"))
    def transform(self, X: Any) -> Any:
        """Call `transform` on `best_estimator_`."""
        return super().transform(X)

    @functools.wraps(host.HostSearch.score)
    def score(self, X: Any, y: Any = None, **params: Any) -> Any:
        model = getattr(self, "best_estimator_", None)
        if class_order(model) is not None:  # scikit-learn's metrics take the classes for sorted
            scorers = self.scorer_.values() if isinstance(self.scorer_, dict) else [self.scorer_]
            if all(map(host.is_standard, scorers)):
                self = copy.copy(self)
                self.best_estimator_ = cached_predictions(model, lambda: X)
        return super().score(X, y, **params)
