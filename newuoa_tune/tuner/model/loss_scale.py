"""The scale on which losses are modelled."""

from __future__ import annotations

import numpy as np

from newuoa_tune.space.dimensions import Array

_OFFSET = 0.35  # of the spread: the smaller, the more the model attends to the best losses
_CEILING = 30.0  # spreads above the best; a loss cannot be worse than hopeless
_PESSIMISM = 0.7  # deviations by which an unknown place is expected to be worse than the mean
_HUGE = 1e150
_GULF = 8.0  # a gap this many times as wide as the losses on one side sets the others apart


def tame(losses: Array) -> Array:
    """Turn the losses beyond a cliff into failures, and pull in a few that are too good.

    Either kind would otherwise flatten the differences among all the rest.
    """
    losses = np.where(np.isfinite(losses), losses, np.nan).clip(-_HUGE, _HUGE)
    ordered = np.sort(losses[~np.isnan(losses)])
    count, gaps = len(ordered), np.diff(ordered)
    if count < 6:
        return losses
    below, above = ordered[:-1] - ordered[0], ordered[-1] - ordered[1:]
    n_below = np.arange(1, count)
    cliffs = np.flatnonzero((gaps > _GULF * below) & (below > 0) & (n_below >= max(5, count / 4)))
    if cliffs.size:
        return np.where(losses > ordered[cliffs[0]], np.nan, losses)
    pits = np.flatnonzero((gaps > _GULF * above) & (above > 0) & (n_below <= count / 8))
    if pits.size:
        rim = ordered[pits[-1] + 1]
        return np.maximum(losses, rim - above[pits[-1]] / 8)
    return losses


class LossScale:
    """``log(offset + (loss - least) / spread)``, scaled to variance 1 and shifted.

    The logarithm flattens cliffs and bad outliers. The spread is the median's distance from the
    least loss, so the scale zooms in as the trials gather around a minimum, but no further than
    `least_spread`.
    """

    def __init__(
        self,
        losses: Array,
        offset: float = _OFFSET,
        pessimism: float = _PESSIMISM,
        least_spread: float = 0.0,
    ) -> None:
        losses, self._offset = losses.clip(-_HUGE, _HUGE), offset
        self._least = losses.min()
        rises = np.sort(losses - self._least)
        worse = rises[rises > 0]
        spread = max(_median(rises), least_spread)
        self.spread = float(spread or (_median(worse) if worse.size else 1.0))
        logs = np.log(self._height(losses))
        self._deviation = logs.std() or 1.0
        self._zero = logs.mean() + pessimism * self._deviation

    def _height(self, losses: Array) -> Array:
        rises = (losses.clip(-_HUGE, _HUGE) - self._least).clip(0.0, _CEILING * self.spread)
        return self._offset + rises / self.spread

    def __call__(self, losses: Array) -> Array:
        return (np.log(self._height(losses)) - self._zero) / self._deviation

    def slope(self, losses: Array) -> Array:
        """The factor by which the scale stretches an error in each loss."""
        return 1 / (self._height(losses) * self.spread * self._deviation)

    def undo(self, scaled: Array) -> Array:
        """The losses that have these scaled values."""
        heights = np.exp(self._zero + self._deviation * scaled)
        return self._least + self.spread * (heights - self._offset)


def _median(ordered: Array) -> float:
    return float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2
