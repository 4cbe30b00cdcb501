"""The record of whatever ran a search."""

from __future__ import annotations

import sys
from importlib import import_module
from typing import Any

from ..tuner.tuner import Tuner
from .record import Record, describe, objective_names


def records_of(source: Any) -> list[Record]:
    """Read each objective of a `Tuner`, a search or an Optuna study that has a result."""
    if isinstance(source, Tuner):
        if not source.trials:
            raise ValueError("The tuner has no trials yet; tell it some results first.")
        history, noise = source._history().take(slice(None)), source._proposer.noise
        return [
            Record(source._space, history.objective(index), 1.0, name, "trial", noise)
            for index, name in enumerate(objective_names("loss", history.n_objectives))
        ]
    if hasattr(source, "_findings"):
        return [source._findings().record]
    if _is_study(source):
        return import_module("newuoa_optuna.sampler").records_of(source)
    raise TypeError(
        f"Expected an Optuna study, a fitted NewuoaSearchCV or a Tuner; got {describe(source)}."
    )


def record_of(source: Any) -> Record:
    """Read a source that has one objective."""
    is_several = _is_study(source) and len(source.directions) > 1
    if is_several or len(records := records_of(source)) > 1:
        raise ValueError("This plot shows one objective, and source has several; use plot_front.")
    return records[0]


def _is_study(source: Any) -> bool:
    return isinstance(source, getattr(sys.modules.get("optuna"), "Study", ()))
