"""Values at the end of their range, and the range to try next."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..space.dimensions import Categorical, Integer, Quantiles, Real, is_number
from .record import Record

_NEAR = 0.02  # of the range
_DECADES = 100  # the ratio of its ends from which a range is better searched on a log scale
_FACTOR = 10  # by which a logarithmic range grows


@dataclass(frozen=True)
class Bound:
    """A parameter whose value is at or near one end of its range."""

    axis: int
    is_upper: bool
    remedy: str
    """What to try; empty if the parameter seems unable to go further."""
    is_sure: bool = True
    """Whether the remedy is known to be legal."""


def bounds_reached(
    record: Record, row: int, allows: Callable[[str, Any], bool | None]
) -> list[Bound]:
    """The bounds that a trial sits on. `allows` says whether a parameter can take a value."""
    found = []
    for i, coordinate in enumerate(record.history.points[row]):
        name, dimension = record.space.axes[i].name, record.space.axes[i].dimension
        if name is None or not dimension.ordered or dimension.size <= 2:
            continue
        if not (coordinate <= _NEAR or coordinate >= 1 - _NEAR):
            continue
        is_upper = bool(coordinate > 0.5)
        is_sure = True
        if (
            isinstance(dimension, Real | Integer)
            and not is_upper
            and (logged := _logged(dimension, coordinate))
        ):
            remedy = f"it spans orders of magnitude, so try {_spelling(logged, logged.low)}"
        elif isinstance(dimension, Real | Integer):
            ends = ((end, allows(name, end)) for end in _further(dimension, is_upper))
            end, verdict = next(((e, v) for e, v in ends if v is not False), (None, True))
            remedy, is_sure = (
                "" if end is None else f"try {_spelling(dimension, end)}",
                bool(verdict),
            )
        elif isinstance(dimension, Quantiles):
            remedy = "try a wider distribution"
        elif isinstance(dimension, Categorical) and all(map(is_number, dimension.choices)):
            remedy = "try adding values beyond it"
        else:
            continue
        found.append(Bound(i, is_upper, remedy, is_sure))
    return found


def hidden_decades(record: Record, row: int, has_effect: Container[int]) -> dict[int, str]:
    """For each linear range whose lower orders of magnitude no trial has reached, a better one.

    A parameter is left out if its effect is clear, and lower values than the trial's did worse.
    """
    found = {}
    for i, coordinate in enumerate(record.history.points[row]):
        dimension, lowest = (
            record.space.axes[i].dimension,
            np.fmin.reduce(record.history.points[:, i]),
        )
        if not (
            isinstance(dimension, Real | Integer) and dimension.low > 0 and coordinate >= lowest
        ):
            continue
        logged, middle = _logged(dimension, coordinate), math.sqrt(dimension.low * dimension.high)
        is_settled = i in has_effect and coordinate > lowest
        if logged and not is_settled and (least := dimension._decode(float(lowest))) > middle:
            found[i] = f"nothing below {least:.3g} was tried; try {_spelling(logged, logged.low)}"
    return found


def _logged(dimension: Real | Integer, coordinate: float) -> Real | Integer | None:
    """The range on a log scale, if a linear one hides whole decades in its lowest part."""
    low, value = dimension.low, dimension._decode(coordinate)
    if low == 0 and value > 1e-9 * dimension.high:
        low = max(10.0 ** math.floor(math.log10(value) - 1), isinstance(dimension, Integer))
    is_smooth = not dimension.log and dimension.step == (
        1 if isinstance(dimension, Integer) else None
    )
    is_wide = low > 0 and dimension.high >= _DECADES * low
    return replace(dimension, low=low, log=True) if is_smooth and is_wide else None  # type: ignore[arg-type]


def _further(dimension: Real | Integer, is_upper: bool) -> Iterator[float]:
    """New ends, the boldest first. None passes 0, a count of 1, or a share of 1."""
    low, high, is_whole = dimension.low, dimension.high, isinstance(dimension, Integer)
    if is_upper:
        end = high * _FACTOR if dimension.log else 2 * high - low
        if high <= 0:
            end = min(end, high / _FACTOR)
        elif not (is_whole or dimension.log) and low >= 0 and high <= 1:
            end = min(end, 1.0)
        ends = [end, min(end, 1.0), *(high + (end - high) / 2**i for i in range(1, 7))]
    else:
        end = low / _FACTOR if dimension.log else 2 * low - high
        if low >= 0:
            end = max(end, 1 if is_whole else low / _FACTOR)
        ends = [end, max(end, 1.0), max(end, 2.0)]
    for end in filter(math.isfinite, ends):
        digits = 2 + max(math.floor(math.log10(max(abs(low), abs(high)) / (high - low))), 0)
        end = float(f"{end:.{digits}g}")  # round, but finely enough to tell the ends apart
        if dimension.step is not None:  # the old values stay on the grid
            end = low + math.trunc(round((end - low) / dimension.step, 6)) * dimension.step
        end = round(end) if is_whole else float(f"{end:.12g}")
        if end > high if is_upper else end < low:
            yield end


def _spelling(dimension: Real | Integer, new_end: float) -> str:
    """The code that makes a range, widened to a new end."""
    is_whole = isinstance(dimension, Integer)
    ends = min(dimension.low, new_end), max(dimension.high, new_end)
    parts = [str(end) if is_whole else f"{end:.12g}" for end in ends]
    if dimension.log:
        parts.append("log=True")
    if dimension.step != (1 if is_whole else None):
        parts.append(f"step={dimension.step}")
    return f"{'Integer' if is_whole else 'Real'}({', '.join(parts)})"
