"""The space behind ``space="auto"``."""

from __future__ import annotations

import inspect
from collections.abc import Container, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from sklearn.base import is_classifier, is_regressor

from newuoa_tune.space.dimensions import Categorical, Integer, is_number
from newuoa_tune.space.space import Params

from ..boosters import adapter_of
from ..estimators import is_estimator
from .checks import names_of
from .families import family_of
from .family import Family
from .located_model import LocatedModel


def ready_made(root: LocatedModel, recorded: Params | None = None) -> Params:
    """The space of an estimator, or the one that a checkpoint has `recorded` for it."""
    if not is_estimator(root.model):
        raise ValueError(f"estimator must be an instance, such as SVC(); got {root.model!r}.")
    if not has_known_model(root):
        raise _unknown(root)
    found = list(known_models(root))
    space = Params()
    for located, family in found:
        for ready_range in family.ranges:
            key = located.prefix + (name := located.name_in_use(ready_range.name))
            if key in space or not located.takes(name) or not ready_range.when(located):
                continue
            space[key] = _widened(_dimension(_value(ready_range.values, located)), located, name)
    # A file of another estimator is refused for that, and not for the names in its space.
    names = {located.prefix + n for located, _ in found for n in names_of(located.model)}
    return recorded if recorded and recorded.keys() <= names else space


def meanings(root: LocatedModel, names: Container[str]) -> Params:
    """What None or a word amounts to on this data, for those of some names where it is known."""
    found = {}
    for located, family in known_models(root):
        for name in {located.name_in_use(ready_range.name) for ready_range in family.ranges}:
            if located.prefix + name in names and not is_number(located[name]):
                found[located.prefix + name] = _meaning(located, family, name)
    return {name: meaning for name, meaning in found.items() if meaning is not None}


def has_known_model(root: LocatedModel) -> bool:
    models = (located.model for located, _ in known_models(root))
    return any(is_classifier(model) or is_regressor(model) for model in models)


def possible_ranges(root: LocatedModel) -> Iterator[tuple[str, Any]]:
    """Each name and range that a release may have chosen, whether or not it applies today."""
    for located, family in known_models(replace(root, fit_params={})):
        adapter = adapter_of(located.model)
        for ready_range in family.ranges:
            for name in adapter.names_of(ready_range.name) if adapter else [ready_range.name]:
                with suppress(TypeError, ValueError):
                    values = _dimension(_value(ready_range.values, located))
                    yield located.prefix + name, _widened(values, located, name)


def _meaning(located: LocatedModel, family: Family, name: str) -> Any:
    if adapter := adapter_of(located.model):
        return adapter.default(located.model, name, located.y, located.least_rows)
    return _value(family.defaults.get(name), located)


def known_models(located: LocatedModel) -> Iterator[tuple[LocatedModel, Family]]:
    """The models in an estimator that have a family."""
    if (family := family_of(located.model)) is not None:
        yield located, family
    elif (
        located.prefix == "" or not located.is_transformer
    ):  # a selector's own model is not the model
        for inner in located.inner():
            yield from known_models(inner)


def _value(entry: Any, located: LocatedModel) -> Any:
    return entry(located) if callable(entry) else entry


def _dimension(values: Any) -> Any:
    return Categorical(values) if isinstance(values, list) else values


def _widened(values: Any, located: LocatedModel, name: str) -> Any:
    """A range that reaches a value which the user has chosen."""
    argument = inspect.signature(type(located.model).__init__).parameters.get(name)
    own = located.settings.get(name)
    is_chosen = argument is None or not is_number(own) or own != argument.default
    return reaching(values, own) if is_chosen else values


def reaching(values: Any, value: Any) -> Any:
    """A ready-made range, or a tuple of them, widened to a value that is a number of its kind."""
    if isinstance(values, tuple) and isinstance(value, tuple | list):
        return tuple(map(reaching, values, value)) if len(value) == len(values) else values
    if not (hasattr(values, "log") and is_number(value) and 0 < value < 1e15):
        return values
    is_whole = hasattr(value, "__index__")
    is_other_kind = not is_whole if isinstance(values, Integer) else values.high == 1 < value
    if is_other_kind:  # a share for a count, or a count for a share
        return values
    return replace(values, low=min(values.low, value), high=max(values.high, value))


def _unknown(located: LocatedModel) -> ValueError:
    while inner := list(located.inner()):
        located = inner[-1]
    numbers = {
        name: value for name, value in located.settings.items() if is_number(value) and value > 0
    }
    name = next(iter(numbers), "name")
    value, kind = numbers.get(name, 1.0), type(located.model).__name__
    ends = (
        f"Integer(1, {4 * value})"
        if isinstance(value, int)
        else f"Real({value / 10:g}, {value * 10:g}, log=True)"
    )
    return ValueError(
        f"There is no ready-made space for {kind}, so space cannot be 'auto'. "
        f"Write one, as in NewuoaSearchCV(estimator, space={{'{located.prefix}{name}': {ends}}}), "
        "with Real and Integer from newuoa_tune, or lists of choices. Its parameters are "
        f"{[located.prefix + name for name in located.settings]}."
    )
