"""The one policy for failed and outlandish values, and the scale the model sees values in."""

import math

import numpy as np

from newuoa_tune.engine._types import Array

_HUGE_AT_FIRST = 1e10  # a jump by this factor among the first values marks a penalty
_HUGE_RISE = 1e4  # times the spread of the model's values
_HUGE_FALL = 1e12


def first_values(raw: Array) -> tuple[Array, float]:
    """Return the values for a first model, and the unit they are in.

    `raw` holds inf for each failure, and at least one finite value. Failures and penalties are
    given a value somewhat above the others, which steers the search away without wrecking the
    model. The unit is a power of two, so dividing by it is exact.
    """
    ordered = np.sort(raw[np.isfinite(raw)])
    sizes = np.maximum(np.maximum.accumulate(np.abs(ordered)), 1.0)
    jumps = np.flatnonzero(ordered[1:] / _HUGE_AT_FIRST > sizes[:-1])
    best, worst = ordered[0], ordered[jumps[0] if len(jumps) else -1]
    unit = math.ldexp(0.5, math.frexp(max(abs(best), abs(worst)))[1])
    spread = worst / unit - best / unit or 1.0
    return np.minimum(raw, worst) / unit + spread * (raw > worst), unit


def failed_rise(predicted: float) -> float:
    """Return how far above the best value to put a failed step, given the model's forecast.

    It is the mildest value that still turns the search away. A large one would bend the model so
    much that scattered failures kept it from converging.
    """
    return max(predicted, 0.0) + 0.1 * abs(predicted)


def moderate(value: float, values: Array) -> float | None:
    """Return what a model that holds `values` should take a new value to be.

    Powell takes every value as it is. This departs from him twice, because either kind of value
    would drown the others in rounding. An outlandish rise counts as a failure, which is inf, even
    if the function is smooth. None means a fall so deep that the model has to be built afresh.
    """
    best, worst = float(values.min()), float(values.max())
    spread = max(worst - best, 1e-8 * abs(best)) or 1.0
    if not value <= best + _HUGE_RISE * spread:
        return math.inf
    return value if value >= max(best - _HUGE_FALL * spread, -1e50) else None
