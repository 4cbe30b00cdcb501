"""Ranges inside a value: a tuple or a dict whose entries are tuned one by one.

Each entry is an axis with a flat name, such as ``hidden_layer_sizes[0]`` or ``class_weight['a']``.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .dimensions import Categorical, Dimension

CONTAINERS = (tuple, list, dict)


class Constant(Categorical):
    """An entry that is not tuned."""


def holds(value: Any, is_wanted: Callable[[Any], bool]) -> bool:
    """Whether a container has a wanted entry, at any depth."""
    unseen, seen = [value], set()
    while unseen:
        if not isinstance(value := unseen.pop(), CONTAINERS) or id(value) in seen:
            continue
        seen.add(id(value))
        entries = list(value.values()) if isinstance(value, dict) else value
        one_of_each_type = dict(zip(map(type, entries), entries, strict=True)).values()
        if any(map(is_wanted, one_of_each_type)):
            return True
        if any(isinstance(entry, CONTAINERS) for entry in one_of_each_type):
            unseen.extend(entries)
    return False


def entries(name: str, container: Any) -> Iterator[tuple[Any, str, Any]]:
    """The key, the flat name and the value of each entry."""
    for key, value in container.items() if isinstance(container, dict) else enumerate(container):
        yield key, f"{name}[{(key.item() if isinstance(key, np.generic) else key)!r}]", value


def rebuilt(kind: type, keys: Iterable[Any], values: Iterable[Any]) -> Any:
    """A plain container of the same sort, or a named tuple of the same class."""
    if issubclass(kind, dict):
        return dict(zip(keys, values, strict=True))
    return list(values) if issubclass(kind, list) else getattr(kind, "_make", tuple)(values)


@dataclass(frozen=True)
class Shape:
    """How flat names make up a value. Each part is a flat name, or the shape of an inner value."""

    kind: type
    keys: tuple[Any, ...]
    parts: tuple[Shape | str, ...]

    @cached_property
    def names(self) -> list[str]:
        return [n for part in self.parts for n in ([part] if isinstance(part, str) else part.names)]

    def build(self, flat: Mapping[str, Any]) -> Any:
        """A new value, from all of its entries."""
        values = (flat[part] if isinstance(part, str) else part.build(flat) for part in self.parts)
        return rebuilt(self.kind, self.keys, values)

    def split(self, value: Any) -> dict[str, Any] | None:
        """The entries of a value by their flat names, or None if it has another shape."""
        if self.kind is dict:
            fits = isinstance(value, Mapping) and set(value) == set(self.keys)
        else:
            is_row = isinstance(value, tuple | list) or (
                isinstance(value, np.ndarray) and value.ndim > 0
            )
            fits = is_row and len(value) == len(self.keys)
        if not fits:
            return None
        flat = {}
        for key, part in zip(self.keys, self.parts, strict=True):
            inner = {part: value[key]} if isinstance(part, str) else part.split(value[key])
            if inner is None:
                return None
            flat.update(inner)
        return flat


def take_apart(subspace: Mapping[str, Any]) -> tuple[dict[str, Dimension], dict[str, Shape]]:
    """The dimensions of a sub-space by their flat names, and the shape of each nested value."""
    leaves: dict[str, Dimension] = {}

    def visit(name: str, value: Any) -> Shape | str:
        if holds(value, lambda entry: isinstance(entry, Dimension)):
            keys, names, values = zip(*entries(name, value), strict=True)
            kind = type(rebuilt(type(value), keys, values))
            return Shape(kind, keys, tuple(map(visit, names, values)))
        if name in leaves:
            raise ValueError(f"space: two parameters are called {name!r}; rename one.")
        leaves[name] = value if isinstance(value, Dimension) else Constant([value])
        return name

    parts = {name: visit(name, value) for name, value in subspace.items()}
    return leaves, {name: part for name, part in parts.items() if isinstance(part, Shape)}
