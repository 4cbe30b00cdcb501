"""Find a place in the space for each of the user's `initial_points`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

from newuoa_tune.insight.record import describe
from newuoa_tune.space.dimensions import Categorical
from newuoa_tune.space.space import Params
from newuoa_tune.space.warnings import warn

from ..boosters import adapter_of
from ..digests.version3 import exact_digest
from ..estimators import is_estimator, owner_of
from .checks import names_of
from .earlier_results import best_first, entries_of, is_results
from .literals import is_literal, is_object_text, written_as
from .nearest import held_by, is_other_kind, replaced_by
from .searched import SearchedSpace

BEST_FEW = 3  # the settings that are taken from a table of results


@dataclass(frozen=True)
class GivenPoint:
    written: Params
    subspace: int
    held: Params
    """The values that the space holds, and those that the tuner is to refuse."""
    moved: Params
    """The values that it does not hold. The tuner sees the nearest ones."""
    overrides: Params
    """The values that are fitted as they are, though the space does not hold them."""
    is_result: bool


def given_points(
    initial_points: Any, searched: SearchedSpace, metrics: list[str]
) -> list[GivenPoint]:
    """This widens the ready-made ranges that do not reach a given value."""
    points = []
    for entry in entries_of(initial_points):
        if not is_results(entry):
            index = _subspace_for(dict(entry), searched)
            points.append(_placed(dict(entry), searched, index, is_result=False))
        elif best := list(islice(_suitable(entry, searched, metrics), BEST_FEW)):
            points += best
        else:
            names = dict.fromkeys(name for subspace in searched.subspaces for name in subspace)
            raise ValueError(
                "initial_points: no setting of these cv_results_ both has a score and fits this "
                f"search, which tunes {list(names)}. "
                "Give the results of a search of the same model, with the same names for its steps."
            )
    return points


def _suitable(results: Any, searched: SearchedSpace, metrics: list[str]) -> Iterator[GivenPoint]:
    """The distinct settings that say something about a model of this search, the best first."""
    seen = set()
    for row in best_first(results, metrics):
        if (setting := _with_objects(row, searched)) is None:
            continue
        if (key := exact_digest(setting)) in seen:
            continue
        seen.add(key)
        index = _subspace_for(setting, searched)
        is_of_use = not setting or _takes_any(setting, searched, index)
        if is_of_use and _has_our_models(setting, searched, index):
            yield _placed(setting, searched, index, is_result=True)


def _with_objects(setting: Params, searched: SearchedSpace) -> Params | None:
    """A file holds an object as text. None if that is a model which this search does not have."""
    found = dict(setting)
    for name, text in setting.items():
        if not is_object_text(text):
            continue
        choices = (getattr(leaves.get(name), "choices", ()) for leaves in searched.space.leaves())
        known = [*chain(*choices), searched.root.model.get_params().get(name)]
        if any(isinstance(value, str) and value == text for value in known):
            continue
        if objects := written_as(text, known):
            found[name] = objects[0]
        elif any(hasattr(value, "predict") for value in known):
            return None
    return found


def _subspace_for(setting: Params, searched: SearchedSpace) -> int:
    """That with the setting's models and the most of its values, and then with the estimator's."""
    space, own = searched.space, searched.root.model.get_params()

    def suitability(index: int) -> tuple[int, ...]:
        leaves, flat = subspaces[index], space.flatten(setting, index)
        alike = [sum(_has_like(v, leaves.get(n)) for n, v in p.items()) for p in (setting, own)]
        return alike[0], len(held_by(flat, leaves)), len(flat.keys() & leaves.keys()), alike[1]

    subspaces = space.leaves()
    return max(range(len(subspaces)), key=suitability)


def _has_like(value: Any, dimension: Any) -> bool:
    """Whether the value is an estimator, and one of the choices is of its class."""
    has_choices = is_estimator(value) and isinstance(dimension, Categorical)
    return has_choices and any(type(choice) is type(value) for choice in dimension.choices)


def _has_our_models(setting: Params, searched: SearchedSpace, index: int) -> bool:
    own, tuned = searched.root.model.get_params(), searched.subspaces[index]
    return all(
        _has_like(value, tuned[name]) if name in tuned else type(own.get(name)) is type(value)
        for name, value in setting.items()
        if is_estimator(value) and hasattr(value, "predict")
    )


def _takes_any(setting: Params, searched: SearchedSpace, index: int) -> bool:
    """Whether the search would take any of a result's parameters."""
    estimator, tuned = searched.located(index).model, searched.subspaces[index]
    taken = tuned.keys() | searched.left_to_screening(index)
    return any(
        _our_name(name, estimator, tuned) in taken or (searched.is_auto and _has(estimator, name))
        for name in setting
    )


def _placed(written: Params, searched: SearchedSpace, index: int, is_result: bool) -> GivenPoint:
    """Ready-made ranges widen. Beyond that, a result stays inside a space that was passed in."""
    estimator, tuned = searched.located(index).model, searched.subspaces[index]
    setting = {_our_name(name, estimator, tuned): value for name, value in written.items()}
    unused = searched.left_to_screening(index) - tuned.keys()
    setting = {name: value for name, value in setting.items() if name not in unused}
    outside = _outside(setting, searched, index, is_strict=is_result or searched.is_auto)
    if not (outside or is_result):
        return GivenPoint(written, index, setting, {}, {}, is_result)
    may_leave = searched.is_auto or not is_result
    ready, own = searched.ready_names(index), estimator.get_params()
    searched.widen(index, {name: setting[name] for name in ready.intersection(outside)})
    ready = ready if may_leave else set()
    if is_result:  # the earlier search left the other parameters as the estimator has them
        setting = {name: own[name] for name in ready & own.keys()} | setting
    held, moved, overrides = searched.fixed(index) | setting, Params(), Params()
    for name in _outside(setting, searched, index, is_strict=True):
        value = setting[name]
        is_own = name in own and not replaced_by({name: value}, estimator)
        if name in tuned:
            is_free = name in ready or (is_own and may_leave)
        else:
            is_free = bool(searched.is_auto or ready) and _has(estimator, name) and not is_own
        if is_free and is_literal(value) and not (is_result and is_object_text(value)):
            overrides[name] = value
        elif not (is_own or is_result):
            continue
        elif is_free and not is_own:
            warn(
                f"initial_points: a setting of these cv_results_ is tried without its {name}="
                f"{describe(value)}, since only plain values can be set for one candidate alone. "
                "Set that on the estimator, or add it to the space."
            )
        del held[name]
        moved |= {name: value} if name in tuned else {}
    return GivenPoint(written, index, searched.fixed(index) | held, moved, overrides, is_result)


def _outside(setting: Params, searched: SearchedSpace, index: int, is_strict: bool) -> list[str]:
    """The names whose values a sub-space lacks. If `is_strict`, a count of 1 is no share of 1.0."""
    leaves, estimator = searched.space.leaves()[index], searched.located(index).model
    own, found = estimator.get_params(), []
    for name, value in setting.items():
        flat = searched.space.flatten({name: value}, index)
        if not flat or len(held_by(flat, leaves)) < len(flat):
            found.append(name)
        elif is_strict and name in leaves:
            found += [name] * is_other_kind(value, leaves[name], *owner_of(estimator, own, name))
    return found


def _has(estimator: Any, name: str) -> bool:
    owner, parameter = owner_of(estimator, own := estimator.get_params(), str(name))
    return name in own or (is_estimator(owner) and parameter in names_of(owner))


def _our_name(name: str, estimator: Any, tuned: Params) -> str:
    """The alias under which a booster's parameter is tuned."""
    if name in tuned or not isinstance(name, str):
        return name
    owner, parameter = owner_of(estimator, estimator.get_params(), name)
    aliases = adapter.names_of(parameter) if (adapter := adapter_of(owner)) else []
    return next((n for a in aliases if (n := name.removesuffix(parameter) + a) in tuned), name)
