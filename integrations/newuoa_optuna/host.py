"""Every use of Optuna's private names, and every difference between its versions."""

from __future__ import annotations

import math
import sys
from types import FrameType
from typing import Any, NamedTuple

from optuna import Study
from optuna.logging import get_logger
from optuna.trial import FrozenTrial

logger = get_logger("optuna.newuoa")  # under Optuna's logger, so that its verbosity applies

CONSTRAINTS_KEY = "constraints"
"""The system attribute in which Optuna looks for what a `constraints_func` returned."""

NEEDS_CONSTRAINTS = not hasattr(FrozenTrial, "constraints")
"""Whether a trial without constraints is infeasible in a study that has any, as in Optuna 4."""


def all_trials(study: Study) -> list[FrozenTrial]:
    """Every trial, by number and not to be changed. Under Hyperband, `get_trials` hides most."""
    return study._storage.get_all_trials(study._study_id, deepcopy=False)


def identity(study: Study) -> tuple[Any, ...]:
    """What tells two live studies apart. The id alone does not: in memory it is always 0."""
    return study._storage, study._study_id, study.study_name, *study.directions


def set_system_attr(study: Study, trial: FrozenTrial, key: str, value: Any) -> None:
    study._storage.set_trial_system_attr(trial._trial_id, key, value)


def enqueued_params(trial: FrozenTrial) -> dict[str, Any]:
    return trial.system_attrs.get("fixed_params", {})


def samplers(study: Study) -> list[Any]:
    """The study's sampler and those that it wraps, from the outside in."""
    chain: list[Any] = [study.sampler]
    while (inner := getattr(chain[-1], "_base_sampler", None)) is not None:
        chain.append(inner)
    return chain


def pinned_params(study: Study) -> dict[str, Any]:
    """The values that any `PartialFixedSampler` around the sampler will impose."""
    pinned: dict[str, Any] = {}
    for sampler in reversed(samplers(study)):
        pinned |= getattr(sampler, "_fixed_params", {})
    return pinned


def constraints(trial: FrozenTrial) -> dict[str, float]:
    """The trial's constraints. To Optuna a NaN is not at most 0, so it becomes infinity."""
    found = getattr(trial, "constraints", None)
    if found is None:
        found = dict(enumerate(trial.system_attrs.get(CONSTRAINTS_KEY) or ()))
    return {str(name): math.inf if math.isnan(value) else value for name, value in found.items()}


def is_judged(trial: FrozenTrial) -> bool:
    """Whether the trial has constraints. An empty list from a `constraints_func` counts."""
    return trial.system_attrs.get(CONSTRAINTS_KEY) is not None or bool(constraints(trial))


class TrialEnding(NamedTuple):
    error: BaseException | None
    is_expected: bool
    """Whether ``study.optimize`` goes on: the value was unusable, or `catch` has the error."""


def ending() -> TrialEnding:
    """How the trial that is being told has failed.

    Optuna tells a sampler only that it has, so this looks at the caller of `tell`.
    """
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_name != "_tell_with_warning":
        frame = frame.f_back
    caller = frame.f_back.f_locals if frame is not None and frame.f_back is not None else {}
    if "func_err" not in caller:
        return TrialEnding(sys.exc_info()[1], False)
    error = caller["func_err"]
    return TrialEnding(error, error is None or isinstance(error, caller.get("catch", ())))
