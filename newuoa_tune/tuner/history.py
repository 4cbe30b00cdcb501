"""The trials of a search as arrays: the only state from which proposals are made."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np

from ..space.dimensions import Array, Indices, Mask


class Status(IntEnum):
    """What a finished trial's value is worth. All inform the model; only FINAL ones can be best."""

    FINAL = 0
    PRUNED = 1
    """Optuna's pruner has ended the trial, so its value is an estimate."""
    DROPPED = 2
    """A race has dropped the candidate, so its value is an estimate."""
    FORBIDDEN = 3
    """The user has told a setting that `feasible` forbids."""
    UNJUDGED = 4
    """The study has constraints, and the trial has no values for them."""


@dataclass(frozen=True)
class History:
    """N finished trials, in the order in which they finished, and P pending ones.

    Proposals are cheapest when each history extends the one before, but any history will do.
    """

    points: Array
    """(N, axes): what was evaluated."""
    values: Array
    """(N,), or (N, K) for K > 1 objectives: the losses. Any that is not finite marks a failure."""
    errors: Array
    """The standard error of each value, NaN where unknown."""
    status: Indices
    """(N,): the `Status` of each trial."""
    constraints: Array
    """(N, C): a trial is feasible when none of its row is above 0. NaN where unknown."""
    pending: Array
    """(P, axes): what is being evaluated."""
    all_pending: Collection[bytes] | None = None
    """The bytes of every pending point, if `pending` holds only the latest of very many."""

    @classmethod
    def of(cls, points: Array, values: Array, pending: Array | None = None) -> History:
        """A history of plain trials."""
        count = len(values)
        return cls(
            points,
            values,
            np.full(values.shape, np.nan),
            np.full(count, Status.FINAL, dtype=np.intp),
            np.empty((count, 0)),
            points[:0] if pending is None else pending,
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickled `Tuner` of version 1 has a mask for its forbidden trials."""
        if (forbidden := state.pop("estimated", None)) is not None:
            state["status"] = forbidden * np.intp(Status.FORBIDDEN)
        vars(self).update(state)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def n_objectives(self) -> int:
        return 1 if self.values.ndim == 1 else self.values.shape[1]

    @property
    def table(self) -> Array:
        """(N, K): the losses, also for one objective."""
        return self.values.reshape(len(self), self.n_objectives)

    def objective(self, index: int) -> History:
        """The history of one of the objectives. A trial that failed in any has failed in it."""
        values = np.where(self.succeeded, self.table[:, index], np.nan)
        return replace(self, values=values, errors=self.errors.reshape(self.table.shape)[:, index])

    def take(self, rows: slice | Mask) -> History:
        """Some of the finished trials, with nothing pending."""
        points, values, errors, status, constraints = self._columns()
        return History(
            points[rows],
            values[rows],
            errors[rows],
            status[rows],
            constraints[rows],
            self.pending[:0],
        )

    def extends(self, other: History) -> bool:
        """Whether the other's finished trials are the first of this one's."""
        return all(
            mine is theirs
            or (
                mine.shape[1:] == theirs.shape[1:]
                and mine[: len(other)].tobytes() == theirs.tobytes()
            )
            for mine, theirs in zip(self._columns(), other._columns(), strict=True)
        )

    def _columns(self) -> tuple[Array, Array, Array, Indices, Array]:
        return self.points, self.values, self.errors, self.status, self.constraints

    @cached_property
    def pending_keys(self) -> Collection[bytes]:
        if self.all_pending is not None:
            return self.all_pending
        return {point.tobytes() for point in self.pending}

    @cached_property
    def succeeded(self) -> Mask:
        return np.asarray(np.isfinite(self.table).all(axis=1))

    @property
    def is_final(self) -> Mask:
        return self.status == Status.FINAL

    @cached_property
    def eligible(self) -> Mask:
        """The trials that may be called best: finite, final and feasible."""
        return self.succeeded & self.is_final & ~(self.constraints > 0).any(axis=1)
