"""How the values of one name become coordinates, and back."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution
from optuna.trial import FrozenTrial

from newuoa_tune.space.dimensions import Categorical, Dimension
from newuoa_tune.space.space import Axis, Space

from .declared import dimension_of, overlap
from .plan import PlannedPoint

UNKNOWN: Any = object()
"""A value that is not known yet. Its coordinate is NaN."""

_PLAIN = (type(None), bool, int, float, str)  # what comes back from JSON as it went in
_ROUND_TRIPS = 8


@dataclass(frozen=True)
class Parameter:
    """A name, the objective's distribution for it, and the values that are searched."""

    name: str
    distribution: BaseDistribution
    dimension: Dimension
    declared: BaseDistribution | None = None
    dependent: bool = False
    """Whether the range depends on other parameters, as in ``suggest_float("b", 0, a)``.

    The coordinate is then the position in the trial's own range, which makes the region that can
    be reached a box. `dimension` is the finest of the ranges, and supplies only its grid.
    """

    @classmethod
    def of(
        cls, name: str, distribution: BaseDistribution, declared: BaseDistribution | None = None
    ) -> Parameter:
        shared = None if declared is None else overlap(declared, distribution)
        dimension = dimension_of(distribution) if shared is None else shared
        return cls(name, distribution, dimension, declared)

    def under(self, distribution: BaseDistribution) -> Parameter:
        """The parameter as it is where the objective has this distribution."""
        return Parameter.of(self.name, distribution, self.declared)

    def encode(self, value: Any) -> float:
        """Values that differ by rounding alone, as 0.3 and 3 * 0.1 do, get one coordinate."""
        dimension = self.dimension
        coordinate = dimension._encode(value)
        if isinstance(dimension, Categorical) or value not in dimension:
            return coordinate
        for _ in range(_ROUND_TRIPS):  # as in Space.canonical, by which the tuner knows its points
            before, coordinate = coordinate, dimension._encode(dimension._decode(coordinate))
            if coordinate == before:
                break
        return coordinate

    def coordinate(self, trial: FrozenTrial, plan: PlannedPoint) -> float:
        """Where the trial is, or else where it was meant to be. NaN if neither is known."""
        if self.name not in trial.params:
            if self.dependent:
                return plan.positions.get(self.name, math.nan)
            return self.encode(self._planned(plan))
        value = trial.params[self.name]
        if self.dependent:
            return self._position(trial, plan)
        if isinstance(self.distribution, CategoricalDistribution):
            # Optuna stores the first equal choice, so only the plan tells True from 1.
            planned = self._planned(plan)
            if type(planned) in _PLAIN and type(value) in _PLAIN and planned == value:
                value = planned
        return self.encode(value)

    def _planned(self, plan: PlannedPoint) -> Any:
        value = plan.values.get(self.name, UNKNOWN)
        if isinstance(value, dict):
            choices, index = getattr(self.dimension, "choices", ()), value["choice"]
        elif plan.version == 1 and value is not UNKNOWN and hasattr(self.distribution, "choices"):
            choices, index = self.distribution.choices, int(value)
        else:
            return value
        return choices[index] if 0 <= index < len(choices) else UNKNOWN

    def _position(self, trial: FrozenTrial, plan: PlannedPoint) -> float:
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
        if self.name not in trial.params or math.isnan(position):
            return False
        own = self.under(trial.distributions[self.name])
        return own.encode(own.dimension._decode(position)) == own.encode(trial.params[self.name])

    def _range_in(self, trial: FrozenTrial) -> Dimension:
        return self.under(trial.distributions[self.name]).dimension

    def add_to(self, plan: PlannedPoint, coordinate: float) -> None:
        if self.dependent:
            plan.positions[self.name] = coordinate
        elif type(value := self.dimension._decode(coordinate)) in _PLAIN:
            plan.values[self.name] = value
        else:
            assert isinstance(self.dimension, Categorical)
            plan.values[self.name] = {"choice": self.dimension._position(value)}

    def value_in(self, plan: PlannedPoint) -> Any:
        """The planned value as the objective expects it; UNKNOWN unless it is in this range."""
        dimension = self.dimension
        if self.name in plan.positions:
            value = dimension._decode(plan.positions[self.name])
        elif (value := self._planned(plan)) is UNKNOWN or value not in dimension:
            return UNKNOWN
        elif dimension.size < math.inf or not 0 < dimension._encode(value) < 1:
            value = dimension._decode(dimension._encode(value))
        return float(value) if isinstance(self.distribution, FloatDistribution) else value


def are_alike(first: BaseDistribution, second: BaseDistribution) -> bool:
    """Whether Optuna lets one follow the other: it allows new ends and steps, and no more."""
    if isinstance(first, CategoricalDistribution):
        return first == second
    return type(first) is type(second) and getattr(first, "log", 0) == getattr(second, "log", 0)


def check_count(parameters: Iterable[Parameter]) -> None:
    """Refuse more parameters than the tuner takes."""
    Space([Axis(parameter.name, parameter.dimension) for parameter in parameters])
