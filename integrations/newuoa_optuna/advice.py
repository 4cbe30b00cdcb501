"""What the user should hear about arguments that do not suit the study."""

from __future__ import annotations

import difflib
from collections.abc import Iterator

from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.trial import FrozenTrial

from . import host
from .study.declared import dimension_of, overlap
from .study.trial_cache import TrialCache

_FEW, _MANY = 10, 30  # complete trials


def about_values(name: str, declared: BaseDistribution, offered: BaseDistribution) -> Iterator[str]:
    """Declared values that the objective does not offer. To have no choice left is an error."""
    shared = overlap(declared, offered)
    if shared is None:
        problem = f"search_space[{name!r}] is {declared}, and the objective offers none of that"
        if CategoricalDistribution in (type(declared), type(offered)):
            raise ValueError(f"{problem}: it has {offered}. Change one so that they overlap.")
        yield f"{problem}; the objective's range is searched wherever they do not overlap."
    elif isinstance(declared, CategoricalDistribution):
        legal = dimension_of(offered)
        if missing := [choice for choice in declared.choices if choice not in legal]:
            yield f"search_space[{name!r}] has {missing}, which the objective does not offer."


def about_names(trial_cache: TrialCache, final: FrozenTrial | None = None) -> Iterator[str]:
    """Declared names that no trial has asked for, once that is unlikely to be chance.

    It is certain after the `final` trial of a finite space.
    """
    asked = trial_cache.ranges.keys() | (final.params if final else ())
    unasked = [name for name in trial_cache.declared if name not in asked]
    if not unasked or not (trial_cache.complete or final):
        return
    undeclared = sorted(asked - trial_cache.declared.keys())
    count = len(trial_cache.complete)
    is_sure = final is not None or count >= _MANY
    if not (is_sure or _has_tried_every_choice(trial_cache)):
        return
    for name in unasked:
        near = difflib.get_close_matches(name, undeclared, 1)
        if is_sure or near or count >= _FEW:
            hint = f" Did you mean {near[0]!r}?" if near else " Check its spelling."
            yield f"search_space has {name!r}, which no trial has asked for.{hint}"


def _has_tried_every_choice(trial_cache: TrialCache) -> bool:
    return all(
        len(
            {log.parameter.encode(t.params[name]) for t in trial_cache.finished if name in t.params}
        )
        >= log.parameter.dimension.size
        for name, log in trial_cache.ranges.items()
        if not log.parameter.dimension.ordered
    )


def about_constraints(trial_cache: TrialCache) -> Iterator[str]:
    """For a sampler without `constraints_func`: the study had one, and has just lost it."""
    if len(trial_cache.complete) > 1:
        before, last = trial_cache.complete[-2:]
        had_function = before.system_attrs.get(host.CONSTRAINTS_KEY) is not None
        if had_function and not host.is_judged(last):
            yield (
                "Earlier trials of the study have constraints, and the latest has none, so "
                "study.best_trial may be infeasible. Pass constraints_func= to NewuoaSampler."
            )
