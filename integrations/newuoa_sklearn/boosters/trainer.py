"""The one way in which a booster is fitted, whatever its library and wherever it sits."""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from newuoa_tune.space.space import Params

from ..candidates import Boosted
from .binned import Binned, BinnedRows
from .monitor import RoundMonitor

VALIDATION_ROWS = {"eval_set", "eval_X", "X_val"}
"""The arguments of `fit` by which a user may give them."""


class Rows(NamedTuple):
    """Rows as they reach a model, with their part of the arguments of its `fit`."""

    X: Any
    y: Any
    arguments: Params


@dataclass(frozen=True)
class PreparedRows:
    """A booster's rows, after all the steps before it."""

    training: Rows
    validation: Rows | None = None
    """Those on which it stops. Their `sample_weight` includes any class weights."""
    binned: BinnedRows | None = None
    """Where earlier fits may have left these rows in the library's own form."""


@dataclass(frozen=True)
class Limits:
    """What ends a booster's training, beside its own settings."""

    metric: str | None = None
    """The metric to stop on, by scikit-learn's name, unless the library or the user decides."""
    fixed: Boosted | None = None
    """The rounds and the settings to train with, in place of stopping early."""
    monitor: RoundMonitor | None = None
    """Is asked after each round whether to go on."""


class Trainer:
    """Trains the boosters of one library."""

    growth: ClassVar[tuple[str, ...]] = ()
    """The parameters that change neither the binned rows nor what a validation loss means."""
    binning: ClassVar[tuple[str, ...]] = ()
    """Those that change only the binned rows."""
    tree_size: ClassVar[tuple[str, int]] = "max_depth", 6
    """The parameter that limits a tree's leaves or its depth, and its default."""
    penalty: ClassVar[str | None] = None
    """The parameter for the L2 penalty of the leaves, if its default is 0."""
    rounds_parameter = "n_estimators"

    def train(self, model: Any, rows: PreparedRows, limits: Limits) -> None:
        """Fit a model of the search's own.

        Its parameters change for good only by `limits.fixed`, and if the monitor cuts its rounds.
        """
        (X, y, arguments), held, passing = rows.training, rows.validation, Params()
        if held is not None:
            arguments, passing = self.validated(model, rows.training, held, limits.metric)
        elif limits.fixed is not None or not self.can_stop(model):
            arguments = self.switch_stopping_off(model, arguments, limits.fixed)
        with self.passing(model, passing):
            if (monitor := limits.monitor) is None:
                model.fit(X, y, **arguments)
                return
            monitor.begin()
            with self._binned(model, rows) as binned:
                self.fit_monitored(model, Rows(X, y, arguments), monitor, binned)
            monitor.end()
        if monitor.ending and not self.is_asked_to_stop(model, arguments):
            self.assign(model, self.name_to_set(model, self.rounds_parameter), monitor.rounds)

    def _binned(self, model: Any, rows: PreparedRows) -> Any:
        if rows.binned is None or rows.validation is None:
            return nullcontext()
        settings = model.get_params()
        others = [(n, settings[n]) for n in sorted(settings.keys() - self.aliases_of(*self.growth))]
        inputs = type(model), others, rows.training, rows.validation
        return rows.binned.lent(inputs, rows.training.X)

    def fit_monitored(
        self, model: Any, rows: Rows, monitor: RoundMonitor, binned: Binned | None
    ) -> None:
        """Fit the model with a callback that asks the monitor, and use or fill `binned`."""
        raise NotImplementedError

    @contextmanager
    def passing(self, model: Any, params: Params) -> Iterator[None]:
        """Give a model some parameters for the time of a fit."""
        before = model.get_params() if params else {}
        for name, value in params.items():
            self.assign(model, name, value)
        try:
            yield
        finally:
            for name in params:
                self.assign(model, name, before.get(name))

    def names_of(self, name: str) -> list[str]:
        """All the names of a parameter. Of two that are set, the earlier one wins."""
        return [name]

    def aliases_of(self, *names: str) -> set[str]:
        return {alias for name in names for alias in self.names_of(name)}

    def name_to_set(self, model: Any, name: str) -> str:
        """The name of a parameter, or the alias by which the user has overridden it."""
        settings = model.get_params()
        return next((n for n in self.names_of(name) if settings.get(n) is not None), name)

    def can_be_screened(self, model: Any) -> bool:
        """Whether it stops early, and makes up for a lower learning rate with more rounds."""
        return False

    def stopping_params(self, model: Any, patience: int) -> Params:
        """The parameters that ask a model to stop early."""
        return {self.name_to_set(model, "early_stopping_rounds"): patience}

    def memory_params(self, model: Any, shape: tuple[float, float]) -> Params:
        """What keeps a setting's memory in proportion to data of a shape, at some cost in time."""
        return {}

    def assign(self, model: Any, name: str, value: Any) -> None:
        """Set a parameter, also after `fit`. None leaves it as if the user had not given it."""
        setattr(model, name, value)

    def for_set_params(self, assigned: Params) -> Params:
        """What has the effect of these assignments when a user gives it to `set_params`."""
        return assigned

    def can_stop(self, model: Any) -> bool:
        return True

    def stops_on(self, model: Any, rows: float) -> bool:
        """Whether a model that is asked to stop early does so on that many training rows."""
        return True

    def most_rounds(self, model: Any) -> int:
        return getattr(model, self.rounds_parameter)

    def is_asked_to_stop(self, model: Any, arguments: Params) -> bool:
        """Whether the model's settings or the arguments of its `fit` ask for early stopping."""
        raise NotImplementedError

    def needs_validation_rows(self, model: Any, arguments: Params) -> bool:
        return False

    def validated(
        self, model: Any, training: Rows, validation: Rows, metric: str | None
    ) -> tuple[Params, Params]:
        """The arguments of a `fit` that stops on the rows, and the parameters that it needs."""
        raise NotImplementedError

    def switch_stopping_off(self, model: Any, arguments: Params, fixed: Boosted | None) -> Params:
        """Set a model to train for all its rounds, or for `fixed` ones; return its arguments."""
        raise NotImplementedError

    def best_rounds(self, model: Any, arguments: Params) -> int | None:
        """The rounds that a `fit` with these arguments added, or None if it was not validated."""
        raise NotImplementedError

    def resolved_settings(self, model: Any) -> Params:
        """What a fitted model chose for the unset parameters that follow its number of rounds."""
        return {}


class ScikitTrainer(Trainer):
    """For one of scikit-learn's boosters, which set their own validation rows aside."""

    def __init__(self, switch: str, off: Any, most_rounds: str, rounds: str) -> None:
        self._switch, self._off, self._rounds = switch, off, rounds
        self.rounds_parameter = most_rounds

    def fit_monitored(
        self, model: Any, rows: Rows, monitor: RoundMonitor, binned: Binned | None
    ) -> None:
        """`fit` takes a function that it asks after each round, unless the user has given one."""
        takes_one = "monitor" in inspect.signature(model.fit).parameters
        own = {"monitor": lambda *_: monitor.should_stop()} if takes_one else {}
        model.fit(rows.X, rows.y, **own | rows.arguments)

    def is_asked_to_stop(self, model: Any, arguments: Params) -> bool:
        return bool(getattr(model, self._switch, None))

    def switch_stopping_off(self, model: Any, arguments: Params, fixed: Boosted | None) -> Params:
        self.assign(model, self._switch, self._off)
        if fixed is not None:
            rounds = min(int(fixed.rounds), getattr(model, self.rounds_parameter))
            self.assign(model, self.rounds_parameter, rounds)
        return arguments

    def best_rounds(self, model: Any, arguments: Params) -> int | None:
        return getattr(model, self._rounds, None)
