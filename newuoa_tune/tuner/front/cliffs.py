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

_HUGE = 1e150
_GULF = 20.0  # a gap this many times the range of the losses below it is a cliff
_ABYSS = 1e4  # one this wide needs less evidence
_LEAST_BELOW = 5


def beyond_cliff(losses: Array) -> Mask:
    """The losses that are far above the rest. NaN is never among them."""
    ordered = np.sort(losses[~np.isnan(losses)]).clip(-_HUGE, _HUGE)
    if len(ordered) < 3:
        return np.zeros(len(losses), dtype=bool)
    gaps, below = np.diff(ordered), ordered[:-1] - ordered[0]
    has_many_below = np.arange(1, len(ordered)) >= max(_LEAST_BELOW, len(ordered) / 4)
    is_penalty = (ordered[1:] == ordered[-1]) & (gaps > _ABYSS * below)
    cliffs = np.flatnonzero((below > 0) & (is_penalty | (has_many_below & (gaps > _GULF * below))))
    return losses > (ordered[cliffs[0]] if cliffs.size else np.inf)


def close_cliffs(losses: Array) -> Array:
    """The losses in the same order, with those beyond a cliff put just above the rest."""
    losses = losses.clip(-_HUGE, _HUGE)
    if (beyond := beyond_cliff(losses)).any():
        least, most = np.nanmin(losses), np.nanmax(losses[~beyond])
        distinct, ranks = np.unique(losses[beyond], return_inverse=True)
        losses[beyond] = most + (most - least) * (1 + ranks / len(distinct)) / 2
    return losses


def without_cliffs(history: History) -> History:
    """The history with its cliffs closed. A trial beyond one in every objective has failed."""
    losses = np.where(history.succeeded[:, None], history.values, np.nan)
    varies = np.fmax.reduce(losses) > np.fmin.reduce(losses)
    if varies.any():
        is_hopeless = np.all([beyond_cliff(column) for column in losses.T[varies]], axis=0)
        if (history.eligible & ~is_hopeless).any():
            losses[is_hopeless] = np.nan
    return replace(history, values=np.column_stack([close_cliffs(column) for column in losses.T]))
