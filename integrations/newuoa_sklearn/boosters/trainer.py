"""The one way in which a booster is fitted, whatever its library and wherever it sits."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from newuoa_tune.space.space import Params

from ..candidates import Boosted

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


@dataclass(frozen=True)
class Limits:
    """What ends a booster's training, beside its own settings."""

    metric: str | None = None
    """The metric to stop on, by scikit-learn's name, unless the library or the user decides."""
    fixed: Boosted | None = None
    """The rounds and the settings to train with, in place of stopping early."""


class Trainer:
    """Trains the boosters of one library."""

    def train(self, model: Any, rows: PreparedRows, limits: Limits) -> None:
        """Fit a model of the search's own. Only `limits.fixed` changes its parameters for good."""
        (X, y, arguments), held, passing = rows.training, rows.validation, Params()
        if held is not None:
            arguments, passing = self.validated(model, rows.training, held, limits.metric)
        elif limits.fixed is not None or not self.can_stop(model):
            arguments = self.switch_stopping_off(model, arguments, limits.fixed)
        before = model.get_params() if passing else {}
        for name, value in passing.items():
            self.assign(model, name, value)
        try:
            model.fit(X, y, **arguments)
        finally:
            for name in passing:
                self.assign(model, name, before.get(name))

    def assign(self, model: Any, name: str, value: Any) -> None:
        """Set a parameter, also after `fit`. None leaves it as if the user had not given it."""
        setattr(model, name, value)

    def can_stop(self, model: Any) -> bool:
        return True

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
        self._switch, self._off, self._most_rounds, self._rounds = switch, off, most_rounds, rounds

    def is_asked_to_stop(self, model: Any, arguments: Params) -> bool:
        return bool(getattr(model, self._switch, None))

    def switch_stopping_off(self, model: Any, arguments: Params, fixed: Boosted | None) -> Params:
        self.assign(model, self._switch, self._off)
        if fixed is not None:
            rounds = min(int(fixed.rounds), getattr(model, self._most_rounds))
            self.assign(model, self._most_rounds, rounds)
        return arguments

    def best_rounds(self, model: Any, arguments: Params) -> int | None:
        return getattr(model, self._rounds, None)
