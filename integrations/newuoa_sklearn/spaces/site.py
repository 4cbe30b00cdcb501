"""A model where it sits inside an estimator, and the data as it arrives there."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.compose import TransformedTargetRegressor
from sklearn.dummy import DummyRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing

from newuoa_tune.tuner.space import Params

from ..fitting import early_stopping

_SAMPLE = 2000  # rows from which the scale of the features is measured
_INNER = ("estimator", "regressor", "classifier", "base_estimator")  # where wrappers keep a model


def settings_of(model: Any) -> Params:
    """A model's own parameters. CatBoost reports only those that were set; the others are None."""
    settings = model.get_params(deep=False)
    if early_stopping.library_of(model) == "catboost":
        for kind in type(model).__mro__:
            if kind.__module__.startswith("catboost") or kind is type(model):
                names = inspect.signature(kind).parameters
                settings = dict.fromkeys(names) | settings
    return settings


@dataclass(frozen=True)
class Site:
    """``site[name]`` is the model's setting, or None. The data is measured only on demand."""

    model: Any
    X: Any
    y: Any
    least_rows: int
    """In the smallest training fold."""
    fit_params: Params
    prefix: str = ""
    steps: tuple[Any, ...] = ()
    """The transformers that X passes through first."""
    targets: tuple[TransformedTargetRegressor, ...] = ()
    """The wrappers that y passes through first."""

    def __getitem__(self, name: str) -> Any:
        return self.settings.get(name)

    def get(self, name: str, default: Any) -> Any:
        return self.settings.get(name, default)

    @cached_property
    def settings(self) -> Params:
        return settings_of(self.model)

    def inner(self) -> Iterator[Site]:
        """The steps of a pipeline, or the models of a wrapper."""
        model = self.model
        if isinstance(model, FrozenEstimator):
            return
        if isinstance(model, TransformedTargetRegressor):
            self = replace(self, targets=(*self.targets, model))
        is_pipeline = isinstance(model, Pipeline)
        parts = model.steps if is_pipeline else self["estimators"] or []
        steps = self.steps
        for name, part in [*parts, *((name, self[name]) for name in _INNER)]:
            if hasattr(part, "get_params"):
                yield replace(self, model=part, prefix=f"{self.prefix}{name}__", steps=steps)
                steps += (part,) if is_pipeline and hasattr(part, "transform") else ()

    @property
    def is_classifier(self) -> bool:
        return is_classifier(self.model)

    @property
    def is_transformer(self) -> bool:
        return hasattr(self.model, "transform") and not hasattr(self.model, "predict")

    @property
    def stops_early(self) -> bool:
        return early_stopping.asks(self.model, self.fit_params)

    @property
    def layers(self) -> int:
        return int(np.size(self["hidden_layer_sizes"]))

    @property
    def rows(self) -> int:
        """In a training fold of five."""
        return int(0.8 * count_rows(self.X))

    @property
    def columns(self) -> int:
        return self._features[0]

    @property
    def variance(self) -> float:
        """The mean of the columns' variances."""
        return self._features[1]

    @property
    def mean_square(self) -> float:
        """Of all the entries, which is what inner products grow with."""
        return self._features[2]

    @cached_property
    def spread(self) -> float:
        """The standard deviation of a regressor's target, and 1 for any other model."""
        if not is_regressor(self.model) or self.y is None:
            return 1.0
        y = np.asarray(self.y, dtype=float)
        for wrapper in self.targets:
            probe = (
                clone(wrapper).set_params(regressor=DummyRegressor()).fit(np.empty((len(y), 1)), y)
            )
            y = probe.transformer_.transform(y.reshape(len(y), -1))
        return _positive(lambda: np.mean(np.nanstd(y, axis=0)))

    @cached_property
    def _features(self) -> tuple[int, float, float]:
        """Earlier steps are fitted on a sample. If that fails, so will the search, more clearly."""
        rows = np.sort(np.random.RandomState(0).permutation(count_rows(self.X))[:_SAMPLE])
        X = _safe_indexing(self.X.tocsr() if sparse.issparse(self.X) else self.X, rows)
        y = None if self.y is None else _safe_indexing(self.y, rows)
        with warnings.catch_warnings(), suppress(Exception):
            warnings.simplefilter("ignore")
            for step in map(clone, self.steps):
                unseeded = [
                    n
                    for n, v in step.get_params().items()
                    if n.endswith("random_state") and v is None
                ]
                X = step.set_params(**dict.fromkeys(unseeded, 0)).fit_transform(X, y)
        X = X if hasattr(X, "shape") else np.array(X, dtype=object)
        columns = max(X.shape[1], 1) if len(X.shape) > 1 else 1
        return columns, _positive(lambda: _moments(X)[0]), _positive(lambda: _moments(X)[1])


def count_rows(X: Any) -> int:
    return X.shape[0] if hasattr(X, "shape") else len(X)


def _moments(X: Any) -> tuple[float, float]:
    """The columns' mean variance, and their mean square."""
    if sparse.issparse(X):
        square = X.astype(float).power(2).mean()
        return square - np.square(X.mean(axis=0)).mean(), square
    X = np.asarray(X, dtype=float)
    return np.nanmean(np.nanvar(X, axis=0)), np.nanmean(X**2)


def _positive(measure: Callable[[], Any]) -> float:
    """A scale, or 1 where the data has none: it is constant, missing, or not made of numbers."""
    with warnings.catch_warnings(), suppress(TypeError, ValueError):
        warnings.simplefilter("ignore")
        if 1e-100 < (value := float(measure())) < 1e100:
            return value
    return 1.0
