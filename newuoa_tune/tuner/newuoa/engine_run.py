"""One run of the engine, fed from trials that finish in any order, or never."""

from __future__ import annotations

import copy
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from newuoa_tune.engine import Newuoa
from newuoa_tune.space.dimensions import Array

from .coordinates import EngineCoordinates

_FIRST_WAIT = 16  # other trials may finish before a point that is still out counts as failed
_MOST_REFUSALS = 3  # forbidden points, after which a run that has moved needs new coordinates
_MOST_FREE_BATCHES = 200  # in a row that need no trial; on a grid the engine can circle for long
_MOVED = 1e-3  # of a range


@dataclass
class _EngineState:
    """All that changes when the engine is told something."""

    engine: Newuoa
    best: Array
    batch: list[Array | None] = field(default_factory=list)
    wanted: dict[bytes, Array] = field(default_factory=dict)
    n_batches: int = 0
    n_idle: int = 0
    n_refused: int = 0
    is_over: bool = False


class EngineRun:
    """Runs the engine once. `losses` holds every finished trial, and its owner extends it.

    A point that is in `losses` costs no trial. The run ends when the engine stops, or when more
    than `patience` values in a row bring no gain. The `options` go to the engine.
    """

    def __init__(
        self,
        coordinates: EngineCoordinates,
        losses: Mapping[bytes, float],
        patience: float = math.inf,
        **options: Any,
    ) -> None:
        self._coordinates, self._losses, self._patience = coordinates, losses, patience
        start = coordinates.point(coordinates.origin)
        assert start is not None
        self._start = start
        self._state = _EngineState(
            Newuoa(coordinates.origin, lower=0.0, upper=1.0, **options), start
        )
        self._before_loss: _EngineState | None = None  # to go back to, if the points were only late
        self._waited, self._wait, self._deadline = 0, _FIRST_WAIT, _FIRST_WAIT
        self._advance()

    @property
    def is_over(self) -> bool:
        return self._state.is_over

    @property
    def has_model(self) -> bool:
        """Whether the initial points are in."""
        return self._state.n_batches > 1

    @property
    def resolution(self) -> float:
        return self._state.engine.rho

    @property
    def best(self) -> tuple[Array, float]:
        """The best point of this run, and its loss."""
        return self._state.best, self._state.engine.best_value

    @property
    def needs_new_chart(self) -> bool:
        """Whether the run has moved, and met edges that may have kept it from moving further."""
        has_moved = (np.abs(self._state.best - self._start) > _MOVED).any()
        return bool(has_moved and (self._coordinates.is_bent or self._state.n_refused))

    def wanted(self, pending: Collection[bytes]) -> list[Array]:
        """The points whose losses are needed, and that nobody is evaluating."""
        for course in filter(None, (self._before_loss, self._state)):
            if points := [point for key, point in course.wanted.items() if key not in pending]:
                return points
        return []

    def observe(self, key: bytes) -> bool:
        """Take in the trial just added to `losses`, and return whether the engine asked for it."""
        if self._before_loss is not None and key in self._before_loss.wanted:
            self._state, self._wait = self._before_loss, 2 * self._waited
        is_answer = self._state.wanted.pop(key, None) is not None
        self._waited += 1
        if is_answer:
            self._before_loss, self._waited, self._deadline = None, 0, self._wait
        elif self._waited > self._deadline:
            self._before_loss = self._before_loss or copy.deepcopy(self._state)
            self._state.wanted.clear()
            self._deadline *= 2
        self._advance()
        return is_answer

    def _advance(self) -> None:
        course = self._state
        for _ in range(_MOST_FREE_BATCHES):
            if course.wanted or course.is_over:
                return
            for point in course.batch:
                if not course.engine.stop:
                    self._tell(point)
            course.is_over = (
                course.engine.stop is not None
                or course.n_idle > self._patience
                or (course.n_refused >= _MOST_REFUSALS and self.needs_new_chart)
            )
            if not course.is_over:
                course.batch = [self._coordinates.point(x) for x in course.engine.ask_batch()]
                course.n_batches += 1
                points = {point.tobytes(): point for point in course.batch if point is not None}
                course.wanted = {key: p for key, p in points.items() if key not in self._losses}
        course.is_over = not course.wanted

    def _tell(self, point: Array | None) -> None:
        course = self._state
        loss = math.inf if point is None else self._losses.get(point.tobytes(), math.inf)
        course.n_refused += point is None
        course.n_idle += 1
        if point is not None and loss < course.engine.best_value:
            course.best, course.n_idle = point, 0
        course.engine.tell(loss)
