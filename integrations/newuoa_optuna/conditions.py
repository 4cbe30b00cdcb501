"""Which parameter decides whether another exists, as far as the trials show.

A condition always holds in every trial that has the parameter, so a wrong guess is dropped by the
first trial that contradicts it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from newuoa_tune.tuner.dimensions import Array, Dimension, Mask
from newuoa_tune.tuner.space import Condition

# A threshold lies in the gap between the values with and without the parameter. It is kept off
# the middle, where a whole number may lie and rounding would decide its side.
_GAP_SHARE = 0.4873


def learn_conditions(
    dimensions: Sequence[Dimension], points: Array, present: Mask, absent: Mask
) -> list[Condition | None]:
    """For each axis, the condition on an earlier one that explains most of its absences.

    A parameter is neither `present` nor `absent` in a trial that might still have asked for it.
    """
    conditions: list[Condition | None] = [None] * len(dimensions)
    if not absent.any():
        return conditions
    known = np.where(present, points, np.nan)
    learned: dict[bytes, Condition | None] = {}
    for child in np.flatnonzero(absent.any(axis=0) & present.any(axis=0)).tolist():
        has, lacks = present[:, child], absent[:, child]
        siblings = has.tobytes() + lacks.tobytes()
        if siblings not in learned:
            learned[siblings] = _best(dimensions, known[has, :child], known[lacks, :child])
        conditions[child] = learned[siblings]
    return conditions


def _best(dimensions: Sequence[Dimension], having: Array, lacking: Array) -> Condition | None:
    """Among equals, a choice wins; then the number with fewest values; then the last suggested."""
    parents = np.flatnonzero(~np.isnan(having).any(axis=0)).tolist()[::-1]
    best, fewest = None, len(lacking)
    for parent in sorted(parents, key=lambda i: dimensions[i].size if dimensions[i].ordered else 0):
        if dimensions[parent].ordered:
            condition = _interval(parent, dimensions[parent], having, lacking)
        else:
            condition = Condition(parent, tuple(sorted(set(having[:, parent].tolist()))))
        if condition is None:
            continue
        unexplained = int(condition.holds(lacking).sum())
        if unexplained < fewest:
            best, fewest = condition, unexplained
        if not fewest:
            break
    return best


def _interval(parent: int, dimension: Dimension, having: Array, lacking: Array) -> Condition | None:
    """The interval that explains every absence. Less, or a band of floats, arises by chance."""
    first, last = having[:, parent].min(), having[:, parent].max()
    others = lacking[:, parent]
    if ((first <= others) & (others <= last)).any():
        return None
    below, above = others[others < first], others[others > last]
    if below.size and above.size and dimension.size == math.inf:
        return None
    low = first - _GAP_SHARE * (first - below.max(initial=-math.inf))
    high = last + _GAP_SHARE * (above.min(initial=math.inf) - last)
    return Condition(parent, low=float(low), high=float(high))
