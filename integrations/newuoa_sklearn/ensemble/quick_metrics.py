"""The common metrics without scikit-learn's checks, which take most of the time of a score.

The choice of members scores a few hundred means. A formula is used for that only once it has agreed
with the user's scorer, and no score that is reported comes from here.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.stats import rankdata

from newuoa_tune.space.dimensions import Array

from .. import host
from ..fitting.responses import labels
from .scorer import PredictionScorer

Score = Callable[[Array], float]


def _roc_auc(truth: Any, values: Array) -> float:
    is_positive = truth[:, 1]
    ranks, count = rankdata(values if values.ndim == 1 else values[:, 1]), is_positive.sum()
    return (ranks[is_positive].sum() - count * (count + 1) / 2) / (count * (len(ranks) - count))


def _hits(truth: Any, values: Array) -> Array:
    rows, columns = map(np.arange, truth.shape)
    return truth[rows, labels(columns, values)]


def _squared_error(y: Array, values: Array) -> float:
    return float(np.square(y - values).mean())


_FORMULAS: dict[str, Callable[[Any, Array], Any]] = {
    "roc_auc_score": _roc_auc,
    "log_loss": lambda truth, p: np.log(p[truth].clip(np.finfo(float).eps)).mean(),
    "accuracy_score": lambda truth, values: _hits(truth, values).mean(),
    "mean_squared_error": lambda y, values: -_squared_error(y, values),
    "root_mean_squared_error": lambda y, values: -np.sqrt(_squared_error(y, values)),
    "mean_absolute_error": lambda y, values: -np.abs(y - values).mean(),
    "r2_score": lambda y, values: 1 - _squared_error(y, values) / y.var(),
}


def quickest(scorer: PredictionScorer, method: str, samples: Sequence[Array]) -> Score:
    """The scorer as a function of predictions. `samples` are some on which to test a formula."""
    name, options = host.plain_metric(scorer.scorer) or ("", {})
    if host.uses_own_score(scorer.scorer):
        name = "r2_score" if scorer.classes is None else "accuracy_score"
    is_plain = options.keys() <= {"labels"} and all(
        value is None for value in scorer.arguments.values()
    )
    if is_plain and name in _FORMULAS:
        with suppress(Exception), np.errstate(all="raise"):
            y = np.asarray(scorer.y, dtype=float) if scorer.classes is None else scorer.truth()
            y = y.reshape(samples[0].shape) if scorer.classes is None else y

            def quick(values: Array) -> float:
                return float(_FORMULAS[name](y, values))

            if all(np.isclose(quick(v), scorer(method, v), 1e-9, 0) for v in samples):
                return quick
    return lambda values: scorer(method, values)
