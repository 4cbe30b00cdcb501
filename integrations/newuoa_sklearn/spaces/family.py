"""What is known of a family of models: its ranges, its defaults, its cost and its learnt starts."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from newuoa_tune.space.dimensions import Integer, Real

from .cost_formulas import ModelSettings
from .located_model import LocatedModel


@dataclass(frozen=True)
class ReadyRange:
    """A parameter to tune.

    A checkpoint of version 2 holds only digests of its ranges, and finds them again in the family.
    So when you change a range, keep the old one after the new one, where it never applies.
    """

    name: str
    """If the user has set an alias that overrides it, that alias is tuned."""
    values: Any
    """Anything that a space takes, or a function that makes it from a `LocatedModel`."""
    when: Callable[[LocatedModel], bool] = lambda located: True
    unit: Callable[[LocatedModel], float] | None = None
    """What a learnt start's value is a multiple of, if that depends on the data."""


@dataclass(frozen=True)
class Family:
    library: str
    classes: str
    ranges: Sequence[ReadyRange]
    """Of those with one name, the first that applies counts. One that the model does not take is
    passed over."""
    defaults: Mapping[str, Any] = field(default_factory=dict)
    """The number that None or a word stands for, or a function of a `LocatedModel` that estimates
    it. A booster's are known to its adapter."""
    cost: Callable[[ModelSettings], float] | None = None
    """How the time of a fit grows with the settings, if it does so by much."""
    starts: Callable[[LocatedModel], str | None] = lambda located: None
    """The name of the model's lists in learnt_starts.json, if they were learnt for such a model."""


def log_range(low: float, high: float, scale: float = 1.0) -> Real:
    """The ends are rounded, so that they read well and do not move with the last digit of data."""
    return Real(float(f"{low * scale:.0e}"), float(f"{high * scale:.0e}"), log=True)


def count_range(low: int, high: int, rows_each: int) -> Callable[[LocatedModel], Integer]:
    """A count that stops where each would have fewer than so many training rows."""
    return lambda s: Integer(low, max(min(high, s.rows // rows_each), 2 * low), log=True)


def feature_share(s: LocatedModel) -> float:
    """The share of the columns that a word or None stands for in `max_features`."""
    count = {"sqrt": math.sqrt, "log2": math.log2}.get(s["max_features"], float)(s.columns)
    return max(count, 1) / s.columns
