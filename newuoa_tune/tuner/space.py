"""A search space: parameters, the conditions under which they exist, and points.

A point is a float array with one coordinate per axis (see `dimensions`). NaN marks a parameter
that the trial does not have.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .dimensions import Array, Categorical, Dimension, Mask

Params = dict[str, Any]

MAX_PARAMETERS = 200


@dataclass(frozen=True)
class Condition:
    """An axis exists where an earlier one, its parent, has certain coordinates.

    These are the `choices` if there are any, and otherwise those from `low` to `high`.
    """

    parent: int
    choices: tuple[float, ...] = ()
    low: float = -math.inf
    high: float = math.inf

    def holds(self, points: Array) -> Mask:
        parent = points[..., self.parent]
        if self.choices:
            return (parent[..., None] == np.array(self.choices)).any(axis=-1)
        return (self.low <= parent) & (parent <= self.high)


@dataclass(frozen=True)
class Axis:
    """One coordinate of a point. The choice among sub-spaces is an axis without a name."""

    name: str | None
    dimension: Dimension
    condition: Condition | None = None


class Space:
    """Converts between parameters and points. Parents come before the axes they govern."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        self.axes = tuple(axes)
        self.sizes = np.array([float(axis.dimension.size) for axis in self.axes])
        varies = self.sizes > 1
        ordered = np.array([axis.dimension.ordered for axis in self.axes], dtype=bool)
        self.numeric = np.flatnonzero(varies & ordered)
        """The axes along which a step can be taken."""
        self.nominal = np.flatnonzero(varies & ~ordered)
        """The axes with unordered choices."""
        if varies.sum() > MAX_PARAMETERS:
            raise ValueError(
                f"space has {varies.sum()} parameters to tune, and the limit is {MAX_PARAMETERS}. "
                "Fix some of them, or use newuoa_tune.minimize if the objective is smooth."
            )

    @classmethod
    def of_branches(cls, branches: Sequence[Mapping[str, Dimension]]) -> Space:
        """Alternative sub-spaces. Those that spell a parameter alike share its axis."""
        if len(branches) == 1:
            return cls([Axis(name, dimension) for name, dimension in branches[0].items()])
        owners: dict[tuple[str, Dimension, type], list[float]] = {}
        for index, branch in enumerate(branches):
            for name, dimension in branch.items():
                owners.setdefault((name, dimension, type(dimension)), []).append(float(index))
        axes = [Axis(*key[:2], Condition(0, tuple(indices))) for key, indices in owners.items()]
        return cls([Axis(None, Categorical(range(len(branches)))), *axes])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Space) and self.axes == other.axes

    def __len__(self) -> int:
        return len(self.axes)

    @property
    def has_branches(self) -> bool:
        return bool(self.axes) and self.axes[0].name is None

    def branches(self) -> list[dict[str, int]]:
        """For each sub-space, the index of each of its parameters' axes."""
        count = int(self.sizes[0]) if self.has_branches else 1
        return [
            {
                axis.name: i
                for i, axis in enumerate(self.axes)
                if axis.name is not None
                and not (count > 1 and axis.condition and branch not in axis.condition.choices)
            }
            for branch in range(count)
        ]

    def as_dicts(self) -> dict[str, Dimension] | list[dict[str, Dimension]]:
        """The space as a user would write it, in parsed dimensions."""
        dicts = [{name: self.axes[i].dimension for name, i in b.items()} for b in self.branches()]
        return dicts if self.has_branches else dicts[0]

    def decode(self, point: Array) -> Params:
        """The parameters at a point."""
        return {
            axis.name: axis.dimension._decode(coordinate)
            for axis, coordinate in zip(self.axes, point.tolist(), strict=True)
            if axis.name is not None and not math.isnan(coordinate)
        }

    def encode(self, params: Mapping[str, Any]) -> Array:
        """The point of some parameters, in the sub-space that suits them best. Nothing is checked.

        Unknown names are passed over, and a missing or unusable value gives NaN.
        """
        point = np.full(len(self), np.nan)
        branches = self.branches()
        branch = 0
        if self.has_branches:
            misfits = [
                (len(self.misfits(params, b)), len(b.keys() - params.keys())) for b in branches
            ]
            point[0] = branch = misfits.index(min(misfits))
        for name, i in branches[branch].items():
            if name in params:
                point[i] = self.axes[i].dimension._encode(params[name])
        return point

    def misfits(self, params: Mapping[str, Any], branch: Mapping[str, int]) -> list[str]:
        """The names of the parameters that a sub-space lacks, or whose value it does not hold."""
        return [
            name
            for name, value in params.items()
            if name not in branch or value not in self.axes[branch[name]].dimension
        ]

    def snap(self, points: Array) -> Array:
        """Put points that lie in the box on legal values, and blank the parameters they lack."""
        points = points.copy()
        for i, axis in enumerate(self.axes):
            if self.sizes[i] < math.inf:
                points[..., i] = axis.dimension._snap(points[..., i])
            if axis.condition is not None:
                points[..., i] = np.where(axis.condition.holds(points), points[..., i], np.nan)
        return points

    def canonical(self, point: Array) -> Array:
        """The point as it comes back after being evaluated; equal settings give equal arrays."""
        return self.encode(self.decode(point))

    def grid(self, fixed: Array) -> Iterator[Array]:
        """Every point that agrees with `fixed` where that is not NaN, one at a time.

        An axis with infinitely many values contributes its middle alone.
        """

        def extend(point: Array, i: int) -> Iterator[Array]:
            if i == len(self):
                yield point.copy()
                return
            axis = self.axes[i]
            if axis.condition is not None and not axis.condition.holds(point):
                coordinates: Any = [np.nan]
            elif not np.isnan(fixed[i]):
                coordinates = [fixed[i]]
            else:
                coordinates = axis.dimension._grid() if self.sizes[i] < math.inf else [0.5]
            for point[i] in coordinates:
                yield from extend(point, i + 1)

        return extend(np.full(len(self), np.nan), 0)
