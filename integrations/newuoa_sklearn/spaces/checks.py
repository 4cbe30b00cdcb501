"""Check a space against its estimator, before any fit."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Iterator
from typing import Any

from sklearn import get_config

from newuoa_tune.space.dimensions import Categorical, Dimension, Real
from newuoa_tune.space.space import Params, Space
from newuoa_tune.space.warnings import warn

from .. import host
from ..boosters import adapter_of
from ..estimators import configured, is_estimator, owner_of, settings_of
from .nearest import Subspace, steps_of

_INSIDE = (0.5, 1e-3, 0.13, 0.37, 0.61, 0.89, 0.999)  # coordinates at which a range is tried


def check_space(estimator: Any, space: Space) -> list[Any]:
    """Refuse a name that the estimator lacks, and a space in which it would refuse every setting.

    Returns one estimator for each choice of a model, in each sub-space.
    """
    models: dict[Any, Any] = {}
    objections: list[str] = []
    for index, subspace in enumerate(space.leaves()):
        for sample in _samples(subspace):
            steps = {name: value for name, value in sample.items() if is_estimator(value)}
            key = tuple(sample), tuple(map(id, steps.values()))
            if key not in models:
                models[key] = _check_names(estimator, space._nest(sample, index), subspace)
            if all(objections):
                objections.append(_objection(models[key], subspace))
    if all(objections) and not get_config()["skip_parameter_validation"]:
        raise ValueError(objections[0])
    return list(models.values())


def _samples(subspace: Subspace) -> Iterator[Params]:
    """A setting, and its variations with each other choice of a step."""
    sample = {name: dimension._decode(0.0) for name, dimension in subspace.items()}
    yield sample
    steps = steps_of(subspace)
    for name, dimension in subspace.items():
        others = dimension.choices[1:] if isinstance(dimension, Categorical) else ()
        yield from (sample | {name: c} for c in others if name in steps or is_estimator(c))


def _check_names(estimator: Any, sample: Params, subspace: Subspace) -> Any:
    steps = {name: sample[name] for name in steps_of(subspace)}
    try:
        model = configured(estimator, sample)
    except (ValueError, AttributeError) as error:
        known = estimator.get_params()
        if steps.keys() <= known.keys() and not any("__" in name for name in steps):
            known = configured(estimator, steps).get_params()
        wrong = [name for name in sample if name not in known]
        hints = "".join(f" There is no {name!r}.{_hint(name, known)}" for name in wrong)
        is_mixed = any(subspace[name].size > 1 for name in steps)
        remedy = " Give each model its own dict in a list of sub-spaces." if is_mixed else ""
        raise ValueError(f"space does not fit the estimator:{hints}{remedy} {error}") from error
    plain = configured(estimator, steps) if steps else estimator
    settings = plain.get_params()
    for name in sample.keys() - settings.keys():
        owner, parameter = owner_of(plain, settings, name)
        if is_estimator(owner) and parameter not in (names := names_of(owner)):
            hint = _hint(parameter, settings_of(owner)) or _hint(parameter, names)
            warn(
                f"space: {type(owner).__name__} takes any keyword, but is not known to have "
                f"{parameter!r}, so tuning it may do nothing.{hint} If the name "
                "is right, set it on the estimator too, and this warning goes."
            )
    _warn_of_aliases(model, sample)
    return model


def names_of(model: Any) -> set[str]:
    """The parameters that a model is known to have."""
    adapter = adapter_of(model)
    known = [*" ".join(adapter.aliases).split(), *adapter.limits] if adapter else []
    return {*settings_of(model), *known}


def _warn_of_aliases(model: Any, names: Collection[str]) -> None:
    """A booster reads only one of a parameter's names, so tuning another does nothing."""
    settings = model.get_params()
    for name in names:
        owner, parameter = owner_of(model, settings, name)
        if adapter := adapter_of(owner):
            own = owner.get_params() | {parameter: True}
            if (winner := adapter.name_in_use(own, parameter)) != parameter:
                warn(
                    f"space: {type(owner).__name__} has {winner!r} set, which is another name for "
                    f"{parameter!r} and overrides it, so tuning {name!r} does nothing. Drop one."
                )


def _hint(name: str, known: Collection[str]) -> str:
    """Suggest the nearest name, with or without a prefix."""
    parts = {other: other.rpartition("__")[2].lower() for other in known}
    nearest = difflib.get_close_matches(name.rpartition("__")[2].lower(), set(parts.values()), 1)
    found = sorted(other for other, part in parts.items() if part in nearest)
    found = found or difflib.get_close_matches(name, known, 1)
    return f" Did you mean {' or '.join(map(repr, found[:3]))}?" if found else ""


def _objection(model: Any, subspace: Subspace) -> str:
    """Why the model would refuse every setting of a sub-space, if it declares that it will."""
    settings = model.get_params()
    for name, dimension in subspace.items():
        owner, parameter = owner_of(model, settings, name)
        if all(host.satisfies(owner, parameter, value) is False for value in _values(dimension)):
            is_whole = isinstance(dimension, Real) and any(
                host.satisfies(owner, parameter, round(value)) for value in _values(dimension)
            )
            return (
                f"space[{name!r}]: {type(owner).__name__} accepts none of {str(dimension)[:200]}; "
                f"{'use Integer' if is_whole else 'change the values'}. It must be "
                f"{host.describe_constraints(owner, parameter)}."
            )
    return ""


def _values(dimension: Dimension) -> Iterator[Any]:
    if isinstance(dimension, Categorical):
        return iter(dimension.choices)
    ends = (0.0, 1.0) if dimension.size < float("inf") else ()
    return map(dimension._decode, (*_INSIDE, *ends))
