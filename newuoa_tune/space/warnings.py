"""Warnings for spellings that have a meaning, though probably not the one intended."""

from __future__ import annotations

import inspect
import warnings
from numbers import Integral
from typing import Any

from .choice_lookup import is_number

_PASSED_OVER = {"newuoa_tune", "newuoa_sklearn", "newuoa_optuna", "sklearn"}


def misreading(spec: tuple[Any, ...] | list[Any]) -> str | None:
    """What numbers in a tuple or a list mean and how to write the alternatives, if in doubt."""
    if len(spec) not in (2, 3) or not all(map(is_number, spec[:2])) or not spec[0] < spec[1]:
        return None
    low, high, *rest = spec
    kind = "Integer" if all(isinstance(x, Integral) for x in spec if is_number(x)) else "Real"
    if not rest:
        if isinstance(spec, tuple) and kind == "Integer" and low >= -1 and high <= 1:
            return (
                f"{spec!r} means the integers {list(range(low, high + 1))}. Write "
                f"Real({low}, {high}) for a range, or Integer({low}, {high}) to keep it."
            )
        return None
    (last,) = rest
    if isinstance(last, str):
        is_scale = isinstance(spec, list) and last in ("log", "log-uniform")
    else:
        is_scale = isinstance(spec, tuple) and last is True
    if is_scale and low > 0:
        option = "log=True"
    elif isinstance(spec, tuple) and is_number(last) and 0 < last <= high - low and last < high:
        option = f"step={last}"
    else:
        return None
    return (
        f"{spec!r} means three choices. Write {kind}({low}, {high}, {option}) for a range, "
        f"or Categorical({list(spec)!r}) to keep them."
    )


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line of the user's own code."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _PASSED_OVER:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
