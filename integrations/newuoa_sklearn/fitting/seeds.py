"""Seed the random parts of a final model for the time of its fit, so that it can be rebuilt."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sklearn.utils import check_random_state

from newuoa_tune.space.space import Params

from ..estimators import library_of, parts, predictors

# In these libraries None is just a seed that is drawn anew. The booster libraries take it for a
# fixed seed, and a user's own wrapper may count on its copies of a model being different.
_LIBRARIES = ("sklearn", "imblearn", "skrub")
_SEEDS = 2**31 - 1


def generator_state() -> tuple[int, int]:
    """Where the generator stands that serves ``random_state=None``."""
    _, key, position, *_ = check_random_state(None).get_state()
    return key[0], position


def new_seed() -> int:
    return int(check_random_state(None).randint(_SEEDS))


@contextmanager
def seeded(model: Any, seed: int | None, member: int) -> Iterator[Params]:
    """Gives the parameters that it has set. An ensemble's members differ, but not their steps."""
    if seed is None:
        yield {}
        return
    last, seeds = dict(predictors(model)), Params()
    for prefix, part in _parts(model):
        if _is_unseeded(part):
            name = f"{seed} {prefix} {member if prefix in last else ''}"
            part.random_state = seeds[f"{prefix}random_state"] = zlib.crc32(name.encode()) % _SEEDS
    yield seeds
    for prefix, part in _parts(model):  # the fit may have replaced its steps
        if f"{prefix}random_state" in seeds:
            part.random_state = None


def _is_unseeded(part: Any) -> bool:
    """A `TargetEncoder` that does not shuffle refuses a seed."""
    settings = part.get_params(deep=False)
    is_unshuffled = settings.get("shuffle") is False and not hasattr(part, "predict")
    return settings.get("random_state", 0) is None and not is_unshuffled


def _parts(model: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    if library_of(model, "fit") in _LIBRARIES:
        yield prefix, model
        for name, part in parts(model):
            yield from _parts(part, f"{prefix}{name}__")
