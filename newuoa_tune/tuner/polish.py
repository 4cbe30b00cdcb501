"""The hand-over to the engine, which converges where the objective is smooth and exact.

The engine's state is rebuilt by replaying the trials: those that lie where it asked are told to it.
"""

from __future__ import annotations

import math

import numpy as np

from newuoa_tune.engine import Newuoa

from .dimensions import Array
from .history import History
from .losses import LossScale
from .space import Space

_PROBE_LENGTH = 1e-5
_SMOOTH = 1e-3  # of the losses' spread: a probe that changes the loss by more has met noise
_RHO_BEG, _RHO_END = 0.05, 1e-9
_POINTS_PER_VARIABLE = 12
_LONGEST_WAIT = 64  # trials; a point that is still out after these counts as failed


class Polish:
    """Waits, probes beside the best trial for noise, runs the engine from there, and waits again.

    Only the continuous parameters of the best trial move.
    """

    def __init__(self, space: Space, noise: float | None) -> None:
        self.wanted: Array | None = None
        """The point whose loss is needed next, if any."""
        self.is_exact = noise == 0
        """Whether the objective is known to be free of noise."""
        self.is_clutter: list[bool] = []
        """Marks the trials asked for here, but for each run's best. They would swamp the model."""
        self._space, self._noise = space, noise
        self._losses: dict[bytes, float] = {}
        self._engine: Newuoa | None = None
        self._start = np.empty(0)
        self._start_loss = self._run_best = self._polished_loss = math.inf
        self._free = np.empty(0, dtype=int)
        self._spread = 1.0
        self._not_before = self._waited = self._idle = self._patience = 0
        self._leader: int | None = None  # the best trial that the current run asked for

    def observe(self, history: History, index: int, loss: float) -> None:
        """Take in the next trial of the history; its loss is infinite if it is not eligible."""
        key = history.points[index].tobytes()
        self._losses[key] = loss
        self.is_clutter.append(self.wanted is not None and key == self.wanted.tobytes())
        if self.is_clutter[-1] and loss < self._run_best:
            if self._leader is not None:
                self.is_clutter[self._leader] = True
            self._leader, self._run_best, self.is_clutter[-1] = index, loss, False
        self._waited += 1
        if self.wanted is None and index >= self._not_before:
            self._begin(history.take(slice(index + 1)))
        if self.wanted is not None and self._waited > _LONGEST_WAIT:
            self._advance(math.inf)
        while self.wanted is not None and (key := self.wanted.tobytes()) in self._losses:
            self._advance(float(self._losses[key]))

    def _begin(self, history: History) -> None:
        eligible = np.flatnonzero(history.eligible)
        if self._noise or not eligible.size:
            return
        best = eligible[history.values[eligible].argmin()]
        start, loss = history.points[best], float(history.values[best])
        n = np.count_nonzero(~np.isnan(start) & (self._space.sizes > 1))
        # The model finds the basin first, which leaves the engine most of a budget of 50 n.
        if (
            len(history) < min(10 + 10 * n, 30 + 5 * n)
            or loss >= self._polished_loss
            or history.errors[best] > 0
        ):
            return
        has_varied = (np.abs(history.points - start) > 0).any(axis=0)  # a pinned one has not
        self._free = np.flatnonzero(np.isinf(self._space.sizes) & has_varied)
        self._start, self._start_loss, self._run_best, self._leader = start, loss, loss, None
        self._spread = LossScale(history.values[eligible]).spread
        if not self._free.size:
            self._end()
        elif self._noise == 0:
            self._run_engine()
        else:
            x = start[self._free]
            inwards = np.where(x > 0.5, -1.0, 1.0) * np.linspace(1.0, 0.5, len(x))
            self._want(x + _PROBE_LENGTH * inwards)

    def _run_engine(self) -> None:
        x = self._start[self._free]
        n = len(x)
        # A full quadratic copes best with a narrow valley, as long as its points are affordable.
        npt = min((n + 1) * (n + 2) // 2, _POINTS_PER_VARIABLE * n + 1)
        self._engine = Newuoa(x, lower=0.0, upper=1.0, rho_beg=_RHO_BEG, rho_end=_RHO_END, npt=npt)
        self._patience = npt + 10 + 2 * n
        self._idle = 0
        self._want(self._engine.ask())

    def _advance(self, loss: float) -> None:
        if self._engine is None:
            change = abs(loss - self._start_loss)
            # No change at all means a plateau, on which the engine would learn nothing.
            if 0 < change <= _SMOOTH * self._spread:
                self.is_exact = True
                self._run_engine()
            else:
                self._end()
            return
        self._idle = 0 if loss < self._engine.best_value else self._idle + 1
        self._engine.tell(loss)
        self._want(self._engine.ask() if self._idle <= self._patience else None)

    def _want(self, x: Array | None) -> None:
        """Ask for these free coordinates, unless the trial would need other parameters there."""
        point = self._start.copy()
        if x is not None:
            point[self._free] = x
        absent = np.isnan(self._space.snap(np.nan_to_num(point)))
        if x is None or (absent != np.isnan(point)).any():
            self._end()
        else:
            self.wanted, self._waited = self._space.canonical(point), 0

    def _end(self) -> None:
        """Wait for a better trial than this run has seen; for longer, if the run did not start."""
        self._polished_loss = min(self._losses.values())
        self._not_before = len(self._losses) * (1 if self._engine else 2)
        self.wanted = self._engine = None
