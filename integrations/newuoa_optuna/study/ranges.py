"""The range in which to search a parameter, when it differs from trial to trial."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from optuna.trial import FrozenTrial

from newuoa_tune.space.dimensions import Integer, Real

from .parameters import Parameter, are_alike

# A range that the user edits, or moves by a schedule, lasts or keeps its direction. One that is
# computed from other parameters turns back after a trial or two, again and again.
_BRIEF = 2
_TURNS = 2
_MOVES = 3  # brief ranges in a row that show a schedule
_SLACK = 0.05  # of a scheduled range, which may go unsearched at each end that moves


class RangeLog:
    """Follows the ranges that one name has had in finished trials."""

    def __init__(self, parameter: Parameter, number: int) -> None:
        self._start(parameter, number)

    def _start(self, parameter: Parameter, number: int) -> None:
        self.parameter = self._latest = parameter
        """The parameter as it should now be searched."""
        self.finest = parameter
        self._number = number
        self._age = 1
        self._directions = [0, 0]
        self._turns = self._moves = 0

    def add(self, trial: FrozenTrial) -> None:
        distribution = trial.distributions[self._latest.name]
        is_newest = trial.number > self._number
        self._number = max(self._number, trial.number)
        if distribution == self._latest.distribution:
            self._age += 1
            if self._age > _BRIEF and not self.parameter.dependent:
                self.parameter = self._latest
            return
        parameter = self._latest.under(distribution)
        if not are_alike(distribution, self._latest.distribution):  # added from another study
            if is_newest:
                self._start(parameter, trial.number)
            return
        self.finest = max(self.finest, parameter, key=lambda p: p.dimension.size)
        if is_newest:
            is_brief = self._age <= _BRIEF
            self._turns += self._move_to(parameter) and is_brief and len(trial.params) > 1
            self._moves = self._moves + 1 if is_brief else 0
            self._latest, self._age = parameter, 1
        if self._turns >= _TURNS:
            self.parameter = replace(self.finest, dependent=True)
        else:
            self.parameter = self._scheduled() if self._moves >= _MOVES else self._latest

    def _move_to(self, parameter: Parameter) -> bool:
        """Note where the ends are heading, and say whether one of them has turned back."""
        turned = False
        for i, end in enumerate(("low", "high")):
            old, new = (getattr(p.distribution, end) for p in (self._latest, parameter))
            if direction := (new > old) - (new < old):
                turned |= direction == -self._directions[i]
                self._directions[i] = direction
        return turned

    def _scheduled(self) -> Parameter:
        """Nearly all of a moving range, in a form that lasts: a new one costs a full replay."""
        old, new = self.parameter.dimension, self._latest.dimension
        if not (isinstance(old, Real | Integer) and isinstance(new, Real | Integer)):
            return self._latest
        is_inside = old.step == new.step and old.low in new and old.high in new
        if is_inside and max(new._encode(old.low), 1 - new._encode(old.high)) <= _SLACK:
            return self.parameter
        low: Any = new._decode(_SLACK) if self._directions[0] > 0 else new.low
        high: Any = new._decode(1 - _SLACK) if self._directions[1] < 0 else new.high
        return replace(self._latest, dimension=replace(new, low=low, high=high))


def may_be_wider(parameter: Parameter, trials: Sequence[FrozenTrial]) -> bool:
    """Whether values that the range has lost may still be on offer beside other parameters.

    It was edited instead, if no other parameter's value tells the two ranges apart.
    """
    name, dimension = parameter.name, parameter.dimension
    wider, others = [], []
    for trial in trials:
        if (distribution := trial.distributions.get(name)) == parameter.distribution:
            others.append(trial)
        elif distribution is not None and are_alike(distribution, parameter.distribution):
            old = parameter.under(distribution).dimension
            if old.size > dimension.size or any(old._decode(c) not in dimension for c in (0, 1)):
                wider.append(trial)
    if not wider or not others:
        return bool(wider)
    for other in (others[-1].params.keys() & wider[-1].params.keys()) - {name}:
        before, after = ({repr(t.params.get(other)) for t in group} for group in (wider, others))
        if not before & after:
            return True
    return False
