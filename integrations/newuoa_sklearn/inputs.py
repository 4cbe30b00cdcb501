"""A search's data, folds and scoring, checked once. They do not depend on its space."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils import _safe_indexing, check_random_state, indexable

from newuoa_tune.space.feasibility import check_feasible
from newuoa_tune.space.space import Params

from . import host, scoring
from .candidates import Split
from .ensemble.scorer import PredictionScorer
from .workers.choice import WorkerOptions, worker_options


@dataclass(frozen=True)
class Inputs:
    X: Any
    y: Any
    arguments: host.Routed
    splits: Sequence[Split]
    split_again: Callable[[], list[Split]]
    scorer: Any
    metrics: scoring.Metrics
    prediction_scorer: PredictionScorer
    workers: WorkerOptions
    seed: int
    compared: Params
    """All that decides a candidate's scores, apart from the space. A checkpoint compares it."""


def validate(
    search: Any, X: Any, y: Any, params: Params, optimises_the_first: bool = False
) -> Inputs:
    """Refuse bad input. This fits no model, and leaves the search as it is.

    With `optimises_the_first`, no argument has to name one of several metrics.
    """
    workers = worker_options(search.n_jobs, search.pre_dispatch, search.fit_timeout)
    check_feasible(search.feasible)
    scoring.check_scoring(search.scoring, search.optimize)
    scorer, named_scorers = host.make_scorer(search)
    X, y = map(sliceable, indexable(X, y))
    routed = host.route(search, X, params)
    cv = check_cv(search.cv, y, classifier=is_classifier(search.estimator))

    def split() -> list[Split]:
        return list(cv.split(X, y, **routed.split))

    if not (splits := split()):
        raise ValueError("cv gave no folds. If it is a generator, it may be used up.")
    metrics, prediction_scorer = scoring.read_metrics(
        search, scorer, named_scorers, X, y, routed.score
    )
    if optimises_the_first and callable(search.scoring):
        metrics = replace(
            metrics, choose=partial(scoring.choose_metric, refit=False, optimize=None)
        )
    if not isinstance(seed := search.random_state, Integral):
        seed = check_random_state(seed).randint(np.iinfo(np.int32).max)
    parts = {
        "folds": routed.split,
        "fit parameters": routed.fit,
        "scoring parameters": routed.score,
    }
    is_list = isinstance(search.scoring, list | tuple)
    compared = {
        "data.X": X,
        "data.y": y,
        "estimator": search.estimator,
        "scoring": set(search.scoring) if is_list else search.scoring,
        "return_train_score": bool(search.return_train_score),
        "folds.cv": cv,
        **{f"{p}.{n}": v for p, part in parts.items() for n, v in part.items() if v is not None},
    }
    scorers = scorer, metrics, prediction_scorer
    return Inputs(X, y, routed, splits, split, *scorers, workers, int(seed), compared)


def sliceable(data: Any) -> Any:
    """scikit-learn cannot take rows of an Arrow array, as ``frame["text"].values`` may give.

    Its rows of a tuple are a list, so the refit gets one too.
    """
    try:
        if hasattr(data, "to_numpy"):
            _safe_indexing(data, np.arange(len(data))[:2])
    except TypeError:
        return np.asarray(data)
    return list(data) if type(data) is tuple else data
