"""Which rows of losses are on the Pareto front."""

from __future__ import annotations

import numpy as np

from newuoa_tune.space.dimensions import Array, Indices, Mask

from ..history import History

_BLOCK = 128  # rows that are compared at once, which bounds the memory


def non_dominated(losses: Array) -> Mask:
    """The rows than which no other is lower in one column and higher in none. Equal rows tie."""
    distinct, places = np.unique(losses, axis=0, return_inverse=True)
    is_kept = np.zeros(len(distinct), dtype=bool)
    # The rows are sorted, so only an earlier one can dominate, and the first column is settled.
    for start in range(0, len(distinct), _BLOCK):
        rows = np.arange(start, min(start + _BLOCK, len(distinct)))
        rivals = np.concatenate([np.flatnonzero(is_kept), rows])
        beats = rivals < rows[:, None]
        for column in distinct.T[1:]:
            beats &= column[rivals] <= column[rows, None]
        is_kept[rows] = ~beats.any(axis=1)
    return is_kept[places.ravel()]


def front_rows(history: History) -> Indices:
    """The eligible trials that no other dominates, in the order of their losses."""
    rows = np.flatnonzero(history.eligible)
    rows = rows[non_dominated(history.table[rows])]
    return rows[np.lexsort(history.table[rows].T[::-1])]
