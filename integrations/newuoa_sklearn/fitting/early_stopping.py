"""Give a booster that stops early its validation rows, out of the rows that it is fitted on.

While a model is fitted, a `BoosterStandIn` takes the place of each such booster, or of the pipeline
that ends in it. It is gone from the fitted model.
"""

from __future__ import annotations

import dis
import functools
import inspect
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.utils import _safe_indexing, get_tags
from sklearn.utils.class_weight import compute_sample_weight
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import check_is_fitted

from newuoa_tune.space.dimensions import Indices, Mask
from newuoa_tune.space.space import Params

from .. import host
from ..boosters import Adapter, adapter_of
from ..boosters.adapter import Validation
from ..estimators import (
    is_estimator,
    is_pipeline,
    last_step,
    predicting_parts,
    predictors,
    replace_part,
    transformed,
    unfitted_copy,
)
from .holdout import choose_validation_rows

Rounds = dict[str, float]
"""The best number of rounds of each booster, by the prefix of its parameters."""
HeldRows = tuple[Any, Any, Params]
"""The features and the target of the validation rows, and their part of the booster's arguments."""

_MOST_MEMBERS = 10_000  # a larger array of objects holds data, and no estimators


@dataclass(frozen=True)
class Stopping:
    """How the boosters of a search stop early."""

    groups: Any
    """Of the rows that are being fitted."""
    is_ordered: bool
    metric: str | None
    """What the search optimises, by the name of scikit-learn's function without "_score"."""
    fixed_rounds: Mapping[str, int] | None = None
    """For a refit on all rows: the rounds to train for, without validation, by prefix."""

    def on(self, rows: Any) -> Stopping:
        return self if self.groups is None else replace(self, groups=np.asarray(self.groups)[rows])

    def validation_rows(self, booster: Any, X: Any, y: Any, arguments: Params) -> Mask:
        classes = y if is_classifier(booster) and np.size(np.asarray(y)) == len(y) else None
        groups = _adapter(booster).query_of_each_row(X, unprefixed(arguments))
        if groups is None and self.groups is not None and len(self.groups) == len(y):
            groups = self.groups  # a wrapper may hand on only some rows
        return choose_validation_rows(len(y), classes, groups, self.is_ordered)


def unprefixed(arguments: Params) -> Params:
    return {n.rpartition("__")[2]: value for n, value in arguments.items() if value is not None}


def stopping_boosters(model: Any, arguments: Params) -> Iterator[tuple[Adapter, Any]]:
    """The boosters that make a model's predictions, and are asked to stop early."""
    for _, part in predictors(model):
        if (adapter := adapter_of(part)) and adapter.is_asked_to_stop(part, unprefixed(arguments)):
            yield adapter, part


def needs_validation_rows(booster: Any, arguments: Params) -> bool:
    adapter, given = adapter_of(booster), unprefixed(arguments)
    return bool(
        adapter
        and adapter.stops_early(booster, given)
        and not adapter.has_validation_data(booster, given)
    )


def fit_with_stopping(
    model: Any, X: Any, y: Any, arguments: Params, stopping: Stopping | None, prefix: str = ""
) -> tuple[Any, Rounds]:
    """Fit a model of the search's own. Returns the fitted model, and its boosters' rounds."""
    if stopping is None or not any(stopping_boosters(model, arguments)):
        model.fit(*((X,) if y is None else (X, y)), **arguments)
        return model, {}
    model = _with_stand_ins(model, unprefixed(arguments), stopping, prefix)
    model.fit(X, y, **arguments)
    found: dict[str, list[int]] = defaultdict(list)
    model = _without_stand_ins(model, found, {})
    return model, {prefix: float(np.mean(rounds)) for prefix, rounds in found.items()}


def _with_stand_ins(model: Any, given: Params, stopping: Stopping, prefix: str) -> Any:
    if adapter := adapter_of(booster := last_step(model)):
        if not adapter.is_asked_to_stop(booster, given):
            return model
        return BoosterStandIn(model, stopping, list(predictors(model, prefix))[-1][0])
    for name, part in predicting_parts(model):
        if (new := _with_stand_ins(part, given, stopping, f"{prefix}{name}__")) is not part:
            replace_part(model, name, new)
    return model


def _without_stand_ins(value: Any, found: dict[str, list[int]], done: dict[int, Any]) -> Any:
    """Take the stand-ins out again, wherever a wrapper has stored its fitted copies of them."""
    if id(value) in done:
        return done[id(value)][1]
    is_stand_in = type(value) is BoosterStandIn
    done[id(value)] = value, (value._model if is_stand_in else value)
    if is_stand_in:
        if value._rounds:
            found[value._prefix].append(value._rounds)
    elif isinstance(value, tuple):
        items = [_without_stand_ins(item, found, done) for item in value]
        if any(new is not old for new, old in zip(items, value, strict=True)):
            done[id(value)] = value, getattr(value, "_make", tuple)(items)
    else:
        holder = _contents(value)
        for key, item in list(holder.items() if isinstance(holder, dict) else enumerate(holder)):
            if (new := _without_stand_ins(item, found, done)) is not item:
                holder[key] = new
    return done[id(value)][1]


def _contents(value: Any) -> Any:
    """The dict or the sequence in which a value could keep an estimator."""
    if isinstance(value, dict | list):
        return value
    if isinstance(value, np.ndarray):
        return value.flat if value.dtype == object and value.size < _MOST_MEMBERS else ()
    predicts = hasattr(value, "predict") or hasattr(value, "predict_proba") or is_estimator(value)
    is_holder = predicts and not (isinstance(value, type) or adapter_of(value))
    return getattr(value, "__dict__", ()) if is_holder else ()


class BoosterStandIn:
    """Passes for a booster, or for a pipeline that ends in one, and fits it with validation rows.

    It clones and pickles, so wrappers can copy it and send it to other processes.
    """

    def __init__(
        self,
        model: Any,
        stopping: Stopping,
        prefix: str,
        held: Callable[[Params], HeldRows] | None = None,
    ) -> None:
        self._model, self._stopping, self._prefix, self._held = model, stopping, prefix, held
        self._rounds: int | None = None

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name == "_model":
            raise AttributeError(name)
        return getattr(self._model, name)

    def __getitem__(self, key: Any) -> Any:
        return self._model[key]

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """So that a wrapper's `isinstance` finds what the user gave it."""
        return type(self._model)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return BoosterStandIn, (self._model, self._stopping, self._prefix), vars(self)

    def __sklearn_clone__(self) -> BoosterStandIn:
        return BoosterStandIn(unfitted_copy(self._model), self._stopping, self._prefix, self._held)

    def __sklearn_tags__(self) -> Any:
        return get_tags(self._model)

    def __sklearn_is_fitted__(self) -> bool:
        check_is_fitted(self._model)
        return True

    def get_metadata_routing(self) -> Any:
        return get_routing_for_object(self._model)

    def set_params(self, **params: Any) -> BoosterStandIn:
        self._model.set_params(**params)
        return self

    @property
    def fit(self) -> Callable[..., Any]:
        """It has the signature of the model's, in which wrappers look for `sample_weight`."""
        return functools.wraps(self._model.fit)(functools.partial(self._fit))

    def _fit(self, X: Any, y: Any, *positional: Any, **arguments: Any) -> BoosterStandIn:
        arguments |= zip(
            list(inspect.signature(self._model.fit).parameters)[2:], positional, strict=False
        )
        booster = last_step(self._model)
        adapter, rounds = _adapter(booster), (self._stopping.fixed_rounds or {}).get(self._prefix)
        is_fixed = rounds is not None and not unprefixed(arguments).keys() & {"eval_set", "eval_X"}
        if is_fixed or not adapter.can_stop(booster):
            self._fit_last_step(X, y, arguments, None)
        elif self._held is not None:
            if not needs_validation_rows(booster, arguments):
                raise _HasValidationRows
            fit_booster(booster, X, y, arguments, self._held(arguments), self._stopping)
        else:
            self._fit_validated(X, y, arguments)
        self._rounds = adapter.best_rounds(last_step(self._model))
        return self

    def _fit_last_step(
        self, X: Any, y: Any, arguments: Params, held: Callable[[Params], HeldRows] | None
    ) -> None:
        """Fit a booster on the `held` rows, or without stopping. A pipeline's own `fit` runs."""
        if is_pipeline(owner := self._model):
            while is_pipeline(owner.steps[-1][1]):
                owner = owner.steps[-1][1]
            name, booster = owner.steps[-1]
            replace_part(owner, name, BoosterStandIn(booster, self._stopping, self._prefix, held))
            try:
                self._model.fit(X, y, **arguments)
            finally:
                replace_part(owner, name, owner.steps[-1][1]._model)
        elif held is not None:
            fit_booster(owner, X, y, arguments, held(arguments), self._stopping)
        else:
            rounds = (self._stopping.fixed_rounds or {}).get(self._prefix)
            owner.fit(X, y, **_adapter(owner).switch_stopping_off(owner, arguments, rounds))

    def _fit_validated(self, X: Any, y: Any, arguments: Params) -> None:
        """Set validation rows aside, unless the user's code brings its own."""
        booster = last_step(self._model)
        if not needs_validation_rows(booster, arguments):
            self._model.fit(X, y, **arguments)
            return
        if builds_eval_set(booster) and self._validates_itself(X, y, arguments):
            return
        is_held = self._stopping.validation_rows(booster, X, y, arguments)
        while True:
            try:
                return self._fit_without(np.flatnonzero(is_held), X, y, arguments)
            except _HasValidationRows:
                self._model.fit(X, y, **arguments)
                return
            except _UnfitRows as unfit:
                is_held[unfit.rows] = False

    def _validates_itself(self, X: Any, y: Any, arguments: Params) -> bool:
        """Fit a copy as it is, and keep that if it turns out to have had validation rows."""
        model = unfitted_copy(self._model)
        try:
            model.fit(*map(host.private_copy, (X, y)), **arguments)
        except Exception:
            return False
        if is_validated := _adapter(last_step(model)).best_rounds(last_step(model)) is not None:
            self._model = model
        return is_validated

    def _fit_without(self, held: Indices, X: Any, y: Any, arguments: Params) -> None:
        """No step of a pipeline learns from the held rows, and no resampler sees them."""
        train, training, held_part = divide_arguments(y, arguments, held)

        def held_rows(own: Params) -> HeldRows:
            try:
                features = transformed(self._model, _safe_indexing(X, held))
            except ValueError:
                unfit = _untransformable(self._model, X, held)
                if 0 < len(unfit) < len(held):
                    raise _UnfitRows(unfit) from None
                raise
            return features, _safe_indexing(y, held), held_part(own)

        data = _safe_indexing(X, train), _safe_indexing(y, train)
        self._fit_last_step(*data, training, held_rows)


def divide_arguments(
    y: Any, arguments: Params, held: Indices
) -> tuple[Indices, Params, Callable[[Params], Params]]:
    """The rows that are not held, their arguments, and what finds the held rows' part of those.

    However a pipeline renames and routes an argument, the booster gets the very object.
    """
    train = np.setdiff1d(np.arange(len(y)), held)
    training, others = (host.argument_rows(y, arguments, rows) for rows in (train, held))
    parts = {id(training[n]): others[n] for n in arguments if others[n] is not arguments[n]}
    return train, training, lambda own: {n: parts[id(v)] for n, v in own.items() if id(v) in parts}


class _HasValidationRows(Exception):
    """A pipeline's own `fit` has supplied them, so none are to be set aside."""


class _UnfitRows(Exception):
    """Validation rows that a step must have learnt from, such as the only one of a category."""

    def __init__(self, rows: Indices) -> None:
        self.rows = rows


def _untransformable(pipeline: Any, X: Any, rows: Indices) -> Indices:
    try:
        transformed(pipeline, _safe_indexing(X, rows))
    except ValueError:
        if len(rows) == 1:
            return rows
        return np.concatenate([_untransformable(pipeline, X, r) for r in np.array_split(rows, 2)])
    return rows[:0]


def fit_booster(
    booster: Any, X: Any, y: Any, arguments: Params, held: HeldRows, stopping: Stopping
) -> None:
    """Fit a booster so that it stops on the held rows. Its parameters are left as they were."""
    adapter, (X_held, y_held, theirs) = _adapter(booster), held
    weights, metric = theirs.get("sample_weight"), stopping.metric
    has_columns = np.size(np.asarray(y)) != len(y)
    if has_columns or adapter.has_own_metric(booster, arguments):
        metric = None
    if is_classifier(booster) and not has_columns:
        if metric == "balanced_accuracy" and not adapter.weighs_validation_classes(booster):
            metric, by_class = "accuracy", compute_sample_weight("balanced", np.ravel(y_held))
        else:
            by_class = adapter.class_weights(booster, y_held, y)
        if by_class is not None:
            weights = by_class if weights is None else by_class * np.asarray(weights)
    validation = Validation(X_held, y_held, weights, theirs, metric)
    more, own_name = adapter.validation_arguments(booster, y, arguments, validation)
    if own_name is None:
        booster.fit(X, y, **arguments | more)
        return
    booster.set_params(**{adapter.metric_parameter: own_name})
    try:
        booster.fit(X, y, **arguments | more)
    finally:
        adapter.unset(booster, adapter.metric_parameter)


def builds_eval_set(booster: Any) -> bool:
    """Whether the `fit` of a subclass may make validation rows of its own.

    It does not if it takes whatever it is given, and at most reads or hands on an `eval_set`.
    """
    adapter, names = _adapter(booster), {"eval_set", "eval_X"}
    fit = inspect.unwrap(type(booster).fit)
    if (fit.__module__ or "").partition(".")[0] == adapter.library:
        return False
    spec = inspect.getfullargspec(fit)
    taken = names & {*spec.args, *spec.kwonlyargs}
    steps = list(dis.get_instructions(fit))
    operands = [[*map(str, s.argval if isinstance(s.argval, tuple) else [s.argval])] for s in steps]
    if not (taken or any(spec.varkw in each for each in operands)):
        return True
    for (first, second), each in zip(pairwise(steps), operands, strict=False):
        mentioned = names.intersection(each)
        if mentioned and (
            (first.opname.startswith("STORE_FAST") and mentioned & taken)
            or second.opname == "STORE_SUBSCR"
            or {"setdefault", "update"} & {*fit.__code__.co_names}
        ):
            return True
    keywords = (
        name for entry in fit.__code__.co_consts if isinstance(entry, tuple) for name in entry
    )
    return any(isinstance(name, str) and name in names - taken for name in keywords)


def _adapter(booster: Any) -> Adapter:
    adapter = adapter_of(booster)
    assert adapter is not None
    return adapter
