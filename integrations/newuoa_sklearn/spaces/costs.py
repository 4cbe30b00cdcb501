"""Estimate the cost of a candidate from its settings, by the formula of its family."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from newuoa_tune.space.space import Params

from ..estimators import final_models
from .cost_formulas import ModelSettings
from .families import family_of


def has_known_cost(models: Sequence[Any]) -> bool:
    """Whether the candidates of a search compare: all of them are of one family that is known."""
    first, *others = (family_of(part) for model in models for part in final_models(model))
    return bool(first and first.cost) and all(other is first for other in others)


def estimated_cost(model: Any, shape: tuple[float, float], arguments: Params) -> float:
    """At least 1. `shape` is that of the training data, and `arguments` are those of `fit`."""
    costs = (
        family.cost(ModelSettings(part, shape, arguments))
        for part in final_models(model)
        if (family := family_of(part)) and family.cost
    )
    try:
        return max(sum(costs), 1.0)
    except (ArithmeticError, TypeError, ValueError):  # of settings whose fits fail too
        return 1.0
