"""The user's scoring: which metric is optimised, and whether it is one that should be."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import is_classifier, is_regressor
from sklearn.utils import _safe_indexing

from newuoa_tune.space.space import Params
from newuoa_tune.space.warnings import warn

from . import host
from .ensemble.scorer import PredictionScorer
from .fitting.responses import PROBABILITIES, VALUES

UPSIDE_DOWN = (
    "scoring rates wrong predictions above right ones, so the best score is the worst model's. "
    "Change greater_is_better in make_scorer: it is False for a loss."
)

_PROBED_ROWS = 500


@dataclass(frozen=True)
class Metrics:
    """What a search measures."""

    scorers: Any
    """The scorer, or one for each name."""
    names: list[str]
    """Empty for one metric, and for a callable, which reveals its names only with its scores."""
    choose: Callable[[Sequence[str]], str]
    """Picks the one to optimise."""
    label: str | None
    """What the reports call that one, unless it is its name."""
    is_upside_down: bool


def read_metrics(
    search: Any, scorer: Any, named: Params | None, X: Any, y: Any, arguments: Params
) -> tuple[Metrics, PredictionScorer]:
    """The metrics, and what applies the optimised one to predictions."""
    choose = partial(choose_metric, refit=search.refit, optimize=search.optimize)
    metric = choose(names := list(named or ()))
    if len(names) > 1 and search.optimize is None and metric != search.refit:
        warn(f"Of the metrics {names}, {metric!r} is optimised. Name yours with optimize=.")
    optimised = host.only(scorer, metric)
    label = search.scoring if isinstance(search.scoring, str) else host.name_of(optimised)
    key = search.refit if isinstance(search.refit, str) else metric
    prediction_scorer, is_wrong = PredictionScorer(optimised, key, X, y, arguments, None), False
    is_own = callable(search.scoring) or isinstance(search.scoring, dict)
    if is_own and (is_classifier(search) or is_regressor(search)):
        rows = np.random.RandomState(0).permutation(host.count_rows(X))[:_PROBED_ROWS]
        is_wrong = is_upside_down(prediction_scorer, is_classifier(search), rows)
    return Metrics(named or scorer, names, choose, label, is_wrong), prediction_scorer


def choose_metric(names: Sequence[str], refit: Any, optimize: str | None) -> str:
    """The metric to optimise, among those that the scorer returns by name."""
    if not names:
        return "score"
    if optimize is not None and optimize not in names:
        raise ValueError(f"optimize must be one of the metrics {list(names)}; got {optimize!r}.")
    if callable(refit) or not refit:
        return optimize or names[0]
    if refit not in names:
        raise ValueError(
            "For multi-metric scoring, the parameter refit must be set to the name of the metric "
            f"to optimise, one of {list(names)}, or to False or a function; got refit={refit!r}."
        )
    if optimize not in (None, refit):
        raise ValueError(f"refit={refit!r} names the metric to optimise; leave optimize out.")
    return refit


def check_scoring(scoring: Any, optimize: str | None) -> None:
    """Refuse a metric that stands where a scorer should, and a name where there is no choice."""
    if optimize is not None and isinstance(scoring, str | None) and optimize != scoring:
        raise ValueError("optimize picks one of several metrics; list them in scoring, or drop it.")
    for scorer in scoring.values() if isinstance(scoring, dict) else [scoring]:
        if inspect.isfunction(scorer):
            first = next(iter(inspect.signature(scorer).parameters), "")
            module = scorer.__module__ or ""
            if first in ("y_true", "labels_true") or module.startswith("sklearn.metrics"):
                raise ValueError(
                    f"scoring: {scorer.__name__} is a metric, and a scorer is called with an "
                    f"estimator, X and y. Write make_scorer({scorer.__name__}), and for a loss add "
                    "greater_is_better=False; or give the metric's name as a string."
                )


def is_upside_down(scorer: PredictionScorer, has_classes: bool, rows: Any) -> bool:
    """Whether a scorer from `make_scorer` is certain to rate wrong predictions above right ones.

    Other functions are not tried, since they may do anything with an estimator.
    """
    if not host.is_standard(scorer.scorer):
        return False
    with warnings.catch_warnings(), suppress(Exception):
        warnings.simplefilter("ignore")
        scorer, y = scorer.on(rows), np.asarray(_safe_indexing(scorer.y, rows))
        # Two kinds of wrong: the share of predicted positives is neither a loss nor a score, and a
        # metric of the order alone may be meant for a model that predicts a risk.
        if has_classes:
            scorer, method = replace(scorer, classes=np.unique(y)), PROBABILITIES
            right = 0.9 * scorer.truth() + 0.1 / len(scorer.classes)
            wrong = np.roll(right, 1, axis=1)
        else:
            right, method = y.astype(float), VALUES
            wrong = right + right.std()
        others = wrong, np.roll(right, len(rows) // 2, axis=0)
        gains = [scorer(method, other) - scorer(method, right) for other in others]
        return min(gains) > 1e-9 * abs(max(gains))
    return False
