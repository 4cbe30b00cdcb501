"""The metric on which a booster stops, and the check that it is the search's own."""

from __future__ import annotations

import math
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.special import gammaln, xlogy
from sklearn import metrics
from sklearn.base import is_classifier

from newuoa_tune.space.dimensions import Array

from .. import host
from ..boosters.trainer import Rows

_EQUIVALENTS = {  # metrics that order the rounds as another one does
    **dict.fromkeys(["r2", "root_mean_squared_error"], "mean_squared_error"),
    "d2_absolute_error": "mean_absolute_error",
    "d2_log_loss": "log_loss",
    "d2_brier": "brier_score_loss",
    "zero_one_loss": "accuracy",
}
_ABOUT_ONE_CLASS = ("average_precision", "f1")
_OF_LABELS = ("accuracy", "balanced_accuracy", "f1", "matthews_corrcoef")
_ROUNDING = 1e-5  # boosters work in single precision


def metric_name(scorer: Any, y: Any) -> str | None:
    """The name under which the adapters know the scorer's metric, if it has no unusual option."""
    function, options = host.plain_metric(scorer) or ("", {})
    name = function.removesuffix("_score")
    if name in _ABOUT_ONE_CLASS:  # a wrapper may rename the classes, but the last stays the last
        if np.unique(np.asarray(y)).tolist()[1:] != [options.pop("pos_label", 1)]:
            return None
        options = {} if options == {"average": "binary"} else options
    return _EQUIVALENTS.get(name, name) if name and not options else None


def agrees(name: str, booster: Any, validation: Rows, reported: float) -> bool:
    """Whether the figure that a fitted booster reports for the rows is scikit-learn's metric."""
    X, y, weights = validation.X, np.ravel(validation.y), validation.arguments.get("sample_weight")
    with warnings.catch_warnings(), suppress(Exception):
        warnings.simplefilter("ignore")
        if is_classifier(booster):
            order = np.argsort(booster.classes_)
            y = np.searchsorted(np.asarray(booster.classes_)[order], y)
            answer = booster.predict_proba(X)[:, order]
        else:
            answer = booster.predict(X)
        weights = np.ones(len(y)) if weights is None else np.asarray(weights, dtype=float)
        margin = _ROUNDING * max(abs(reported), 0.1)
        spans = _readings(name, y.astype(float), answer.astype(float), weights)
        return any(low - margin <= reported <= high + margin for low, high in spans)
    return False


def _readings(name: str, y: Array, answer: Any, weights: Array) -> list[tuple[float, float]]:
    """The lowest and the highest figure by which a library may report a metric, for each way."""
    if name == "average_precision":  # each library interpolates the curve in its own way
        precision, recall, _ = metrics.precision_recall_curve(
            y, answer[:, 1], sample_weight=weights
        )
        low, high = -np.sort([precision[:-1], precision[1:]], axis=0) @ np.diff(recall)
        return [(low, high)]
    if name == "mean_poisson_deviance":  # the likelihood, with or without its constant
        terms = answer - xlogy(y, answer)
        values = [np.average(each, weights=weights) for each in (terms, terms + gammaln(y + 1))]
        return [(value, value) for value in values]
    options = {"labels": np.arange(answer.shape[1])} if name == "log_loss" else {}
    if answer.ndim > 1 and name != "log_loss":
        answer = answer.argmax(axis=1) if name in _OF_LABELS else answer[:, 1]
    function = getattr(metrics, name, None) or getattr(metrics, f"{name}_score")
    value = function(y, answer, sample_weight=weights, **options)
    other = 1 - value if "accuracy" in name else math.sqrt(abs(value))
    return [(each, each) for each in (value, other, value * weights.sum())]
