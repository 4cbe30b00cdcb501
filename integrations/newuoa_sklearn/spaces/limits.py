"""Which values a parameter can take, as far as that can be known without a fit."""

from __future__ import annotations

from typing import Any

from newuoa_tune.space.dimensions import is_number

from .. import host
from ..boosters import adapter_of
from ..estimators import owner_of

_COUNT_OR_SHARE = {"max_features", "max_samples", "min_samples_leaf", "min_samples_split"}
_AT_MOST_COLUMNS = {"k", "max_features", "n_components", "n_features_to_select"}
_AT_MOST_ROWS = {"max_samples", "n_clusters", "n_components", "n_neighbors", "n_quantiles"}


def tells_kinds_apart(owner: Any, parameter: str) -> bool:
    """Whether 1 and 1.0 mean different things: a count, and a share of the whole."""
    return parameter in _COUNT_OR_SHARE or host.declares_shares(owner, parameter)


def accepts(estimator: Any, name: str, value: Any, shape: tuple[float, float]) -> bool | None:
    """Whether a value is legal for training data of a shape, or None if nothing is known."""
    owner, parameter = owner_of(estimator, estimator.get_params(), name)
    if adapter := adapter_of(owner):
        limits = adapter.limits_of(parameter)
        return limits and is_number(value) and limits[0] <= value <= limits[1]
    is_declared = host.satisfies(owner, parameter, value)
    if is_declared and isinstance(value, int):
        bounds = zip((_AT_MOST_ROWS, _AT_MOST_COLUMNS), shape, strict=True)
        return all(value <= size for names, size in bounds if parameter in names)
    return is_declared
