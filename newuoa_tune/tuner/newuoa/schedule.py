"""What the two ways of running the engine share. Both are replayed from the trials one by one."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import Any

import numpy as np

from newuoa_tune.space.dimensions import Array, Indices
from newuoa_tune.space.feasibility import FeasibilityRule
from newuoa_tune.space.space import Space

from ..history import History
from ..model.loss_scale import LossScale
from .coordinates import EngineCoordinates
from .engine_run import EngineRun

_SMOOTH = 1e-3  # of the losses' spread: a tiny step that changes the loss by more has met noise


class EngineSchedule(ABC):
    """Decides when and where the engine runs."""

    _HIDING_RESOLUTION = math.inf

    def __init__(self, space: Space, noise: float | None, rule: FeasibilityRule | None) -> None:
        self.losses: dict[bytes, float] = {}
        """The loss at each finished point; infinite where that is not eligible."""
        self.is_exact = noise == 0
        """Whether the objective is known to be free of noise."""
        self.is_hidden: list[bool] = []
        """Marks the engine's close trials, but for each run's best. They would swamp the model."""
        self._space, self._noise, self._rule = space, noise, rule
        self._engine_run: EngineRun | None = None
        self._best, self._best_loss = -1, math.inf  # of all trials
        self._leader: int | None = None  # the best of the current run's close trials
        self._leader_loss = math.inf

    def wanted(self, pending: Collection[bytes], number: int) -> list[Array]:
        """The points that proposal `number` should come from, if any."""
        return self._engine_run.wanted(pending) if self._engine_run else []

    def observe(self, history: History, index: int, loss: float) -> None:
        """Take in the next trial of the history; its loss is infinite if it is not eligible."""
        key = history.points[index].tobytes()
        self.losses[key] = loss
        if loss < self._best_loss:
            self._best, self._best_loss = index, loss
        self.is_hidden.append(False)
        if self._engine_run is not None:
            is_close = self._engine_run.resolution < self._HIDING_RESOLUTION
            if self._engine_run.observe(key) and is_close:
                self._hide(index, loss)
        self._steer(history, index, loss)

    @abstractmethod
    def _steer(self, history: History, index: int, loss: float) -> None:
        """Start and end runs, now that one more trial has finished."""

    def _hide(self, index: int, loss: float) -> None:
        if loss < self._leader_loss:
            hidden, self._leader, self._leader_loss = self._leader, index, loss
        else:
            hidden = index
        if hidden is not None:
            self.is_hidden[hidden] = True

    def _run(self, start: Array, free: Indices, **options: Any) -> EngineRun:
        return EngineRun(
            EngineCoordinates(self._space, start, free, self._rule), self.losses, **options
        )

    def _is_smooth(self, change: float, history: History, index: int) -> bool:
        """Whether a tiny step's effect shows an exact objective. None at all means a plateau."""
        losses = history.values[: index + 1][history.eligible[: index + 1]]
        return bool(losses.size and 0 < abs(change) <= _SMOOTH * LossScale(losses).spread)

    def _continuous(self, point: Array) -> Indices:
        return np.flatnonzero(np.isinf(self._space.sizes) & ~np.isnan(point))
