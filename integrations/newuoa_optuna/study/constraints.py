"""The constraints of a study's trials, and which trials Optuna takes for feasible."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from newuoa_tune.space.dimensions import Array, Mask

from .. import host


class ConstraintTable:
    """A row for each finished trial that was added, and a column for each constraint."""

    def __init__(self) -> None:
        self.is_constrained = False
        """Whether a `constraints_func` was called for any trial of the study."""
        self._columns: dict[str, int] = {}
        self._stored = np.empty((0, 0))
        self._is_judged = self._is_complete = np.empty(0, dtype=bool)
        self.values: Array = self._stored
        """What the models learn from. A trial is infeasible if any of its row is above 0."""

    def note(self, trials: Sequence[FrozenTrial]) -> None:
        """Look at trials in any state, since Optuna does so to tell if a study is constrained."""
        self.is_constrained |= any(host.CONSTRAINTS_KEY in trial.system_attrs for trial in trials)

    def add(self, trials: Sequence[FrozenTrial]) -> None:
        columns, old = self._columns, self._stored
        entries = [
            (row, columns.setdefault(name, len(columns)), value)
            for row, trial in enumerate(trials, len(old))
            for name, value in sorted(host.constraints(trial).items())
        ]
        self._stored = np.full((len(old) + len(trials), len(columns)), np.nan)
        self._stored[: len(old), : old.shape[1]] = old
        for row, column, value in entries:
            self._stored[row, column] = value
        self._is_judged = np.append(self._is_judged, list(map(host.is_judged, trials)))
        is_complete = [trial.state == TrialState.COMPLETE for trial in trials]
        self._is_complete = np.append(self._is_complete, is_complete)
        self.values = self._filled()

    def _filled(self) -> Array:
        """The stored values, with a feasible one where a constraint is stated only when broken.

        Its model would otherwise see nothing but violations, and expect them everywhere.
        """
        values = self._stored.copy()
        is_heard = self._is_complete & (self._is_judged | (not self.is_constrained))
        for column in values.T:
            is_absent = np.isnan(column)
            if (stated := column[~is_absent]).min() > 0:
                column[is_absent & is_heard] = -stated[0]
        return values

    @property
    def is_unjudged(self) -> Mask:
        """The trials that have no constraints, although others have."""
        return ~self._is_judged & (self.is_constrained or self._is_judged.any())

    @property
    def is_rejected(self) -> Mask:
        """The trials that Optuna takes for infeasible only because they have no constraints."""
        return self.is_unjudged & host.NEEDS_CONSTRAINTS

    def is_feasible(self, trial: FrozenTrial) -> bool:
        """Optuna's verdict on any complete trial of the study."""
        if host.NEEDS_CONSTRAINTS and self.is_constrained and not host.is_judged(trial):
            return False
        return all(value <= 0 for value in host.constraints(trial).values())
