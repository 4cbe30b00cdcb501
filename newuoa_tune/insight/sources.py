"""The record of whatever ran a search."""

from __future__ import annotations

from typing import Any

from ..tuner.tuner import Tuner
from .record import Record, describe


def record_of(source: Any) -> Record:
    """Read a `Tuner`, or a search that has finished at least one candidate."""
    if isinstance(source, Tuner):
        if not source.trials:
            raise ValueError("The tuner has no trials yet; tell it some results first.")
        history = source._history().take(slice(None))
        return Record(source._space, history, 1.0, "loss", "trial", source._proposer.noise)
    if hasattr(source, "_findings"):
        return source._findings().record
    raise TypeError(f"Expected a fitted NewuoaSearchCV or a Tuner; got {describe(source)}.")
