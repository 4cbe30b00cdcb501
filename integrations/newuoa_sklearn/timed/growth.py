"""How the time of a fit grows with its rows."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

_STEEPEST = 2.2  # the power of the rows, as for an SVM
_TICK = 1e-4  # seconds; a clock may not have moved


def seconds_at(timings: Sequence[Sequence[float]], rows: float) -> float:
    """From timings of (rows, seconds) in rising order, by the two that are nearest."""
    if len(timings) == 1:
        return max(timings[0][1], _TICK) * rows / timings[0][0]
    upper = next((k for k in range(1, len(timings)) if timings[k][0] >= rows), len(timings) - 1)
    (few, short), (many, long) = ((n, max(t, _TICK)) for n, t in timings[upper - 1 : upper + 1])
    power = math.log(long / short) / math.log(many / few)
    if power >= 1:
        return long * (rows / many) ** min(power, _STEEPEST)
    # A part of the time is fixed, and the rest grows with the rows.
    return max(long + max(long - short, 0) * (rows - many) / (many - few), _TICK)


def most_rows(seconds: Callable[[int], float], allowed: float, low: int, high: int) -> int:
    """The greatest number between two bounds whose seconds are allowed, or else the lower bound."""
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if seconds(middle) <= allowed else (low, middle - 1)
    return low
