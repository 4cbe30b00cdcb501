"""Which of a model's answers are averaged, and the common form that they are brought to."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, softmax

from newuoa_tune.space.dimensions import Array

from ..candidates import Prediction
from .answers import CachedPredictions

VALUES, PROBABILITIES, DECISIONS = "predict", "predict_proba", "decision_function"
MIXED = "mixed"
"""Some members give probabilities and others decisions, which are squashed to look alike."""

_CHECKED_ROWS = 50  # of each fold, on which a model's labels are compared with its other answers
_TIE = 1e-6


@dataclass(frozen=True)
class Responses:
    """The methods that can serve, the preferred one first, and a classifier's sorted classes."""

    methods: tuple[str, ...]
    classes: Any = None

    def method_of(self, model: Any) -> str | None:
        return next((method for method in self.methods if hasattr(model, method)), None)

    def prediction(self, answers: CachedPredictions) -> Prediction | None:
        """What a model gives for the test rows, and whether its own labels follow from that."""
        method = self.method_of(answers)
        found = method and self._aligned(answers, method, getattr(answers, method)(None))
        if not found or self.classes is None:
            return found or None
        rows = np.unique(np.linspace(0, len(found.values) - 1, _CHECKED_ROWS).astype(int))
        is_faithful = favours(self.classes, found.values[rows], answers.some_labels(rows))
        return found._replace(is_faithful=is_faithful)

    def _aligned(self, model: Any, method: str, answer: Any) -> Prediction | None:
        """A model's answer with a column for every class, or None if it is not finite."""
        values = np.array(answer, dtype=float)
        if not np.isfinite(values).all():
            return None
        if self.classes is None:
            return Prediction(method, unwrapped(values))
        if method == DECISIONS and values.ndim == 1:
            values = np.column_stack([-values, values])
        # A class that the fold's training rows lack has no chance, and ranks below the others.
        absent = 0.0 if method == PROBABILITIES else values.min(axis=1, keepdims=True) - 1
        full = np.zeros((len(values), len(self.classes))) + absent
        full[:, np.searchsorted(self.classes, model.classes_)] = values
        is_one_column = method == DECISIONS and len(self.classes) == 2
        return Prediction(method, (full[:, 1] - full[:, 0]) / 2 if is_one_column else full)


def unwrapped(values: Array) -> Array:
    """For a target of one column, some regressors give a column and others a vector."""
    return values[:, 0] if values.shape[1:] == (1,) else values


def squashed(prediction: Prediction) -> Array:
    """Probabilities as they are, and decisions on the same scale. Those are not calibrated."""
    method, values = prediction.method, prediction.values
    if method == PROBABILITIES:
        return values
    return softmax(values, axis=1) if values.ndim > 1 else expit(np.column_stack([-values, values]))


def as_decisions(shares: Array) -> Array:
    """A mean of squashed answers, in the shape that `decision_function` gives."""
    return shares[:, 1] - shares[:, 0] if shares.shape[1] == 2 else shares


def labels(classes: Any, values: Array) -> Any:
    """The classes that probabilities or decisions favour."""
    return classes[values.argmax(axis=1) if values.ndim > 1 else (values > 0).astype(int)]


def favours(classes: Any, values: Array, predicted: Any) -> bool:
    """Whether probabilities or decisions favour the predicted labels, or leave a tie with them."""
    values = values if values.ndim > 1 else np.column_stack([-values, values])
    is_favoured = values >= values.max(axis=1, keepdims=True) - _TIE
    return bool((is_favoured & (np.reshape(predicted, (-1, 1)) == classes)).any(axis=1).all())
