"""The space behind ``space="auto"``."""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from sklearn.base import is_classifier, is_regressor

from newuoa_tune.tuner.dimensions import Categorical, Integer, is_number
from newuoa_tune.tuner.space import Params

from ..estimators import is_estimator
from ..fitting.boosters import adapter_of
from ..host import count_rows
from .families import Family, family_of
from .site import Site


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
    return ready_made(Site(estimator, X, y, count_rows(X) // 2, params)).space


@dataclass(frozen=True)
class ReadyMade:
    """All by the names that the estimator's `set_params` takes."""

    space: Params
    meanings: Params
    """What the estimator's own settings amount to on this data, where they are not numbers."""


def ready_made(root: Site, recorded: Params | None = None) -> ReadyMade:
    """The space of an estimator, or the one that a checkpoint has `recorded` for it."""
    if not is_estimator(root.model):
        raise ValueError(f"estimator must be an instance, such as SVC(); got {root.model!r}.")
    found = list(_known(root))
    if not any(is_classifier(site.model) or is_regressor(site.model) for site, _ in found):
        raise _unknown(root)
    made = ReadyMade({}, {})
    for site, family in found:
        for knob in family.knobs:
            key = site.prefix + (name := site.name_in_use(knob.name))
            if name not in site.settings or key in made.space or not knob.when(site):
                continue
            made.space[key] = _widened(_dimension(_value(knob.values, site)), site, name)
            if not is_number(site[name]) and (meaning := _meaning(site, family, name)) is not None:
                made.meanings[key] = meaning
    # A file of another estimator is refused for that, and not for the names in its space.
    names = {site.prefix + name for site, _ in found for name in site.settings}
    if recorded and recorded.keys() <= names:
        return ReadyMade(recorded, {k: v for k, v in made.meanings.items() if k in recorded})
    return made


def possible_ranges(root: Site) -> Iterator[tuple[str, Any]]:
    """Each name and range that a release may have chosen, whether or not it applies today."""
    for site, family in _known(replace(root, fit_params={})):
        adapter = adapter_of(site.model)
        for knob in family.knobs:
            for name in adapter.names_of(knob.name) if adapter else [knob.name]:
                with suppress(TypeError, ValueError):
                    values = _dimension(_value(knob.values, site))
                    yield site.prefix + name, _widened(values, site, name)


def _meaning(site: Site, family: Family, name: str) -> Any:
    if adapter := adapter_of(site.model):
        return adapter.default(site.model, name, site.y, site.least_rows)
    return _value(family.defaults.get(name), site)


def _known(site: Site) -> Iterator[tuple[Site, Family]]:
    if (family := family_of(site.model)) is not None:
        yield site, family
    elif site.prefix == "" or not site.is_transformer:  # a selector's own model is not the model
        for inner in site.inner():
            yield from _known(inner)


def _value(entry: Any, site: Site) -> Any:
    return entry(site) if callable(entry) else entry


def _dimension(values: Any) -> Any:
    return Categorical(values) if isinstance(values, list) else values


def _widened(values: Any, site: Site, name: str) -> Any:
    """A range that reaches a value which the user has chosen."""
    argument = inspect.signature(type(site.model).__init__).parameters.get(name)
    own = site.settings.get(name)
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
