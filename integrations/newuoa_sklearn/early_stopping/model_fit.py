"""Fit a whole model so that its boosters stop early.

While the model is fitted, a `BoosterStandIn` takes the place of each such booster, or of the
pipeline that ends in it. It is gone from the fitted model.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np

from newuoa_tune.space.space import Params

from ..boosters import adapter_of
from ..estimators import is_estimator, last_step, predicting_parts, predictors, replace_part
from .stand_in import BoosterStandIn
from .stopping import Stopping, stopping_boosters, unprefixed

Rounds = dict[str, float]
"""The best number of rounds of each booster, by the prefix of its parameters."""

_MOST_MEMBERS = 10_000  # a larger array of objects holds data, and no estimators


def fit_with_stopping(
    model: Any, X: Any, y: Any, arguments: Params, stopping: Stopping | None, prefix: str = ""
) -> tuple[Any, Rounds]:
    """Fit a model of the search's own. Returns the fitted model, and its boosters' rounds."""
    if stopping is None or not any(stopping_boosters(model, arguments)):
        model.fit(*((X,) if y is None else (X, y)), **arguments)
        return model, {}
    model = _with_stand_ins(model, unprefixed(arguments), stopping, prefix)
    model.fit(X, y, **arguments)
    found: dict[str, list[int]] = defaultdict(list)
    model = _without_stand_ins(model, found, {})
    return model, {prefix: float(np.mean(rounds)) for prefix, rounds in found.items()}


def _with_stand_ins(model: Any, given: Params, stopping: Stopping, prefix: str) -> Any:
    if adapter := adapter_of(booster := last_step(model)):
        if not adapter.is_asked_to_stop(booster, given):
            return model
        return BoosterStandIn(model, stopping, list(predictors(model, prefix))[-1][0])
    for name, part in predicting_parts(model):
        if (new := _with_stand_ins(part, given, stopping, f"{prefix}{name}__")) is not part:
            replace_part(model, name, new)
    return model


def _without_stand_ins(value: Any, found: dict[str, list[int]], done: dict[int, Any]) -> Any:
    """Take the stand-ins out again, wherever a wrapper has stored its fitted copies of them."""
    if id(value) in done:
        return done[id(value)][1]
    is_stand_in = type(value) is BoosterStandIn
    done[id(value)] = value, (value._model if is_stand_in else value)
    if is_stand_in:
        if value._rounds:
            found[value._prefix].append(value._rounds)
    elif isinstance(value, tuple):
        items = [_without_stand_ins(item, found, done) for item in value]
        if any(new is not old for new, old in zip(items, value, strict=True)):
            done[id(value)] = value, getattr(value, "_make", tuple)(items)
    else:
        holder = _contents(value)
        for key, item in list(holder.items() if isinstance(holder, dict) else enumerate(holder)):
            if (new := _without_stand_ins(item, found, done)) is not item:
                holder[key] = new
    return done[id(value)][1]


def _contents(value: Any) -> Any:
    """The dict or the sequence in which a value could keep an estimator."""
    if isinstance(value, dict | list):
        return value
    if isinstance(value, np.ndarray):
        return value.flat if value.dtype == object and value.size < _MOST_MEMBERS else ()
    predicts = hasattr(value, "predict") or hasattr(value, "predict_proba") or is_estimator(value)
    is_holder = predicts and not (isinstance(value, type) or adapter_of(value))
    return getattr(value, "__dict__", ()) if is_holder else ()
