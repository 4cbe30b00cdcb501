"""Work out before any fit how the boosters of a search stop early, and what is amiss with them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from newuoa_tune.space.warnings import warn

from .. import host
from ..boosters import Adapter, adapter_of
from ..candidates import Split
from ..estimators import predictors
from .holdout import has_time_order
from .stopping import Stopping, needs_validation_rows, unprefixed

_EQUIVALENTS = {  # metrics that order the rounds as another one does
    **dict.fromkeys(["r2", "root_mean_squared_error"], "mean_squared_error"),
    "d2_absolute_error": "mean_absolute_error",
    "d2_log_loss": "log_loss",
    "d2_brier": "brier_score_loss",
    "zero_one_loss": "accuracy",
}
_ABOUT_ONE_CLASS = ("average_precision", "f1")


def stopping_for(
    models: Sequence[Any], y: Any, splits: Sequence[Split], routed: host.Routed, scorer: Any
) -> Stopping | None:
    """None unless a booster makes the predictions. Each candidate's settings then decide."""
    parts = (part for model in models for _, part in predictors(model))
    boosters = [(adapter, part) for part in parts if (adapter := adapter_of(part))]
    if not boosters or y is None:
        return None
    is_unscored = host.uses_own_score(scorer)
    doubts = (_doubt(*booster, unprefixed(routed.fit), is_unscored) for booster in boosters)
    for doubt in dict.fromkeys(filter(None, doubts)):
        warn(doubt)
    is_ordered = has_time_order(splits, y, is_classifier(boosters[0][1]))
    return Stopping(routed.split.get("groups"), is_ordered, _metric(scorer, y))


def _doubt(adapter: Adapter, booster: Any, given: dict[str, Any], is_unscored: bool) -> str | None:
    name = type(booster).__name__
    extras = [extra for extra in adapter.validation_extras if extra in given]
    if extras and needs_validation_rows(booster, given):
        raise ValueError(
            f"{extras[0]} describes the rows of an eval_set, and fit got none. Leave it out: the "
            "search sets validation rows aside, with their part of sample_weight and the like. Or "
            "pass the eval_set too."
        )
    if adapter.is_asked_to_stop(booster, given) and not adapter.can_stop(booster):
        return (
            f"{name} never stops early with dart boosting, so it is trained on all rows for all of "
            "its rounds. Tune n_estimators, as space='auto' does, and leave early stopping out."
        )
    if is_unscored and adapter.is_quantile_regression(booster):
        return (
            f"{name} predicts a quantile, but without scoring it is tuned by R², which rewards "
            "predicting the mean. Use the pinball loss: scoring=make_scorer(mean_pinball_loss, "
            "alpha=..., greater_is_better=False)."
        )
    return None


def _metric(scorer: Any, y: Any) -> str | None:
    """The name under which the adapters know the scorer's metric, if it has no unusual option."""
    function, options = host.plain_metric(scorer) or ("", {})
    name = function.removesuffix("_score")
    if name in _ABOUT_ONE_CLASS:  # the libraries take the last class for the positive one
        if np.unique(np.asarray(y)).tolist()[1:] != [options.pop("pos_label", 1)]:
            return None
        options = {} if options == {"average": "binary"} else options
    return _EQUIVALENTS.get(name, name) if name and not options else None
