"""The space behind ``space="auto"``."""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from sklearn.base import is_classifier, is_regressor

from newuoa_tune.tuner.dimensions import Categorical, Integer, is_number
from newuoa_tune.tuner.space import Params

from .families import Family, Knob, family_of
from .site import Site, count_rows


def default_space(estimator: Any, X: Any, y: Any = None) -> Params:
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
    return ready_made(Site(estimator, X, y, count_rows(X) // 2, {})).space


@dataclass(frozen=True)
class ReadyMade:
    """All by the names that the estimator's `set_params` takes."""

    space: Params
    meanings: Params
    """What the estimator's own settings amount to on this data, where they are not numbers."""


def ready_made(root: Site) -> ReadyMade:
    if not hasattr(root.model, "get_params") or isinstance(root.model, type):
        raise ValueError(f"estimator must be an instance, such as SVC(); got {root.model!r}.")
    found = list(_known(root))
    if not any(is_classifier(site.model) or is_regressor(site.model) for site, _ in found):
        raise _unknown(root)
    made = ReadyMade({}, {})
    for site, family in found:
        for knob in family.knobs:
            name = _name(knob, site)
            if name is None or (key := site.prefix + name) in made.space or not knob.when(site):
                continue
            made.space[key] = _widened(_dimension(_value(knob.values, site)), site, name)
            if name in family.defaults and not is_number(site[name]):
                made.meanings[key] = _value(family.defaults[name], site)
    return made


def _known(site: Site) -> Iterator[tuple[Site, Family]]:
    if (family := family_of(site.model)) is not None:
        yield site, family
    elif site.prefix == "" or not site.is_transformer:  # a selector's own model is not the model
        for inner in site.inner():
            yield from _known(inner)


def _name(knob: Knob, site: Site) -> str | None:
    first, *synonyms = knob.names.split()
    in_use = (name for name in synonyms if site[name] is not None)
    return next(in_use, first if first in site.settings else None)


def _value(entry: Any, site: Site) -> Any:
    return entry(site) if callable(entry) else entry


def _dimension(values: Any) -> Any:
    return Categorical(values) if isinstance(values, list) else values


def _widened(values: Any, site: Site, name: str) -> Any:
    """A range that reaches a value which the user has chosen."""
    argument = inspect.signature(type(site.model).__init__).parameters.get(name)
    own = site[name]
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


def _unknown(site: Site) -> ValueError:
    while inner := list(site.inner()):
        site = inner[-1]
    numbers = {
        name: value for name, value in site.settings.items() if is_number(value) and value > 0
    }
    name = next(iter(numbers), "name")
    value = numbers.get(name, 1.0)
    ends = (
        f"Integer(1, {4 * value})"
        if isinstance(value, int)
        else f"Real({value / 10:g}, {value * 10:g}, log=True)"
    )
    return ValueError(
        f"There is no ready-made space for {type(site.model).__name__}, so space cannot be 'auto'. "
        f"Write one, as in NewuoaSearchCV(estimator, space={{'{site.prefix}{name}': {ends}}}), "
        "with Real and Integer from newuoa_tune, or lists of choices. Its parameters are "
        f"{[site.prefix + name for name in site.settings]}."
    )
