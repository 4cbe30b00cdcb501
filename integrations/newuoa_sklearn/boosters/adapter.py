"""What the search needs to know of a booster library."""

from __future__ import annotations

import copy
import inspect
import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from newuoa_tune.space.dimensions import Array, is_number
from newuoa_tune.space.space import Params

from ..candidates import Boosted
from .trainer import Trainer

_TIE_BREAK = 1e-7  # times the log loss; far less than one row's share of the error


def limits(**kinds: str) -> dict[str, tuple[float, float]]:
    ends = {"shares": (1e-9, 1.0), "counts": (1, 2**31 - 1), "amounts": (0.0, math.inf)}
    return {name: ends[kind] for kind, names in kinds.items() for name in names.split()}


class Adapter(Trainer):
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
    offset: ClassVar[str]
    """The argument that gives each row a value to start from."""
    start: ClassVar[str] = "init_model"
    """The argument that gives a model to go on from."""
    threads: ClassVar[str] = "n_jobs"
    metrics: ClassVar[Mapping[str, Any]]
    """Its metrics by scikit-learn's names. A pair holds one for two classes, and one for more."""
    metric_parameter: ClassVar[str] = "eval_metric"
    hides_unset_parameters: ClassVar[bool] = False
    crashes_on_polars: ClassVar[bool] = False
    """Whether a column of a type that it lacks may end the process, in place of an exception."""

    def __init__(self) -> None:
        self._names = {name: names.split() for names in self.aliases for name in names.split()}

    def names_of(self, name: str) -> list[str]:
        return self._names.get(name, [name])

    def knows(self, name: str) -> bool:
        """Whether the library is known to have such a parameter."""
        return name in self._names or name in self.limits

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

    def most_rounds(self, model: Any) -> int:
        name = self.rounds_parameter
        return int(self.read(model.get_params(), name) or self.default(model, name, None, 0) or 0)

    def text_columns(self, given: Params) -> set[Any]:
        """The names or places of the columns that these parameters let it take as text."""
        return set()

    def cloneable(self, settings: Params) -> Params:
        """The same settings, in a form that scikit-learn's `clone` accepts if there is one."""
        return settings

    def has_library_fit(self, model: Any) -> bool:
        """Whether the model's `fit` is the library's, and not that of a user's subclass."""
        owner = next(kind for kind in type(model).__mro__ if "fit" in vars(kind))
        return owner.__module__.partition(".")[0] == self.library

    def is_asked_to_stop(self, model: Any, arguments: Params) -> bool:
        settings = model.get_params()
        callbacks = [*(settings.get("callbacks") or ()), *(arguments.get("callbacks") or ())]
        patience = self.read(settings | arguments, "early_stopping_rounds")
        return is_on(patience) or any(map(_is_stopping_callback, callbacks))

    def stops_early(self, model: Any, arguments: Params) -> bool:
        return self.is_asked_to_stop(model, arguments) and self.can_stop(model)

    def needs_validation_rows(self, model: Any, arguments: Params) -> bool:
        given = model.get_params() | arguments
        has_some = any(given.get(name) is not None for name in self.validation_data)
        return not has_some and self.stops_early(model, arguments)

    def own_metric(self, metric: str | None, y: Any) -> Any:
        """The library's name or function for a metric on a target, or None."""
        entry = self.metrics.get(metric or "")
        return entry[len(np.unique(np.asarray(y))) > 2] if isinstance(entry, tuple) else entry

    def start_hides_rounds(self, arguments: Params) -> bool:
        """Whether a fit that does not stop early would predict as its `start` does."""
        return False

    def best_score(self, model: Any) -> float:
        """What a fitted model has measured on the validation rows, at its best round."""
        raise NotImplementedError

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
        ratio, classes = self.positive_weight(model, y_train), np.unique(np.asarray(y_train))
        objective = str(self.read(model.get_params(), "objective"))
        if ratio in (None, 1) or len(classes) != 2 or objective.startswith(("multi", "softmax")):
            return None
        return np.where(np.ravel(y) == classes[1], ratio, 1.0)

    def positive_weight(self, model: Any, y_train: Any) -> float | None:
        """That of the second class, for an objective of two classes."""
        return model.get_params().get("scale_pos_weight")

    def switch_stopping_off(self, model: Any, arguments: Params, fixed: Boosted | None) -> Params:
        settings = model.get_params()
        for name in self.names_of("early_stopping_rounds"):
            if settings.get(name) is not None:
                self.assign(model, name, None)
        if settings.get("callbacks"):
            self.assign(model, "callbacks", _without_stopping(settings["callbacks"]))
        if fixed is not None:
            name = self.name_to_set(model, self.rounds_parameter)
            rounds = min(int(fixed.rounds), settings.get(name) or int(fixed.rounds))
            for key, value in {**(fixed.settings or {}), name: rounds}.items():
                self.assign(model, key, value)
        if arguments.get("callbacks"):
            arguments = arguments | {"callbacks": _without_stopping(arguments["callbacks"])}
        return {n: value for n, value in arguments.items() if n != "early_stopping_rounds"}


def is_on(value: Any) -> bool:
    return value is True or (is_number(value) and value > 0)


def fresh_callbacks(holder: Params) -> Params:
    """A callback that stops keeps its state, which threads and later fits must not share."""
    callbacks = holder.get("callbacks") or ()
    fresh = [copy.deepcopy(c) if _is_stopping_callback(c) else c for c in callbacks]
    return {"callbacks": fresh} if fresh else {}


def takes(function: Any, name: str) -> bool:
    signature = inspect.signature(function).parameters.values()
    return any(p.name == name or p.kind is p.VAR_KEYWORD for p in signature)


def with_callback(model: Any, arguments: Params, callback: Any) -> Params:
    """The arguments with one more callback, unless the `fit` of a subclass takes none."""
    if not takes(model.fit, "callbacks"):
        return arguments
    return arguments | {"callbacks": [*(arguments.get("callbacks") or ()), callback]}


def _is_stopping_callback(callback: Any) -> bool:
    return any("EarlyStopping" in kind.__name__ for kind in type(callback).__mro__)


def _without_stopping(callbacks: Any) -> list[Any] | None:
    return [callback for callback in callbacks if not _is_stopping_callback(callback)] or None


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
