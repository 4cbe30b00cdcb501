"""How the time of a fit grows with a model's settings, for the families in which it does so most.

Only ratios within one family mean anything. No time is measured, so a seed gives one result.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any

import numpy as np

from newuoa_tune.space.dimensions import is_number
from newuoa_tune.space.space import Params

from ..boosters import adapter_of
from ..estimators import settings_of, unprefixed

_USUAL_COLUMNS = 30  # where the estimate needs a number of columns, and none is known
_ROUNDS_TIMES_RATE = 10  # at which a booster tends to stop early


class ModelSettings:
    """A model's numeric settings, under any of their names, on training data of some shape."""

    def __init__(self, model: Any, shape: tuple[float, float], arguments: Params) -> None:
        self.values, self._adapter = settings_of(model), adapter_of(model)
        self.rows = shape[0]
        self.columns = shape[1] if 0 < shape[1] < math.inf else _USUAL_COLUMNS
        switch = self.values.get("early_stopping", self.values.get("n_iter_no_change") is not None)
        adapter, given = self._adapter, unprefixed(arguments)
        self.stops_early = adapter.stops_early(model, given) if adapter else switch is True

    def __call__(self, names: str, default: float) -> float:
        """The first of the settings that is a positive number."""
        read = self._adapter.read if self._adapter else dict.get
        found: list[Any] = [read(self.values, name) for name in names.split()]
        return next((float(v) for v in found if is_number(v) and 0 < v < 1e15), default)

    def share(self, names: str, whole: float) -> float:
        """For a setting that is a share, a count or a word."""
        value = next((v for n in names.split() if (v := self.values.get(n)) is not None), None)
        if isinstance(value, str):
            return whole**-0.5
        amount = self(names, 1.0)
        return min(amount / whole if hasattr(value, "__index__") else amount, 1.0)


def boosting(s: ModelSettings, depth: float = math.inf, rounds: float = 100) -> float:
    rounds = s("n_estimators max_iter", rounds)
    if s.stops_early:
        rounds = min(rounds, 20 + _ROUNDS_TIMES_RATE / s("learning_rate", 0.1))
    rows = min(s("subsample", 1), 1)
    least = s("min_child_samples min_samples_leaf min_child_weight", 1)
    most = s("num_leaves max_leaf_nodes max_leaves", math.inf)
    leaves = min(most, 2 ** min(s("max_depth", depth), 30), 2 + s.rows * rows / max(least, 1) / 1.5)
    columns = s.share("max_features", s.columns) * min(s("colsample_bytree", 1), 1)
    splits = 0.7 if s.values.get("extra_trees") is True else 1  # it tries one for each column
    return 50 + rounds * splits * leaves**0.6 * (0.5 + 0.5 * columns) * (0.7 + 0.3 * rows)


def forest(s: ModelSettings) -> float:
    rows = s.rows * s.share("max_samples", s.rows)
    leaves = min(rows / max(s("min_samples_leaf", 1), 1), s("max_leaf_nodes", math.inf))
    depth = min(math.log2(2 + leaves), s("max_depth", math.inf))
    work = rows * depth * s.columns * s.share("max_features", s.columns)
    return s("n_estimators", 100) * (150_000 + work)  # each tree also takes a fixed time


def network(s: ModelSettings) -> float:
    widths = [s.columns, *np.ravel(s.values["hidden_layer_sizes"]), 10]
    weights = sum(float(a * b) for a, b in pairwise(widths))
    return s("max_iter", 200) * (weights + 1e6 / min(s("batch_size", 200), s.rows))
