"""A model where it sits inside an estimator, and the data as it arrives there."""

from __future__ import annotations

import inspect
import uuid
import warnings
from collections.abc import Callable, Iterator, Sized
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import joblib
import numpy as np
from scipy import sparse
from sklearn.base import is_classifier, is_regressor
from sklearn.utils import _safe_indexing

from newuoa_tune.space.dimensions import is_number
from newuoa_tune.space.space import Params

from ..boosters import adapter_of
from ..copies import private_copy
from ..early_stopping.screening import has_rare_class, screening_trainer
from ..estimators import (
    configured,
    is_pipeline,
    parts_with_steps,
    path_of,
    settings_of,
    transformed_target,
    unfitted_copy,
    unprefixed,
)
from ..host import count_rows

_SAMPLE = 2000  # rows from which the scale of the features is measured
_SAMPLED_COLUMNS = 200  # in which values are counted
_CATEGORY_LISTS = ("categorical_feature", "cat_features", "feature_types")


@dataclass(frozen=True)
class LocatedModel:
    """``located[name]`` is the model's setting, or None. The data is measured only on demand."""

    model: Any
    X: Any
    y: Any
    least_rows: int
    """In the smallest training fold."""
    fit_params: Params
    prefix: str = ""
    steps: tuple[Any, ...] = ()
    """The transformers that X passes through first."""
    wrappers: tuple[Any, ...] = ()
    """The estimators around it, which y passes through first."""
    screens: bool = False
    """Whether the search chooses the learning rate and the rounds of boosters itself."""
    samples: dict[str, Any] = field(default_factory=dict, compare=False)
    """The sample after some steps, by their hash. All models of one search have the same dict."""

    def __getitem__(self, name: str) -> Any:
        return self.settings.get(self.name_in_use(name))

    def get(self, name: str, default: Any) -> Any:
        return self.settings.get(name, default)

    def name_in_use(self, name: str) -> str:
        """A parameter's name, or the alias by which the user has overridden it."""
        adapter = adapter_of(self.model)
        return (adapter and adapter.name_in_use(self.settings, name)) or name

    @cached_property
    def settings(self) -> Params:
        return settings_of(self.model)

    def takes(self, name: str) -> bool:
        """Whether the model has a parameter, or takes it as a keyword that a copy keeps."""
        if name in self.settings:
            return True
        if not ((adapter := adapter_of(self.model)) and adapter.knows(name)):
            return False
        with suppress(Exception):  # a subclass may have a constructor without keywords
            return name in unfitted_copy(configured(self.model, {name: 1})).get_params()
        return False

    def has_set(self, name: str, library: str) -> bool:
        """Whether a parameter has another value than the library's own class gives it."""
        if (value := self[name]) is None:
            return False
        for kind in type(self.model).__mro__:
            if kind.__module__.partition(".")[0] == library and (
                argument := inspect.signature(kind).parameters.get(self.name_in_use(name))
            ):
                is_plain = is_number(value) or isinstance(value, str | tuple)
                return not (is_plain and value == argument.default)
        return True

    def is_a(self, name: str) -> bool:
        """Whether the name of the model's class, or that of a base class, begins so."""
        return any(kind.__name__.startswith(name) for kind in type(self.model).__mro__)

    def inner(self) -> Iterator[LocatedModel]:
        """The steps of a pipeline, or the models of a wrapper, but not the one that stacks them."""
        wrappers = (*self.wrappers, self.model)
        for name, part, steps in parts_with_steps(self.model):
            prefix, steps = f"{self.prefix}{name}__", self.steps + steps
            yield replace(self, model=part, prefix=prefix, steps=steps, wrappers=wrappers)

    @property
    def is_classifier(self) -> bool:
        return is_classifier(self.model)

    @property
    def is_transformer(self) -> bool:
        return hasattr(self.model, "transform") and not hasattr(self.model, "predict")

    @property
    def stops_early(self) -> bool:
        adapter = adapter_of(self.model)
        return bool(adapter and adapter.stops_early(self.model, unprefixed(self.fit_params)))

    @property
    def is_screened(self) -> bool:
        is_last = self.screens and all(map(is_pipeline, self.wrappers))
        return is_last and screening_trainer(self.model, self.fit_params) is not None

    @cached_property
    def needs_penalty(self) -> bool:
        return self.is_screened and has_rare_class(self.model, self.y)

    @cached_property
    def mean_weight(self) -> float:
        """That of the model's sample weights."""
        for name, weights in self.fit_params.items():
            owner = name.removesuffix("sample_weight")
            if path_of(name)[-1] == "sample_weight" and self.prefix.startswith(owner):
                return _positive(partial(np.mean, np.asarray(weights)))
        return 1.0

    @property
    def weight(self) -> float:
        """The `mean_weight`, or 1 if it is near that."""
        return 1.0 if 0.5 <= self.mean_weight <= 2 else self.mean_weight

    @property
    def layers(self) -> int:
        return int(np.size(self["hidden_layer_sizes"]))

    @property
    def rows(self) -> int:
        """In a training fold of five."""
        return int(0.8 * count_rows(self.X))

    @property
    def columns(self) -> int:
        shape = self._sample.shape
        return max(shape[1], 1) if len(shape) > 1 else 1

    @property
    def variance(self) -> float:
        """The mean of the columns' variances."""
        return _positive(lambda: self._moments[0])

    @property
    def mean_square(self) -> float:
        """Of all the entries, which is what inner products grow with."""
        return _positive(lambda: self._moments[1])

    @cached_property
    def spread(self) -> float:
        """The standard deviation of a regressor's target, and 1 for any other model."""
        if not is_regressor(self.model) or self.y is None:
            return 1.0
        y = np.asarray(self.y, dtype=float)
        for wrapper in self.wrappers:
            y = transformed_target(wrapper, y)
        return _positive(lambda: np.mean(np.nanstd(y, axis=0)))

    @cached_property
    def has_categories(self) -> bool:
        """Whether a booster gets categorical columns, by their type or by a list of them."""
        listed = unprefixed(self.fit_params) | {
            name: self[name] for name in _CATEGORY_LISTS if self[name] is not None
        }
        if any(not isinstance(listed.get(name, ""), str) for name in _CATEGORY_LISTS):
            return True
        kinds = map(str, getattr(self._sample, "dtypes", ()))
        return any(kind.lower().startswith(("categor", "enum")) for kind in kinds)

    @property
    def most_categories(self) -> int:
        """Of a column whose type lists them, or 0."""
        lists = (getattr(kind, "categories", ()) for kind in getattr(self._sample, "dtypes", ()))
        return max((len(each) for each in lists if isinstance(each, Sized)), default=0)

    @cached_property
    def most_values(self) -> int:
        """The greatest number of different numbers in a column of the sample."""
        if sparse.issparse(X := self._sample):
            return len(np.unique(X.tocsr().data))
        counts = [0]
        for column in range(0, self.columns, 1 + self.columns // _SAMPLED_COLUMNS):
            with suppress(TypeError, ValueError):
                values = np.asarray(_safe_indexing(X, column, axis=1), dtype=float)
                counts.append(len(np.unique(values)))
        return max(counts)

    @cached_property
    def _sample(self) -> Any:
        """Earlier steps are fitted on a sample. If that fails, so will the search, more clearly."""
        rows = np.sort(np.random.RandomState(0).permutation(count_rows(self.X))[:_SAMPLE])
        X = _safe_indexing(self.X.tocsr() if sparse.issparse(self.X) else self.X, rows)
        y = None if self.y is None else _safe_indexing(self.y, rows)
        with warnings.catch_warnings(), suppress(Exception):
            warnings.simplefilter("ignore")
            steps = list(map(unfitted_copy, self.steps))
            for step, key in zip(steps, _keys(steps), strict=True):
                if key not in self.samples:
                    self.samples[key] = _seeded(step).fit_transform(private_copy(X), y)
                X = self.samples[key]
        return X if hasattr(X, "shape") else np.array(X, dtype=object)

    @cached_property
    def _moments(self) -> tuple[float, float]:
        """The columns' mean variance, and their mean square."""
        if sparse.issparse(X := self._sample):
            square = X.astype(float).power(2).mean()
            return square - np.square(X.mean(axis=0)).mean(), square
        X = np.asarray(X, dtype=float)
        return np.nanmean(np.nanvar(X, axis=0)), np.nanmean(X**2)


def _keys(steps: list[Any]) -> list[str]:
    """What identifies the rows after each of some unfitted steps."""
    try:
        return [joblib.hash(steps[:count]) for count in range(1, len(steps) + 1)]
    except Exception:  # a step that cannot be pickled
        return [uuid.uuid4().hex for _ in steps]


def _seeded(step: Any) -> Any:
    params = step.get_params().items()
    return step.set_params(**{n: 0 for n, v in params if n.endswith("random_state") and v is None})


def _positive(measure: Callable[[], Any]) -> float:
    """A scale, or 1 where the data has none: it is constant, missing, or not made of numbers."""
    with warnings.catch_warnings(), suppress(TypeError, ValueError):
        warnings.simplefilter("ignore")
        if 1e-100 < (value := float(measure())) < 1e100:
            return value
    return 1.0
