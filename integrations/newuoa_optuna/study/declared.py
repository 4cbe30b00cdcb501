"""The user's `search_space`: the values that it allows, however the objective spells its range."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from newuoa_tune.space.dimensions import Categorical, Dimension, Integer, OpenReal, Real, is_number
from newuoa_tune.space.nested import holds
from newuoa_tune.space.parsing import parse_dimension

_LONGEST_SCAN = 100_000  # steps of one grid, in search of two values that are on another


def parse_search_space(search_space: Any) -> dict[str, BaseDistribution]:
    if search_space is None:
        return {}
    if not isinstance(search_space, Mapping):
        raise ValueError(
            "search_space must be None or a dict from names to Optuna distributions; "
            f"got {search_space!r}. To give a seed, write seed=..."
        )
    return {name: _distribution(name, spec) for name, spec in search_space.items()}


def _distribution(name: str, spec: Any) -> BaseDistribution:
    if isinstance(spec, BaseDistribution):
        return spec
    if holds(getattr(spec, "choices", spec), lambda x: isinstance(x, Dimension | BaseDistribution)):
        raise ValueError(
            f"search_space[{name!r}]: an Optuna parameter is one number or choice, so it cannot "
            "hold ranges. Give each range its own name, and combine the values in the objective."
        )
    dimension = parse_dimension(name, spec)
    if isinstance(dimension, Categorical):
        return CategoricalDistribution(dimension.choices)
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


def dimension_of(distribution: BaseDistribution) -> Categorical | Integer | Real:
    """A continuous range is open: a random draw never hits an end, so objectives may refuse it."""
    if isinstance(distribution, CategoricalDistribution):
        return Categorical(distribution.choices)
    d: Any = distribution
    kind = Integer if isinstance(distribution, IntDistribution) else OpenReal
    return kind(d.low, d.high, log=d.log, step=d.step)


def overlap(declared: BaseDistribution, offered: BaseDistribution) -> Dimension | None:
    """The declared values that the objective offers, in the objective's types; None if none."""
    wanted, legal = dimension_of(declared), dimension_of(offered)
    if isinstance(legal, Categorical):
        choices = [choice for choice in legal.choices if choice in wanted]
        return Categorical(choices) if choices else None
    kind = int if isinstance(legal, Integer) else float
    if isinstance(wanted, Categorical):
        numbers = sorted({kind(c) for c in wanted.choices if is_number(c) and c in legal})
        return Categorical(numbers, ordered=True) if numbers else None
    low, high = max(wanted.low, legal.low), min(wanted.high, legal.high)
    if low > high:
        return None
    log = wanted.log or legal.log
    grids = [each for each in (wanted, legal) if each.step is not None]
    if not grids:
        return OpenReal(low, high, log=log)
    coarse = max(grids, key=lambda grid: grid.step or 0)
    shared = (value for value in _values(coarse, low, high) if value in wanted and value in legal)
    first, second = next(shared, None), next(shared, None)
    if first is None:
        return None
    if second is None:
        return Categorical([kind(first)], ordered=True)
    step = coarse.step * round((second - first) / coarse.step)
    if log and step == 1 and first == int(first):
        return Integer(first, math.floor(high), log=True)
    if isinstance(legal, Integer):
        return Integer(round(first), math.floor(high), step=round(step))
    return Real(first, high, step=step)


def _values(grid: Integer | Real, low: float, high: float) -> Iterator[Any]:
    """The values of a grid from just below `low` up to `high`."""
    step: Any = grid.step
    start = int((low - grid.low) // step)
    for k in range(start, min(start + _LONGEST_SCAN, int(grid.size))):
        value = grid.low + k * step
        if isinstance(grid, Real):
            value = grid._decode(grid._encode(value))  # without rounding debris
        if value > high:
            return
        yield value
