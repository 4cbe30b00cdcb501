"""Which boosters of a model stop early, and on what."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from newuoa_tune.space.dimensions import Mask
from newuoa_tune.space.space import Params

from ..boosters import Adapter, adapter_of
from ..estimators import predictors
from .holdout import choose_validation_rows


@dataclass(frozen=True)
class Stopping:
    """How the boosters of a search stop early."""

    groups: Any
    """Of the rows that are being fitted."""
    is_ordered: bool
    metric: str | None
    """What the search optimises, by the name of scikit-learn's function without "_score"."""
    fixed_rounds: Mapping[str, int] | None = None
    """For a refit on all rows: the rounds to train for, without validation, by prefix."""

    def on(self, rows: Any) -> Stopping:
        return self if self.groups is None else replace(self, groups=np.asarray(self.groups)[rows])

    def validation_rows(self, booster: Any, X: Any, y: Any, arguments: Params) -> Mask:
        classes = y if is_classifier(booster) and np.size(np.asarray(y)) == len(y) else None
        groups = booster_adapter(booster).query_of_each_row(X, unprefixed(arguments))
        if groups is None and self.groups is not None and len(self.groups) == len(y):
            groups = self.groups  # a wrapper may hand on only some rows
        return choose_validation_rows(len(y), classes, groups, self.is_ordered)


def unprefixed(arguments: Params) -> Params:
    return {n.rpartition("__")[2]: value for n, value in arguments.items() if value is not None}


def stopping_boosters(model: Any, arguments: Params) -> Iterator[tuple[Adapter, Any]]:
    """The boosters that make a model's predictions, and are asked to stop early."""
    for _, part in predictors(model):
        if (adapter := adapter_of(part)) and adapter.is_asked_to_stop(part, unprefixed(arguments)):
            yield adapter, part


def needs_validation_rows(booster: Any, arguments: Params) -> bool:
    adapter, given = adapter_of(booster), unprefixed(arguments)
    return bool(
        adapter
        and adapter.stops_early(booster, given)
        and not adapter.has_validation_data(booster, given)
    )


def booster_adapter(booster: Any) -> Adapter:
    """Like `adapter_of`, for what is known to be a booster."""
    adapter = adapter_of(booster)
    assert adapter is not None
    return adapter
