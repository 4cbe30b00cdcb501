"""The search of one study: its trials go to the tuner as one space and one history."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial, TrialState

from newuoa_tune.tuner.design import design_coordinate
from newuoa_tune.tuner.dimensions import Array
from newuoa_tune.tuner.history import History
from newuoa_tune.tuner.proposer import Proposer
from newuoa_tune.tuner.space import Axis, Space

from . import host
from .conditions import learn_conditions
from .ledger import Ledger, Rows
from .parameters import Parameter, check_count
from .plan import Plan
from .repeats import best_to_repeat, is_disguised_repeat

# An objective may yet ask for something new, so a space that was only inferred is not called
# exhausted before this many trials. Optuna's own sampler tests expect as many from three choices.
_TRIALS_TO_TRUST = 10
_ATTEMPTS = 10  # at a point that is not an old setting in disguise

_UNKNOWN: Any = object()  # the value of a parameter that is being asked for; it encodes as NaN


class Search:
    """Answers questions about the trials last given to `ledger.update`. Not thread-safe."""

    def __init__(
        self, declared: Mapping[str, Parameter], seed: int, noise: float | None, sign: float
    ) -> None:
        self.ledger = Ledger(sign)
        self._declared = declared
        self._proposer = Proposer(Space([]), seed, noise)

    def parameters(self) -> dict[str, Parameter]:
        """Every parameter that a trial has asked for, in the order first met, or was declared."""
        found = {name: log.parameter for name, log in self.ledger.ranges.items()}
        for trial in self.ledger.unfinished:
            found = _with(found, trial.distributions)
        return {**found, **self._declared}

    def plan(
        self, trial: FrozenTrial, offered: Mapping[str, BaseDistribution], pinned: Mapping[str, Any]
    ) -> Plan:
        """Choose every parameter that the trial is expected to ask for, or that is offered."""
        return self._plan(trial, list(_with(self.parameters(), offered).values()), pinned)

    def amend(self, trial: FrozenTrial, wanted: Parameter, pinned: Mapping[str, Any]) -> Plan:
        """Choose a parameter that the plan lacks, or has outside its range; keep the rest."""
        parameters = self.parameters()
        known = parameters.get(wanted.name)
        parameters[wanted.name] = known if known is not None and known.dependent else wanted
        asking = copy.copy(trial)
        asking.params = {**trial.params, wanted.name: _UNKNOWN}
        asking.distributions = {**trial.distributions, wanted.name: wanted.distribution}
        if known is not None:
            return self._plan(asking, list(parameters.values()), pinned)
        check_count(parameters.values())
        plan = copy.deepcopy(Plan.read(trial))
        wanted.add_to(plan, self._first_coordinate(trial, wanted))
        return plan

    def _first_coordinate(self, trial: FrozenTrial, parameter: Parameter) -> float:
        """The middle of a new range, unless an earlier trial may be choosing it just now."""
        is_alone = all(other.number >= trial.number for other in self.ledger.unfinished)
        number = 0 if is_alone else trial.number
        return design_coordinate(parameter.dimension, parameter.name, self._proposer.seed, number)

    def _plan(
        self, trial: FrozenTrial, parameters: Sequence[Parameter], pinned: Mapping[str, Any]
    ) -> Plan:
        plan = Plan()
        if not parameters:
            return plan
        running = [
            other
            for other in self.ledger.unfinished
            if other.number != trial.number and (other.params or Plan.read(other) != plan)
        ]
        own = Rows.of([trial], parameters)
        history = self._survey(parameters, Rows.of(running, parameters) + own if running else own)
        history = replace(history, pending=history.pending[:-1])
        fixed, imposed = own.points[0], {**pinned, **host.enqueued_params(trial)}
        for i, parameter in enumerate(parameters):
            if parameter.name in imposed and not (parameter.dependent or own.present[0, i]):
                fixed[i] = parameter.dimension._encode(imposed[parameter.name])
        point = self._propose(parameters, history, trial.number, fixed)
        for parameter, coordinate in zip(parameters, point.tolist(), strict=True):
            if not math.isnan(coordinate):
                parameter.add_to(plan, coordinate)
        return plan

    def _propose(
        self, parameters: Sequence[Parameter], history: History, number: int, fixed: Array
    ) -> Array:
        for _ in range(_ATTEMPTS):
            point = self._proposer.propose(history, number, fixed)
            if point is None:
                host.logger.info(f"Trial {number} repeats a setting, as no new one is left.")
                return self._proposer.space.snap(best_to_repeat(history, fixed))
            if not is_disguised_repeat(point, parameters, self.ledger, history):
                break
            history = replace(history, pending=np.vstack([history.pending, point]))
        assert point is not None
        return point

    def _survey(self, parameters: Sequence[Parameter], pending: Rows) -> History:
        """Give the proposer the space that the trials reveal, and return their history in it."""
        rows = self.ledger.rows(parameters) + pending
        dimensions = [parameter.dimension for parameter in parameters]
        conditions = learn_conditions(dimensions, rows.points, rows.present, rows.absent)
        axes = tuple(map(Axis, (p.name for p in parameters), dimensions, conditions))
        if axes != self._proposer.space.axes:
            self._proposer = Proposer(Space(axes), self._proposer.seed, self._proposer.noise)
        for i, condition in enumerate(conditions):
            if condition is not None:
                rows.points[~condition.holds(rows.points), i] = np.nan
        return self.ledger.history(rows.points)

    def is_exhausted(self, last: FrozenTrial) -> bool:
        """Whether nothing is left once this trial has ended. Running ones may reveal more."""
        ledger, parameters = self.ledger, list(self.parameters().values())
        inferred = [log for name, log in ledger.ranges.items() if name not in self._declared]
        is_declared = all(p.name in self._declared for p in parameters)
        if (
            not parameters
            or any(p.dimension.size > len(ledger.finished) + 1 for p in parameters)
            or (not is_declared and len(ledger.finished) + 1 < _TRIALS_TO_TRUST)
            or not all(log.covers_all for log in inferred)
            or not all(_fits(last, log.parameter) for log in inferred)
            or any(trial.state == TrialState.WAITING for trial in ledger.unfinished)
        ):
            return False
        history = self._survey(parameters, Rows.of([last], parameters))
        has_succeeded = last.state == TrialState.COMPLETE or history.succeeded.any()
        return bool(has_succeeded) and self._proposer.is_exhausted(history)

    def recommend(self) -> FrozenTrial | None:
        if not self.ledger.finished:
            return None
        parameters = list(self.parameters().values())
        history = self._survey(parameters, Rows.of((), parameters))
        index = self._proposer.recommend(history)
        return None if index is None else self.ledger.finished[index]


def _with(
    known: dict[str, Parameter], distributions: Mapping[str, BaseDistribution]
) -> dict[str, Parameter]:
    """The known parameters, followed by any new ones."""
    return known | {n: Parameter.of(n, d) for n, d in distributions.items() if n not in known}


def _fits(trial: FrozenTrial, parameter: Parameter) -> bool:
    return trial.distributions.get(parameter.name, parameter.distribution) == parameter.distribution
