"""The fitted ensemble: scikit-learn's voting estimators, or ours where those cannot hold it.

Users' pickles name the classes of this module, so they must stay here.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, MetaEstimatorMixin, RegressorMixin, clone
from sklearn.ensemble import VotingClassifier, VotingRegressor
from sklearn.preprocessing import LabelEncoder
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from newuoa_tune.tuner.dimensions import Array

from ..candidates import Prediction
from .library import Ensemble
from .responses import (
    DECISIONS,
    MIXED,
    PROBABILITIES,
    VALUES,
    as_decisions,
    labels,
    squashed,
    unwrapped,
)


class _Mean(MetaEstimatorMixin, BaseEstimator):
    """Named estimators and their weights, as the voting estimators have them."""

    def __init__(self, estimators: list[tuple[str, Any]], *, weights: Sequence[float]) -> None:
        self.estimators = estimators
        self.weights = weights

    def fit(self, X: Any, y: Any, **params: Any) -> Any:
        return _filled(self, [clone(model).fit(X, y, **params) for _, model in self.estimators])

    @property
    def n_features_in_(self) -> int:
        return self._members[0].n_features_in_

    @property
    def _members(self) -> list[Any]:
        check_is_fitted(self)
        return vars(self)["estimators_"]

    def _mean(self, answers: list[Any]) -> Array:
        return np.average(answers, axis=0, weights=self.weights)


class MeanRegressor(RegressorMixin, _Mean):
    """The weighted mean of regressors whose target has columns."""

    def predict(self, X: Any) -> Array:
        return self._mean([unwrapped(np.asarray(member.predict(X))) for member in self._members])


class MeanClassifier(ClassifierMixin, _Mean):
    """The weighted mean of classifiers' decision functions.

    With `squash`, each member gives its probabilities if it has any, and otherwise the softmax of
    its decisions.
    """

    classes_: Any

    def __init__(
        self, estimators: list[tuple[str, Any]], *, weights: Sequence[float], squash: bool = False
    ) -> None:
        super().__init__(estimators, weights=weights)
        self.squash = squash

    def decision_function(self, X: Any) -> Array:
        if not self.squash:
            return self._mean([member.decision_function(X) for member in self._members])
        shares = []
        for member in self._members:
            method = PROBABILITIES if hasattr(member, PROBABILITIES) else DECISIONS
            shares.append(squashed(Prediction(method, getattr(member, method)(X))))
        return as_decisions(self._mean(shares))

    def predict(self, X: Any) -> Any:
        decisions = self.decision_function(X)
        return labels(self.classes_, decisions)


def assemble(members: dict[str, Any], ensemble: Ensemble, y: Any) -> Any:
    """The estimator that averages an ensemble's fitted members.

    The voting estimators' own `fit` is not called. It passes on nothing but sample weights, and it
    renames the classes, which a member's `class_weight` would not know.
    """
    named = [(name, clone(member)) for name, member in members.items()]
    method, weights = ensemble.method, ensemble.weights.tolist()
    if method == VALUES:
        kind = VotingRegressor if np.asarray(y).ndim == 1 else MeanRegressor
        model = kind(named, weights=weights)
    elif method == PROBABILITIES:
        model = VotingClassifier(named, voting="soft", weights=weights)
        model.le_ = LabelEncoder().fit(next(iter(members.values())).classes_)
    else:
        model = MeanClassifier(named, weights=weights, squash=method == MIXED)
    return _filled(model, list(members.values()))


def _filled(model: Any, members: list[Any]) -> Any:
    model.estimators_ = members
    names = (name for name, _ in model.estimators)
    model.named_estimators_ = Bunch(**dict(zip(names, members, strict=True)))
    for attribute in ("classes_", "feature_names_in_"):
        if hasattr(members[0], attribute):
            setattr(model, attribute, getattr(members[0], attribute))
    return model
