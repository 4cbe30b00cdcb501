"""Fit one booster so that it stops on validation rows, by a metric that agrees with the scorer."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from ..boosters import Adapter
from ..boosters.trainer import Limits, PreparedRows, Rows
from .metric import agrees
from .stopping import Stopping

_STOPS_ON = "stops on "  # checkpoints hold the questions, so their wording must stay
_SAMPLE = 100  # values of the target that show whether a wrapper has changed it


def fit_validated(
    adapter: Adapter, booster: Any, training: Rows, validation: Rows, stopping: Stopping
) -> dict[str, bool]:
    """Returns whether boosters of this kind stop on the scorer's metric, as a finding."""

    def train(metric: str | None) -> bool:
        """Returns whether the library has the metric."""
        weighted, metric = _weighted(adapter, booster, training.y, validation, metric)
        rows = PreparedRows(training, weighted, stopping.binned)
        adapter.train(booster, rows, Limits(metric, monitor=stopping.monitor))
        return adapter.own_metric(metric, training.y) is not None

    metric, has_columns = stopping.metric, np.size(np.asarray(training.y)) != len(training.y)
    if has_columns or adapter.has_own_metric(booster, training.arguments):
        train(None)
        return {}
    objective = adapter.read(booster.get_params(), "objective")
    if not isinstance(objective, str | None):
        objective = "the user's objective"
    question = f"{_STOPS_ON}{metric}: {adapter.library}, {objective}"
    ys = [validation.y, training.y]
    if not (is_classifier(booster) or _keeps_meaning(metric, ys, stopping.targets)):
        question, metric = f"{question}, on a transformed target", None
    if metric is None or question in stopping.findings:
        follows = metric is not None and stopping.findings[question]
        train(metric if follows else None)
        return {question: follows}
    with suppress(Exception):  # the booster refuses the metric, or else fails again below
        if not train(metric) or agrees(metric, booster, validation, adapter.best_score(booster)):
            return {question: True}
    train(None)
    return {question: False}


def falls_back(finding: tuple[str, bool]) -> bool:
    """Whether a finding has made boosters stop on their own loss, in place of a metric."""
    return not finding[1] and was_for_another_metric(finding[0], None)


def was_for_another_metric(question: str, metric: str | None) -> bool:
    """Whether a finding comes from a search whose boosters were to stop on another metric."""
    return question.startswith(_STOPS_ON) and not question.startswith(f"{_STOPS_ON}{metric}:")


def _keeps_meaning(metric: str | None, ys: list[Any], original: Any) -> bool:
    """Whether a metric on the target that a wrapper handed on is that on the `original` one."""
    if original is None:
        return True
    with suppress(TypeError, ValueError), np.errstate(all="ignore"):
        y, original = (np.ravel(np.asarray(v, float)) for v in (np.concatenate(ys), original))
        if np.isin(y[:_SAMPLE].astype("f4"), original.astype("f4")).all():
            return True
        if metric in ("mean_squared_error", "mean_absolute_error"):  # a change of units is none
            correlations = np.corrcoef([np.sort(original), np.sort(y), np.sort(-y)])[0, 1:]
            return bool(correlations.max() > 1 - 1e-9)
    return False


def _weighted(
    adapter: Adapter, booster: Any, y_train: Any, validation: Rows, metric: str | None
) -> tuple[Rows, str | None]:
    """The rows with the weights of their classes, and the metric to apply to those."""
    weights, y = validation.arguments.get("sample_weight"), np.asarray(validation.y)
    if not is_classifier(booster) or y.size != len(y):
        return validation, metric
    weights = np.ones(len(y)) if weights is None else np.asarray(weights)
    by_class: Any
    if metric == "balanced_accuracy" and not adapter.weighs_validation_classes(booster):
        codes = np.unique(y.ravel(), return_inverse=True)[1]
        totals = np.bincount(codes, weights).clip(1e-300)
        metric, by_class = "accuracy", (totals.mean() / totals)[codes]
    elif (by_class := adapter.class_weights(booster, y, y_train)) is None:
        return validation, metric
    arguments = validation.arguments | {"sample_weight": by_class * weights}
    return validation._replace(arguments=arguments), metric
