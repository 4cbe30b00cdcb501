"""``method="newuoa"``: the engine from the first trial on, with a new run whenever one ends."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from itertools import islice, zip_longest

import numpy as np

from newuoa_tune.space.dimensions import Array, Indices
from newuoa_tune.space.feasibility import FeasibilityRule
from newuoa_tune.space.space import Space

from ..history import History
from ..initial_design import design_point
from .schedule import EngineSchedule

# A run moves the ordered axes with at least so many values, until it has resolved those with fewer
# than the next number. To finer steps they would be staircases, so the next run holds them.
_RUNGS = (5.0, 1000.0, math.inf)
_GRID_RESOLUTION = 0.2  # of a step
_RESUMED_RADIUS = 0.05
_TINY_STEP = 1e-4
_TURN = 3  # one trial in so many goes to the axes that the engine cannot move, if there are any
_OFFERED = 16  # variations; if all of these are pending or forbidden, the default method steps in


class PowellSchedule(EngineSchedule):
    """Runs the engine from `start`, then from any better trial, and else from the design's points.

    Without a `start`, or where it has gaps, the first run starts in the middle. The engine holds
    unordered choices and very short ranges. They are varied in the best trial, one at a time, and
    after that left to the default method. When a trial wins with other values, the engine follows.
    """

    _HIDING_RESOLUTION = 0.01

    def __init__(
        self,
        space: Space,
        noise: float | None,
        rule: FeasibilityRule | None,
        seed: int,
        start: Array | None,
    ) -> None:
        super().__init__(space, noise, rule)
        self._seed, self._n_restarts = seed, 0
        self._movable = space.numeric[space.sizes[space.numeric] >= _RUNGS[0]]
        self._held = np.setdiff1d(np.flatnonzero(space.sizes > 1), self._movable)
        self._claimed_loss = math.inf  # the best that a run has found, or started from
        self._best_point: Array | None = None
        self._compared: set[bytes] = set()  # the held values tried since the best ones last changed
        self._rung, self._has_tested_noise = 0, False
        first = design_point(space, seed, 0)
        if start is not None:
            first = np.where(np.isnan(start), first, start)
            first[space.numeric] = first[space.numeric].clip(0.0, 1.0)
        self._start = self._allowed(first)
        if start is not None and np.allclose(start, self._start, 0.0, 1e-12, equal_nan=True):
            self._start = start  # a user's own number need not survive decoding to the last digit
        self._run_from(self._start)
        self.first_wave = len(super().wanted((), 0))
        """How many points the first run needs before it takes a step."""

    def wanted(self, pending: Collection[bytes], number: int) -> list[Array]:
        if self._start.tobytes() not in self.losses and self._start.tobytes() not in pending:
            return [self._start]
        if self._held.size and number >= self.first_wave and number % _TURN == 0:
            return list(islice(self._variations(), _OFFERED))
        return super().wanted(pending, number)

    def _variations(self) -> Iterator[Array]:
        if (best := self._best_point) is None:
            return
        axes, space = self._held[~np.isnan(best[self._held])], self._space
        filled = np.where(np.isnan(best), space.middle, best)
        for coordinates in zip_longest(*(space.axes[i].dimension._grid() for i in axes)):
            for axis, coordinate in zip(axes, coordinates, strict=True):
                if coordinate is not None:
                    point = space.snap(np.where(np.arange(len(space)) == axis, coordinate, filled))
                    if self._held_values(point) not in self._compared:
                        yield point

    def _held_values(self, point: Array) -> bytes:
        return np.nan_to_num(point[self._held], nan=-1.0).round(9).tobytes()

    def _steer(self, history: History, index: int, loss: float) -> None:
        engine_run, best = self._engine_run, history.points[self._best]
        if index == self._best:
            before, self._best_point = self._best_point, best
            if before is not None and self._held_values(before) != self._held_values(best):
                self._compared = {self._held_values(before)}
        self._compared.add(self._held_values(history.points[index]))
        if engine_run is not None:
            self._test_noise(history, index, loss)
            self._claimed_loss = min(self._claimed_loss, engine_run.best[1])
        is_unclaimed = self._best_loss < self._claimed_loss
        if engine_run is not None and not engine_run.is_over:
            is_elsewhere = self._held_values(best) != self._held_values(engine_run.best[0])
            if is_unclaimed and is_elsewhere and engine_run.has_model:
                self._run_from(best)
        elif is_unclaimed:
            self._run_from(best)
        elif engine_run is not None and engine_run.needs_new_chart:
            self._run_from(engine_run.best[0], self._rung, is_resumed=True)
        elif (
            engine_run is not None
            and engine_run.best[1] < math.inf
            and self._finer(engine_run.best[0]).size
        ):
            self._run_from(engine_run.best[0], self._rung + 1, is_resumed=True)
        elif self._movable.size:
            self._n_restarts += 1
            self._run_from(self._allowed(design_point(self._space, self._seed, self._n_restarts)))

    def _test_noise(self, history: History, index: int, loss: float) -> None:
        """Learn, once in each run, from a trial that lies a tiny step from the run's best."""
        assert self._engine_run is not None
        if self._noise is None and not self._has_tested_noise:
            point, least = self._engine_run.best
            if 0 < np.nan_to_num(np.abs(history.points[index] - point)).max() < _TINY_STEP:
                self._has_tested_noise = True
                self.is_exact |= self._is_smooth(loss - least, history, index)

    def _free(self, point: Array, rung: int) -> Indices:
        axes = self._movable[~np.isnan(point[self._movable])]
        return axes[self._space.sizes[axes] >= _RUNGS[rung]]

    def _finer(self, point: Array) -> Indices:
        """The axes that the last run has left unresolved."""
        return self._free(point, self._rung + 1) if self._rung + 1 < len(_RUNGS) else self._held[:0]

    def _run_from(self, start: Array, rung: int = 0, is_resumed: bool = False) -> None:
        free = self._free(start, rung)
        self._claimed_loss = min(self._claimed_loss, self.losses.get(start.tobytes(), math.inf))
        self._engine_run, self._leader, self._leader_loss = None, None, math.inf
        self._has_tested_noise = False
        if not free.size:
            return
        sizes = self._space.sizes[free]
        self._rung = int(np.searchsorted(_RUNGS, sizes.min(), side="right")) - 1
        options = {"rho_beg": _RESUMED_RADIUS} if is_resumed else {}
        if sizes.min() < math.inf:
            finest = sizes[sizes < _RUNGS[self._rung + 1]].max()
            options["rho_end"] = max(_GRID_RESOLUTION / finest, 1e-12)
        self._engine_run = self._run(start, free, **options)

    def _allowed(self, point: Array) -> Array:
        """The point on legal values, or an allowed one in its place."""
        space, rule = self._space, self._rule
        point = space.canonical(space.snap(point))
        if rule is None or rule.allows(point):
            return point
        rng, nothing = np.random.default_rng([self._seed, self._n_restarts]), np.nan * point
        draws = map(space.canonical, rule.draws(nothing, np.empty((0, len(space))), rng))
        return next(filter(rule.allows, draws), point if rule.example is None else rule.example)
