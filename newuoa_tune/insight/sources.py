"""The record of whatever ran a search."""

from __future__ import annotations

import sys
from importlib import import_module
from typing import Any

from ..tuner.tuner import Tuner
from .record import Record, describe


def record_of(source: Any) -> Record:
    """Read a `Tuner`, a search or an Optuna study that has at least one result."""
    if isinstance(source, Tuner):
        if not source.trials:
            raise ValueError("The tuner has no trials yet; tell it some results first.")
        history = source._history().take(slice(None))
        return Record(source._space, history, 1.0, "loss", "trial", source._proposer.noise)
    if hasattr(source, "_findings"):
        return source._findings().record
    if isinstance(source, getattr(sys.modules.get("optuna"), "Study", ())):
        return import_module("newuoa_optuna.sampler").record_of(source)
    raise TypeError(
        f"Expected an Optuna study, a fitted NewuoaSearchCV or a Tuner; got {describe(source)}."
    )
