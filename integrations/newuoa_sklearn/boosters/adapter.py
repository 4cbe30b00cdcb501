"""What the search needs to know of a booster library."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from newuoa_tune.space.dimensions import Array, is_number
from newuoa_tune.space.space import Params

_TIE_BREAK = 1e-7  # times the log loss; far less than one row's share of the error


@dataclass(frozen=True)
class Validation:
    """The rows on which a booster decides when to stop, as the booster gets them."""

    X: Any
    y: Any
    weights: Any
    """Their sample weights times their class weights, or None."""
    arguments: Params
    """Their part of the other arguments of `fit` that have an entry for each row."""
    metric: str | None
    """The metric to stop on, by scikit-learn's name, unless the library or the user decides."""


def limits(**kinds: str) -> dict[str, tuple[float, float]]:
    ends = {"shares": (1e-9, 1.0), "counts": (1, 2**31 - 1), "amounts": (0.0, math.inf)}
    return {name: ends[kind] for kind, names in kinds.items() for name in names.split()}


class Adapter:
    """A library's names, defaults and conventions. Any alias of a parameter may stand for it."""

    library: ClassVar[str]
    aliases: ClassVar[tuple[str, ...]]
    """The names of each parameter that has several. Of two that are set, the earlier one wins."""
    limits: ClassVar[Mapping[str, tuple[float, float]]]
    """The least and the greatest legal value."""
    defaults: ClassVar[Mapping[str, float]]
    """The number that None or -1 stands for."""
    validation_data: ClassVar[tuple[str, ...]]
    """The arguments or parameters by which a user supplies validation rows."""
    validation_extras: ClassVar[tuple[str, ...]] = ()
    """The arguments that describe those rows, and mean nothing without them."""
    queries: ClassVar[str]
    """The argument that tells a ranker which rows form a query."""
    metric_parameter: ClassVar[str] = "eval_metric"
    hides_unset_parameters: ClassVar[bool] = False

    def __init__(self) -> None:
        self._names = {name: names.split() for names in self.aliases for name in names.split()}

    def names_of(self, name: str) -> list[str]:
        return self._names.get(name, [name])

    def name_in_use(self, settings: Params, name: str) -> str | None:
        """The alias of a parameter that the library will read, if any of them is set."""
        return next((n for n in self.names_of(name) if settings.get(n) is not None), None)

    def read(self, settings: Params, name: str) -> Any:
        """The value of a parameter, under whichever alias it is set."""
        return settings.get(self.name_in_use(settings, name) or name)

    def limits_of(self, name: str) -> tuple[float, float] | None:
        return next((self.limits[n] for n in self.names_of(name) if n in self.limits), None)

    def default(self, model: Any, name: str, y: Any, rows: int) -> float | None:
        """The number that the library uses for an unset parameter, on so many training rows."""
        return next((self.defaults[n] for n in self.names_of(name) if n in self.defaults), None)

    def cloneable(self, settings: Params) -> Params:
        """The same settings, in a form that scikit-learn's `clone` accepts if there is one."""
        return settings

    def is_quantile_regression(self, model: Any) -> bool:
        return "quantile" in str(self.read(model.get_params(), "objective")).lower()

    def is_asked_to_stop(self, model: Any, arguments: Params) -> bool:
        """Whether the model's settings or the arguments of its `fit` ask for early stopping."""
        settings = model.get_params()
        callbacks = [*(settings.get("callbacks") or ()), *(arguments.get("callbacks") or ())]
        patience = self.read(settings | arguments, "early_stopping_rounds")
        return is_on(patience) or any(map(is_stopping_callback, callbacks))

    def can_stop(self, model: Any) -> bool:
        return True

    def stops_early(self, model: Any, arguments: Params) -> bool:
        return self.is_asked_to_stop(model, arguments) and self.can_stop(model)

    def has_validation_data(self, model: Any, arguments: Params) -> bool:
        given = model.get_params() | arguments
        return any(given.get(name) is not None for name in self.validation_data)

    def has_own_metric(self, model: Any, arguments: Params) -> bool:
        """Whether the user has said what to stop on."""
        own = self.read(model.get_params(), self.metric_parameter), arguments.get("eval_metric")
        return any(metric is not None for metric in own)

    def query_of_each_row(self, X: Any, arguments: Params) -> Any:
        """None unless the model ranks."""
        return arguments.get(self.queries)

    def weighs_validation_classes(self, model: Any) -> bool:
        """Whether the library applies the model's class weights to the validation rows."""
        return False

    def class_weights(self, model: Any, y: Any, y_train: Any) -> Array | None:
        """The weights that training gives these labels, unless the library applies them itself."""
        ratio = model.get_params().get("scale_pos_weight")
        classes = np.unique(np.asarray(y_train))
        if ratio in (None, 1) or len(classes) != 2:
            return None
        return np.where(np.ravel(y) == classes[1], ratio, 1.0)

    def switch_stopping_off(self, model: Any, arguments: Params, rounds: int | None) -> Params:
        """Set a model to train for all its rounds, or at most `rounds`; return its arguments."""
        settings = model.get_params()
        for name in self.names_of("early_stopping_rounds"):
            if settings.get(name) is not None:
                self.unset(model, name)
        if settings.get("callbacks"):
            model.set_params(callbacks=_without_stopping(settings["callbacks"]))
        if rounds is not None:
            name = self.name_in_use(settings, "n_estimators") or "n_estimators"
            model.set_params(**{name: min(rounds, settings.get(name) or rounds)})
        if arguments.get("callbacks"):
            arguments = arguments | {"callbacks": _without_stopping(arguments["callbacks"])}
        return {n: value for n, value in arguments.items() if n != "early_stopping_rounds"}

    def unset(self, model: Any, name: str) -> None:
        """Return a parameter to the state in which the user has not given it. Also after `fit`."""
        raise NotImplementedError

    def validation_arguments(
        self, model: Any, y_train: Any, own: Params, validation: Validation
    ) -> tuple[Params, Any]:
        """What `fit` needs beside its `own` arguments, and `metric_parameter`'s value or None."""
        raise NotImplementedError

    def best_rounds(self, model: Any) -> int | None:
        """The rounds that a fitted model keeps, or None if it was not validated."""
        raise NotImplementedError


def is_on(value: Any) -> bool:
    return value is True or (is_number(value) and value > 0)


def is_stopping_callback(callback: Any) -> bool:
    return any("EarlyStopping" in kind.__name__ for kind in type(callback).__mro__)


def _without_stopping(callbacks: Any) -> list[Any] | None:
    return [callback for callback in callbacks if not is_stopping_callback(callback)] or None


def error_rate(y: Array, probabilities: Array, sample_weight: Array | None = None) -> float:
    """The share of wrong labels, with ties broken by the log loss.

    A booster starts from the classes' shares, so its error can stand still for many rounds before
    it first falls. On the library's own error rate it would stop there.
    """
    if probabilities.ndim == 1:
        probabilities = np.column_stack([1 - probabilities, probabilities])
    labels = y.astype(int)
    surprise = -np.log(probabilities[np.arange(len(y)), labels].astype(float).clip(1e-15))
    errors = (probabilities.argmax(axis=1) != labels) + _TIE_BREAK * surprise
    return float(np.average(errors, weights=sample_weight))


def by_classes(metrics: Mapping[str, Any], metric: str | None, classes: Callable[[], int]) -> Any:
    """An entry of a table of metrics. A pair holds one for two classes, and one for more."""
    entry = metrics.get(metric or "")
    return entry[classes() > 2] if isinstance(entry, tuple) else entry
