"""The parameters with which a job that lacks this package rebuilds a model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from newuoa_tune.space.space import Params

from .. import host
from ..boosters import trainer_of
from ..candidates import Boosted, Candidate, Fold
from ..estimators import configured, last_step, models_in, owner_of, predictors, unfitted_copy
from ..fitting.fold import Job
from ..problem import Problem
from ..spaces.nearest import replaced_by
from .fixed_rounds import combined, for_all_rows


def of_fit(problem: Problem, candidate: Candidate, job: Job, fit: Fold) -> Params:
    """Those of the model that a job has fitted."""
    model, params = fit.model.value, job.params | fit.seeds
    boosters = {prefix: combined(copies, 1) for prefix, copies in fit.boosters.items()}
    if trainer := trainer_of(booster := last_step(model)):
        prefix = list(predictors(model))[-1][0]
        params |= {prefix + n: value for n, value in trainer.resolved_settings(booster).items()}
        if fit.training and fit.training.ending:
            planned = boosters.get(prefix, Boosted(fit.training.rounds, {}))
            boosters[prefix] = planned._replace(rounds=min(planned.rounds, fit.training.rounds))
    return _plain(problem, candidate, params, boosters)


def of_folds(problem: Problem, candidate: Candidate) -> Params:
    """Without a refit, those that `refit_all_rows` would have used, as far as the folds tell."""
    boosters = {p: b for p, b in for_all_rows(problem, candidate).items() if b.settings is not None}
    return _plain(problem, candidate, problem.setting_of(candidate), boosters)


def _plain(
    problem: Problem, candidate: Candidate, params: Params, boosters: Mapping[str, Boosted]
) -> Params:
    estimator, setting = problem.context.estimator, problem.setting_of(candidate)
    model = configured(estimator, params)
    changes = _without_stopping(model, boosters)
    own, nested = configured(estimator, setting).get_params(), model.get_params()
    params = {n: value for n, value in params.items() if n in nested or n in setting} | changes
    # A model that the estimator holds already would only keep the rest from being JSON.
    needless = set(_own_models(estimator, models_in(setting)))
    needless |= {n for n, v in params.items() if v is None and n not in setting and own.get(n) is v}
    return {
        name: _plain_value(value, *owner_of(model, nested, name))
        for name, value in params.items()
        if name not in needless
    }


def _own_models(estimator: Any, models: Params) -> Iterator[str]:
    for name, part in models.items():
        is_inner = any(name.startswith(f"{outer}__") for outer in models)
        if not (is_inner or replaced_by({name: part}, estimator)):
            yield name


def _without_stopping(model: Any, boosters: Mapping[str, Boosted]) -> Params:
    """Set the boosters of an unfitted model to train for their rounds; return what that changes."""
    changes = Params()
    for prefix, part in predictors(model):
        if (trainer := trainer_of(part)) and (prefix in boosters or not trainer.can_stop(part)):
            before = part.get_params()
            trainer.switch_stopping_off(part, {}, boosters.get(prefix))
            after, rounds = part.get_params(), trainer.name_to_set(part, trainer.rounds_parameter)
            names = [n for n in before | after if repr(before.get(n)) != repr(after.get(n))]
            names += [rounds] * (prefix in boosters)
            own = trainer.for_set_params({name: after.get(name) for name in names})
            changes |= {prefix + name: value for name, value in own.items()}
    return changes


def _plain_value(value: Any, owner: Any, parameter: str) -> Any:
    """As JSON would give it back, if the parameter takes that form."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, tuple) and host.satisfies(owner, parameter, list(value)):
        return [item.item() if isinstance(item, np.generic) else item for item in value]
    return unfitted_copy(value)
