"""Whether a booster has used up its rounds before it could stop early."""

from __future__ import annotations

from collections.abc import Sequence

from ..boosters import trainer_of
from ..candidates import Candidate, Fold
from ..estimators import configured, predictors
from ..problem import Problem

_NEAR = 0.9  # of the limit; a best round beyond this was still among improving ones


def round_limit(
    problem: Problem, candidate: Candidate, fits: Sequence[Fold]
) -> tuple[str, int] | None:
    """The name and the value of the limit that one of the fits ran into, unless that is tuned."""
    if not any(fit.boosters for fit in fits) or problem.screened(candidate):
        return None
    setting = problem.setting_of(candidate)
    for prefix, part in predictors(configured(problem.context.estimator, setting)):
        rounds = [boosted.rounds for fit in fits for boosted in fit.boosters.get(prefix, ())]
        if rounds and (trainer := trainer_of(part)) and trainer.stops_on(part, problem.shape[0]):
            name = prefix + trainer.name_to_set(part, trainer.rounds_parameter)
            if name not in setting and max(rounds) >= _NEAR * (most := trainer.most_rounds(part)):
                return name, most
    return None
