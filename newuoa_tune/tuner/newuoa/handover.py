"""The default method's hand-over to the engine, which converges on smooth, exact objectives."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from newuoa_tune.space.dimensions import Array
from newuoa_tune.space.feasibility import FeasibilityRule
from newuoa_tune.space.space import Space

from ..history import History
from .coordinates import EngineCoordinates
from .schedule import EngineSchedule

_PROBE_LENGTH = 1e-5
# At a minimum on a bound, or on a rule's edge, the loss still slopes, which could pass for noise.
_AT_BOUND, _SHORT_PROBE_LENGTH = 0.02, 1e-7
_PROBE_WAIT = 64  # trials; a probe that is still out after these counts as failed
_RHO_BEG, _RHO_END = 0.05, 1e-9
_POINTS_PER_VARIABLE = 12


class EngineHandover(EngineSchedule):
    """Waits, probes beside the best trial for noise, runs the engine from there, and waits again.

    Only the continuous parameters of the best trial move.
    """

    def __init__(self, space: Space, noise: float | None, rule: FeasibilityRule | None) -> None:
        super().__init__(space, noise, rule)
        self._probe: Array | None = None
        self._start, self._start_loss = np.empty(0), math.inf
        self._free = np.empty(0, dtype=np.intp)
        self._polished_loss = math.inf
        self._not_before = self._probed_at = 0

    def wanted(self, pending: Collection[bytes], number: int) -> list[Array]:
        return super().wanted(pending, number) if self._probe is None else [self._probe]

    def _steer(self, history: History, index: int, loss: float) -> None:
        if self._probe is None and self._engine_run is None and index >= self._not_before:
            self._begin(history, index)
        if self._probe is not None:
            self._judge_probe(history, index)
        while self._engine_run is not None and self._engine_run.is_over:
            if self._engine_run.needs_new_chart:
                self._run_from(self._engine_run.best[0])
            else:
                self._end(index + 1)

    def _begin(self, history: History, index: int) -> None:
        if self._noise or self._best_loss >= self._polished_loss or history.errors[self._best] > 0:
            return
        start = history.points[self._best]
        n = np.count_nonzero(~np.isnan(start) & (self._space.sizes > 1))
        # The model finds the basin first, which leaves the engine most of a budget of 50 n.
        if index + 1 < min(10 + 10 * n, 30 + 5 * n):
            return
        free = self._continuous(start)
        has_varied = (np.abs(history.points[: index + 1, free] - start[free]) > 0).any(axis=0)
        self._free = free[has_varied]  # a pinned parameter has not
        self._start, self._start_loss = start, self._best_loss
        self._leader, self._leader_loss = None, self._best_loss
        if self._free.size and self._noise == 0:
            self._run_from(start)
            return
        if self._free.size:
            coordinates = EngineCoordinates(self._space, start, self._free, self._rule)
            x = coordinates.origin
            inwards = np.where(x > 0.5, -1.0, 1.0) * np.linspace(1.0, 0.5, len(x))
            length = np.where(np.minimum(x, 1 - x) < _AT_BOUND, _SHORT_PROBE_LENGTH, _PROBE_LENGTH)
            self._probe, self._probed_at = coordinates.point(x + length * inwards), index
        if self._probe is None:
            self._end(2 * (index + 1))

    def _judge_probe(self, history: History, index: int) -> None:
        assert self._probe is not None
        key = self._probe.tobytes()
        if key not in self.losses and index - self._probed_at <= _PROBE_WAIT:
            return
        self._probe, loss = None, self.losses.get(key, math.inf)
        if key == history.points[index].tobytes() and index > self._probed_at:
            self._hide(index, loss)
        if self._is_smooth(loss - self._start_loss, history, self._probed_at):
            self.is_exact = True
            self._run_from(self._start)
        else:
            self._end(2 * (index + 1))

    def _run_from(self, start: Array) -> None:
        n = len(self._free)
        # A full quadratic copes best with a narrow valley, as long as its points are affordable.
        npt = min((n + 1) * (n + 2) // 2, _POINTS_PER_VARIABLE * n + 1)
        self._engine_run = self._run(
            start,
            self._free,
            patience=npt + 10 + 2 * n,
            rho_beg=_RHO_BEG,
            rho_end=_RHO_END,
            npt=npt,
        )

    def _end(self, not_before: int) -> None:
        """Wait for a better trial than any so far; for longer, if the engine did not start."""
        self._engine_run, self._polished_loss, self._not_before = None, self._best_loss, not_before
