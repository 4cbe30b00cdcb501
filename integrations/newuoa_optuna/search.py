"""The search of one study: its trials go to the tuner as one space and one history."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial, TrialState

from newuoa_tune.space.dimensions import Array, Categorical, Mask
from newuoa_tune.tuner.front.proposer import FrontProposer
from newuoa_tune.tuner.history import History, Status
from newuoa_tune.tuner.initial_design import design_coordinate
from newuoa_tune.tuner.proposer import Proposer, check_method

from . import host
from .inference.inferred_space import InferredSpace, pin
from .inference.repeats import RepeatedSetting, choose_again, pool
from .options import SamplerOptions
from .study.failures import cause_of
from .study.parameters import UNKNOWN, Parameter, are_alike, check_count
from .study.plan import VERSION, PlannedPoint
from .study.ranges import may_be_wider
from .study.trial_cache import TrialArrays, TrialCache

# An objective may yet ask for something new, so a space that was only inferred is not called
# exhausted before this many trials. Optuna's own sampler tests expect as many from three choices.
_TRIALS_TO_TRUST = 10
_ATTEMPTS = 10  # at a point that is not an old setting in disguise


class StudySearch:
    """Answers questions about the trials last given to `trial_cache.update`. Not thread-safe."""

    def __init__(self, options: SamplerOptions, signs: Sequence[float]) -> None:
        check_method(options.method, len(signs))
        self.options = options
        self.trial_cache = TrialCache(signs, options.search_space)
        self.pinned: Mapping[str, Any] = {}
        """The values that another sampler imposes on every trial."""
        self.asked: dict[str, BaseDistribution] = {}
        """What the objective has asked of this very sampler. Stored trials may be another's."""
        self._proposer: Proposer | None = None
        self._front_proposer: FrontProposer | None = None

    def parameters(self) -> dict[str, Parameter]:
        """Every parameter that a trial has asked for, or that was declared."""
        trial_cache = self.trial_cache
        found = {name: log.parameter for name, log in trial_cache.ranges.items()}
        for trial in trial_cache.unfinished:
            found = self._with(found, trial.distributions)
        found = self._with(found, trial_cache.declared)
        return found | {n: self._pinned(found[n]) for n in self.pinned if n in found}

    def _pinned(self, parameter: Parameter) -> Parameter:
        """The parameter in a form that has one lasting place for its imposed value."""
        name, log = parameter.name, self.trial_cache.ranges.get(parameter.name)
        if self.options.method == "newuoa":  # the engine would ask for other values in vain
            return Parameter(name, parameter.distribution, Categorical([self.pinned[name]]))
        is_plain = not parameter.dependent and parameter.declared is None
        return parameter if is_plain or log is None else Parameter.of(name, log.finest.distribution)

    def _with(
        self, known: dict[str, Parameter], distributions: Mapping[str, BaseDistribution]
    ) -> dict[str, Parameter]:
        new = (name for name in distributions if name not in known)
        return known | {name: self.trial_cache.parameter(name, distributions[name]) for name in new}

    def foreseen(self) -> dict[str, BaseDistribution]:
        """The distributions known in advance. Optuna would raise at one of the wrong kind."""
        return {
            name: p.distribution
            for name, p in self.parameters().items()
            if name in self.asked
            and are_alike(self.asked[name], p.distribution)
            and not (p.dependent or p.distribution.single())
        }

    def plan(self, trial: FrozenTrial, offered: Mapping[str, BaseDistribution]) -> PlannedPoint:
        """Choose every parameter that the trial is expected to ask for, or that is offered."""
        return self._plan(trial, self._with(self.parameters(), offered))

    def values(self, plan: PlannedPoint, offered: Mapping[str, BaseDistribution]) -> dict[str, Any]:
        """Those of the plan's values that lie in the offered distributions."""
        known, values = self.parameters(), {}
        for name, distribution in offered.items():
            parameter = known.get(name)
            if parameter is None or parameter.distribution is not distribution:
                parameter = self.trial_cache.parameter(name, distribution)
            if name in plan.values and (value := parameter.value_in(plan)) is not UNKNOWN:
                values[name] = value
        return values

    def amend(self, trial: FrozenTrial, wanted: Parameter) -> PlannedPoint:
        """Choose a parameter that the plan lacks, or has outside its range; keep the rest."""
        parameters, name = self.parameters(), wanted.name
        known = parameters.get(name)
        is_dependent = (
            known and known.dependent and are_alike(known.distribution, wanted.distribution)
        )
        parameters[name] = known if known and is_dependent else wanted
        if known is None:
            check_count(parameters.values())
            plan = copy.deepcopy(PlannedPoint.read(trial))
        else:
            asking = copy.copy(trial)
            asking.params = {**trial.params, name: UNKNOWN}
            asking.distributions = {**trial.distributions, name: wanted.distribution}
            plan = self._plan(asking, parameters)
        if wanted.value_in(plan) is UNKNOWN:
            plan = plan if plan.version == VERSION else PlannedPoint()
            wanted.add_to(plan, self._first_coordinate(trial, wanted))
        return plan

    def _first_coordinate(self, trial: FrozenTrial, parameter: Parameter) -> float:
        """The middle of a new range, unless an earlier trial may be choosing it just now."""
        is_alone = all(other.number >= trial.number for other in self.trial_cache.unfinished)
        number = 0 if is_alone else trial.number
        return design_coordinate(parameter.dimension, parameter.name, self.options.seed, number)

    def _plan(self, trial: FrozenTrial, parameters: Mapping[str, Parameter]) -> PlannedPoint:
        plan = PlannedPoint()
        running = [
            other
            for other in self.trial_cache.unfinished
            if other.number != trial.number and (other.params or PlannedPoint.read(other))
        ]
        inferred = InferredSpace.of(self.trial_cache, parameters.values(), [*running, trial])
        if not inferred.parameters:
            return plan
        imposed = {**self.pinned, **host.enqueued_params(trial)}
        fixed = inferred.encode({n: value for n, value in imposed.items() if n not in trial.params})
        fixed = np.where(np.isnan(fixed), inferred.points[-1], fixed)
        point = self._propose(inferred.without_last(), trial.number, fixed)
        for parameter, coordinate in zip(inferred.parameters, point.tolist(), strict=True):
            if not math.isnan(coordinate):
                parameter.add_to(plan, coordinate)
        return plan

    def _propose(self, inferred: InferredSpace, number: int, fixed: Array) -> Array:
        inferred = replace(inferred, history=self._judged(inferred.history))
        history = inferred.history
        is_single = history.n_objectives == 1
        proposer = self._proposer_for(inferred) if is_single else self._front_proposer_for(inferred)
        for _ in range(_ATTEMPTS):
            point = proposer.propose(history, number, fixed)
            if point is None:
                break
            if not inferred.rows_at(pin(point, fixed)):
                return point
            history = replace(history, pending=np.vstack([history.pending, point]))
        setting = choose_again(self._settings(inferred, number, fixed), self.options.noise)
        if setting.count:
            host.logger.info(f"Trial {number} repeats a setting, as no new one is left.")
        return setting.point

    def _proposer_for(self, inferred: InferredSpace) -> Proposer:
        """The last proposer if it still fits, since a new one has to replay every trial."""
        options, old, start = self.options, self._proposer, self._start(inferred)
        if old is None or old.space.axes != inferred.space.axes or not _are_same(old.start, start):
            self._proposer = old = Proposer(
                inferred.space, options.seed, options.noise, method=options.method, start=start
            )
        return old

    def _front_proposer_for(self, inferred: InferredSpace) -> FrontProposer:
        options, old = self.options, self._front_proposer
        if old is None or old.space.axes != inferred.space.axes:
            self._front_proposer = old = FrontProposer(inferred.space, options.seed, options.noise)
        return old

    def _start(self, inferred: InferredSpace) -> Array | None:
        """Where the engine begins: at the study's first trial, which every worker can see."""
        if self.options.method != "newuoa":
            return None
        begun = [
            trial
            for trial in self.trial_cache.unfinished
            if trial.params or PlannedPoint.read(trial)
        ]
        firsts = sorted([*begun, *filter(None, [self.trial_cache.first])], key=lambda t: t.number)
        return TrialArrays.of(firsts[:1], inferred.parameters).points[0] if firsts else None

    def _judged(self, history: History) -> History:
        """The history in which a trial that `constraints_func` never saw cannot lead.

        Optuna 5 calls such a trial feasible. But it may break the constraints, and the search
        would then stay around it.
        """
        if self.options.constraints_func is None:
            return history
        return _set_aside(history, self.trial_cache.constraints.is_unjudged)

    def _settings(
        self, inferred: InferredSpace, number: int, fixed: Array
    ) -> Iterator[RepeatedSetting]:
        rng = np.random.default_rng([self.options.seed, number])
        return (RepeatedSetting.of(inferred, *found) for found in inferred.settings(fixed, rng))

    def is_exhausted(self, last: FrozenTrial) -> bool:
        """Whether nothing is left once this trial has ended. Running ones may reveal more."""
        trial_cache, parameters = (
            self.trial_cache,
            self._with(self.parameters(), last.distributions),
        )
        for name, distribution in last.distributions.items():
            if not (name in self.pinned or parameters[name].dependent):
                parameters[name] = parameters[name].under(distribution)
        is_stated = self.pinned or parameters.keys() <= trial_cache.declared.keys()
        if (
            cause_of(last) == "interrupt"
            or (not is_stated and len(trial_cache.finished) + 1 < _TRIALS_TO_TRUST)
            or not (last.state == TrialState.COMPLETE or trial_cache.complete)
            or any(trial.state == TrialState.WAITING for trial in trial_cache.unfinished)
        ):
            return False
        inferred = InferredSpace.of(trial_cache, parameters.values(), [last])
        settings = self._settings(inferred, last.number, inferred.encode(self.pinned))
        return not any(setting.is_open for setting in settings) and not any(
            may_be_wider(p, inferred.trials)
            for p in inferred.parameters
            if not (p.dependent or p.name in self.pinned)
        )

    def recommend(self) -> FrozenTrial | None:
        if not self.trial_cache.finished:
            return None
        inferred = InferredSpace.of(self.trial_cache, self.parameters().values(), keep_gone=True)
        feasible = _set_aside(inferred.history, self.trial_cache.constraints.is_rejected)
        judged = self._judged(feasible)
        history, rows = pool(judged if judged.eligible.any() else feasible, self.options.noise)
        index = self._proposer_for(inferred).recommend(history)
        return None if index is None else self.trial_cache.finished[rows[index]]


def _set_aside(history: History, is_unjudged: Mask) -> History:
    """The history in which these trials still inform the models, but cannot be the best."""
    if not (is_aside := is_unjudged & history.is_final & history.succeeded).any():
        return history
    return replace(history, status=np.where(is_aside, Status.UNJUDGED, history.status))


def _are_same(first: Array | None, second: Array | None) -> bool:
    if first is None or second is None:
        return first is second
    return np.array_equal(first, second, equal_nan=True)
