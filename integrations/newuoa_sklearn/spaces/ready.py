"""The space behind ``space="auto"``."""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from sklearn.base import is_classifier, is_regressor

from newuoa_tune.space.dimensions import Categorical, Integer, is_number
from newuoa_tune.space.space import Params

from ..boosters import adapter_of
from ..estimators import is_estimator
from ..host import count_rows
from .families import Family, family_of
from .located_model import LocatedModel


def default_space(estimator: Any, X: Any, y: Any = None, **params: Any) -> Params:
    """Return the space that ``NewuoaSearchCV`` searches if it is given none.

    The ranges follow the size and the scale of the data, and what the estimator has been set to.
    To see the features as the model will, earlier steps of a pipeline may be fitted on a sample.

    Parameters
    ----------
    estimator : estimator
        A model of a known family, or a pipeline or wrapper around one. It is not changed.
    X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
        The data.
    y : array-like of shape (n_samples,) or (n_samples, n_outputs)
        The target.
    **params : dict
        The other arguments that ``fit`` will get, such as ``sample_weight`` or ``callbacks``.

    Returns
    -------
    dict
        A new dict, to read, edit and pass on as `space`.

    Raises
    ------
    ValueError
        If there is no model of a known family in the estimator.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.neighbors import KNeighborsClassifier
    >>> default_space(KNeighborsClassifier(), *load_iris(return_X_y=True))["n_neighbors"]
    Integer(low=1, high=40, log=True, step=1)
    """
    return ready_made(LocatedModel(estimator, X, y, count_rows(X) // 2, params)).space


@dataclass(frozen=True)
class ReadyMade:
    """All by the names that the estimator's `set_params` takes."""

    space: Params
    meanings: Params
    """What the estimator's own settings amount to on this data, where they are not numbers."""


def ready_made(root: LocatedModel, recorded: Params | None = None) -> ReadyMade:
    """The space of an estimator, or the one that a checkpoint has `recorded` for it."""
    if not is_estimator(root.model):
        raise ValueError(f"estimator must be an instance, such as SVC(); got {root.model!r}.")
    found = list(_known(root))
    if not any(is_classifier(located.model) or is_regressor(located.model) for located, _ in found):
        raise _unknown(root)
    made = ReadyMade({}, {})
    for located, family in found:
        for ready_range in family.ranges:
            key = located.prefix + (name := located.name_in_use(ready_range.name))
            if name not in located.settings or key in made.space or not ready_range.when(located):
                continue
            made.space[key] = _widened(
                _dimension(_value(ready_range.values, located)), located, name
            )
            if (
                not is_number(located[name])
                and (meaning := _meaning(located, family, name)) is not None
            ):
                made.meanings[key] = meaning
    # A file of another estimator is refused for that, and not for the names in its space.
    names = {located.prefix + name for located, _ in found for name in located.settings}
    if recorded and recorded.keys() <= names:
        return ReadyMade(recorded, {k: v for k, v in made.meanings.items() if k in recorded})
    return made


def possible_ranges(root: LocatedModel) -> Iterator[tuple[str, Any]]:
    """Each name and range that a release may have chosen, whether or not it applies today."""
    for located, family in _known(replace(root, fit_params={})):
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


def _known(located: LocatedModel) -> Iterator[tuple[LocatedModel, Family]]:
    if (family := family_of(located.model)) is not None:
        yield located, family
    elif (
        located.prefix == "" or not located.is_transformer
    ):  # a selector's own model is not the model
        for inner in located.inner():
            yield from _known(inner)


def _value(entry: Any, located: LocatedModel) -> Any:
    return entry(located) if callable(entry) else entry


def _dimension(values: Any) -> Any:
    return Categorical(values) if isinstance(values, list) else values


def _widened(values: Any, located: LocatedModel, name: str) -> Any:
    """A range that reaches a value which the user has chosen."""
    argument = inspect.signature(type(located.model).__init__).parameters.get(name)
    own = located.settings.get(name)
    if isinstance(values, tuple) and isinstance(own, tuple | list):
        return tuple(map(_reaching, values, own))
    is_chosen = argument is None or not is_number(own) or own != argument.default
    return _reaching(values, own) if is_chosen else values


def _reaching(values: Any, own: Any) -> Any:
    if not (hasattr(values, "log") and is_number(own) and 0 < own < 1e15):
        return values
    is_other_kind = (
        isinstance(own, float) if isinstance(values, Integer) else values.high == 1 < own
    )
    if is_other_kind:  # a share for a count, or a count for a share
        return values
    return replace(values, low=min(values.low, own), high=max(values.high, own))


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
