"""The state of a pickled search, brought up to today's form."""

from __future__ import annotations

from typing import Any


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """A fitted search of the first form holds a live tuner, of which only the trials are needed."""
    state = dict(state)
    if "_tuner" in state:
        history = state.pop("_tuner")._finished
        state["_facts"] = {
            "version": 2,
            "points": history.points,
            "losses": history.values,
            "metric": state.pop("_metric"),
            "overlap": state.pop("_overlap"),
            "failures": [failure and tuple(failure) for failure in state.pop("_failures")],
        }
    return state
