"""A study's finished trials, each read once. It is a cache: the storage can always rebuild it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial, TrialState

from newuoa_tune.space.dimensions import Array, Mask
from newuoa_tune.tuner.history import History, Status

from .constraints import ConstraintTable
from .failures import LostTrialFilter
from .outcomes import outcome
from .parameters import Parameter
from .plan import PlannedPoint
from .ranges import RangeLog

# A pruned trial is judged once, by the trials completed before it, so that each history extends
# the last. While there are no more than this many, each new one has it judged again.
_FEW_COMPLETE = 3


@dataclass(frozen=True)
class TrialArrays:
    """Trials as arrays, with a column for each parameter."""

    points: Array
    present: Mask
    has_result: Mask
    is_pruned: Mask
    numbers: Array

    @classmethod
    def of(cls, trials: Sequence[FrozenTrial], parameters: Sequence[Parameter]) -> TrialArrays:
        shape = len(trials), len(parameters)
        plans = map(PlannedPoint.read, trials)
        points = [
            [p.coordinate(trial, plan) for p in parameters]
            for trial, plan in zip(trials, plans, strict=True)
        ]
        named = [[p.name in trial.params for p in parameters] for trial in trials]
        return cls(
            np.array(points).reshape(shape),
            np.array(named, dtype=bool).reshape(shape),
            np.array([has_result(trial) for trial in trials], dtype=bool),
            np.array([trial.state == TrialState.PRUNED for trial in trials], dtype=bool),
            np.array([trial.number for trial in trials], dtype=float),
        )

    def __add__(self, other: TrialArrays) -> TrialArrays:
        return TrialArrays(
            *map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        )

    @property
    def absent(self) -> Mask:
        """Where the trial got as far as a result without asking for the parameter."""
        return ~self.present & self.has_result[:, None]


def has_result(trial: FrozenTrial) -> bool:
    if trial.state == TrialState.PRUNED:
        return bool(trial.intermediate_values)
    return trial.state == TrialState.COMPLETE


def _completion(trial: FrozenTrial) -> tuple[float, int]:
    return trial.datetime_complete.timestamp() if trial.datetime_complete else 0.0, trial.number


class TrialCache:
    """The trials of one study. `signs` turn its values into losses, one for each objective."""

    def __init__(self, signs: Sequence[float], declared: Mapping[str, BaseDistribution]) -> None:
        self.signs, self.declared = signs, declared
        self._clear()

    def _clear(self) -> None:
        self.finished: list[FrozenTrial] = []
        """The finished trials that say something of a setting, in the order in which they did."""
        self.unfinished: list[FrozenTrial] = []
        self.ranges: dict[str, RangeLog] = {}
        self.complete: list[FrozenTrial] = []
        """Those of the finished trials that have a finite, final value."""
        self.first: FrozenTrial | None = None
        """The lowest-numbered trial that has ended with parameters, even if it was lost."""
        self._count = 0
        self._last: FrozenTrial | None = None
        self._lost_filter = LostTrialFilter()
        self._outcomes = np.empty((0, len(self.signs) + 2))  # losses, error, whether pruned
        self.constraints = ConstraintTable()
        self._parameters: Sequence[Parameter] = ()
        self._rows = TrialArrays.of((), ())

    def update(self, trials: Sequence[FrozenTrial]) -> None:
        """Catch up with all of the study's trials, at a cost that does not grow with old ones."""
        if not self._is_continued_by(trials):
            self._clear()
        changed = self.changed(trials)
        new = sorted((t for t in changed if t.state.is_finished() and t.params), key=_completion)
        if new and self._last is not None and _completion(new[0]) < _completion(self._last):
            self._clear()
            self.update(trials)
            return
        self._count = len(trials)
        self.constraints.note(changed)
        self.unfinished = [trial for trial in changed if not trial.state.is_finished()]
        if new:
            self._last = new[-1]
            self.first = min([self.first or new[0], *new], key=lambda trial: trial.number)
            self._add_ranges(new)
        if new := list(filter(None, map(self._lost_filter.sift, new))):
            self.finished += new
            self._add_outcomes(new)
            self.constraints.add(new)

    def changed(self, trials: Sequence[FrozenTrial]) -> list[FrozenTrial]:
        """Those of the study's trials that had not finished at the last update."""
        return [*(trials[old.number] for old in self.unfinished), *trials[self._count :]]

    def _is_continued_by(self, trials: Sequence[FrozenTrial]) -> bool:
        """False if the study was deleted and another took its name."""
        last = self._last
        return len(trials) >= self._count and (
            last is None or _completion(trials[last.number]) == _completion(last)
        )

    def parameter(self, name: str, distribution: BaseDistribution) -> Parameter:
        """A parameter with this distribution, as far as the declared space allows it."""
        return Parameter.of(name, distribution, self.declared.get(name))

    def _add_ranges(self, new: Iterable[FrozenTrial]) -> None:
        for trial in new:
            for name, distribution in trial.distributions.items():
                if name in self.ranges:
                    self.ranges[name].add(trial)
                else:
                    self.ranges[name] = RangeLog(self.parameter(name, distribution), trial.number)

    def _add_outcomes(self, new: Sequence[FrozenTrial]) -> None:
        if len(self.complete) < _FEW_COMPLETE:
            new, self.complete, self._outcomes = self.finished, [], self._outcomes[:0]
        first = [*self.complete[:_FEW_COMPLETE], *filter(_is_final, new)][:_FEW_COMPLETE]
        rows = []
        for trial in new:
            references = max(first, self.complete, key=len)
            rows.append((*outcome(trial, references, self.signs), trial.state == TrialState.PRUNED))
            if _is_final(trial):
                self.complete.append(trial)
        self._outcomes = np.concatenate([self._outcomes, rows])

    def rows(self, parameters: Sequence[Parameter]) -> TrialArrays:
        """The finished trials. Only new ones, and parameters that have changed, are encoded."""
        if parameters != self._parameters:
            old, places = self._rows, {p.name: i for i, p in enumerate(self._parameters)}
            changed = [
                p
                for p in parameters
                if p.name not in places or p != self._parameters[places[p.name]]
            ]
            fresh = TrialArrays.of(self.finished[: len(old.points)], changed)
            places |= {p.name: i for i, p in enumerate(changed, len(self._parameters))}
            columns = [places[p.name] for p in parameters]
            points = np.hstack([old.points, fresh.points])[:, columns]
            present = np.hstack([old.present, fresh.present])[:, columns]
            self._parameters, self._rows = parameters, replace(old, points=points, present=present)
        if new := self.finished[len(self._rows.points) :]:
            self._rows += TrialArrays.of(new, parameters)
        return self._rows

    def history(self, points: Array) -> History:
        """The history of the finished trials' points, followed by any pending ones."""
        losses: Array = self._outcomes[:, :-2].copy()
        errors, pruned = self._outcomes[:, -2:].T.copy()
        count, is_pruned = len(losses), (pruned > 0) & np.isfinite(losses).all(axis=1)
        status = np.where(is_pruned, Status.PRUNED, Status.FINAL)
        if len(self.signs) == 1:
            losses = losses[:, 0]
        else:
            errors = np.tile(errors[:, None], len(self.signs))
        constraints = self.constraints.values
        return History(points[:count], losses, errors, status, constraints, points[count:])


def _is_final(trial: FrozenTrial) -> bool:
    return trial.state == TrialState.COMPLETE and all(map(math.isfinite, trial.values or ()))
