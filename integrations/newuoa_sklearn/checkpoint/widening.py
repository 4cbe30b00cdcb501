"""Find the space that a checkpoint's lines were written in, inside a wider one.

A score depends on its setting, and not on the range around it. But a line names its sub-space, and
any choice that is an object, by position. The file holds only digests of the choices, so the old
ones are found by leaving out some of today's until the digests agree.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, islice
from typing import Any

from newuoa_tune.space.dimensions import Categorical, Dimension, Integer, Quantiles
from newuoa_tune.space.space import Space

from .fingerprint import Fingerprint
from .identity import Identity
from .records import Layout, outline

_TRIES = 3000  # selections from one parameter's choices


@dataclass(frozen=True)
class RecordedSpace:
    """A space as the header or a later line has it."""

    fingerprint: Fingerprint
    ends: dict[str, list[Any]] | None
    """Those of each range, by its path. Before version 5 they were not written."""


def ends_of(space: Space) -> dict[str, list[Any]]:
    return {
        f"space.{index}.{name}": _ends(dimension)
        for index, subspace in enumerate(space.leaves())
        for name, dimension in subspace.items()
        if not isinstance(dimension, Categorical)
    }


def _ends(dimension: Any) -> list[Any]:
    if isinstance(dimension, Quantiles):
        return [float(f"{dimension._decode(end):.6g}") for end in (0, 1)]
    return [dimension.low, dimension.high]


def layout_of(recorded: RecordedSpace, identity: Identity, version: int) -> Layout | None:
    """None unless today's space is the recorded one with wider ranges or more choices.

    A new choice, such as another model, may come with a sub-space of its own.
    """
    finder, layout = _Finder(recorded, identity, version), Layout()
    subspaces = iter(enumerate(identity.space.leaves()))
    while len(layout) == 0 or not finder.agrees({"space": len(layout)}, "space", below=False):
        for index, subspace in subspaces:
            if (narrowed := finder.narrowed(subspace, f"space.{len(layout)}")) is not None:
                layout.append((index, narrowed))
                break
        else:
            return None
    added = (s for i, s in enumerate(identity.space.leaves()) if i not in dict(layout))
    return (
        layout if all(any(isinstance(d, Categorical) for d in s.values()) for s in added) else None
    )


class _Finder:
    def __init__(self, recorded: RecordedSpace, identity: Identity, version: int) -> None:
        self._recorded, self._identity, self._version = recorded, identity, version

    def narrowed(self, subspace: dict[str, Dimension], path: str) -> dict[str, Dimension] | None:
        """The sub-space with only the choices that it had at this path, if it was there."""
        found = {}
        for name, dimension in subspace.items():
            if (earlier := self._earlier(dimension, f"{path}.{name}")) is None:
                return None
            found[name] = earlier
        below = tuple(f"{path}.{name}." for name in subspace)
        paths = (f"{p}." for p in self._recorded.fingerprint.given if p.startswith(f"{path}."))
        return found if all(p.startswith(below) for p in paths) else None

    def _earlier(self, dimension: Dimension, path: str) -> Dimension | None:
        if path not in self._recorded.fingerprint.given:
            return None
        if not isinstance(dimension, Categorical):
            return dimension if self._is_no_narrower(dimension, path) else None
        for choices in islice(_selections(dimension.choices), _TRIES):
            if self.agrees({path: outline(fewer := Categorical(choices))}, path):
                return fewer
        return None

    def _is_no_narrower(self, dimension: Any, path: str) -> bool:
        """Where the old ends are not known, it is enough that the range holds the candidates."""
        if (ends := self._recorded.ends) is None or self.agrees({path: outline(dimension)}, path):
            return True
        if path not in ends or isinstance(ends[path][0], int) != isinstance(dimension, Integer):
            return False
        (low, high), (old_low, old_high) = _ends(dimension), ends[path]
        is_logged_anew = old_low == 0 and getattr(dimension, "log", False)  # as a summary advises
        return (low <= old_low or is_logged_anew) and high >= old_high

    def agrees(self, inputs: dict[str, Any], path: str, below: bool = True) -> bool:
        mine = Fingerprint.of(inputs, self._version)
        differences = self._identity.differences(mine, self._recorded.fingerprint)
        return not any(p == path or (below and p.startswith(f"{path}.")) for p in differences)


def _selections(choices: Sequence[Any]) -> Iterator[Sequence[Any]]:
    """In their order. Choices are mostly added at the ends, and few at a time."""
    count = len(choices)
    yield from (choices[:stop] for stop in range(count, max(count - _TRIES // 6, 0), -1))
    runs = (
        (start, start + size)
        for size in range(count - 1, 0, -1)
        for start in range(1, count - size + 1)
    )
    yield from (choices[start:stop] for start, stop in islice(runs, _TRIES // 3))
    for size in range(count - 1, 1, -1):
        yield from combinations(choices, size)
