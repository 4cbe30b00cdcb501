"""A study as the plots and the summary see it."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from optuna import Study
from optuna.trial import FrozenTrial, TrialState

from newuoa_tune.insight import front_sections, sections
from newuoa_tune.insight.display import Section, Summary
from newuoa_tune.insight.importance import Importance, importance
from newuoa_tune.insight.record import Record, objective_names
from newuoa_tune.space.dimensions import Categorical, Integer, Real, is_number
from newuoa_tune.space.space import Axis, Space

from . import host
from .inference.inferred_space import InferredSpace
from .search import StudySearch
from .study.constraints import ConstraintTable
from .study.failures import TrialFailure
from .study.parameters import Parameter
from .study.trial_cache import TrialArrays

_SUGGESTS = {"Real": "suggest_float", "Integer": "suggest_int"}


def records_of(study: Study, search: StudySearch) -> list[Record]:
    """For each objective, every finished trial at its true values, whatever its ranges are now."""
    trial_cache = search.trial_cache
    if not trial_cache.finished:
        raise ValueError("The study has no finished trial with parameters yet; run some first.")
    parameters = [
        _spanning(log.parameter, trial_cache.finished) for log in trial_cache.ranges.values()
    ]
    inferred = InferredSpace.of(trial_cache, parameters, keep_gone=True)
    names = study.metric_names or objective_names("value", len(trial_cache.signs))
    history = inferred.history
    is_rejected = trial_cache.constraints.is_rejected & history.is_final & history.succeeded
    history = replace(
        history,
        points=np.where(
            TrialArrays.of(trial_cache.finished, inferred.parameters).present,
            inferred.points,
            np.nan,
        ),
        constraints=np.column_stack([history.constraints, is_rejected]),
    )
    return [
        Record(inferred.space, history.objective(i), sign, str(name), "trial", search.options.noise)
        for i, (sign, name) in enumerate(zip(trial_cache.signs, names, strict=True))
    ]


def _spanning(parameter: Parameter, trials: Sequence[FrozenTrial]) -> Parameter:
    """The parameter, by value, with room for all the values that it has had."""
    name, dimension = parameter.name, parameter.dimension
    values = [trial.params[name] for trial in trials if name in trial.params]
    if strays := [value for value in values if value not in dimension]:
        if dimension.ordered:
            numbers = [v for v in strays if is_number(v) and math.isfinite(v)]
            numbers += [dimension._decode(0.0), dimension._decode(1.0)]
            kind = Integer if all(isinstance(number, int) for number in numbers) else Real
            log = getattr(dimension, "log", False) and min(numbers) > 0
            dimension = kind(min(numbers), max(numbers), log=log)
        else:
            for value in strays:
                assert isinstance(dimension, Categorical)
                if value not in dimension:
                    dimension = Categorical([*dimension.choices, value])
    return replace(parameter, dimension=dimension, dependent=False)


def summarise(study: Study, search: StudySearch) -> Summary:
    records, trials = records_of(study, search), search.trial_cache.finished
    if len(records) == 1:
        parts, shares = _one_objective(records[0], search)
    else:
        parts, shares = front_sections.describe_front(
            records, [trial.number for trial in trials], [trial.params for trial in trials]
        )
    failures = [
        None if has_value else _cause(trial)
        for trial, has_value in zip(trials, records[0].history.succeeded, strict=True)
    ]
    parts += [
        sections.failures_section(failures, "trial", lambda row: f"trial {trials[row].number}"),
        _census(host.all_trials(study), search.trial_cache.constraints),
    ]
    return Summary(parts, shares)


def _one_objective(record: Record, search: StudySearch) -> tuple[list[Section], dict[str, float]]:
    if (best := record.best()) is None:
        note = "There is none: no complete trial is feasible and has a finite value."
        return [Section("Best setting", notes=[note])], {}
    found, trials = importance(record), search.trial_cache.finished
    parts = [
        *_settings(trials[best], search),
        _values(record, best, trials),
        sections.importance_section(record, found),
        _bounds(record, best, found, search),
    ]
    return parts, sections.importance_shares(record, found)


def _settings(best: FrozenTrial, search: StudySearch) -> list[Section]:
    recommended, has_function = search.recommend(), search.options.constraints_func is not None
    parts = [Section(f"Best setting (trial {best.number})", sections.setting_rows(best.params))]
    if recommended is not None and recommended.params != best.params:
        title = f"Recommended setting (trial {recommended.number})"
        note = "The best value was probably partly luck. The model expects more of this setting."
        if has_function and host.is_judged(recommended) and not host.is_judged(best):
            note = "constraints_func never saw the best trial, which may break the constraints."
        parts.append(Section(title, sections.setting_rows(recommended.params), [note]))
    return parts


def _values(record: Record, best: int, trials: Sequence[FrozenTrial]) -> Section:
    rows = np.flatnonzero(record.history.eligible).tolist()
    first = min(rows, key=lambda row: trials[row].number)
    values = record.sign * record.losses
    change = float(values[best] - values[first])
    style = sections.number_format(values[best], abs(change))
    title = "Value" if record.quantity == "value" else f"Value ({record.quantity})"
    table = [("best", f"{values[best]:{style}}")]
    if len(rows) == 1:
        return Section(title, table, ["Only one trial is usable, so there is no gain to show."])
    label = f"trial {trials[first].number}"
    table.append((label, f"{values[first]:{style}} (the first usable trial)"))
    if not change:
        return Section(title, table, warning=f"there is no gain. Nothing beat {label}.")
    table.append(("change", f"{change:+{style}}"))
    if record.noise == 0:
        return Section(title, table)
    if record.noise is None:
        note = (
            "A study has no folds to show how much of that is noise. If there is any, the best "
            f"value is optimistic, because it was selected from {len(rows)}."
        )
        return Section(title, table, [note])
    table.append(("noise", f"{record.noise:{style}} (as stated, for one trial)"))
    # What the best of equal trials gains on one of them in all but about one study in twenty.
    luck = record.noise * (math.sqrt(2 * math.log(len(rows))) + 1.5)
    claim = f"The best of {len(rows)} equally good trials could gain {luck:{style}} by luck."
    if abs(change) > luck:
        return Section(title, table, [f"The gain is beyond the noise. {claim}"])
    return Section(title, table, warning=f"the gain is within the noise. {claim}")


def _bounds(record: Record, best: int, found: Importance, search: StudySearch) -> Section:
    """The bounds are today's. A range that depends on others has no wider one to try."""
    trial_cache, axes = search.trial_cache, []
    parameters = [trial_cache.ranges[str(axis.name)].parameter for axis in record.space.axes]
    for axis, parameter in zip(record.space.axes, parameters, strict=True):
        dimension = parameter.dimension
        if isinstance(dimension, Real):
            dimension = Real(dimension.low, dimension.high, log=dimension.log, step=dimension.step)
        axes.append(Axis(axis.name, dimension))
    rows = TrialArrays.of(trial_cache.finished, parameters)
    is_inside = rows.present & (np.abs(rows.points - 0.5) <= 0.5)
    is_inside &= [not parameter.dependent for parameter in parameters]
    history = replace(record.history, points=np.where(is_inside, rows.points, np.nan))
    today = replace(record, space=Space(axes), history=history)
    section = sections.bounds_section(today, best, found, lambda name, value: True)
    return replace(section, rows=[_in_optunas_words(*row, search) for row in section.rows])


def _in_optunas_words(name: str, advice: str, search: StudySearch) -> tuple[str, str]:
    if name in search.trial_cache.declared:
        return name, advice
    return name, re.sub(r"(Real|Integer)\(", lambda m: f"{_SUGGESTS[m[1]]}({name!r}, ", advice)


def _cause(trial: FrozenTrial) -> tuple[str, str]:
    """Why a trial has no usable value: a kind and a message."""
    failure = TrialFailure.of(trial)
    if failure is None:
        if trial.state == TrialState.PRUNED:
            return "pruned", "the objective gave no finite value for it"
        return "value", f"the objective returned {', '.join(map(str, trial.values or [None]))}"
    if failure.kind:
        return failure.kind, failure.message
    if failure.cause == "setting":
        return "value", "the objective returned NaN, or no number"
    return "failed", "no reason was stored; see Optuna's log"


def _census(trials: Sequence[FrozenTrial], constraints: ConstraintTable) -> Section:
    counts = Counter(_state(trial, constraints) for trial in trials)
    rows = [(state, str(count)) for state, count in counts.most_common()]
    return Section(f"Trials ({len(trials)})", rows)


def _state(trial: FrozenTrial, constraints: ConstraintTable) -> str:
    if (failure := TrialFailure.of(trial)) is not None:
        return {"interrupt": "interrupted", "eviction": "lost"}.get(failure.cause, "failed")
    if trial.state == TrialState.COMPLETE and not constraints.is_feasible(trial):
        return "infeasible"
    return trial.state.name.lower()
