"""Fit and score one setting on one fold, or fit it on all rows."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from numbers import Number
from traceback import format_exc
from typing import Any, NamedTuple

from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed

from newuoa_tune.insight.sections import setting_rows
from newuoa_tune.tuner.space import Params

from ..candidates import TIMEOUT, Failure, Fold, Prediction, Scores, Split
from ..ensemble.responses import Responses
from . import host
from .early_stopping import Holdout
from .patching import intercepted
from .tasks import Task


def configured(estimator: Any, params: Params) -> Any:
    """A copy of the estimator with copies of the values, which may be estimators themselves."""
    return clone(estimator).set_params(**clone(params, safe=False))


@dataclass(frozen=True)
class Fitter:
    """What every fit of a search has in common. It is sent to the workers, the data apart."""

    estimator: Any
    scorer: Any
    arguments: host.Routed
    return_train_score: bool
    raise_errors: bool
    verbose: int
    responses: Responses | None = None
    """Which predictions to keep for an ensemble."""
    holdout: Holdout | None = None
    """For boosters that stop early."""


class Job(NamedTuple):
    """One fit to make."""

    params: Params
    split: Split
    place: str
    """Which fold of how many, as in "2/5"."""
    task: Task


def refit_all(
    fitter: Fitter, X: Any, y: Any, settings: list[Params], root: Task, n_jobs: int | None
) -> list[Any]:
    """Fit settings on all rows: one in this process, and several side by side."""
    if len(settings) == 1:
        return [_refit(fitter, X, y, settings[0], root.child("refit-with-best-params"))]
    with root.child("refit-ensemble", len(settings)).running() as parent:
        jobs = [(params, parent.child("refit-member")) for params in settings]
        return Parallel(n_jobs)(delayed(_refit)(fitter, X, y, *job) for job in jobs)


def _refit(fitter: Fitter, X: Any, y: Any, params: Params, task: Task) -> Any:
    model = configured(fitter.estimator, params)
    with task.lent_to(model), task.running(X, y, fitter.arguments.hooks):
        _fit(fitter, model, X, y, fitter.arguments.fit, slice(None))
    return model


def fit_fold(fitter: Fitter, X: Any, y: Any, job: Job) -> Fold:
    model, (train, test) = configured(fitter.estimator, job.params), job.split
    routed, errors = fitter.arguments, _Errors(fitter.raise_errors)
    start = time.perf_counter()
    training = host.data_rows(model, X, y, train)
    hooks = {hook: host.argument_rows(X, params, train) for hook, params in routed.hooks.items()}
    with job.task.lent_to(model), job.task.running(*training, hooks):
        errors.call(_fit, fitter, model, *training, host.argument_rows(X, routed.fit, train), train)
    fit_time, fitted = time.perf_counter() - start, not errors.tracebacks
    test_scores = train_scores = prediction = None
    score_time = 0.0
    if fitted:
        testing = host.data_rows(model, X, y, test, train)
        arguments = host.argument_rows(X, routed.score, test)
        test_scores, prediction = _test(fitter, model, testing, arguments, errors)
        score_time = time.perf_counter() - start - fit_time
        if fitter.return_train_score:
            arguments = host.argument_rows(X, routed.score, train)
            train_scores = _score(fitter.scorer, model, training, arguments, errors)
    trace = errors.tracebacks[0] if errors.tracebacks else ""
    failure = Failure.from_traceback(trace) if trace else None
    fold = Fold(test_scores, train_scores, fit_time, score_time, failure, fitted, trace, prediction)
    if fitter.verbose > 1:
        print(_line(job, fold, with_scores=fitter.verbose > 2))
    return fold


def fatal(fitter: Fitter, job: Job, kind: str, seconds: float = 0.0) -> Fold:
    """The outcome of a fit whose process died, or was ended after so many seconds."""
    setting = ", ".join(map("=".join, setting_rows(job.params))) or "the estimator as it is"
    if kind == TIMEOUT:
        message = f"the fit of {setting} ran past fit_timeout={seconds:g}"
    else:
        message = f"the fit of {setting} killed its process, by a crash or for lack of memory"
    if fitter.raise_errors:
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


def _fit(fitter: Fitter, model: Any, X: Any, y: Any, arguments: Params, rows: Any) -> None:
    with fitter.holdout.serving(model, arguments, rows) if fitter.holdout else nullcontext():
        model.fit(*((X,) if y is None else (X, y)), **arguments)


def _test(
    fitter: Fitter, model: Any, data: tuple[Any, Any], arguments: Params, errors: _Errors
) -> tuple[Scores, Prediction | None]:
    """Score the test rows. If their prediction is wanted, a standard scorer gets the same one."""
    prediction, remembering = None, nullcontext()
    if fitter.responses is not None and (name := fitter.responses.method_of(model)):
        with suppress(
            Exception
        ):  # it stays out of the ensemble; whether it fails is for the scorer
            answer = getattr(model, name)(data[0])
            prediction = fitter.responses.aligned(model, name, answer)

        def recall(method: Any, *args: Any, **kwargs: Any) -> Any:
            is_same = len(args) == 1 and args[0] is data[0] and not kwargs
            return answer.copy() if is_same else method(*args, **kwargs)

        if prediction is not None and host.is_standard(fitter.scorer):
            remembering = intercepted(model, name, recall)  # type: ignore[assignment]
    with remembering:
        return _score(fitter.scorer, model, data, arguments, errors), prediction


def _score(
    scorer: Any, model: Any, data: tuple[Any, Any], arguments: Params, errors: _Errors
) -> Scores:
    before = len(errors.tracebacks)
    scores = errors.call(scorer, model, *(data[:1] if data[1] is None else data), **arguments)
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


def _line(job: Job, fold: Fold, with_scores: bool) -> str:
    """A line of the log, laid out as scikit-learn's searches do."""
    text = ", ".join(f"{name}={job.params[name]}" for name in sorted(job.params)) + ";"
    if with_scores:
        for name in sorted(fold.test) if isinstance(fold.test, dict) else ["score"]:
            text += f" {name}={fold.score(name):.3f}"
            text += f" (train={fold.score(name, 'train'):.3f})" if fold.train is not None else ""
    opening = f"[CV {job.place}] END " if with_scores else "[CV] END "
    text += f" total time={fold.fit_time + fold.score_time:6.1f}s"
    return opening + text.rjust(80 - len(opening), ".")
