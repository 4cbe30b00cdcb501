"""Fit a whole model: prepare its rows for its last step, and have that trained."""

from __future__ import annotations

import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
from sklearn.base import is_classifier, is_regressor
from sklearn.utils import _safe_indexing

from newuoa_tune.space.dimensions import Indices
from newuoa_tune.space.space import Params

from .. import estimators
from ..boosters import ADAPTERS, Adapter, Trainer, trainer_of
from ..boosters.trainer import VALIDATION_ROWS, Limits, PreparedRows, Rows
from ..candidates import Boosted, Boosters
from ..copies import private_copy
from ..early_stopping.booster_fit import fit_validated
from ..early_stopping.holdout import choose_validation_rows
from ..early_stopping.stopping import Stopping, stopping_boosters
from ..estimators import last_step, unprefixed
from .interception import Intercepted, intercepted, released, retire
from .rows import FitRows

Train = Callable[[Any, Rows, Any], None]
"""Fits a last step on its training rows. It also gets X of the held rows, or None."""
Share = Callable[[Any, FitRows, Train], bool]
"""Fits a pipeline with shared leading steps, or returns False and leaves it unfitted."""


def fit_model(
    model: Any, rows: FitRows, stopping: Stopping | None, share: Share | None, prefix: str = ""
) -> Boosters:
    """Fit a model of the search's own in place, and return what its boosters came to."""
    trainer = trainer_of(last_step(model))
    if stopping is None or not any(stopping_boosters(model, rows.arguments)):
        _fit(model, rows, share, _monitored(trainer, stopping))
        return {}
    if trainer:
        prefix = list(estimators.predictors(model, prefix))[-1][0]
        boosted = _BoosterFit(trainer, stopping, share, prefix).run(model, rows)
        return {prefix: [boosted]} if boosted else {}
    targets = rows.y if stopping.targets is None else stopping.targets
    # A wrapper may fit several copies, which cannot share one limit.
    stopping = replace(stopping, targets=targets, monitor=None)
    parts = list(_intercept(model, rows.arguments, stopping, prefix))
    _fit(model, rows, share)
    found = defaultdict[str, list[Boosted]](list)

    def release(part: Any) -> Any:
        if not isinstance(part, Intercepted):
            return part
        plain, boosters = released(part)
        for name, copies in (boosters or {}).items():
            found[name] += copies
        parts.append(part)
        return plain

    estimators.replace_fitted_parts(last_step(model), release)
    for part in parts:
        retire(part)
    return dict(found)


def _intercept(model: Any, arguments: Params, stopping: Stopping, prefix: str) -> Iterator[Any]:
    """Have a wrapper fit its boosters, with any pipelines that end in them, by `fit_model`."""
    for name, part in estimators.predicting_parts(model):
        if not trainer_of(last_step(part)):
            yield from _intercept(part, arguments, stopping, f"{prefix}{name}__")
        elif any(stopping_boosters(part, arguments)):
            yield (part := intercepted(part, partial(_fit_part, stopping, f"{prefix}{name}__")))
            estimators.replace_part(model, name, part)


def _fit_part(stopping: Stopping, prefix: str, part: Any, X: Any, y: Any, own: Params) -> Boosters:
    return fit_model(part, FitRows(lambda: X, y, own), stopping, None, prefix)


def _fit(model: Any, rows: FitRows, share: Share | None, train: Train | None = None) -> None:
    """Without `train`, the last step is fitted in its own way."""
    if share and share(model, rows, train or train_plainly):
        return
    X, y, X_held = rows.cut()
    if train is None or not estimators.is_pipeline(model):
        (train or train_plainly)(model, Rows(X, y, rows.training_arguments), X_held)
        return

    def fit_last(last: Any, X: Any, y: Any, arguments: Params) -> None:
        held = None if X_held is None else _prepared(model, rows, X_held)
        train(last, Rows(X, y, arguments), held)

    estimators.replace_last_step(model, last := intercepted(last_step(model), fit_last))
    try:
        model.fit(X, y, **rows.training_arguments)
    finally:
        estimators.replace_last_step(model, released(last_step(model))[0])
        retire(last)


def _monitored(trainer: Trainer | None, stopping: Stopping | None) -> Train | None:
    """Trains a booster as it has been set up, but within the time of its job."""
    if trainer is None or stopping is None or stopping.monitor is None:
        return None
    limits = Limits(monitor=stopping.monitor)
    return lambda booster, rows, X_held: trainer.train(booster, PreparedRows(rows), limits)


def train_plainly(model: Any, rows: Rows, X_held: Any) -> None:
    model.fit(rows.X, *(() if rows.y is None else (rows.y,)), **rows.arguments)


class _BoosterFit:
    """Fits a booster that is asked to stop early, or a pipeline that ends in one."""

    def __init__(
        self, trainer: Trainer, stopping: Stopping, share: Share | None, prefix: str
    ) -> None:
        self._trainer, self._stopping, self._share = trainer, stopping, share
        self._fixed, self._findings = stopping.fixed.get(prefix), dict[str, bool]()

    def run(self, model: Any, rows: FitRows) -> Boosted | None:
        trainer, booster, given = self._trainer, last_step(model), unprefixed(rows.arguments)
        if self._fixed and not given.keys() & VALIDATION_ROWS:
            target = zlib.crc32(_content(rows.y))
            fixed = self._fixed.get(target, self._fixed[None])
            _fit(model, rows, self._share, partial(self._train_fixed, Limits(fixed=fixed)))
            return fixed._replace(target=target)
        if not trainer.can_stop(booster):
            _fit(model, rows, self._share, partial(self._train_fixed, Limits()))
            return None
        if rows.held is not None:
            self._fit_on_test_rows(model, rows)
        elif not trainer.needs_validation_rows(booster, given):
            _fit(model, rows, self._share, _monitored(trainer, self._stopping))
        elif not self._validates_itself(model, rows):
            self._fit_validated(model, rows)
        if not (rounds := trainer.best_rounds(booster := last_step(model), given)):
            return None
        return Boosted(rounds, trainer.resolved_settings(booster), self._findings)

    def _train_fixed(self, limits: Limits, booster: Any, rows: Rows, X_held: Any) -> None:
        limits = replace(limits, monitor=self._stopping.monitor)
        self._trainer.train(booster, PreparedRows(rows), limits)

    def _fit_on_test_rows(self, model: Any, rows: FitRows) -> None:
        """Unlike other validation rows, these must never go back into training."""
        try:
            _fit(model, rows, self._share, partial(self._train_validated, rows))
        except _UnfitRows as unfit:
            raise unfit.cause from None

    def _validates_itself(self, model: Any, rows: FitRows) -> bool:
        """Whether a subclass of the user's makes its own validation rows. It is then fitted."""
        if estimators.library_of(booster := last_step(model), "fit") in ADAPTERS:
            return False
        question = f"validates itself: {type(booster).__name__}"
        if answer := self._stopping.findings.get(question):
            _fit(model, rows, self._share)
        elif answer is None:
            copy = estimators.unfitted_copy(model)
            with suppress(Exception):  # LightGBM and XGBoost raise if they have no such rows
                copy.fit(private_copy(rows.X()), private_copy(rows.y), **rows.arguments)
                if answer := self._trainer.best_rounds(last_step(copy), {}) is not None:
                    vars(model).update(vars(copy))
        self._findings[question] = bool(answer)
        return bool(answer)

    def _fit_validated(self, model: Any, rows: FitRows) -> None:
        held = self._validation_rows(last_step(model), rows)
        while True:
            divided = rows.holding(held)
            try:
                return _fit(model, divided, self._share, partial(self._train_validated, divided))
            except _HasValidationRows:
                return _fit(model, rows, None)
            except _UnfitRows as unfit:
                held = np.setdiff1d(held, unfit.rows)

    def _train_validated(self, rows: FitRows, booster: Any, training: Rows, X_held: Any) -> None:
        trainer, stopping = self._trainer, self._stopping
        validation = rows.validation(X_held, training.arguments)
        if not isinstance(trainer, Adapter):
            prepared = PreparedRows(training, validation, stopping.binned)
            trainer.train(booster, prepared, Limits(monitor=stopping.monitor))
        elif trainer.needs_validation_rows(booster, unprefixed(training.arguments)):
            self._findings |= fit_validated(trainer, booster, training, validation, stopping)
        else:
            raise _HasValidationRows

    def _validation_rows(self, booster: Any, rows: FitRows) -> Indices:
        adapter = cast(Adapter, self._trainer)
        y, groups = rows.y, self._stopping.groups
        classes = y if is_classifier(booster) and np.size(np.asarray(y)) == len(y) else None
        X = None if is_classifier(booster) or is_regressor(booster) else rows.X()
        if (queries := adapter.query_of_each_row(X, unprefixed(rows.arguments))) is not None:
            groups = queries
        elif groups is not None and len(groups) != len(y):  # a wrapper may hand on only some rows
            groups = None
        is_ordered = self._stopping.is_ordered
        return np.flatnonzero(choose_validation_rows(len(y), classes, groups, is_ordered))


def _content(y: Any) -> bytes:
    values = np.asarray(y)
    return repr(values.tolist()).encode() if values.dtype == object else values.tobytes()


class _HasValidationRows(Exception):
    """A pipeline's own `fit` has supplied them, so none are to be set aside."""


class _UnfitRows(Exception):
    """Validation rows that a step must have learnt from, such as the only one of a category."""

    def __init__(self, rows: Indices, cause: ValueError) -> None:
        self.rows, self.cause = rows, cause


def _prepared(pipeline: Any, rows: FitRows, X_held: Any) -> Any:
    try:
        return estimators.transformed(pipeline, X_held)
    except ValueError as error:
        assert rows.held is not None
        if 0 < len(unfit := _untransformable(pipeline, rows.X(), rows.held)) < len(rows.held):
            raise _UnfitRows(unfit, error) from None
        raise


def _untransformable(pipeline: Any, X: Any, rows: Indices) -> Indices:
    try:
        estimators.transformed(pipeline, private_copy(_safe_indexing(X, rows)))
    except ValueError:
        if len(rows) == 1:
            return rows
        return np.concatenate([_untransformable(pipeline, X, r) for r in np.array_split(rows, 2)])
    return rows[:0]
