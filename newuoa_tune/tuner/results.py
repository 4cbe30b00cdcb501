"""The results that a user tells, checked and in one form."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..space.dimensions import Array, is_number

Figures = float | Sequence[float | None] | Array | None
"""A number for one objective, or one for each of several."""


def split_results(params: Any, value: Any, stderr: Any) -> list[tuple[Any, Any, Any]]:
    """The setting, value and standard error of each result, for one result or a batch."""
    if isinstance(params, Mapping):
        return [(params, value, stderr)]
    if not isinstance(params, Sequence) or isinstance(params, str):
        raise ValueError(f"params must be a dict or a list of dicts; got {params!r}.")
    values, errors = _entries(value), _entries(stderr)
    errors = [stderr] * len(params) if errors is None else errors
    if values is None or not len(values) == len(errors) == len(params):
        raise ValueError(f"value and stderr need one entry for each of {len(params)} params.")
    return list(zip(params, values, errors, strict=True))


def read_loss(value: Any, n_objectives: int) -> float | tuple[float, ...]:
    """The loss, or a tuple of several. A lone None or NaN is a failure in all of them."""
    entries = _entries(value) if n_objectives > 1 else [value]
    if entries is None:
        is_failure = value is None or (is_number(value) and math.isnan(value))
        entries = [value] * (n_objectives if is_failure else 1)
    if len(entries) != n_objectives or not all(map(_is_loss, entries)):
        wanted = "one number" if n_objectives == 1 else f"a list of {n_objectives} numbers"
        raise ValueError(
            f"value must be {wanted}, as n_objectives={n_objectives}, or None for a failure; "
            f"got {value!r}."
        )
    losses = tuple(math.nan if entry is None else float(entry) for entry in entries)
    return losses[0] if n_objectives == 1 else losses


def read_error(stderr: Any, n_objectives: int) -> float | tuple[float, ...] | None:
    """The standard error, or a tuple of several; None if none is known."""
    entries = _entries(stderr) if n_objectives > 1 else None
    entries = [stderr] * n_objectives if entries is None else entries
    if len(entries) != n_objectives or not all(map(_is_error, entries)):
        lists = "" if n_objectives == 1 else f", or a list of {n_objectives} of them"
        raise ValueError(f"stderr must be None or a finite number >= 0{lists}; got {stderr!r}.")
    errors = tuple(math.nan if entry is None else float(entry) for entry in entries)
    if all(map(math.isnan, errors)):
        return None
    return errors[0] if n_objectives == 1 else errors


def _entries(given: Any) -> list[Any] | None:
    """The entries of a list, an array or a data frame; None for anything else."""
    if isinstance(given, Sequence) and not isinstance(given, str | bytes):
        return list(given)
    if not np.ndim(given):
        return None
    return list(given.to_numpy() if hasattr(given, "to_numpy") else given)


def _is_loss(entry: Any) -> bool:
    return entry is None or (_entries(entry) is None and hasattr(entry, "__float__"))


def _is_error(entry: Any) -> bool:
    return entry is None or (is_number(entry) and (math.isnan(entry) or 0 <= entry < math.inf))
