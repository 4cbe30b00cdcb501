"""Where a space meets an estimator: whether the names fit, and which settings to try first."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

from newuoa_tune.tuner.dimensions import Categorical, Dimension
from newuoa_tune.tuner.space import Params, Space

from ..checkpoint.fingerprint import digest
from ..fitting.fold import configured

Subspace = Mapping[str, Dimension]


def subspaces(space: Space) -> list[dict[str, Dimension]]:
    """The space as a list of alternatives, even if it has only one."""
    dicts = space.as_dicts()
    return dicts if isinstance(dicts, list) else [dicts]


def check_names(estimator: Any, space: Space) -> list[Any]:
    """Refuse a parameter that the estimator lacks, under any choice of the step that owns it.

    Returns the estimators that were set up to find out.
    """
    models = []
    for subspace in subspaces(space):
        sample = {name: dimension._decode(0.0) for name, dimension in subspace.items()}
        steps = _steps(subspace)
        for choices in product(*steps.values()):
            try:
                models.append(
                    configured(estimator, sample | dict(zip(steps, choices, strict=True)))
                )
            except (ValueError, AttributeError) as error:
                remedy = " Give each model its own dict in a list of sub-spaces." if steps else ""
                raise ValueError(f"space does not fit the estimator: {error}{remedy}") from error
    return models


def _steps(subspace: Subspace) -> dict[str, tuple[Any, ...]]:
    """The choices of each parameter that has parameters of its own in the sub-space."""
    return {
        name: dimension.choices
        for name, dimension in subspace.items()
        if isinstance(dimension, Categorical) and any(n.startswith(f"{name}__") for n in subspace)
    }


def first_settings(estimator: Any, space: Space, given: Sequence[Any] | None) -> list[Params]:
    """The user's initial points, then the estimator's own settings, which also fill their gaps.

    What the space does not hold is left for the tuner to refuse, and what is still missing for
    the tuner to fill.
    """
    given = given or []
    for point in given:
        if not isinstance(point, Mapping):
            raise ValueError(f"initial_points must be a list of dicts; it holds {point!r}.")
    points = [_completed(estimator, space, point) for point in given]
    own = _completed(estimator, space, {})
    return [*points, own] if own else points


def _completed(estimator: Any, space: Space, point: Mapping[str, Any]) -> Params:
    """The point with the estimator's settings added, in the sub-space that suits both best."""
    options = []
    for subspace in subspaces(space):
        held = _held(point, subspace)
        own = _own_settings(estimator, subspace, held)
        missing = [subspace[name] for name in subspace.keys() - own.keys() - held.keys()]
        other_choices = sum(not dimension.ordered for dimension in missing)
        options.append(((-len(held), other_choices, len(missing)), {**own, **point, **held}))
    return min(options, key=lambda option: option[0])[1]


def _own_settings(estimator: Any, subspace: Subspace, given: Params) -> Params:
    """Those of the estimator's settings that lie in a sub-space, once given steps are in place."""
    steps = {name: given[name] for name in _steps(subspace) if name in given}
    settings = (configured(estimator, steps) if steps else estimator).get_params()
    own = _held(settings, subspace)
    for name, dimension in subspace.items():
        model = settings.get(name)
        if name not in own and isinstance(dimension, Categorical) and hasattr(model, "get_params"):
            alike = [choice for choice in dimension.choices if type(choice) is type(model)]
            own.update({name: alike[0]} if alike else {})
    return own


def _held(params: Mapping[str, Any], subspace: Subspace) -> Params:
    """The values that a sub-space holds. An object counts if it is a copy of a choice.

    Copies are the rule: `clone` gives a search's space and initial points separate ones.
    """
    held = {}
    for name, dimension in subspace.items():
        if name not in params:
            continue
        if params[name] in dimension:
            held[name] = params[name]
        elif isinstance(dimension, Categorical) and not isinstance(params[name], int | float | str):
            wanted = digest(params[name])
            copies = [choice for choice in dimension.choices if digest(choice) == wanted]
            held.update({name: copies[0]} if copies else {})
    return held
