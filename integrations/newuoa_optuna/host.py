"""Every use of Optuna's private names, and every difference between its versions."""

from __future__ import annotations

from typing import Any

from optuna import Study
from optuna.logging import get_logger
from optuna.trial import FrozenTrial

logger = get_logger("optuna.newuoa")  # under Optuna's logger, so that its verbosity applies


def all_trials(study: Study) -> list[FrozenTrial]:
    """Every trial, by number and not to be changed. Under Hyperband, `get_trials` hides most."""
    return study._storage.get_all_trials(study._study_id, deepcopy=False)


def identity(study: Study) -> tuple[Any, ...]:
    """What tells two live studies apart. The id alone does not: in memory it is always 0."""
    return study._storage, study._study_id, study.study_name, study.direction


def set_system_attr(study: Study, trial: FrozenTrial, key: str, value: Any) -> None:
    study._storage.set_trial_system_attr(trial._trial_id, key, value)


def enqueued_params(trial: FrozenTrial) -> dict[str, Any]:
    return trial.system_attrs.get("fixed_params", {})


def pinned_params(study: Study) -> dict[str, Any]:
    """The values that a `PartialFixedSampler` around the sampler will impose."""
    return getattr(study.sampler, "_fixed_params", {})


def constraints(trial: FrozenTrial) -> dict[str, float]:
    if hasattr(trial, "constraints"):
        return trial.constraints
    return {str(i): value for i, value in enumerate(trial.system_attrs.get("constraints") or ())}
