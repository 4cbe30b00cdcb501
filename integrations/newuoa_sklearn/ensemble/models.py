"""The ensembles that scikit-learn's voting estimators cannot hold.

Users' pickles name the classes of this module, so they must stay here.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.base import (
    BaseEstimator,
    ClassifierMixin,
    MetaEstimatorMixin,
    RegressorMixin,
    is_classifier,
)
from sklearn.utils import Bunch
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from newuoa_tune.space.dimensions import Array

from ..candidates import Prediction
from ..copies import private_copy
from ..estimators import unfitted_copy
from ..fitting.answers import sorted_answer
from ..fitting.responses import (
    DECISIONS,
    PROBABILITIES,
    VALUES,
    as_decisions,
    labels,
    squashed,
    unwrapped,
)


class _Mean(MetaEstimatorMixin, BaseEstimator):
    """Named estimators and their weights. Each gets data of its own, which it may overwrite."""

    def __init__(
        self, estimators: list[tuple[str, Any]], *, weights: Sequence[float] | Array
    ) -> None:
        self.estimators = estimators
        self.weights = weights

    def fit(self, X: Any, y: Any, **params: Any) -> Any:
        members = [unfitted_copy(model) for _, model in self.estimators]
        for member in members:
            member.fit(private_copy(X), private_copy(y), **params)
        return fill(self, members)

    def onnx_shape_calculator(self) -> Callable[..., None]:
        """For skl2onnx, as is `onnx_converter`."""
        from .onnx import set_output_types

        return set_output_types

    def onnx_converter(self) -> Callable[..., None]:
        from .onnx import convert

        return convert

    @property
    def n_features_in_(self) -> int:
        return self._members[0].n_features_in_

    @property
    def _members(self) -> list[Any]:
        check_is_fitted(self)
        return vars(self)["estimators_"]

    def _answers(self, method: str, X: Any) -> list[Any]:
        return [sorted_answer(member, method, private_copy(X)) for member in self._members]

    def _mean(self, answers: list[Any]) -> Array:
        return np.average(answers, axis=0, weights=self.weights)


class MeanRegressor(RegressorMixin, _Mean):
    """The weighted mean of regressors, which may predict several columns."""

    def predict(self, X: Any) -> Array:
        return self._mean([unwrapped(np.asarray(answer)) for answer in self._answers(VALUES, X)])


class MeanClassifier(ClassifierMixin, _Mean):
    """The weighted mean of classifiers' decision functions.

    With `squash`, each member gives its probabilities if it has any, and otherwise the softmax of
    its decisions.
    """

    classes_: Any

    def __init__(
        self,
        estimators: list[tuple[str, Any]],
        *,
        weights: Sequence[float] | Array,
        squash: bool = False,
    ) -> None:
        super().__init__(estimators, weights=weights)
        self.squash = squash

    def decision_function(self, X: Any) -> Array:
        if not self.squash:
            return self._mean(self._answers(DECISIONS, X))
        shares = []
        for member in self._members:
            method = PROBABILITIES if hasattr(member, PROBABILITIES) else DECISIONS
            shares.append(
                squashed(Prediction(method, sorted_answer(member, method, private_copy(X))))
            )
        return as_decisions(self._mean(shares))

    @available_if(lambda self: all(hasattr(model, PROBABILITIES) for _, model in self.estimators))
    def predict_proba(self, X: Any) -> Array:
        return self._mean(self._answers(PROBABILITIES, X))

    def predict(self, X: Any) -> Any:
        decisions = self.decision_function(X)
        return labels(self.classes_, decisions)


class MeanProbabilityClassifier(ClassifierMixin, _Mean):
    """The weighted mean of classifiers' probabilities, whatever order each gives its classes."""

    classes_: Any

    def predict_proba(self, X: Any) -> Array:
        return self._mean(self._answers(PROBABILITIES, X))

    def predict(self, X: Any) -> Any:
        shares = self.predict_proba(X)
        return labels(self.classes_, shares)


def fill(model: Any, members: list[Any]) -> Any:
    """Make an ensemble fitted, with members that are."""
    model.estimators_ = members
    names = (name for name, _ in model.estimators)
    model.named_estimators_ = Bunch(**dict(zip(names, members, strict=True)))
    if is_classifier(model):
        model.classes_ = np.sort(members[0].classes_)
    if hasattr(members[0], "feature_names_in_"):
        model.feature_names_in_ = members[0].feature_names_in_
    with suppress(Exception):  # boosters raise all kinds of errors where they have none
        shares = np.array([member.feature_importances_ for member in members], dtype=float)
        model.feature_importances_ = np.average(shares, axis=0, weights=model.weights)
    return model
