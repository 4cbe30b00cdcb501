"""Read the ways in which users write spaces, without importing the libraries they come from."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence, Set
from numbers import Integral
from typing import Any

import numpy as np

from .dimensions import (
    Categorical,
    Dimension,
    Integer,
    OpenReal,
    Quantiles,
    Real,
    check_choice_count,
    is_number,
)
from .nested import entries, holds, rebuilt
from .space import MAX_SUBSPACES, Space
from .warnings import misreading, warn

_SCALES = {"log": True, "log-uniform": True, "uniform": False}
_SAMPLES = 1000  # values kept of a distribution that has to be listed


def parse_space(space: Any) -> Space:
    """Read a dict of parameters, or a list of such dicts as alternative sub-spaces."""
    if isinstance(space, Space):
        return space
    branches = [space] if isinstance(space, Mapping) else space
    if not isinstance(branches, list | tuple) or not all(isinstance(b, Mapping) for b in branches):
        raise ValueError(
            "space must be a dict from parameter names to ranges or choices, such as "
            f"{{'C': Real(0.01, 100, log=True)}}, or a list of such dicts; got {space!r}."
        )
    if len(branches) > MAX_SUBSPACES:
        raise ValueError(
            f"space has {len(branches):,} sub-spaces, and the limit is {MAX_SUBSPACES:,}; "
            "merge those that differ in one value into one with a list of choices."
        )
    if not any(branches):
        raise ValueError("space is empty; name at least one parameter.")
    # Sub-spaces often share an object, which is then read once.
    specs = {(name, id(spec)): spec for branch in branches for name, spec in branch.items()}
    parsed = {key: _parse_value(key[0], spec) for key, spec in specs.items()}
    return Space.of_branches([{n: parsed[n, id(spec)] for n, spec in b.items()} for b in branches])


def _parse_value(name: str, spec: Any) -> Any:
    """A dimension, or a container of dimensions and constants."""
    # A tuple of scipy distributions is a choice among them, as a tuple of any other objects is.
    is_range = {tuple: _is_dimension, dict: _is_range}
    if isinstance(name, str) and any(
        isinstance(spec, kind) and holds(spec, test) for kind, test in is_range.items()
    ):
        return _parse_entry(name, spec)
    return parse_dimension(name, spec)


def _parse_entry(name: str, spec: Any) -> Any:
    if _is_range(spec):
        return parse_dimension(name, spec)
    if not holds(spec, _is_range):
        return spec
    keys, names, values = zip(*entries(name, spec), strict=True)
    return rebuilt(type(spec), keys, map(_parse_entry, names, values))


def _libraries(spec: Any) -> set[str]:
    return {str(kind.__module__).partition(".")[0] for kind in type(spec).__mro__}


def _is_dimension(spec: Any) -> bool:
    """Whether an object has no use but to describe values, here or in another tuner."""
    return isinstance(spec, Dimension) or (
        bool(_libraries(spec) & {"optuna", "skopt"})
        and any(hasattr(spec, name) for name in ("low", "choices", "categories"))
    )


def _is_scipy(spec: Any) -> bool:
    return hasattr(spec, "cdf") and (hasattr(spec, "ppf") or hasattr(spec, "icdf"))


def _is_range(spec: Any) -> bool:
    return _is_dimension(spec) or _is_scipy(type(spec))


def parse_dimension(name: str, spec: Any) -> Dimension:
    """Read one parameter's values; an error or a warning names the parameter."""
    if not isinstance(name, str):
        raise ValueError(f"space: parameter names must be strings; got {name!r}.")
    try:
        dimension = _dimension(spec)
    except (TypeError, ValueError) as error:
        raise ValueError(f"space[{name!r}]: {error}") from None
    if isinstance(spec, tuple | list) and (warning := _spelling_warning(spec)):
        warn(f"space[{name!r}]: {warning}")
    return dimension


def _spelling_warning(spec: tuple[Any, ...] | list[Any]) -> str | None:
    if isinstance(spec, list) and len(spec) == 1 and _is_range(spec[0]):
        return None  # the way to write a constant
    if holds(spec, _is_dimension if isinstance(spec, list) else _is_range):
        return (
            "these are choices, so the ranges among them are handed over as objects, not tuned. "
            "To tune the entries of a value, write a tuple or a dict of Real, Integer or "
            "Categorical, with a sub-space for each shape; to keep the choices, Categorical([...])."
        )
    return misreading(spec)


def _dimension(spec: Any) -> Dimension:
    if isinstance(spec, Dimension):
        return spec
    if isinstance(spec, tuple):
        return _from_tuple(spec)
    if isinstance(spec, range) and spec:
        ends = sorted((spec[0], spec[-1]))
        return Integer(*ends, step=abs(spec.step))
    if isinstance(spec, str | bytes | Set | Mapping):
        remedy = "a list" if isinstance(spec, Set) else f"[{spec!r}] for a constant"
        if isinstance(spec, Mapping):
            remedy += ", or Real, Integer or Categorical for each entry that is to be tuned"
        raise ValueError(f"{spec!r} is ambiguous; write {remedy}.")
    if isinstance(spec, Sequence) or (hasattr(spec, "__array__") and np.ndim(spec) > 0):
        return _from_list(spec)
    libraries = _libraries(spec)
    if "optuna" in libraries:
        return _from_optuna(spec)
    if "skopt" in libraries:
        return _from_skopt(spec)
    if _is_scipy(spec):
        return _from_scipy(spec)
    if hasattr(spec, "rvs"):
        return _from_draws(spec)
    raise ValueError(
        f"{spec!r} is neither a range nor choices; write Real(low, high), Integer(low, high), "
        f"a list of choices, or [{spec!r}] for a constant."
    )


def _from_tuple(spec: tuple[Any, ...]) -> Dimension:
    ends, rest = spec[:2], spec[2:]
    is_range = len(ends) == 2 and all(map(is_number, ends))
    if not is_range or (rest and not isinstance(rest[0], str)):
        return _from_list(spec)
    if rest and (rest[0] not in _SCALES or len(rest) > 1):
        raise ValueError(
            f"a range is (low, high) or (low, high, 'log'); got {spec!r}. Write choices as a list."
        )
    if not rest and ends[0] > ends[1]:
        raise ValueError(
            f"{spec!r} is read as (low, high), but low is above high; swap them for a range, "
            f"or write {list(spec)!r} for two choices, or [{spec!r}] for this very tuple."
        )
    kind = Integer if all(isinstance(end, Integral) for end in ends) else Real
    return kind(*ends, log=bool(rest) and _SCALES[rest[0]])


def _from_list(spec: Any) -> Categorical:
    """Numbers are taken in the order of their size, since neighbours tend to behave alike."""
    check_choice_count(len(spec))
    choices = list(spec)
    if len(choices) > 2 and all(is_number(choice) and choice == choice for choice in choices):
        return Categorical(sorted(choices), ordered=True)
    return Categorical(choices)


def _from_optuna(spec: Any) -> Dimension:
    if hasattr(spec, "choices"):
        return Categorical(spec.choices)
    kind = Integer if "Int" in type(spec).__name__ else OpenReal
    return kind(spec.low, spec.high, log=spec.log, step=spec.step)


def _from_skopt(spec: Any) -> Dimension:
    if hasattr(spec, "categories"):
        return Categorical(spec.categories)
    is_integer = any(kind.__name__ == "Integer" for kind in type(spec).__mro__)
    return (Integer if is_integer else Real)(spec.low, spec.high, log=spec.prior == "log-uniform")


def _from_scipy(spec: Any) -> Dimension:
    inverse_cdf = spec.ppf if hasattr(spec, "ppf") else spec.icdf
    family = getattr(spec, "dist", spec)
    name = getattr(family, "name", type(family).__name__).lower()
    support = spec.support() if hasattr(spec, "support") else (inverse_cdf(0), inverse_cdf(1))
    if np.ndim(support) != 1 or not np.isfinite(inverse_cdf(0.5)):
        raise ValueError(f"the {name} distribution needs valid, scalar parameters.")
    low, high = map(float, support)
    if name == "uniform":
        return OpenReal(low, high)
    if name == "randint":
        return Integer(int(low), int(high))
    if name in ("loguniform", "reciprocal") and low > 0:
        is_unshifted = math.isclose(spec.cdf(math.sqrt(low) * math.sqrt(high)), 0.5)
        if is_unshifted:
            return OpenReal(low, high, log=True)
    values = np.clip(inverse_cdf((np.arange(_SAMPLES) + 0.5) / _SAMPLES), low, high)
    if hasattr(spec, "pmf") and np.any(spec.pmf(values) > 0):
        distinct = np.unique(values).tolist()
        is_whole = all(value == int(value) for value in distinct)
        return Categorical(map(int, distinct) if is_whole else distinct, ordered=True)
    quartiles = ", ".join(f"{inverse_cdf(p):.6g}" for p in (0.25, 0.5, 0.75))
    return Quantiles(f"{name} with quartiles {quartiles}", spec.cdf, inverse_cdf, (low, high))


def _from_draws(spec: Any) -> Dimension:
    """An object with nothing but ``rvs`` is represented by a fixed sample of its values."""
    state = np.random.RandomState(0)
    draws = Categorical([spec.rvs(random_state=state) for _ in range(_SAMPLES // 4)])
    return _from_list([x for i, x in enumerate(draws.choices) if draws._position(x) == i])
