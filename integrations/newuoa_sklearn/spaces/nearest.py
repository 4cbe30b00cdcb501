"""The setting of a space that is nearest to some values, which it may not hold."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from newuoa_tune.space.dimensions import Categorical, Dimension, Integer, is_number
from newuoa_tune.space.space import Params, Space

from ..boosters import adapter_of
from ..digests.version3 import exact_digest
from ..estimators import configured, owner_of
from .limits import tells_kinds_apart

Subspace = Mapping[str, Dimension]
Training = tuple[Any, int]
"""The target, and the number of rows in a fit. A library's default may depend on them."""


def steps_of(subspace: Subspace) -> dict[str, tuple[Any, ...]]:
    """The choices of each parameter that has parameters of its own in the sub-space."""
    return {
        name: dimension.choices
        for name, dimension in subspace.items()
        if isinstance(dimension, Categorical) and any(n.startswith(f"{name}__") for n in subspace)
    }


def filled(
    estimator: Any, space: Space, point: Mapping[str, Any], instead: Params, training: Training
) -> Params:
    """The point with the estimator's settings added, in the sub-space that suits both best.

    The values in `instead` are taken for the estimator's.
    """
    plain, options = estimator.get_params(), []
    for index, subspace in enumerate(space.leaves()):
        flat = space.flatten(point, index)
        held = held_by(flat, subspace)
        steps = {name: held[name] for name in steps_of(subspace) if name in held}
        model = configured(estimator, steps) if steps else estimator
        settings = model.get_params() if steps else plain
        values = space.flatten(settings | instead, index)
        exact, near = Params(), Params()
        for name, dimension in subspace.items():
            owner, parameter = owner_of(model, settings, name)
            if name not in values and (adapter := adapter_of(owner)):  # it may have an alias
                values[name] = adapter.read(owner.get_params(), parameter)
            if name in values and (found := _own(values[name], dimension, owner, parameter)):
                exact[name] = found[0]
            elif name in values:
                number = _as_number(values[name], dimension, owner, parameter, training)
                near |= {} if number is None else {name: nearest(number, dimension)}
        missing = [subspace[name] for name in subspace.keys() - exact.keys() - held.keys()]
        rank = -len(held), sum(not dimension.ordered for dimension in missing), len(missing)
        # A nested value of another shape has no flat names, and stays for the tuner to refuse.
        given = point if space._nest(flat, index).keys() != point.keys() else flat
        options.append((rank, {**near, **exact, **given, **held}))
    return min(options, key=lambda option: option[0])[1]


def _own(value: Any, dimension: Dimension, owner: Any, parameter: str) -> list[Any]:
    """The dimension's value that is the estimator's, or its first model of that class, if any."""
    if is_other_kind(value, dimension, owner, parameter):
        return []
    found = list(held_by({"": value}, {"": dimension}).values())
    if not found and isinstance(dimension, Categorical) and hasattr(value, "get_params"):
        return [choice for choice in dimension.choices if type(choice) is type(value)][:1]
    return found


def is_other_kind(value: Any, dimension: Dimension, owner: Any, parameter: str) -> bool:
    """Whether the value is a share and the dimension has counts, or the other way round."""
    if not (is_number(value) and tells_kinds_apart(owner, parameter)):
        return False
    if isinstance(dimension, Categorical):
        numbers = [choice for choice in dimension.choices if is_number(choice)]
        return all(_is_float(number) != _is_float(value) for number in numbers)
    return isinstance(dimension, Integer) == _is_float(value)


def _is_float(number: Any) -> bool:
    return not hasattr(number, "__index__")


def _as_number(
    value: Any, dimension: Dimension, owner: Any, parameter: str, training: Training
) -> float | None:
    """What a value amounts to on a dimension's scale, if that is known. Infinity is no limit."""
    is_unset = value is None or (is_number(value) and value < 0)
    adapter = adapter_of(owner)
    meaning = adapter.default(owner, parameter, *training) if adapter and is_unset else None
    if is_other_kind(value, dimension, owner, parameter):  # only their extremes compare
        value = (
            (math.inf if value == 1 else None) if _is_float(value) else 0 if value <= 2 else None
        )
    elif is_number(meaning):
        value = meaning
    elif value is None and parameter.startswith(("max_", "n_components")):
        value = math.inf
    has_numbers = not isinstance(dimension, Categorical) or any(map(is_number, dimension.choices))
    return value if is_number(value) and value == value and has_numbers else None


def is_at_its_limit(name: str, number: float, dimension: Dimension) -> bool:
    """Whether a number that is tried in place of None stands for no limit, as in `max_depth`."""
    is_limit = name.rpartition("__")[2].startswith("max_") and isinstance(dimension, Integer)
    return is_limit and number == nearest(math.inf, dimension)


def nearest(number: float, dimension: Dimension) -> Any:
    if isinstance(dimension, Categorical):
        numbers = [choice for choice in dimension.choices if is_number(choice)]
        number = min(number, max(numbers))
        return min(numbers, key=lambda choice: abs(choice - number))
    if number in dimension:
        return number
    coordinate = dimension._encode(number)
    coordinate = float(number > 0) if math.isnan(coordinate) else min(max(coordinate, 0.0), 1.0)
    return dimension._decode(coordinate)


def held_by(params: Mapping[str, Any], subspace: Subspace) -> Params:
    """The values that a sub-space holds. An object counts if it is a copy of a choice.

    Copies are the rule: `clone` gives a search's space and initial points separate ones.
    """
    held = {}
    for name, dimension in subspace.items():
        if name not in params:
            continue
        if (value := params[name]) in dimension:
            held[name] = value
        elif isinstance(dimension, Categorical) and not isinstance(value, int | float | str | None):
            wanted = exact_digest(value)
            copies = [choice for choice in dimension.choices if exact_digest(choice) == wanted]
            held.update({name: copies[0]} if copies else {})
    return held


def replaced_by(params: Params, estimator: Any) -> dict[str, tuple[Any, Any]]:
    """The parameters whose values a setting changes, with the old value and the new."""
    before, after = estimator.get_params(), configured(estimator, params).get_params()
    replaced = {}
    for name, new in params.items():
        old = before.get(name)
        if is_number(old) and is_number(new) and old == new:
            is_same = _is_float(old) == _is_float(new) or not tells_kinds_apart(
                *owner_of(estimator, before, name)
            )
        else:
            is_same = exact_digest(old) == exact_digest(after.get(name, new))
        if not is_same:
            replaced[name] = old, new
    return replaced
