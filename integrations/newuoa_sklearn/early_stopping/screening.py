"""Screen a booster: score it at a high learning rate, for as many rounds as the test rows reward.

Settings rank much the same at any rate, and a fit at ten times the rate takes a tenth of the time.
"""

from __future__ import annotations

from collections.abc import Container
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import is_classifier, is_regressor

from newuoa_tune.space.dimensions import is_number
from newuoa_tune.space.space import Params

from ..boosters import Trainer, adapter_of, trainer_of
from ..boosters.adapter import takes
from ..boosters.trainer import VALIDATION_ROWS
from ..estimators import last_step, predictors, unprefixed
from .holdout import numbered

FIRST_RATE = 0.2
MOST_ROUNDS = 20_000
_PATIENCE_TIMES_RATE = 2
_LEAST_PATIENCE, _MOST_PATIENCE = 10, 200
_RARE = 0.1  # of the rows


class Screened(NamedTuple):
    """How a candidate's booster is screened."""

    prefix: str
    """That of its parameters."""
    params: Params
    """What it is set to, beside the candidate's own setting."""
    rate: float
    rate_name: str | None
    """None if the candidate has its own learning rate, which then holds for the final model too."""
    patience: int
    has_usual_loss: bool
    """Whether its validation loss means what that of the family's other candidates does."""


def screening_trainer(booster: Any, arguments: Params) -> Trainer | None:
    """None unless it is a booster whose rounds the search may choose, given these of `fit`."""
    trainer, adapter = trainer_of(booster), adapter_of(booster)
    if trainer is None or not (is_classifier(booster) or is_regressor(booster)):
        return None
    own = {adapter.start, adapter.offset, *adapter.validation_data} if adapter else set()
    given = unprefixed(booster.get_params() | arguments)
    is_free = trainer.can_be_screened(booster) and given.keys().isdisjoint(own | VALIDATION_ROWS)
    # The `fit` of a subclass may have no place for validation rows.
    takes_rows = adapter is None or any(takes(booster.fit, name) for name in VALIDATION_ROWS)
    return trainer if is_free and takes_rows else None


def has_rare_class(model: Any, y: Any) -> bool:
    """A booster then diverges at a high learning rate, unless its leaves have an L2 penalty.

    A leaf's value is a Newton step, and the curvature of the loss is near 0 for such a class.
    """
    if not is_classifier(model) or y is None or np.size(np.asarray(y)) != len(y):
        return False
    return bool(np.bincount(numbered(y)).min() < _RARE * len(y))


def with_penalty(how: Screened, model: Any, setting: Params, penalty: float) -> Screened:
    """Give a booster an L2 penalty if it has none, and if `setting` does not ask for none."""
    trainer = trainer_of(booster := last_step(model))
    if trainer is None or trainer.penalty is None or how.rate_name is None:
        return how
    name = trainer.name_to_set(booster, trainer.penalty)
    if booster.get_params().get(name) or how.prefix + name in setting:
        return how
    return how._replace(params=how.params | {how.prefix + name: penalty})


def rate_and_rounds(trainer: Trainer) -> set[str]:
    """All the names of the two parameters that screening sets."""
    return trainer.aliases_of("learning_rate", trainer.rounds_parameter)


def screened(
    model: Any, setting: Params, arguments: Params, rate: float, shape: tuple[float, float]
) -> Screened | None:
    """For a model that has been given a candidate's `setting`. None if that names the rounds."""
    if (trainer := screening_trainer(booster := last_step(model), arguments)) is None:
        return None
    prefix = list(predictors(model))[-1][0]
    own = {n.removeprefix(prefix): v for n, v in setting.items() if n.startswith(prefix)}
    if own.keys() & trainer.aliases_of(trainer.rounds_parameter):
        return None
    params: Params = {trainer.name_to_set(booster, trainer.rounds_parameter): MOST_ROUNDS}
    rate_name = trainer.name_to_set(booster, "learning_rate")
    if is_own_rate := is_number(own.get(rate_name)) and own[rate_name] > 0:
        rate = own[rate_name]
    else:
        params[rate_name] = rate
    patience = min(max(round(_PATIENCE_TIMES_RATE / rate), _LEAST_PATIENCE), _MOST_PATIENCE)
    params |= trainer.stopping_params(booster, patience) | trainer.memory_params(booster, shape)
    return Screened(
        prefix,
        {prefix + name: value for name, value in params.items()},
        rate,
        None if is_own_rate else prefix + rate_name,
        patience,
        own.keys() <= trainer.aliases_of(*trainer.growth, *trainer.binning),
    )


def larger_trees(untuned: Any, setting: Params, names: Container[str]) -> tuple[Params, float]:
    """What gives a setting the untuned model's size of tree, and by how much its leaves grow.

    Nothing if its trees are no smaller, or if their size is not among the `names`.
    """
    trainer, prefix = trainer_of(booster := last_step(untuned)), list(predictors(untuned))[-1][0]
    assert trainer is not None
    parameter, usual = trainer.tree_size
    own = booster.get_params().get(name := trainer.name_to_set(booster, parameter))
    least, size = min(own, usual) if is_number(own) else usual, setting.get(name := prefix + name)
    if name not in names or not (size and 0 < size < least):
        return {}, 1.0
    return {name: least}, 2.0 ** (least - size) if "depth" in parameter else least / size
