"""Fit and score one setting on one fold, or fit it on all rows."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Number
from traceback import format_exc
from typing import Any

from sklearn import get_config
from sklearn.utils import _safe_indexing, get_tags

from newuoa_tune.insight.sections import setting_rows
from newuoa_tune.space.space import Params

from .. import host
from ..candidates import TIMEOUT, Failure, Fold, Prediction, Scores, Split
from ..early_stopping.model_fit import Rounds, fit_with_stopping
from ..early_stopping.stopping import Stopping
from ..estimators import configured, is_pipeline
from ..tasks import Task
from .answers import CachedPredictions
from .responses import Responses
from .sharing import FoldData, SharedFit, TunedValue, fit_shared
from .stores import Store


@dataclass(frozen=True)
class FitContext:
    """What every fit of a search has in common. A worker gets it once."""

    estimator: Any
    X: Any
    y: Any
    splits: Sequence[Split]
    scorer: Any
    arguments: host.Routed
    return_train_score: bool
    raise_errors: bool
    verbose: int
    responses: Responses | None = None
    """Which predictions to keep for an ensemble."""
    stopping: Stopping | None = None
    """For boosters that stop early."""


@dataclass(frozen=True, eq=False)
class Job:
    """One fit to make."""

    number: int
    """Its candidate's."""
    params: Params
    tuned: Mapping[str, TunedValue] | None
    """What identifies the values, if leading steps are to be shared."""
    fold: int | None = None
    """Its rows. None stands for all rows, and the job then returns its model in place of scores."""
    timeout: float | None = None
    """The seconds after which it is ended."""
    task: Task = field(default_factory=Task)
    rounds: Mapping[str, int] | None = None
    """For a fit on all rows whose boosters are to train for so long, and not to stop early."""


def run_job(context: FitContext, job: Job, store: Store | None) -> Fold:
    return (_refit if job.fold is None else _fit_fold)(context, job, store)


def _refit(context: FitContext, job: Job, store: Store | None) -> Fold:
    X, y, routed = context.X, context.y, context.arguments
    data = FoldData("all rows", partial(host.private_copy, X), y, routed.fit, None)
    stopping = context.stopping and replace(context.stopping, fixed_rounds=job.rounds)
    with job.task.running(X, y, routed.hooks):
        model = _fit(context, job, data, stopping, store, copies_steps=True)[0]
    return Fold(None, None, 0.0, 0.0, None, fitted=True, model=model)


def _fit(
    context: FitContext,
    job: Job,
    data: FoldData,
    stopping: Stopping | None,
    store: Store | None,
    copies_steps: bool,
    model: Any = None,
) -> tuple[Any, Rounds, SharedFit | None]:
    model = configured(context.estimator, job.params) if model is None else model
    if store and job.tuned is not None and is_pipeline(model) and not job.task.is_observed:
        if shared := fit_shared(model, data, job.tuned, store, stopping, copies_steps):
            return model, shared.rounds, shared
        model = configured(context.estimator, job.params)
    with job.task.lent_to(model):
        X, y = data.X(), host.private_copy(data.y)
        return *fit_with_stopping(model, X, y, data.arguments, stopping), None


def _fit_fold(context: FitContext, job: Job, store: Store | None) -> Fold:
    assert job.fold is not None
    model, (train, test) = configured(context.estimator, job.params), context.splits[job.fold]
    X, routed, errors = context.X, context.arguments, _Errors(context.raise_errors)
    start = time.perf_counter()
    X_train, X_test = (partial(host.feature_rows, model, X, rows, train) for rows in (train, test))
    if get_tags(model).input_tags.pairwise:
        X_test()  # a kernel of the wrong shape ends the search, as it does scikit-learn's
    y_train, y_test = (
        None if context.y is None else _safe_indexing(context.y, r) for r in (train, test)
    )
    # Routed metadata of a pipeline's score may be meant for any of its steps.
    is_blind = host.is_standard(context.scorer) and not (routed.score and _routes(context.scorer))
    wants_test = is_blind or context.responses is not None
    arguments = host.argument_rows(X, routed.fit, train)
    data = FoldData(f"fold {job.fold}", X_train, y_train, arguments, X_test if wants_test else None)
    hooks = {hook: host.argument_rows(X, params, train) for hook, params in routed.hooks.items()}
    stopping = context.stopping and context.stopping.on(train)
    with job.task.running(X_train() if job.task.is_observed else None, y_train, hooks):
        outcome = errors.call(_fit, context, job, data, stopping, store, not is_blind, model)
    fit_time = time.perf_counter() - start
    fold = Fold(None, None, fit_time, 0.0, None, fitted=outcome is not None)
    if outcome is not None:
        model, rounds, shared = outcome
        answers = CachedPredictions(model, X_test)
        if shared and shared.X_test is not None:
            answers = CachedPredictions(shared.last, partial(host.private_copy, shared.X_test))
        arguments = host.argument_rows(X, routed.score, test)
        scored, rows = (answers, None) if is_blind else (model, X_test())
        scores = _score(context.scorer, scored, rows, y_test, arguments, errors)
        fold = replace(
            fold,
            test=scores,
            prediction=_prediction(context.responses, answers),
            score_time=time.perf_counter() - start - fit_time,
            rounds=rounds,
            saved_time=shared.saved_time if shared else 0.0,
        )
        if context.return_train_score:
            arguments = host.argument_rows(X, routed.score, train)
            scored, rows = (
                (CachedPredictions(model, X_train), None) if is_blind else (model, X_train())
            )
            scores = _score(context.scorer, scored, rows, y_train, arguments, errors)
            fold = replace(fold, train=scores)
    if errors.tracebacks:
        trace = errors.tracebacks[0]
        fold = replace(fold, failure=Failure.from_traceback(trace), traceback=trace)
    if context.verbose > 1:
        print(_line(context, job, fold))
    return fold


def _routes(scorer: Any) -> bool:
    return get_config()["enable_metadata_routing"] and host.uses_own_score(scorer)


def _prediction(responses: Responses | None, answers: CachedPredictions) -> Prediction | None:
    """Without one the candidate stays out of the ensemble. Whether it fails is for the scorer."""
    with suppress(Exception):
        return responses.prediction(answers) if responses else None
    return None


def fatal(context: FitContext, job: Job, kind: str, seconds: float = 0.0) -> Fold:
    """The outcome of a fit whose process died, or was ended after so many seconds."""
    setting = ", ".join(map("=".join, setting_rows(job.params))) or "the estimator as it is"
    if kind == TIMEOUT:
        message = f"the fit of {setting} ran past fit_timeout={seconds:g}"
    else:
        message = f"the fit of {setting} killed its process, by a crash or for lack of memory"
    if context.raise_errors or job.fold is None:
        raise (TimeoutError if kind == TIMEOUT else RuntimeError)(f"{kind}: {message}.")
    return Fold(None, None, seconds, 0.0, Failure(kind, message), fitted=False)


class _Errors:
    """Keeps what the user's code raises. An exception in a task would restart every worker."""

    def __init__(self, raises: bool) -> None:
        self._raises = raises
        self.tracebacks: list[str] = []

    def call(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        try:
            return function(*args, **kwargs)
        except Exception:
            if self._raises:
                raise
            self.tracebacks.append(format_exc())
            return None


def _score(scorer: Any, model: Any, X: Any, y: Any, arguments: Params, errors: _Errors) -> Scores:
    before = len(errors.tracebacks)
    scores = errors.call(scorer, model, X, *(() if y is None else (y,)), **arguments)
    if len(errors.tracebacks) > before:
        return None
    if not isinstance(scores, dict):
        return _number(scores)
    if host.gives_tracebacks(scorer):
        errors.tracebacks += [score for score in scores.values() if isinstance(score, str)]
        scores = {name: score for name, score in scores.items() if not isinstance(score, str)}
    return {name: _number(score) for name, score in scores.items()}


def _number(score: Any) -> float:
    with suppress(AttributeError, ValueError):
        score = score.item()
    if not isinstance(score, Number):
        raise ValueError(f"scoring must return a number, or a dict of them; got {score!r}.")
    return float(score)  # type: ignore[arg-type]


def _line(context: FitContext, job: Job, fold: Fold) -> str:
    """A line of the log, laid out as scikit-learn's searches do."""
    text = ", ".join(f"{name}={job.params[name]}" for name in sorted(job.params)) + ";"
    if with_scores := context.verbose > 2:
        for name in sorted(fold.test) if isinstance(fold.test, dict) else ["score"]:
            text += f" {name}={fold.score(name):.3f}"
            text += f" (train={fold.score(name, 'train'):.3f})" if fold.train is not None else ""
    place = f"{(job.fold or 0) + 1}/{len(context.splits)}"
    opening = f"[CV {place}] END " if with_scores else "[CV] END "
    text += f" total time={fold.fit_time + fold.score_time:6.1f}s"
    return opening + text.rjust(80 - len(opening), ".")
