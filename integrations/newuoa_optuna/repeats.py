"""Settings that have been tried: how to recognise one, and which to try again."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from newuoa_tune.tuner.dimensions import Array
from newuoa_tune.tuner.history import History

from .ledger import Ledger
from .parameters import Parameter


def is_disguised_repeat(
    point: Array, parameters: Sequence[Parameter], ledger: Ledger, history: History
) -> bool:
    """Whether a new point would give the setting of a finished trial.

    It may differ only in parameters that the trial did not use, or in positions that round to one
    value. Continuous ones count as different: the engine needs all of its points.
    """
    rows = ledger.rows(parameters)
    dependent = np.array([parameter.dependent for parameter in parameters])
    if not (dependent.any() or rows.absent.any()):
        return False
    # A parameter that no trial has lacked since it appeared may have been added to the objective.
    is_optional = (rows.absent & np.logical_or.accumulate(rows.present)).any(axis=0)
    unused = rows.absent & is_optional
    discrete = np.array([parameter.dimension.size < math.inf for parameter in parameters])
    equal = (history.points == point) | (np.isnan(history.points) & np.isnan(point))
    alike = equal | ((unused | dependent) & discrete & ~np.isnan(point))
    return any(
        all(
            parameters[i].gives_value_of(ledger.finished[row], point[i])
            for i in np.flatnonzero(~equal[row] & ~unused[row]).tolist()
        )
        for row in np.flatnonzero(alike.all(axis=1)).tolist()
    )


def best_to_repeat(history: History, fixed: Array) -> Array:
    """With nothing new left, check the noise: the best of the least repeated settings."""
    points = np.concatenate([history.points, history.pending])
    losses = np.concatenate([history.values, np.zeros(len(history.pending))])
    counts = Counter(point.tobytes() for point in points)
    misfits = (np.abs(points - fixed) > 0).sum(axis=1)
    repeats = np.array([counts[point.tobytes()] for point in points])
    best = np.lexsort((losses, repeats, ~np.isfinite(losses), misfits))[0]
    # A trial that stopped early, or has only begun, leaves gaps.
    return np.where(np.isnan(fixed), np.nan_to_num(points[best]), fixed)
