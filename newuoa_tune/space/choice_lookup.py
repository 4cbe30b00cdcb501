"""Finding a value among choices, which may be any objects: arrays, NaN, or ones whose == raises."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from numbers import Real as Number
from typing import Any

import numpy as np

_DEPTH, _BREADTH = 3, 32  # of a container, as far as its bucket looks into it


def is_number(value: object) -> bool:
    """Whether the value is a real number and not a bool."""
    kind = type(value)
    return kind is float or kind is int or (kind is not bool and isinstance(value, Number))


def equal(first: Any, second: Any) -> bool:
    """Equality by which NaN is NaN, True is not 1, and a comparison that raises is False."""
    if isinstance(first, bool | np.bool_) != isinstance(second, bool | np.bool_):
        return False
    if is_number(first) and is_number(second):
        return bool(first == second or (first != first and second != second))
    try:
        if hasattr(first, "shape") or hasattr(second, "shape"):
            return np.array_equal(first, second)
        return bool(first == second)
    except Exception:
        return False


def identical(first: Any, second: Any) -> bool:
    return first is second or (type(first) is type(second) and equal(first, second))


def bucket(value: Any, depth: int = _DEPTH) -> int:
    """A hash that unhashable containers have too."""
    if is_number(value):
        return hash(value) if value == value else 0
    try:
        if isinstance(value, list | tuple | np.ndarray):
            return depth and hash(tuple(bucket(entry, depth - 1) for entry in value[:_BREADTH]))
        if isinstance(value, dict):
            return depth and hash(frozenset((k, bucket(v, depth - 1)) for k, v in value.items()))
        if type(value).__hash__ is None and is_dataclass(value):
            return bucket([getattr(value, f.name) for f in fields(value) if f.compare], depth)
        return hash(value)
    except Exception:
        return 0


class ChoiceIndex:
    """Finds a value among many choices without comparing it with each."""

    def __init__(self, choices: Sequence[Any]) -> None:
        self._choices = choices
        self._buckets: dict[int, list[int]] = {}
        for position, choice in enumerate(choices):
            self._buckets.setdefault(bucket(choice), []).append(position)

    def position(self, value: object) -> int | None:
        """Where a value stands. The strictest match wins, which keeps 1, 1.0 and True apart."""
        found = self._first_match(value, self._buckets.get(bucket(value), ()))
        if found is None and not (value is None or isinstance(value, str) or is_number(value)):
            # A choice may have been changed since, or equal something of another type.
            return self._first_match(value, range(len(self._choices)))
        return found

    def _first_match(self, value: object, positions: Sequence[int]) -> int | None:
        for matches in (identical, equal):
            for position in positions:
                if matches(self._choices[position], value):
                    return position
        return None
