"""Checks of the arguments that the solvers share."""

import math
import numbers
from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike

from newuoa_tune.engine._types import Array


def check_start(x0: ArrayLike) -> Array:
    """Return the starting point as a new vector of floats."""
    try:
        start = np.array(x0, dtype=float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise ValueError(f"x0 must be a vector of real numbers, got {x0!r}.") from error
    if start.ndim != 1 or not start.size:
        raise ValueError(f"x0 must be a non-empty vector, got shape {start.shape}; flatten it.")
    if not np.isfinite(start).all():
        raise ValueError(f"x0 must be finite, got {start}.")
    return start


def check_box(lower: ArrayLike | None, upper: ArrayLike | None, n: int) -> Array:
    """Return the lower and upper bounds as the two rows of an array."""
    box = np.empty((2, n))
    try:
        box[0] = -np.inf if lower is None else lower
        box[1] = np.inf if upper is None else upper
    except (TypeError, ValueError) as error:
        raise ValueError(f"bounds must give numbers for each of the {n} variables.") from error
    empty = ~(box[0] <= box[1]) | (box[0] == np.inf) | (box[1] == -np.inf)
    if empty.any():
        index = empty.argmax()
        raise ValueError(
            f"bounds of variable {index} are ({box[0, index]}, {box[1, index]}), which holds no "
            "number; give (lower, upper) with lower <= upper, and None or inf for no bound."
        )
    return box


def check_positive(name: str, value: object) -> float:
    """Return a finite, positive number as a float."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be a finite positive number, got {value!r}.")
    return float(value)


def check_tolerance(name: str, value: object) -> float:
    """Return a finite number of at least 0 as a float."""
    if not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} must be a finite number of at least 0, got {value!r}.")
    return float(value)


def check_limit(name: str, value: object, least: int) -> float:
    """Return a whole number of at least `least`, or inf for no limit."""
    is_infinite = isinstance(value, numbers.Real) and float(value) == math.inf
    return math.inf if is_infinite else check_count(name, value, least)


def check_count(name: str, value: object, least: int, most: float = math.inf) -> int:
    """Return a whole number of a range as an int; 1e4 counts as whole."""
    number = float(value) if isinstance(value, numbers.Real) else math.nan
    if not (number.is_integer() and least <= number <= most):
        limits = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise ValueError(f"{name} must be a whole number {limits}, got {value!r}.")
    return int(number)


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse anything but one of the choices."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}.")
