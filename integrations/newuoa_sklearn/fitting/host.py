"""Every use of scikit-learn's private names, behind names of our own.

`BaseSearchCV.fit` is not used. It gives up when one batch fails, splits anew for each batch, and
keeps the scores to itself until the search has ended.
"""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from numbers import Integral, Real
from traceback import format_exc
from typing import Any, ClassVar

import numpy as np
from sklearn.base import _fit_context
from sklearn.metrics._scorer import _MultimetricScorer
from sklearn.model_selection._search import BaseSearchCV
from sklearn.model_selection._validation import _fit_and_score
from sklearn.utils._param_validation import Interval, StrOptions, make_constraint
from sklearn.utils.validation import _check_method_params

from newuoa_tune.tuner.space import Params

from ..candidates import Failure, Fold, Scores, Split

validated_fit = _fit_context(prefer_skip_nested_validation=False)
"""Decorates `fit`: checks the constructor's arguments first, and tears callbacks down last."""

_COUNT = Interval(Integral, 1, None, closed="left")


class HostSearch(BaseSearchCV):
    """Inherits prediction, scoring, tags, metadata routing and the notebook display."""

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **BaseSearchCV._parameter_constraints,
        "n_iter": [_COUNT],
        "batch_size": [_COUNT, StrOptions({"auto"})],
        "initial_points": [list, tuple, None],
        "max_time": [Interval(Real, 0, None, closed="right"), None],
        "patience": [_COUNT, None],
        "checkpoint": [str, os.PathLike, None],
        "random_state": ["random_state"],
    }


def make_scorer(search: HostSearch) -> tuple[Any, dict[str, Any] | None]:
    """One callable for all of the search's metrics, and its parts if `scoring` names them."""
    scorer, _ = search._get_scorers()
    return scorer, scorer._scorers if isinstance(scorer, _MultimetricScorer) else None


def route(search: HostSearch, X: Any, params: Params) -> tuple[Params, Params, Params]:
    """Share the arguments of `fit` among the estimator, the scorer and the splitter."""
    routed = search._get_routed_params_for_fit(_check_method_params(X, params=params))
    return dict(routed.estimator.fit), dict(routed.scorer.score), dict(routed.splitter.split)


def format_results(
    search: HostSearch, settings: list[Params], fits: Sequence[dict[str, Any]]
) -> dict[str, Any]:
    """Lay out ``cv_results_`` from the fits, which come candidate by candidate."""
    with warnings.catch_warnings(), np.errstate(invalid="ignore"):
        warnings.filterwarnings("ignore", "One or more of the .* scores are non-finite")
        return search._format_results(settings, len(fits) // len(settings), fits)


def call_refit(search: HostSearch, results: dict[str, Any]) -> int:
    """The row that a callable `refit` picks, checked."""
    return search._select_best_index(search.refit, None, results)


def accepts(estimator: Any, name: str, value: Any) -> bool:
    """Whether a value meets the constraints that a parameter's owner declares, if it has any."""
    path, _, parameter = name.rpartition("__")
    owner = estimator.get_params().get(path) if path else estimator
    constraints = getattr(owner, "_parameter_constraints", {}).get(parameter)
    if not isinstance(constraints, list):
        return True
    return any(make_constraint(constraint).is_satisfied_by(value) for constraint in constraints)


@dataclass(frozen=True)
class Fitter:
    """What every fit of a search has in common. It is sent to the workers, the data apart."""

    scorer: Any
    fit_params: Params
    score_params: Params
    return_train_score: bool
    raise_errors: bool
    verbose: int


def fit_fold(
    fitter: Fitter, estimator: Any, params: Params, X: Any, y: Any, split: Split, **extras: Any
) -> Fold:
    """Fit and score once. `extras` are further arguments of scikit-learn's own routine."""
    guard = _Guard(fitter.scorer)
    result = _fit_and_score(
        estimator,
        X,
        y,
        scorer=fitter.scorer if fitter.raise_errors else guard,
        train=split[0],
        test=split[1],
        verbose=fitter.verbose,
        parameters=params,
        fit_params=fitter.fit_params,
        score_params=fitter.score_params,
        return_train_score=fitter.return_train_score,
        return_times=True,
        error_score="raise" if fitter.raise_errors else math.nan,
        **extras,
    )
    times = result["fit_time"], result["score_time"]
    if result["fit_error"] is not None:
        return Fold(None, None, *times, Failure.from_traceback(result["fit_error"]), fitted=False)
    test, train = _plain(result["test_scores"]), _plain(result.get("train_scores"))
    failure = Failure.from_traceback(guard.errors[0]) if guard.errors else None
    return Fold(test, train, *times, failure, fitted=True)


class _Raised(float):
    """A NaN that stands for the score of a scorer that raised."""


class _Guard:
    """Wraps a scorer to keep its errors, which scikit-learn would turn into one warning each."""

    def __init__(self, scorer: Any) -> None:
        self.scorer = scorer
        self.errors: list[str] = []

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        try:
            scores = self.scorer(*args, **kwargs)
        except Exception:
            return self._note(format_exc())
        if isinstance(self.scorer, _MultimetricScorer):  # gives a traceback in place of a score
            return {name: self._note(s) if isinstance(s, str) else s for name, s in scores.items()}
        return scores

    def _note(self, traceback: str) -> _Raised:
        self.errors.append(traceback)
        return _Raised("nan")


def _plain(scores: Any) -> Scores:
    if isinstance(scores, dict):
        return {name: float(s) for name, s in scores.items() if not isinstance(s, _Raised)}
    return None if scores is None or isinstance(scores, _Raised) else float(scores)


class Task:
    """A node of the tree of tasks that callbacks see. Without callbacks it does nothing."""

    def __init__(self, search: HostSearch, context: Any, data: Params) -> None:
        self._search = search
        self._context = context
        self._data = data
        self.stop_requested = False

    @classmethod
    def of_fit(cls, search: HostSearch, X: Any, y: Any, sample_weight: Any) -> Task:
        """The root. Callbacks exist from scikit-learn 1.9."""
        if not getattr(search, "_skl_callbacks", None):
            return cls(search, None, {})
        context = search._init_callback_context(max_subtasks=1 + bool(search.refit))
        metadata = None if sample_weight is None else {"sample_weight": sample_weight}
        return cls(search, context, {"X": X, "y": y, "metadata": metadata})

    def child(self, name: str, size: int | None = 0, *, in_order: bool = True) -> Task:
        """A subtask with at most `size` subtasks. Only one that has none is shown the data."""
        if self._context is None:
            return Task(self._search, None, {})
        context = self._context.subcontext(name, max_subtasks=size, sequential_subtasks=in_order)
        return Task(self._search, context, self._data if size == 0 else {})

    def fit_extras(self, index: int) -> Params:
        """The arguments with which `fit_fold` reports as a subtask."""
        if self._context is None:
            return {}
        context = self._context.subcontext("candidate-split-evaluation", task_id=index)
        return {"caller": self._search, "callback_ctx": context}

    @contextmanager
    def running(self) -> Iterator[Task]:
        if self._context is not None:
            self._context.call_on_fit_task_begin(estimator=self._search, **self._data)
        yield self
        if self._context is not None:
            answer = self._context.call_on_fit_task_end(estimator=self._search, **self._data)
            self.stop_requested = bool(answer)

    def lent_to(self, estimator: Any) -> AbstractContextManager[None]:
        """Let an estimator's own tasks appear under this one."""
        if self._context is None:
            return nullcontext()
        return self._context.propagate_callback_context(estimator)
