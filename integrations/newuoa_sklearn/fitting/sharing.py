"""Fit a pipeline in two parts, so that candidates can share its fitted leading steps.

Wherever the result might differ from that of the pipeline's own `fit`, `fit_shared` declines.
"""

from __future__ import annotations

import copy
import math
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import is_classifier, is_regressor
from sklearn.utils import _safe_indexing
from sklearn.utils.validation import check_memory

from newuoa_tune.space.space import Params, Space

from .. import host
from ..boosters import adapter_of
from ..candidates import Candidate
from ..early_stopping.booster_fit import divide_arguments, fit_booster
from ..early_stopping.model_fit import Rounds, fit_with_stopping
from ..early_stopping.stopping import Stopping, needs_validation_rows
from ..early_stopping.subclasses import builds_eval_set
from ..estimators import is_pipeline, last_step, replace_part, walk
from .stores import PreparedRows, Store

MOST_SETTINGS = 32  # of the leading steps; with more, a setting seldom comes twice
_PIPELINES = ("sklearn.pipeline", "imblearn.pipeline")


class TunedValue(NamedTuple):
    """A candidate's value of a parameter."""

    identity: str
    """Equal for equal values, in every process."""
    choices: float
    """How many values the parameter takes in its sub-space."""


def tuned_values(space: Space, candidate: Candidate) -> dict[str, TunedValue]:
    """By the names of the candidate's parameters."""
    point, found = space.encode(candidate.params), {}
    for name in candidate.params:
        axes = [i for i, axis in enumerate(space.axes) if (axis.name or "").split("[")[0] == name]
        active = [i for i in axes if not np.isnan(point[i])]
        identity = "own" if candidate.is_untouched else repr([(i, float(point[i])) for i in active])
        found[name] = TunedValue(identity, math.prod(space.sizes[active].tolist()))
    return found


@dataclass(frozen=True)
class FoldData:
    """The rows of one fit. X is cut only on demand, and each call gives a new copy."""

    name: str
    X: Callable[[], Any]
    y: Any
    arguments: Params
    X_test: Callable[[], Any] | None
    """None unless the test rows are to be transformed."""


@dataclass(frozen=True)
class SharedFit:
    """A fitted pipeline's last step, and the test rows as they reach it."""

    last: Any
    X_test: Any
    rounds: Rounds
    saved_time: float


class _Step(NamedTuple):
    """A step of a pipeline, or of a pipeline inside it."""

    owner: Any
    name: str
    estimator: Any
    prefix: str
    arguments: Any
    """By the step's method."""


class _Declined(Exception):
    pass


def fit_shared(
    model: Any,
    data: FoldData,
    tuned: Mapping[str, TunedValue],
    store: Store,
    stopping: Stopping | None,
    copies_steps: bool,
) -> SharedFit | None:
    """Fit a pipeline in place, or return None. It must then be configured anew.

    With `copies_steps` it gets steps of its own, as it must before the user's code can reach it.
    """
    if not _is_plain(model) or any(host.has_callbacks(part) for _, part in walk(model)):
        return None
    try:
        return _TwoPartFit(model, data, tuned, store, stopping).run(copies_steps)
    except _Declined:
        return None


class _TwoPartFit:
    def __init__(
        self,
        model: Any,
        data: FoldData,
        tuned: Mapping[str, TunedValue],
        store: Store,
        stopping: Stopping | None,
    ) -> None:
        self._data, self._tuned, self._store, self._stopping = data, tuned, store, stopping
        self._spent = 0.0
        self._held = self._validation_rows(last_step(model))
        arguments = data.arguments
        if self._held is not None:
            self._train, arguments, self._held_part = divide_arguments(
                data.y, arguments, self._held
            )
        try:
            *self._leading, self._last = _steps(model, "fit", arguments, "")
        except Exception as error:  # the pipeline's own fit will say what is wrong
            raise _Declined from error
        is_cut_short = self._held is not None and is_pipeline(self._last.estimator)
        if not self._leading or _is_skipped(self._last.estimator) or is_cut_short:
            raise _Declined

    def _validation_rows(self, booster: Any) -> Any:
        """The rows on which the last step stops early. No step may learn from them."""
        data, stopping = self._data, self._stopping
        if stopping is None or stopping.fixed_rounds:
            return None
        if not needs_validation_rows(booster, data.arguments):
            return None
        if builds_eval_set(booster) or not (is_classifier(booster) or is_regressor(booster)):
            raise _Declined
        return np.flatnonzero(stopping.validation_rows(booster, None, data.y, data.arguments))

    def run(self, copies_steps: bool) -> SharedFit:
        if not (keys := self._keys()):
            raise _Declined
        prepared = self._prepared(len(self._leading), keys)
        try:
            steps = copy.deepcopy(prepared.steps) if copies_steps else prepared.steps
        except Exception as error:
            raise _Declined from error
        last, rounds = self._fit_last(prepared)
        for step, fitted in zip([*self._leading, self._last], [*steps, last], strict=True):
            if fitted is not step.estimator and not _is_skipped(fitted):
                replace_part(step.owner, step.name, fitted)
        return SharedFit(last, prepared.X_test, rounds, max(prepared.seconds - self._spent, 0.0))

    def _keys(self) -> dict[int, str]:
        """For each number of leading steps that is worth keeping, what identifies their result.

        Those are all the steps, and the steps before each one that is tuned.
        """
        first = {name: self._first_affected(name) for name in self._tuned}
        counts = {first[name] for name, value in self._tuned.items() if value.choices > 1}
        keys = {}
        for count in {len(self._leading), *counts}:
            values = {name: v for name, v in sorted(self._tuned.items()) if first[name] < count}
            is_idle = all(_is_skipped(step.estimator) for step in self._leading[:count])
            if not is_idle and math.prod(v.choices for v in values.values()) <= MOST_SETTINGS:
                keys[count] = repr((self._data.name, self._held is None, count, values))
        return keys

    def _first_affected(self, name: str) -> int:
        prefixes = (step.prefix for step in [*self._leading, self._last])
        is_related = (f"{name}__".startswith(p) or p.startswith(f"{name}__") for p in prefixes)
        return next((index for index, related in enumerate(is_related) if related), 0)

    def _prepared(self, count: int, keys: Mapping[int, str]) -> PreparedRows:
        def make() -> PreparedRows:
            done = max((other for other in keys if other < count), default=0)
            prepared = self._prepared(done, keys) if done else self._unprepared()
            for step in self._leading[done:count]:
                prepared = self._after(step, prepared)
            return prepared

        return self._store.fetch(keys[count], make) if count in keys else make()

    def _unprepared(self) -> PreparedRows:
        data = self._data
        X, y, X_test = data.X(), host.private_copy(data.y), data.X_test and data.X_test()
        if self._held is None:
            return PreparedRows((), X, y, None, X_test, 0.0)
        training = _safe_indexing(X, self._train), _safe_indexing(y, self._train)
        return PreparedRows((), *training, _safe_indexing(X, self._held), X_test, 0.0)

    def _after(self, step: _Step, before: PreparedRows) -> PreparedRows:
        if _is_skipped(step.estimator):
            return replace(before, steps=(*before.steps, step.estimator))
        start, X_held, X_test = time.perf_counter(), before.X_held, before.X_test
        resamples = _library(step.owner) == "imblearn" and hasattr(step.estimator, "fit_resample")
        fit = check_memory(step.owner.memory).cache(_fit_step)
        X, y, fitted = fit(step.estimator, before.X, before.y, step.arguments, resamples)
        if not resamples:
            try:
                X_held = None if X_held is None else fitted.transform(X_held)
            except ValueError as error:  # some of these rows may have to go back into training
                raise _Declined from error
            try:
                X_test = None if X_test is None else fitted.transform(X_test)
            except Exception:  # scoring the whole pipeline will fail in the same way
                X_test = None
        self._spent += (seconds := time.perf_counter() - start)
        return PreparedRows((*before.steps, fitted), X, y, X_held, X_test, before.seconds + seconds)

    def _fit_last(self, prepared: PreparedRows) -> tuple[Any, Rounds]:
        last, own = self._last.estimator, dict(self._last.arguments["fit"])
        X, y, prefix = prepared.X, prepared.y, self._last.prefix
        if self._stopping is None:
            last.fit(X, y, **own)
            return last, {}
        if self._held is None:
            return fit_with_stopping(last, X, y, own, self._stopping, prefix)
        held = prepared.X_held, _safe_indexing(self._data.y, self._held), self._held_part(own)
        fit_booster(last, X, y, own, held, self._stopping)
        adapter = adapter_of(last)
        rounds = adapter and adapter.best_rounds(last)
        return last, {prefix: float(rounds)} if rounds else {}


def _fit_step(step: Any, X: Any, y: Any, arguments: Any, resamples: bool) -> tuple[Any, Any, Any]:
    if resamples:
        return *step.fit_resample(X, y, **arguments.get("fit_resample", {})), step
    X, fitted = host.fit_transform_step(step, X, y, arguments)
    return X, y, fitted


def _steps(pipeline: Any, method: str, arguments: Params, prefix: str) -> Iterator[_Step]:
    """The steps in the order in which they are fitted, with those of nested pipelines."""
    routed = host.arguments_by_step(pipeline, method, arguments)
    for index, (name, estimator) in enumerate(pipeline.steps):
        own = None if _is_skipped(estimator) else routed[name]
        inner = method if index == len(pipeline.steps) - 1 else "fit_transform"
        # Among the leading steps, a resampler's y would not leave its own pipeline.
        if (
            own is not None
            and _is_plain(estimator)
            and (inner == "fit" or _library(estimator) == "sklearn")
        ):
            yield from _steps(estimator, inner, dict(own[inner]), f"{prefix}{name}__")
        else:
            yield _Step(pipeline, name, estimator, f"{prefix}{name}__", own)


def _is_skipped(step: Any) -> bool:
    return step is None or isinstance(step, str)


def _library(pipeline: Any) -> str:
    modules = (kind.__module__ for kind in type(pipeline).__mro__)
    return next(module for module in modules if module in _PIPELINES).partition(".")[0]


def _is_plain(model: Any) -> bool:
    """Whether a model is a pipeline that does nothing but fit and apply its steps in turn."""
    if not is_pipeline(model) or model.verbose or getattr(model, "transform_input", None):
        return False
    library = next(kind for kind in type(model).__mro__ if kind.__module__ in _PIPELINES)
    added = (kind for kind in type(model).__mro__ if kind not in library.__mro__)
    names = (name for kind in added for name in vars(kind) if hasattr(library, name))
    return all(name.startswith(("__", "set_", "_abc_", "_sklearn_auto")) for name in names)
