"""Values that lie so far from the rest that they would flatten all other differences.

With one objective a loss beyond a cliff counts as a failure. With several it may be the price of a
gain in another objective, as the size of a forest is beside that of linear models. So the cliff is
closed instead, which changes no order and therefore no front.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from newuoa_tune.space.dimensions import Array, Mask

from ..history import History
from .dominance import non_dominated
from .gains import FIRST_TRIALS

_HUGE = 1e150
_GULF = 20.0  # a gap this many times the range of the losses below it is a cliff
_ABYSS = 1e4  # one this wide needs less evidence
_LEAST_BELOW = 5
_LEAST_ON_FRONT = 2  # distinct losses beyond a gap, for the front to go on there


def beyond_cliff(losses: Array, on_front: Mask | None = None) -> Mask:
    """The losses, in the order of their trials, that are far above the rest. NaN never is."""
    ordered = np.sort(losses[~np.isnan(losses)]).clip(-_HUGE, _HUGE)
    if len(ordered) < 3:
        return np.zeros(len(losses), dtype=bool)
    gaps, below = np.diff(ordered), ordered[:-1] - ordered[0]
    has_many_below = np.arange(1, len(ordered)) >= max(_LEAST_BELOW, len(ordered) / 4)
    is_penalty = (ordered[1:] == ordered[-1]) & (gaps > _ABYSS * below)
    cliffs = np.flatnonzero((below > 0) & (is_penalty | (has_many_below & (gaps > _GULF * below))))
    edges = [*ordered[cliffs].tolist(), np.inf]
    if cliffs.size and _is_usual_range(losses, edges[0], edges[1], on_front):
        return losses > edges[1]
    return losses > edges[0]


def _is_usual_range(losses: Array, low: float, high: float, on_front: Mask | None) -> bool:
    """Whether the losses between two gaps are the ordinary ones, and those below lie on a floor.

    The search gathers trials at an end of the front, where one objective is at its lowest and
    hardly varies. The gap above them looks like a cliff, but the rest of the front lies beyond it.
    """
    is_inside = (losses > low) & (losses <= high)
    inside = losses[is_inside].clip(-_HUGE, _HUGE)
    known = is_inside[~np.isnan(losses)]
    return bool(
        max(known[:count].mean() for count in FIRST_TRIALS) >= 0.5
        and _GULF * np.ptp(inside) > inside.min() - low  # a penalty is one value, or nearly so
        and (on_front is None or len(np.unique(losses[is_inside & on_front])) >= _LEAST_ON_FRONT)
    )


def close_cliffs(losses: Array, on_front: Mask | None = None) -> Array:
    """The losses in the same order, with those beyond a cliff put just above the rest."""
    losses = losses.clip(-_HUGE, _HUGE)
    if (beyond := beyond_cliff(losses, on_front)).any():
        least, most = np.nanmin(losses), np.nanmax(losses[~beyond])
        distinct, ranks = np.unique(losses[beyond], return_inverse=True)
        losses[beyond] = most + (most - least) * (1 + ranks / len(distinct)) / 2
    return losses


def without_cliffs(history: History) -> History:
    """The history with its cliffs closed. A trial beyond one in every objective has failed."""
    losses = np.where(history.succeeded[:, None], history.values, np.nan)
    # With no trial on the front, every gap counts. Most histories have none, and need no front.
    nowhere = np.zeros(len(losses), dtype=bool)
    if not any(beyond_cliff(column, nowhere).any() for column in losses.T):
        return replace(history, values=losses.clip(-_HUGE, _HUGE))
    on_front = history.succeeded.copy()
    on_front[history.succeeded] = non_dominated(losses[history.succeeded])
    varies = np.fmax.reduce(losses) > np.fmin.reduce(losses)
    is_hopeless = np.all([beyond_cliff(column, on_front) for column in losses.T[varies]], axis=0)
    if (history.eligible & ~is_hopeless).any():
        losses[is_hopeless] = np.nan
    closed = [close_cliffs(column, on_front) for column in losses.T]
    return replace(history, values=np.column_stack(closed))
