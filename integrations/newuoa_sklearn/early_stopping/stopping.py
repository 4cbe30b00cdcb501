"""Which boosters of a model stop early, and on what."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from newuoa_tune.space.space import Params
from newuoa_tune.space.warnings import warn

from .. import host
from ..boosters import Adapter, Trainer, adapter_of, trainer_of
from ..boosters.binned import BinnedRows
from ..boosters.monitor import RoundMonitor
from ..candidates import Boosted, Split
from ..estimators import predictors, unprefixed
from .holdout import has_time_order
from .metric import metric_name

FixedRounds = Mapping[str, Mapping[int | None, Boosted]]
"""By a booster's prefix, and then by the target of each of its copies; None is for all others."""


@dataclass(frozen=True)
class Stopping:
    """How the boosters of a search stop early."""

    groups: Any
    """Of the rows that are being fitted."""
    is_ordered: bool
    metric: str | None
    """What the search optimises, by the name of scikit-learn's function without "_score"."""
    findings: Mapping[str, bool] = field(default_factory=dict)
    """What earlier fits have found out. A fit tries out whatever it misses here."""
    fixed: FixedRounds = field(default_factory=dict)
    """For a refit on all rows, without validation."""
    targets: Any = None
    """Inside a wrapper, the y that the wrapper got."""
    monitor: RoundMonitor | None = None
    """Follows a booster that is the model, or the last step of its pipeline."""
    binned: BinnedRows | None = None
    """Keeps the rows of such a booster, if it stops on the test rows."""

    def on(self, rows: Any) -> Stopping:
        return self if self.groups is None else replace(self, groups=np.asarray(self.groups)[rows])


def stopping_for(
    boosters: Sequence[Any], y: Any, splits: Sequence[Split], routed: host.Routed, scorer: Any
) -> Stopping | None:
    """None without boosters. With any, each candidate's settings decide whether it stops."""
    if not boosters or y is None:
        return None
    for booster in boosters:
        if adapter := adapter_of(booster):
            _check(adapter, booster, unprefixed(routed.fit))
    is_ordered = has_time_order(splits, y, boosters[0])
    return Stopping(routed.split.get("groups"), is_ordered, metric_name(scorer, y))


def _check(adapter: Adapter, booster: Any, given: Params) -> None:
    extras = [extra for extra in adapter.validation_extras if extra in given]
    if extras and adapter.needs_validation_rows(booster, given):
        raise ValueError(
            f"{extras[0]} describes the rows of an eval_set, and fit got none. Leave it out: the "
            "search sets validation rows aside, with their part of sample_weight and the like. Or "
            "pass the eval_set too."
        )
    if adapter.is_asked_to_stop(booster, given) and not adapter.can_stop(booster):
        warn(
            f"{type(booster).__name__} never stops early with dart boosting, so it is trained on "
            "all rows for all of its rounds. Tune n_estimators, as space='auto' does, and leave "
            "early stopping out."
        )


def stopping_boosters(model: Any, arguments: Params) -> Iterator[tuple[Trainer, Any]]:
    """The boosters that make a model's predictions, and are asked to stop early."""
    for _, part in predictors(model):
        if (trainer := trainer_of(part)) and trainer.is_asked_to_stop(part, unprefixed(arguments)):
            yield trainer, part
