"""Optuna's distributions as axes, when the range of a parameter may differ from trial to trial."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial

from newuoa_tune.tuner.dimensions import Categorical, Dimension, Integer, Real
from newuoa_tune.tuner.space import Axis, Space
from newuoa_tune.tuner.spellings import parse_dimension

from .plan import Plan

# A range that the user edits, or moves by a schedule, lasts or keeps its direction. One that is
# computed from other parameters turns back after a trial or two, again and again.
_BRIEF = 2
_TURNS = 2


@dataclass(frozen=True)
class Parameter:
    """How the values of one name become coordinates."""

    name: str
    distribution: BaseDistribution
    dimension: Dimension
    dependent: bool = False
    """Whether the range depends on other parameters, as in ``suggest_float("b", 0, a)``.

    The coordinate is then the position in the trial's own range, which makes the region that can
    be reached a box. `dimension` is the finest of the ranges, and supplies only its grid.
    """

    @classmethod
    def of(cls, name: str, distribution: BaseDistribution) -> Parameter:
        return cls(name, distribution, parse_dimension(name, distribution))

    def coordinate(self, trial: FrozenTrial, plan: Plan) -> float:
        """Where the trial is, or else where it was meant to be. NaN if neither is known."""
        if self.name not in trial.params:
            return self._planned_coordinate(plan)
        value = trial.params[self.name]
        if self.dependent:
            return self._position(trial, plan)
        if isinstance(self.distribution, CategoricalDistribution):
            # Optuna stores the first equal choice, so only the plan tells True from 1.
            planned = self._planned_coordinate(plan)
            if not math.isnan(planned) and self.dimension._decode(planned) == value:
                return planned
        return self.dimension._encode(value)

    def _planned_coordinate(self, plan: Plan) -> float:
        if self.dependent:
            return plan.positions.get(self.name, math.nan)
        if self.name not in plan.values:
            return math.nan
        return self.dimension._encode(self.distribution.to_external_repr(plan.values[self.name]))

    def _position(self, trial: FrozenTrial, plan: Plan) -> float:
        """Several positions can give one value. The planned one must be seen to have been tried."""
        planned = plan.positions.get(self.name)
        if planned is not None and self.gives_value_of(trial, planned):
            return planned
        position = self._range_in(trial)._encode(trial.params[self.name])
        if math.isnan(position):
            return position
        return self.dimension._encode(self.dimension._decode(position))

    def gives_value_of(self, trial: FrozenTrial, position: float) -> bool:
        """Whether the trial has the value at this position of its own range."""
        return self.name in trial.params and (
            self._range_in(trial)._decode(position) == trial.params[self.name]
        )

    def _range_in(self, trial: FrozenTrial) -> Dimension:
        return parse_dimension(self.name, trial.distributions[self.name])

    def add_to(self, plan: Plan, coordinate: float) -> None:
        value = self.dimension._decode(coordinate)
        if self.dependent:
            plan.positions[self.name] = coordinate
        elif isinstance(self.distribution, CategoricalDistribution):
            plan.values[self.name] = Categorical(self.distribution.choices)._encode(value)
        else:
            plan.values[self.name] = value

    def is_settled_by(self, plan: Plan) -> bool:
        """Whether the plan gives a value within this range."""
        if self.name in plan.positions:
            return True
        value = plan.values.get(self.name)
        is_choice = isinstance(self.distribution, CategoricalDistribution)
        return value is not None and (is_choice or value in self.dimension)

    def value_in(self, plan: Plan) -> Any:
        if self.name in plan.positions:
            return self.dimension._decode(plan.positions[self.name])
        return self.distribution.to_external_repr(plan.values[self.name])


class RangeLog:
    """Follows the ranges that one name has had in finished trials."""

    def __init__(self, name: str, trial: FrozenTrial) -> None:
        self._latest = self._finest = Parameter.of(name, trial.distributions[name])
        self.parameter = self._latest
        """The parameter as it should now be searched."""
        self._ends = _ends(self._latest.distribution)
        self._lowest, self._highest = self._ends
        self._number = trial.number
        self._age = 1
        self._directions = [0, 0]
        self._turns = 0

    @property
    def covers_all(self) -> bool:
        """Whether the range that is searched holds every range that the name has had."""
        return (
            not self.parameter.dependent
            and self._ends == (self._lowest, self._highest)
            and self._latest.dimension.size == self._finest.dimension.size
        )

    def add(self, trial: FrozenTrial) -> None:
        name = self._latest.name
        distribution = trial.distributions[name]
        is_newest = trial.number > self._number
        self._number = max(self._number, trial.number)
        if distribution == self._latest.distribution:
            self._age += 1
            return
        parameter, ends = Parameter.of(name, distribution), _ends(distribution)
        self._lowest, self._highest = min(self._lowest, ends[0]), max(self._highest, ends[1])
        self._finest = max(self._finest, parameter, key=lambda p: p.dimension.size)
        if is_newest:
            follows_others = next(iter(trial.params)) != name
            self._turns += self._move_to(ends) and self._age <= _BRIEF and follows_others
            self._latest, self._age = parameter, 1
        is_dependent = self._turns >= _TURNS
        self.parameter = replace(self._finest, dependent=True) if is_dependent else self._latest

    def _move_to(self, ends: tuple[float, float]) -> bool:
        """Note the new ends, and say whether one of them has turned back."""
        turned = False
        for i, (old, new) in enumerate(zip(self._ends, ends, strict=True)):
            if direction := (new > old) - (new < old):
                turned |= direction == -self._directions[i]
                self._directions[i] = direction
        self._ends = ends
        return turned


def _ends(distribution: BaseDistribution) -> tuple[float, float]:
    return float(getattr(distribution, "low", 0)), float(getattr(distribution, "high", 0))


def check_count(parameters: Iterable[Parameter]) -> None:
    """Refuse more parameters than the tuner takes."""
    Space([Axis(parameter.name, parameter.dimension) for parameter in parameters])


def parse_search_space(search_space: Any) -> dict[str, Parameter]:
    """The parameters that the user declared."""
    if search_space is None:
        return {}
    if not isinstance(search_space, Mapping):
        raise ValueError(
            "search_space must be None or a dict from names to Optuna distributions; "
            f"got {search_space!r}. To give a seed, write seed=..."
        )
    return {
        name: Parameter.of(name, _distribution(name, spec)) for name, spec in search_space.items()
    }


def _distribution(name: str, spec: Any) -> BaseDistribution:
    if isinstance(spec, BaseDistribution):
        return spec
    dimension = parse_dimension(name, spec)
    if isinstance(dimension, Categorical):
        # Optuna insists on the order in which the objective lists the choices.
        return CategoricalDistribution(
            spec if isinstance(spec, list | tuple) else dimension.choices
        )
    if isinstance(dimension, Integer):
        return IntDistribution(
            dimension.low, dimension.high, log=dimension.log, step=dimension.step
        )
    if isinstance(dimension, Real):
        return FloatDistribution(
            dimension.low, dimension.high, log=dimension.log, step=dimension.step
        )
    raise ValueError(
        f"search_space[{name!r}]: Optuna has only ranges and choices; "
        "write a FloatDistribution, an IntDistribution or a CategoricalDistribution."
    )
