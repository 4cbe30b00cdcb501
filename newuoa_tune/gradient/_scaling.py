"""Two ways to find rho_k = F'(q before) / F'(q after) from a line search on f = F(q).

Equation numbers are those of Deng Nai-yang and Chen Zhi, "On the algorithms invariant to
polynomial-type scaling" (1984).
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np


class LineSample(NamedTuple):
    """A step length mu with psi(mu), and psi'(mu) if it is known."""

    step: float
    value: float
    slope: float = math.nan


def polynomial_ratio(samples: Sequence[LineSample], minimum: LineSample) -> float:
    """Apply Theorem 1, which is exact if F's degree is at most the count of values and slopes.

    The first sample is the start of the search. No two may be equally far from the minimum.
    """
    steps, values, slopes = np.array(samples).T
    offsets, sloped = steps - minimum.step, ~np.isnan(slopes)
    total = 0.0
    for j, offset in enumerate(offsets):
        others = np.arange(len(steps)) != j
        u, orders = (offset / offsets[others]) ** 2, 1 + sloped[others]  # (14)
        term = values[j] - minimum.value
        if sloped[j]:
            term = term * (2 + np.sum(orders * u / (u - 1))) - slopes[j] * offset / 2  # (13)
        total += term * (minimum.step / offset) ** 2 / np.prod((1 - u) ** orders)  # (11), (12)
    return float(-slopes[0] * minimum.step / (2 * total)) if total else math.nan  # (10)


def piecewise_ratio(samples: Sequence[LineSample]) -> float:
    """Apply Theorem 3 and (40), which is exact if F is quadratic over each group of three.

    The samples, at least three, have slopes and are in order, and all but the last go downhill.
    """
    ratio = 1.0
    for middle in range(1, len(samples) - 1, 2):
        ratio *= math.prod(_neighbour_ratios(*samples[middle - 1 : middle + 2]))
    if len(samples) % 2 == 0:
        ratio *= _neighbour_ratios(*samples[-3:])[1]
    return ratio


def _neighbour_ratios(
    left: LineSample, middle: LineSample, right: LineSample
) -> tuple[float, float]:
    """Return F'(left) / F'(middle) and F'(middle) / F'(right).

    Each side has a true and a spurious root. The spurious pair is the one that lies on a straight
    line through the middle, which (44) measures.
    """
    before, after = reciprocal_roots(left, middle), reciprocal_roots(right, middle)

    def crookedness(pair: tuple[int, int]) -> float:
        rise = (1 - before[pair[0]]) / (left.step - middle.step)
        run = (1 - after[pair[1]]) / (right.step - middle.step)
        return abs(rise / run - 1) if run else math.inf

    i, j = min(product((0, 1), (0, 1)), key=crookedness)
    return before[1 - i], 1 / after[1 - j] if after[1 - j] else math.nan


def reciprocal_roots(side: LineSample, middle: LineSample) -> tuple[float, float]:
    """Solve (42) or (43) for 1 / rho, a form that stays quadratic when the side's slope is 0."""
    secant = (side.value - middle.value) / (side.step - middle.step)
    mean = (4 * secant - side.slope - middle.slope) / (2 * middle.slope)
    spread = math.sqrt(max(mean * mean - side.slope / middle.slope, 0.0))
    return mean - spread, mean + spread
