"""Fit and score one setting on one fold, or fit it on all rows."""

from __future__ import annotations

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

from .. import budget, host
from ..boosters.monitor import RoundMonitor
from ..candidates import TIMEOUT, Failure, Fold, Prediction, Scores, Split
from ..copies import Homebound, Snapshot, private_copy
from ..digests.version1 import combine
from ..early_stopping.stopping import FixedRounds, Stopping
from ..estimators import Path, configured
from ..tasks import Task
from .answers import CachedPredictions, cached_predictions
from .model import fit_model
from .responses import Responses
from .rows import FitRows, FoldRows
from .seeds import generator_state, seeded
from .sharing import SharedFit, TunedValue
from .stores import Store
from .threads import limit_threads, using_cores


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
    tuned: Mapping[Path, TunedValue] | None
    """What identifies the values, if leading steps are to be shared."""
    fold: int | None = None
    """Its rows. None stands for all rows, and the job then returns its model in place of scores."""
    timeout: float | None = None
    """The seconds after which it is ended."""
    task: Task = field(default_factory=Task)
    threads: int | None = None
    """Its share of the cores, if other fits run beside it."""
    fixed: FixedRounds = field(default_factory=dict)
    """For a fit on all rows whose boosters are to train for so long, and not to stop early."""
    signs: bool = False
    """Whether to give the model's signature, which shows whether two fits made the same one."""
    findings: Mapping[str, bool] = field(default_factory=dict)
    """What the fits before it have found out about its boosters."""
    cores: int | None = None
    """How many its model is to use, whatever else runs. It takes the place of `threads`."""
    limit: budget.TimeLimit | None = None
    stops_on_test_rows: bool = False
    """Whether its booster stops early on the fold's test rows, and so trains on all the others."""
    keeps_model: bool = False
    """Whether a fit on a fold returns its model beside its scores."""
    sample: Any = None
    """The rows that take the place of all rows."""
    seed: int | None = None
    """For the unseeded parts of a model that is fitted on all rows."""


def run_job(context: FitContext, job: Job, store: Store | None) -> Fold:
    monitor = RoundMonitor(job.limit, job.stops_on_test_rows) if job.limit else None
    model = configured(context.estimator, job.params)
    restore_threads = limit_threads(model, job.threads, job.cores)
    if stopping := context.stopping:
        binned = stopping.binned if job.stops_on_test_rows and not job.keeps_model else None
        stopping = replace(
            stopping, findings=job.findings, fixed=job.fixed, monitor=monitor, binned=binned
        )
    if job.tuned is None or job.task.is_observed:
        store = None
    with using_cores(job.cores):
        fit = _fit_all_rows if job.fold is None else _fit_fold
        fold = fit(context, job, model, stopping, store)
    if fold.fitted and (job.fold is None or job.keeps_model):
        restore_threads()
        fold = replace(fold, model=Homebound(model))
    return replace(fold, training=monitor.training) if monitor else fold


def _fit_all_rows(
    context: FitContext, job: Job, model: Any, stopping: Stopping | None, store: Store | None
) -> Fold:
    X, y, routed, start = context.X, context.y, context.arguments, budget.now()
    tried = partial(host.some_rows, model, X)
    share = SharedFit(store, job.tuned or {}, "all rows", tried, True) if store else None
    rows = FitRows(partial(private_copy, X), y, routed.fit)
    if (sample := job.sample) is not None:
        rows, stopping = _some_rows(context, model, sample), stopping and stopping.on(sample)
    if stopping is None and y is not None:  # scikit-learn's boosters then tell their rounds
        stopping = Stopping(None, False, None)
    with (
        seeded(model, job.seed, job.number) as seeds,
        job.task.running(X, y, routed.hooks),
        job.task.lent_to(model),
    ):
        boosters = fit_model(model, rows, stopping, share)
    fold = Fold(None, None, budget.now() - start, 0.0, None, fitted=True, boosters=boosters)
    return _with_sharing(replace(fold, seeds=seeds), share)


def _some_rows(context: FitContext, model: Any, rows: Any) -> FitRows:
    X, y = context.X, None if context.y is None else _safe_indexing(context.y, rows)
    arguments = host.argument_rows(X, context.arguments.fit, rows)
    return FitRows(partial(host.feature_rows, model, X, rows, rows), y, arguments)


def _with_sharing(fold: Fold, share: SharedFit | None) -> Fold:
    if share is None:
        return fold
    return replace(fold, saved_time=share.saved_time, shared_time=share.shared_time)


def _fit_fold(
    context: FitContext, job: Job, model: Any, stopping: Stopping | None, store: Store | None
) -> Fold:
    assert job.fold is not None
    X, routed, errors = context.X, context.arguments, _Errors(context.raise_errors)
    start, random_state, (train, test) = budget.now(), generator_state(), context.splits[job.fold]
    X_train, X_test = (partial(host.feature_rows, model, X, rows, train) for rows in (train, test))
    if get_tags(model).input_tags.pairwise:
        X_test()  # a kernel of the wrong shape ends the search, as it does scikit-learn's
    rows = _some_rows(context, model, train)
    y_train, y_test = rows.y, None if context.y is None else _safe_indexing(context.y, test)
    if job.stops_on_test_rows:
        rows = FoldRows(model, X, context.y, routed.fit, (train, test))
    needs_model, name = _scorer_needs_the_model(context), f"fold {job.fold}"
    needs_steps = needs_model or context.return_train_score or job.keeps_model
    share = SharedFit(store, job.tuned or {}, name, X_test, needs_steps) if store else None
    hooks = {hook: host.argument_rows(X, params, train) for hook, params in routed.hooks.items()}
    with (
        job.task.running(X_train() if job.task.is_observed else None, y_train, hooks),
        job.task.lent_to(model),
    ):
        boosters = errors.call(fit_model, model, rows, stopping and stopping.on(train), share)
    fit_time = budget.now() - start

    def score(answers: CachedPredictions, X_part: Callable[[], Any], y: Any, rows: Any) -> Scores:
        scored, given = (model, X_part()) if needs_model else (answers, None)
        arguments = host.argument_rows(X, routed.score, rows)
        return _score(context.scorer, scored, given, y, arguments, errors)

    fold = Fold(None, None, fit_time, 0.0, None, fitted=boosters is not None)
    if boosters is not None:
        answers = cached_predictions(*(share and share.last_rows) or (model, X_test))
        scores, is_random = score(answers, X_test, y_test, test), generator_state() != random_state
        fold = replace(
            _with_sharing(fold, share),
            test=scores,
            score_time=budget.now() - start - fit_time,
            boosters=boosters,
            is_random=is_random,
            signature=_signature(model) if job.signs and not is_random else None,
        )
        if context.return_train_score:
            seen = cached_predictions(model, X_train)
            fold = replace(fold, train=score(seen, X_train, y_train, train))
        # Last, since asking a model may change a step that keeps state.
        fold = replace(fold, prediction=_prediction(context.responses, answers))
    if errors.tracebacks:
        trace = errors.tracebacks[0]
        fold = replace(fold, failure=Failure.from_traceback(trace), traceback=trace)
    if context.verbose > 1:
        print(_line(context, job, fold))
    return fold


def _signature(model: Any) -> str | None:
    with suppress(Exception):  # pickling can fail in any way
        snapshot = Snapshot.of(model)
        return combine([snapshot.stream, *snapshot.arrays])
    return None


def _scorer_needs_the_model(context: FitContext) -> bool:
    """And not only its predictions. Routed metadata of a pipeline's score may be for any step."""
    is_routed = get_config()["enable_metadata_routing"] and bool(context.arguments.score)
    return not host.is_standard(context.scorer) or (
        is_routed and host.uses_own_score(context.scorer)
    )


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
