"""Every use of scikit-learn's private names, behind names of our own.

Each is imported here, or first used before the first fit, so that a release which drops one cannot
cost a finished search.

`BaseSearchCV.fit` is not used. It gives up when one batch fails, splits anew for each batch, and
keeps the scores to itself until the search has ended.
"""

from __future__ import annotations

import copy
import inspect
import os
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from sklearn.base import RegressorMixin, _fit_context
from sklearn.linear_model import GammaRegressor, PoissonRegressor, TweedieRegressor
from sklearn.metrics._scorer import _BaseScorer, _MultimetricScorer, _PassthroughScorer, _Scorer
from sklearn.model_selection._search import BaseSearchCV
from sklearn.pipeline import _fit_transform_one
from sklearn.utils._param_validation import Interval, RealNotInt, StrOptions, make_constraint
from sklearn.utils.metaestimators import _safe_split
from sklearn.utils.validation import _check_method_params, _num_samples

from newuoa_tune.space.space import Params
from newuoa_tune.tuner.tuner import MAX_BATCH

from .copies import holds_containers, private_copy

Fit = TypeVar("Fit", bound=Callable[..., Any])

validated_fit: Callable[[Fit], Fit] = _fit_context(prefer_skip_nested_validation=False)
"""Decorates `fit`: checks the constructor's arguments first, and tears callbacks down last."""

_TRIED_ROWS = 200
_COUNT = Interval(Integral, 1, None, closed="left")
_USUAL_SCORES = ("sklearn", "xgboost", "lightgbm", "catboost")  # accuracy or R², but for these:
_DEVIANCE_SCORES = (GammaRegressor, PoissonRegressor, TweedieRegressor)


class HostSearch(BaseSearchCV):
    """Inherits prediction, scoring, tags, metadata routing and the notebook display."""

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **BaseSearchCV._parameter_constraints,
        "n_iter": [_COUNT],
        "batch_size": [Interval(Integral, 1, MAX_BATCH, closed="both"), StrOptions({"auto"})],
        "initial_points": "no_validation",
        "max_time": [Interval(Real, 0, None, closed="right"), None],
        "patience": [_COUNT, None],
        "checkpoint": [str, os.PathLike, None],
        "race": ["boolean"],
        "ensemble_size": [_COUNT],
        "baseline": ["boolean"],
        "fit_timeout": [Interval(Real, 0, None, closed="right"), None],
        "optimize": [str, None],
        "share_steps": ["boolean"],
        "prefer_fast": ["boolean"],
        "refit_all_rows": ["boolean"],
        "checkpoint_tag": [str, None],
        "random_state": ["random_state"],
    }


_OF_BOTH = "estimator scoring initial_points checkpoint n_jobs random_state verbose"
BUDGET_CONSTRAINTS: dict[str, Any] = {
    **{name: HostSearch._parameter_constraints[name] for name in _OF_BOTH.split()},
    "time_budget": [Interval(Real, 0, None, closed="neither")],
    "cv": ["cv_object", StrOptions({"auto"})],
    "ensemble_size": [_COUNT, StrOptions({"auto"})],
}


def make_scorer(search: HostSearch) -> tuple[Any, dict[str, Any] | None]:
    """One callable for all of the search's metrics, and its parts if `scoring` names them."""
    scorer, _ = search._get_scorers()
    return scorer, scorer._scorers if isinstance(scorer, _MultimetricScorer) else None


def only(scorer: Any, metric: str) -> Any:
    """A scorer that computes no other metric, if it can be helped, and raises its errors.

    Of several, one is still wrapped, since the wrapper picks the arguments that it takes.
    """
    if not isinstance(scorer, _MultimetricScorer):
        return scorer
    return _MultimetricScorer(scorers={metric: scorer._scorers[metric]})


def with_labels(scorer: Any, classes: Any) -> Any:
    """The scorer, with its metrics of probabilities told of classes that the test rows may lack."""
    if isinstance(scorer, _MultimetricScorer):
        scorer = copy.copy(scorer)
        scorer._scorers = {name: with_labels(s, classes) for name, s in scorer._scorers.items()}
    elif metric := plain_metric(scorer):
        takes_labels = "labels" in inspect.signature(scorer._score_func).parameters
        if takes_labels and "predict" not in np.ravel(scorer._response_method):
            scorer = copy.copy(scorer)
            scorer._kwargs = {"labels": classes} | metric[1]
    return scorer


def name_of(scorer: Any) -> str | None:
    """What a scorer measures, if it was made from a metric that has a name."""
    name = getattr(getattr(scorer, "_score_func", None), "__name__", "")
    if not isinstance(scorer, _BaseScorer) or not name.isidentifier():
        return None
    return name if scorer._sign > 0 else f"neg_{name}"


def gives_tracebacks(scorer: Any) -> bool:
    """Whether a scorer returns the traceback of a metric that raised, in place of its score."""
    return isinstance(scorer, _MultimetricScorer)


def uses_own_score(scorer: Any) -> bool:
    """Whether a scorer calls the estimator's `score` method."""
    if isinstance(scorer, _MultimetricScorer):
        return any(map(uses_own_score, scorer._scorers.values()))
    return isinstance(scorer, _PassthroughScorer)


def scores_by_r2(model: Any) -> bool:
    """Whether a regressor's `score` is the usual one. CatBoost has its own code for that."""
    score = getattr(type(model), "score", None)
    return (
        score is RegressorMixin.score
        or getattr(score, "__qualname__", "") == "CatBoostRegressor.score"
    )


def has_usual_score(model: Any) -> bool:
    """Whether a model's `score` is known to be the accuracy or R²."""
    library = getattr(getattr(model, "score", None), "__module__", "").partition(".")[0]
    return library in _USUAL_SCORES and not isinstance(model, _DEVIANCE_SCORES)


def is_standard(scorer: Any) -> bool:
    """Whether a scorer is scikit-learn's own, which looks at nothing but predictions."""
    if isinstance(scorer, _MultimetricScorer):
        return all(map(is_standard, scorer._scorers.values()))
    return type(scorer) in (_Scorer, _PassthroughScorer)


def plain_metric(scorer: Any) -> tuple[str, Params] | None:
    """The name and the options of a scorer's function, if that is one of scikit-learn's."""
    if isinstance(scorer, _MultimetricScorer):
        (scorer,) = scorer._scorers.values()
    function = getattr(scorer, "_score_func", None)
    if type(scorer) is not _Scorer or not getattr(function, "__module__", "").startswith(
        "sklearn."
    ):
        return None
    return getattr(function, "__name__", ""), dict(scorer._kwargs)


class Routed(NamedTuple):
    """The arguments of `fit`, by who gets them."""

    fit: Params
    score: Params
    split: Params
    hooks: dict[str, Params]
    """For each hook of the callbacks."""


def route(search: HostSearch, X: Any, params: Params) -> Routed:
    routed = search._get_routed_params_for_fit(_check_method_params(X, params=params))
    weights = params.get("sample_weight")
    plain = {} if weights is None else {"sample_weight": weights}  # as scikit-learn 1.9 passes on
    # With routing on and no metadata, `routed` answers to every key, and `in` would never end.
    is_routed = isinstance(routed, dict) and "callback" in routed
    hooks = {
        hook: dict(routed["callback"][hook]) if is_routed else plain
        for hook in ("on_fit_task_begin", "on_fit_task_end")
    }
    estimator, scorer, splitter = routed.estimator.fit, routed.scorer.score, routed.splitter.split
    return Routed(dict(estimator), dict(scorer), dict(splitter), hooks)


def aliased(estimator: Any, arguments: Params) -> Params:
    """The arguments of `fit` that metadata routing hands an estimator under another name."""
    request = getattr(getattr(estimator, "_metadata_request", None), "fit", None)
    aliases = getattr(request, "requests", {})
    return {name: arguments[alias] for name, alias in aliases.items() if alias in arguments}


def count_rows(X: Any) -> int:
    return _num_samples(X)


def feature_rows(estimator: Any, X: Any, rows: Any, train: Any) -> Any:
    """A copy of some rows of X. A precomputed kernel keeps the columns of the training rows."""
    cut = _safe_split(estimator, X, None, rows, train)[0]
    is_view = hasattr(cut, "iloc") and len(cut) == len(X)  # pandas spares itself that copy
    return private_copy(cut) if is_view or holds_containers(cut) else cut


def some_rows(estimator: Any, X: Any) -> Any:
    """A copy of rows from all over X, on which to try an estimator that was fitted on X."""
    count = count_rows(X)
    picks = np.unique(np.linspace(0, count - 1, _TRIED_ROWS).astype(int))
    return feature_rows(estimator, X, picks, np.arange(count))


def argument_rows(X: Any, params: Params, rows: Any) -> Params:
    """Cut the arguments that have an entry for each row of X, and a ranker's sizes of queries."""
    cut = _check_method_params(X, params=params, indices=rows) if params else {}
    for name, sizes in params.items():
        is_sizes = name.rpartition("__")[2] == "group" and cut[name] is sizes
        if is_sizes and np.ndim(sizes) == 1 and np.sum(sizes) == _num_samples(X):
            queries = np.repeat(np.arange(len(sizes)), np.asarray(sizes, int))[rows]
            cut[name] = np.diff(np.flatnonzero(np.diff(queries, prepend=-1, append=-1)))
    return cut


def arguments_by_step(pipeline: Any, method: str, arguments: Params) -> Any:
    """What a pipeline's method hands each step, by the step's name and then by its method."""
    pipeline._validate_params()
    pipeline._validate_steps()
    return pipeline._check_method_params(method=method, props=arguments)


def fit_transform_step(step: Any, X: Any, y: Any, arguments: Any) -> tuple[Any, Any]:
    """Fit a transformer as a pipeline does. Returns its output, and itself."""
    return _fit_transform_one(step, X, y, None, params=arguments)


def has_callbacks(estimator: Any) -> bool:
    return bool(getattr(estimator, "__dict__", {}).get("_skl_callbacks"))


def callback_context(search: HostSearch, subtasks: int) -> Any:
    """The root of the tasks that callbacks see, or None if nobody listens, as before 1.9."""
    if not any(map(has_callbacks, [search, *search.get_params().values()])):
        return None
    return search._init_callback_context(max_subtasks=subtasks)


def _constraints(owner: Any, parameter: str) -> list[Any]:
    """What a parameter is declared to take. A `fit` from elsewhere may convert it first."""
    constraints = getattr(owner, "_parameter_constraints", {}).get(parameter)
    fitting = next((kind for kind in type(owner).__mro__ if "fit" in vars(kind)), object)
    is_checked = fitting.__module__.startswith("sklearn.")
    return (
        list(map(make_constraint, constraints))
        if is_checked and isinstance(constraints, list)
        else []
    )


def satisfies(owner: Any, parameter: str, value: Any) -> bool | None:
    """Whether a value meets what its parameter's owner declares, or None if that is nothing."""
    constraints = _constraints(owner, parameter)
    return any(c.is_satisfied_by(value) for c in constraints) if constraints else None


def describe_constraints(owner: Any, parameter: str) -> str:
    return " or ".join(str(c) for c in _constraints(owner, parameter) if not c.hidden)


def declares_shares(owner: Any, parameter: str) -> bool:
    """Whether a parameter is declared to take whole numbers, and floats apart from those."""
    kinds = {getattr(constraint, "type", None) for constraint in _constraints(owner, parameter)}
    return {Integral, RealNotInt} <= kinds
