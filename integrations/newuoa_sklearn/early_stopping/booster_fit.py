"""Fit one booster so that it stops on validation rows."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.utils.class_weight import compute_sample_weight

from newuoa_tune.space.dimensions import Indices
from newuoa_tune.space.space import Params

from .. import host
from ..boosters.adapter import Validation
from .stopping import Stopping, booster_adapter

HeldRows = tuple[Any, Any, Params]
"""The features and the target of the validation rows, and their part of the booster's arguments."""


def divide_arguments(
    y: Any, arguments: Params, held: Indices
) -> tuple[Indices, Params, Callable[[Params], Params]]:
    """The rows that are not held, their arguments, and what finds the held rows' part of those.

    However a pipeline renames and routes an argument, the booster gets the very object.
    """
    train = np.setdiff1d(np.arange(len(y)), held)
    training, others = (host.argument_rows(y, arguments, rows) for rows in (train, held))
    parts = {id(training[n]): others[n] for n in arguments if others[n] is not arguments[n]}
    return train, training, lambda own: {n: parts[id(v)] for n, v in own.items() if id(v) in parts}


def fit_booster(
    booster: Any, X: Any, y: Any, arguments: Params, held: HeldRows, stopping: Stopping
) -> None:
    """Fit a booster so that it stops on the held rows. Its parameters are left as they were."""
    adapter, (X_held, y_held, theirs) = booster_adapter(booster), held
    weights, metric = theirs.get("sample_weight"), stopping.metric
    has_columns = np.size(np.asarray(y)) != len(y)
    if has_columns or adapter.has_own_metric(booster, arguments):
        metric = None
    if is_classifier(booster) and not has_columns:
        if metric == "balanced_accuracy" and not adapter.weighs_validation_classes(booster):
            metric, by_class = "accuracy", compute_sample_weight("balanced", np.ravel(y_held))
        else:
            by_class = adapter.class_weights(booster, y_held, y)
        if by_class is not None:
            weights = by_class if weights is None else by_class * np.asarray(weights)
    validation = Validation(X_held, y_held, weights, theirs, metric)
    more, own_name = adapter.validation_arguments(booster, y, arguments, validation)
    if own_name is None:
        booster.fit(X, y, **arguments | more)
        return
    booster.set_params(**{adapter.metric_parameter: own_name})
    try:
        booster.fit(X, y, **arguments | more)
    finally:
        adapter.unset(booster, adapter.metric_parameter)
