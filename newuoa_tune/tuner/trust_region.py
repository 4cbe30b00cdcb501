"""The trust region's radius, and the other basins, replayed from the trials one by one."""

from __future__ import annotations

import bisect
import math

import numpy as np

from ..space.dimensions import Array, Mask

_FIRST_RADIUS, _LEAST_RADIUS, _GREATEST_RADIUS = 0.75, 0.1, 1.0
_RADIUS_PER_TRIAL = 0.09
_GROWTH, _DECAY, _SETBACK = 1.7, 0.99, 0.75  # after a best, a middling, and a very poor trial
_REAL_GAIN = 0.01  # of all that has been gained; less does not show that the basin has more to give
_BASIN_GAP = 0.15  # times sqrt(n): a trial so far from every better one may lie in another basin
_REMEMBERED = 1024  # trials; beyond these the worse half is forgotten as a lead to other basins


class TrustRegion:
    """Follows the losses of a search in `n` parameters, whose first `n_design` set no radius."""

    def __init__(self, n: int, n_columns: int, n_design: int) -> None:
        self._radius = _FIRST_RADIUS
        self._n, self._n_design = n, n_design
        self._gap = _BASIN_GAP * math.sqrt(n)
        self._first = self._best = math.inf
        self._last_gain = 0
        self._ranked: list[float] = []  # all the losses
        self._rows = np.empty(
            0, dtype=int
        )  # the remembered trials, which the arrays below describe
        self._vectors = np.empty((0, n_columns))
        self._losses = np.empty(0)
        self._to_better = np.empty(0)  # each trial's distance from the nearest better one
        self._crowd = np.empty(0)  # how many trials lie within the gap of each

    def observe(self, vector: Array, loss: float) -> None:
        """Take in the next trial's features and loss, which is infinite if it is not eligible."""
        count = len(self._ranked)
        if count >= self._n_design:
            is_very_poor = loss < math.inf and bisect.bisect_left(self._ranked, loss) > 0.75 * count
            factor = _GROWTH if loss < self._best else _SETBACK if is_very_poor else _DECAY
            self._radius = min(self._radius * factor, _GREATEST_RADIUS)
            if self._radius < _LEAST_RADIUS:
                self._radius = _FIRST_RADIUS
        if loss < self._best:
            self._first = loss if self._first == math.inf else self._first
            if self._best - loss > _REAL_GAIN * (self._first - loss):
                self._last_gain = count
            self._best = loss
        bisect.insort(self._ranked, loss)
        self._remember(count, vector, loss)

    def _remember(self, row: int, vector: Array, loss: float) -> None:
        if len(self._rows) == _REMEMBERED:
            best = np.argsort(self._losses, kind="stable")[: _REMEMBERED // 2]
            self._rows, self._vectors = self._rows[best], self._vectors[best]
            self._losses, self._to_better = self._losses[best], self._to_better[best]
            self._crowd = self._crowd[best]
        distances = np.linalg.norm(self._vectors - vector, axis=1)
        beaten, near = self._losses > loss, distances < self._gap
        to_better = np.where(beaten, np.minimum(self._to_better, distances), self._to_better)
        self._to_better = np.append(to_better, distances[~beaten].min(initial=math.inf))
        self._crowd = np.append(self._crowd + near, near.sum())
        self._vectors = np.vstack([self._vectors, vector])
        self._losses = np.append(self._losses, loss)
        self._rows = np.append(self._rows, row)

    @property
    def radius(self) -> float:
        """The half-width of the box-shaped trust region.

        Only a trial in the worst quarter shrinks it much, and at its floor it starts afresh, so
        noise cannot collapse it; finer work is left to the engine. A model of a handful of trials
        is not trusted far.
        """
        return min(self._radius, max(len(self._ranked), 3) * _RADIUS_PER_TRIAL)

    @property
    def is_slowing(self) -> bool:
        return len(self._ranked) - self._last_gain > 3 + self._n

    @property
    def is_stalled(self) -> bool:
        return len(self._ranked) - self._last_gain > 10 + 5 * self._n

    def other_basin(self, searchable: Mask) -> tuple[int, float] | None:
        """The best trial that leads a little-searched basin, and a radius that stays within it."""
        leads = (self._gap < self._to_better) & (self._to_better < math.inf)
        rows = np.flatnonzero(leads & (self._crowd < 4 + 2 * self._n) & searchable[self._rows])
        if not rows.size:
            return None
        leader = int(rows[self._losses[rows].argmin()])
        radius = min(self._to_better[leader] / (2 * math.sqrt(self._n)), _FIRST_RADIUS)
        return int(self._rows[leader]), radius
