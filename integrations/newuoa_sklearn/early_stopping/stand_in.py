"""A stand-in for a booster, which sets validation rows aside when a wrapper fits it."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.utils import _safe_indexing, get_tags
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import check_is_fitted

from newuoa_tune.space.dimensions import Indices
from newuoa_tune.space.space import Params

from .. import host
from ..estimators import is_pipeline, last_step, replace_part, transformed, unfitted_copy
from .booster_fit import HeldRows, divide_arguments, fit_booster
from .stopping import Stopping, booster_adapter, needs_validation_rows, unprefixed
from .subclasses import builds_eval_set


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
        adapter = booster_adapter(booster)
        rounds = (self._stopping.fixed_rounds or {}).get(self._prefix)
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
            owner.fit(X, y, **booster_adapter(owner).switch_stopping_off(owner, arguments, rounds))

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
        booster = last_step(model)
        if is_validated := booster_adapter(booster).best_rounds(booster) is not None:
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
