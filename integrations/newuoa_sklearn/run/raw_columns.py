"""Find the columns of a data frame that a model cannot take, by fitting it without them."""

from __future__ import annotations

import datetime
import io
import warnings
from collections.abc import Collection, Iterator
from contextlib import redirect_stdout, suppress
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from sklearn.utils import _safe_indexing

from .. import budget, host
from ..boosters import adapter_of
from ..candidates import DEATH, Candidate, Fold
from ..estimators import configured, last_step, unprefixed, walk
from ..problem import Problem
from ..workers.choice import open_workers
from .scheduler import Evaluation, Scheduler

_ROWS = 600
_SECONDS = 10  # for finding the columns
_SHOWN = 12


def refuse_raw_columns(problem: Problem, failed: Candidate) -> None:
    """Raise if the candidate's fits failed for some columns, and the next ones would too."""
    X = problem.context.X
    if not (hasattr(X, "isetitem") or hasattr(X, "replace_column")):  # pandas or polars
        return
    if not (kinds := dict(_suspects(X))):
        return
    with warnings.catch_warnings(), redirect_stdout(io.StringIO()):  # for boosters' logs
        warnings.simplefilter("ignore")
        trials = _Trials(problem, kinds)
        if trials.fits(failed, ()) or not (places := trials.culprits(failed)):
            return
        others = problem.new_tuner().ask(problem.failures_before_giving_up)
        if any(trials.fits(problem.blank(0, 0, params), ()) for params in others):
            return
    cause = next(fold.failure for fold in failed.fits if fold.failure)
    retry = " Use another checkpoint for the new model." * (problem.checkpoint is not None)
    raise _refusal(
        X,
        {place: kinds[place] for place in places},
        "All the fits of the first candidate failed, and it does fit once they hold plain numbers.",
        f"{retry}\nThe fits failed with {cause.kind}: {cause.message}",
    )


def refuse_fatal_columns(problem: Problem) -> None:
    """Before any fit: LightGBM and CatBoost crash the interpreter on some columns of polars.

    So if a booster gets such columns as they are, a sample is first fitted in another process.
    """
    context = problem.context
    if not hasattr(X := context.X, "replace_column") or all(t.is_numeric() for t in X.dtypes):
        return
    for start in (s for s in problem.first_candidates.starts.values() if s.is_own):
        model = configured(context.estimator, start.params)
        adapter = adapter_of(booster := last_step(model))
        has_steps = not all(hasattr(part, "predict") for _, part in walk(model))
        if not (adapter and adapter.crashes_on_polars) or has_steps:
            continue
        listed = adapter.text_columns(booster.get_params() | unprefixed(context.arguments.fit))
        kinds = {
            place: kind
            for place, kind in _suspects(X)
            if kind in ("dates", "categories")
            or (kind == "text" and listed.isdisjoint([place, X.columns[place]]))
        }
        if kinds and _Trials(problem, kinds).kills(problem.blank(0, 0, start.params)):
            name = type(booster).__name__
            raise _refusal(X, kinds, f"A trial fit of {name} has crashed its process on them.")


def _refusal(X: Any, kinds: dict[int, str], evidence: str, details: str = "") -> ValueError:
    names = [f"{X.columns[place]!r} ({kind})" for place, kind in kinds.items()]
    more = f" and {len(names) - _SHOWN} more" if len(names) > _SHOWN else ""
    return ValueError(
        f"The model cannot take these columns of X: {', '.join(names[:_SHOWN])}{more}. {evidence} "
        "Let skrub encode them: after `pip install skrub`, tune skrub.tabular_pipeline(model), or "
        f"make_pipeline(skrub.TableVectorizer(), model). Or drop those columns.{details}"
    )


def _suspects(X: Any) -> Iterator[tuple[int, str]]:
    """The place of each column that holds more than finite numbers, and what it holds."""
    for place in range(X.shape[1]):
        column = _safe_indexing(X, place, axis=1)
        values, dtype = np.asarray(column), str(column.dtype).lower()
        if dtype.startswith(("categor", "enum")):
            yield place, "categories"
        elif values.dtype.kind not in "biuf":
            yield place, _kind_of(values)
        elif not np.isfinite(values).all():
            yield place, "missing values" if np.isnan(values).any() else "infinite values"


def _kind_of(values: Any) -> str:
    some = values[:: max(len(values) // _ROWS, 1)]
    if values.dtype.kind in "mM" or any(isinstance(v, datetime.date) for v in some):
        return "dates"
    return "text" if any(isinstance(v, str) for v in some) else "missing or other values"


class _Trials:
    """Fits on a sample of the rows, with plain numbers in some of the columns."""

    def __init__(self, problem: Problem, kinds: dict[int, str]) -> None:
        context, self._places = problem.context, list(kinds)
        count = host.count_rows(context.X)
        rows = [np.random.default_rng(0).permutation(count)[:_ROWS]]
        for place in kinds:  # a missing value may be rare
            values = np.asarray(_safe_indexing(context.X, place, axis=1))
            rows += [np.flatnonzero(~np.isfinite(values))[:1]] if values.dtype.kind == "f" else []
        if context.y is not None and np.ndim(context.y) == 1:  # and so may a class
            _, firsts = np.unique(np.asarray(context.y).astype(str), return_index=True)
            rows.append(firsts[:_ROWS])
        sample = np.unique(np.concatenate(rows))
        fit = host.argument_rows(context.X, context.arguments.fit, sample)
        self._problem, self._deadline = problem, budget.now() + _SECONDS
        self._context = replace(
            context,
            X=_safe_indexing(context.X, sample),
            y=None if context.y is None else _safe_indexing(context.y, sample),
            splits=[(np.arange(len(sample)),) * 2],
            scorer=_no_score,
            arguments=host.Routed(fit, {}, {}, {}),
            stopping=context.stopping and replace(context.stopping.on(sample), binned=None),
            raise_errors=False,
            verbose=0,
            responses=None,
        )

    def culprits(self, candidate: Candidate) -> list[int]:
        """The fewest columns that must be replaced; none if that does not help.

        A step may need a column as it is, as a vectorizer does its text.
        """
        places = self._places
        all_but_one = ([other for other in places if other != place] for place in places)
        tries = chain([places], all_but_one, ([place] for place in places))
        found = next((t for t in tries if self._has_time() and t and self.fits(candidate, t)), [])
        for place in list(found):
            rest = [other for other in found if other != place]
            found = rest if rest and self._has_time() and self.fits(candidate, rest) else found
        return found

    def fits(self, candidate: Candidate, replaced: Collection[int]) -> bool:
        return self._fit(candidate, replaced, self._problem.workers.fit_timeout).fitted

    def kills(self, candidate: Candidate) -> bool:
        with suppress(Exception):  # no process can be started, or the model cannot be sent to it
            failure = self._fit(candidate, (), _SECONDS).failure
            return failure is not None and failure.kind == DEATH
        return False

    def _fit(self, candidate: Candidate, replaced: Collection[int], timeout: float | None) -> Fold:
        """With a timeout, in a process of its own."""
        context = replace(self._context, X=_with_numbers(self._context.X, replaced))
        job = replace(self._problem.job(candidate), tuned=None, limit=budget.TimeLimit(0.0, 1))
        options = replace(self._problem.workers, n_jobs=1, count=1, fit_timeout=timeout)
        with open_workers(context, options, None) as workers:
            scheduler = Scheduler(workers, budget.Budget(None, timeout), {})
            (ended,) = scheduler.score([Evaluation(job, [[0]])])
        return ended.folds[0]

    def _has_time(self) -> bool:
        return budget.now() < self._deadline


def _no_score(*_: Any) -> float:
    return 0.0


def _with_numbers(X: Any, places: Collection[int]) -> Any:
    """Counts, which a model can take as numbers or as categories."""
    is_pandas = hasattr(X, "isetitem")
    X = X.copy() if is_pandas else X.clone()
    for place in places:
        values = np.random.default_rng(place).integers(3, size=len(X))
        if is_pandas:
            X.isetitem(place, values)
        else:
            X.replace_column(place, type(X[:, place])(X.columns[place], values))
    return X
