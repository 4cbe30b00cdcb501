"""The trials of a search or a tuner, with the names under which they are shown."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..space.dimensions import Array, Indices, Mask
from ..space.space import Space
from ..tuner.front.dominance import front_rows
from ..tuner.history import History
from .display import printable

BRIEF = 26
"""The characters that a value gets in a label."""
_LEAST_ARGUMENTS = 15


def shorten(text: str, width: int) -> str:
    """The text on one line, without control characters, and cut in the middle to fit."""
    text = printable(" ".join(text.split()))
    tail = width // 3
    return text if len(text) <= width else f"{text[: width - tail - 3]}...{text[-tail:]}"


def describe(value: Any, width: int = 60) -> str:
    """A parameter's value as a person would write it."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return repr(float(f"{value:.4g}"))
    name = getattr(value, "__name__", None) if callable(value) else None
    text = name if isinstance(name, str) else re.sub(r" at 0x[0-9a-fA-F]+>", ">", repr(value))
    kind = f"{type(value).__name__}("
    if text.startswith(kind):  # of a long one, the class says most
        return kind + shorten(text.removeprefix(kind), max(width - len(kind), _LEAST_ARGUMENTS))
    return shorten(text, width)


def objective_names(noun: str, count: int) -> list[str]:
    """What objectives without names are called. They count from 0, as in a trial's values."""
    return [noun] if count == 1 else [f"{noun} {index}" for index in range(count)]


@dataclass(frozen=True)
class Record:
    """One objective's finished trials, as plain data. Scores are losses times a `sign` of -1."""

    space: Space
    history: History
    sign: float
    quantity: str
    """What the user's values are called."""
    unit: str
    """What one evaluation is called."""
    noise: float | None = None
    """The stated standard deviation of the losses."""

    @cached_property
    def losses(self) -> Array:
        """NaN for a failure."""
        return np.where(self.history.succeeded, self.history.values.clip(-1e150, 1e150), np.nan)

    def having(self, *axes: int) -> Mask:
        """The trials that have all of these parameters."""
        return np.isnan(self.history.points[:, list(axes)]).sum(axis=1) == 0

    def best(self, among: Mask | bool = True) -> int | None:
        """The best of some trials, unless none of them is eligible."""
        rows = np.flatnonzero(among & self.history.eligible)
        return int(rows[self.losses[rows].argmin()]) if rows.size else None

    @cached_property
    def labels(self) -> dict[int, str]:
        """A distinct name for each axis that has more than one value."""
        axes = {i: axis for i, axis in enumerate(self.space.axes) if axis.dimension.size > 1}
        names = {i: axis.name or self._branch_name or "sub-space" for i, axis in axes.items()}
        counts = Counter(names.values())
        for i, axis in axes.items():
            if counts[names[i]] > 1 and axis.condition:
                owners = (self.choice_label(0, branch, BRIEF) for branch in axis.condition.choices)
                names[i] += f" ({', '.join(owners)})"
        return {i: shorten(name, 200) for i, name in names.items()}

    def choice_label(self, axis: int, coordinate: float, width: int = 60) -> str:
        """The value at a coordinate. A sub-space goes by the constant that sets it apart."""
        if self.space.axes[axis].name is not None:
            return describe(self.space.axes[axis].dimension._decode(coordinate), width)
        if self._branch_name is None:
            return f"space[{int(coordinate)}]"
        return self.choice_label(
            self.space.branches()[int(coordinate)][self._branch_name], 0, width
        )

    @cached_property
    def _branch_name(self) -> str | None:
        """A parameter that is another constant in each sub-space, as a choice of model is."""
        branches = self.space.branches()
        for name in branches[0]:
            constants = [b[name] for b in branches if name in b and self.space.sizes[b[name]] == 1]
            if len({self.choice_label(i, 0, BRIEF) for i in constants}) == len(branches):
                return name
        return None

    def axis(self, name: str) -> int:
        """The axis with a label. A name that sub-spaces share means the one that scored best."""
        axes = [i for i, label in self.labels.items() if name in (label, self.space.axes[i].name)]
        if not axes:
            raise ValueError(
                f"{name!r} is not a tuned parameter; use one of {list(self.labels.values())}."
            )
        return min(axes, key=lambda i: np.nanmin(self.losses[self.having(i)], initial=np.inf))


def front_of(records: Sequence[Record]) -> Indices:
    """The trials on the Pareto front of these objectives, from the best in the first one on."""
    values = np.column_stack([record.history.values for record in records])
    return front_rows(replace(records[0].history, values=values))
