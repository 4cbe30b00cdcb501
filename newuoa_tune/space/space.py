"""A search space: parameters, the conditions under which they exist, and points.

A point is a float array with one coordinate per axis (see `dimensions`). NaN marks a parameter
that the trial does not have.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .dimensions import Array, Categorical, Dimension, Indices, Mask
from .nested import Constant, Shape, take_apart

Params = dict[str, Any]

MAX_PARAMETERS = 200
MAX_SUBSPACES = 10_000

_ROUND_TRIPS = 32  # rounding moves about one point in a hundred again, seldom more than twice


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

    _shapes: tuple[dict[str, Shape], ...] = ()
    """For each sub-space, its nested values. Empty if none has any, as in old pickles."""

    def __init__(self, axes: Sequence[Axis], shapes: Sequence[dict[str, Shape]] = ()) -> None:
        self.axes = tuple(axes)
        if any(shapes):
            self._shapes = tuple(shapes)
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
    def of_branches(cls, branches: Sequence[Mapping[str, Any]]) -> Space:
        """Alternative sub-spaces. Those that spell a parameter alike share its axis.

        Each value is a dimension, or a container of dimensions and constants.
        """
        leaves, shapes = zip(*map(take_apart, branches), strict=True)
        if len(branches) == 1:
            return cls([Axis(name, dimension) for name, dimension in leaves[0].items()], shapes)
        owners: dict[tuple[str, Dimension, type], list[float]] = {}
        for index, branch in enumerate(leaves):
            for name, dimension in branch.items():
                owners.setdefault((name, dimension, type(dimension)), []).append(float(index))
        axes = [Axis(*key[:2], Condition(0, tuple(indices))) for key, indices in owners.items()]
        return cls([Axis(None, Categorical(range(len(branches)))), *axes], shapes)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Space) and (self.axes, self._shapes) == (other.axes, other._shapes)

    def __len__(self) -> int:
        return len(self.axes)

    @property
    def has_branches(self) -> bool:
        return bool(self.axes) and self.axes[0].name is None

    def branches(self) -> list[dict[str, int]]:
        """For each sub-space, the index of each of its axes by flat name. Not to be changed."""
        return self._branches

    @cached_property
    def _branches(self) -> list[dict[str, int]]:
        count = int(self.sizes[0]) if self.has_branches else 1
        branches: list[dict[str, int]] = [{} for _ in range(count)]
        for i, axis in enumerate(self.axes):
            if axis.name is not None:
                for owner in (
                    axis.condition.choices if count > 1 and axis.condition else range(count)
                ):
                    branches[int(owner)][axis.name] = i
        return branches

    @cached_property
    def count(self) -> float:
        """The number of settings, or more if some coincide or depend on others."""
        sizes = self.sizes.tolist()
        return sum(math.prod(sizes[i] for i in branch.values()) for branch in self._branches)

    @property
    def middle(self) -> Array:
        """The middle of each range and the first of each choice, not yet snapped."""
        point = np.zeros(len(self))
        point[self.numeric] = 0.5
        return point

    def leaves(self) -> list[dict[str, Dimension]]:
        """For each sub-space, its dimensions by flat name. A constant entry is a single choice."""
        return [{name: self.axes[i].dimension for name, i in b.items()} for b in self._branches]

    def as_dicts(self) -> Params | list[Params]:
        """The space as a user would write it, in parsed dimensions."""
        dicts = [
            self._nest({n: d.choices[0] if isinstance(d, Constant) else d for n, d in b.items()}, i)
            for i, b in enumerate(self.leaves())
        ]
        return dicts if self.has_branches else dicts[0]

    def flatten(self, params: Mapping[str, Any], branch: int | None = None) -> Params:
        """Give the entries of nested values their flat names; leave out one of another shape.

        The shapes are those of a sub-space, by default the one that suits the parameters best.
        """
        if not self._shapes:
            return dict(params)
        branch = self.branch_of(params) if branch is None else branch
        flat = self._split(params, branch)
        return {name: value for name, value in flat.items() if name not in self._shapes[branch]}

    def nest(self, flat: Mapping[str, Any]) -> Params:
        """Undo `flatten`. The entries of a value that is not complete keep their flat names."""
        return self._nest(flat, self.branch_of(flat) if self._shapes else 0)

    def _split(self, params: Mapping[str, Any], branch: int) -> Mapping[str, Any]:
        """Like `flatten`, but a value of another shape stays as it is."""
        if not self._shapes:
            return params
        flat = {}
        for name, value in params.items():
            shape = self._shapes[branch].get(name)
            flat.update((shape and shape.split(value)) or {name: value})
        return flat

    def _nest(self, flat: Mapping[str, Any], branch: int) -> Params:
        if not self._shapes:
            return dict(flat)
        shapes, owners = self._shapes[branch], {}
        for name, shape in shapes.items():
            if all(entry in flat for entry in shape.names):
                owners.update(dict.fromkeys(shape.names, name))
        names = dict.fromkeys(owners.get(name, name) for name in flat)
        whole = set(owners.values())
        return {name: shapes[name].build(flat) if name in whole else flat[name] for name in names}

    def branch_at(self, point: Array) -> int:
        """The sub-space in which a point lies."""
        return int(point[0]) if self.has_branches else 0

    def branch_of(self, params: Mapping[str, Any]) -> int:
        """The first sub-space with the fewest misfits, and of those the fewest gaps."""
        if not self.has_branches:
            return 0
        best, least = 0, (math.inf, math.inf)
        for index, branch in enumerate(self._branches):
            flat = self._split(params, index)
            # A value that is taken apart counts once, however many of its entries do not fit.
            misfits = len(self._nest_names(self._misfits(flat, branch), index))
            if misfits <= least[0] and (misfits, gaps := len(branch.keys() - flat.keys())) < least:
                best, least = index, (misfits, gaps)
                if least == (0, 0):
                    break
        return best

    def _nest_names(self, names: Iterable[str], branch: int) -> set[str]:
        """The parameters to which some flat names belong."""
        shapes = self._shapes[branch] if self._shapes else {}
        owners = {entry: name for name, shape in shapes.items() for entry in shape.names}
        return {owners.get(name, name) for name in names}

    def _misfits(self, flat: Mapping[str, Any], branch: Mapping[str, int]) -> list[str]:
        """The names that a sub-space lacks, or whose value it does not hold."""
        return [
            name
            for name, value in flat.items()
            if name not in branch or value not in self.axes[branch[name]].dimension
        ]

    def decode(self, point: Array) -> Params:
        """The parameters at a point."""
        axes, index = self.axes, self.branch_at(point)
        coordinates = point.tolist()
        flat = {
            name: axes[i].dimension._decode(coordinates[i])
            for name, i in self._branches[index].items()
            if not math.isnan(coordinates[i])
        }
        return self._nest(flat, index) if self._shapes else flat

    def encode(self, params: Mapping[str, Any]) -> Array:
        """The point of some parameters, in the sub-space that suits them best. Nothing is checked.

        Unknown names are passed over, and a missing or unusable value gives NaN. The entries of a
        nested value may also be given by their flat names.
        """
        point = np.full(len(self), np.nan)
        index = self.branch_of(params)
        if self.has_branches:
            point[0] = index
        flat = self._split(params, index)
        for name, i in self._branches[index].items():
            if name in flat:
                point[i] = self.axes[i].dimension._encode(flat[name])
        return point

    def locate(self, params: Any, argument: str, partial: bool = False) -> Array:
        """Encode a user's setting, refusing one that is not in the space."""
        if not isinstance(params, Mapping):
            raise ValueError(f"{argument}: a setting must be a dict; got {params!r}.")
        point = self.encode(params)
        index = self.branch_at(point)
        flat, branch = self._split(params, index), self._branches[index]
        for name in self._misfits(flat, branch):
            written = self.as_dicts()
            written = written[index] if isinstance(written, list) else written
            if name not in branch and name not in written:
                raise ValueError(f"{argument}: {name!r} is not in the space; use {list(written)}.")
            values = self.axes[branch[name]].dimension if name in branch else written[name]
            raise ValueError(
                f"{argument}: {name}={flat[name]!r} is outside {str(values)[:500]}; "
                "change the value or the space."
            )
        if not partial and (missing := [name for name in branch if name not in flat]):
            raise ValueError(f"{argument} lacks {missing}; give a value for every parameter.")
        return point

    @cached_property
    def _stepped(self) -> Indices:
        return np.flatnonzero((self.sizes > 1) & (self.sizes < math.inf))

    def snap(self, points: Array) -> Array:
        """Put points that lie in the box on legal values, and blank the parameters they lack."""
        points = np.where(self.sizes > 1, points, 0.0)
        for i in self._stepped:
            points[..., i] = self.axes[i].dimension._snap(points[..., i])
        if self.has_branches:  # there may be thousands, so each point visits only its own
            is_present = np.zeros(points.shape, dtype=bool)
            for index in np.ndindex(points.shape[:-1]):
                is_present[index][self._axes_of(self.branch_at(points[index]))] = True
            return np.where(is_present, points, np.nan)
        for i, axis in enumerate(self.axes):
            if axis.condition is not None:
                points[..., i] = np.where(axis.condition.holds(points), points[..., i], np.nan)
        return points

    def pin(self, points: Array, fixed: Array) -> Array:
        """Snap points that have been made to agree with `fixed` where that is not NaN."""
        return self.snap(np.where(np.isnan(fixed), points, fixed))

    def _axes_of(self, branch: int) -> list[int]:
        return [0] * self.has_branches + list(self._branches[branch].values())

    def canonical(self, point: Array) -> Array:
        """The point as it comes back after being evaluated; equal settings give equal arrays."""
        for _ in range(_ROUND_TRIPS):
            before, point = point, self.encode(self.decode(point))
            if point.tobytes() == before.tobytes():
                break
        return point

    def grid(self, fixed: Array) -> Iterator[Array]:
        """Every point that agrees with `fixed` where that is not NaN, one at a time.

        An axis with infinitely many values contributes its middle alone.
        """
        if not self.has_branches:
            yield from self._walk(self._axes_of(0), fixed)
            return
        pinned = fixed.copy()
        for branch in range(len(self._branches)) if np.isnan(fixed[0]) else [int(fixed[0])]:
            pinned[0] = branch
            yield from self._walk(self._axes_of(branch), pinned)

    def _walk(self, axes: list[int], fixed: Array) -> Iterator[Array]:
        """Turn some axes like the wheels of a counter."""
        point = np.full(len(self), np.nan)

        def wheel(i: int) -> Iterator[float]:
            axis = self.axes[i]
            if not self.has_branches and axis.condition and not axis.condition.holds(point):
                return iter([math.nan])
            if not np.isnan(fixed[i]):
                return iter([fixed[i]])
            return axis.dimension._grid() if self.sizes[i] < math.inf else iter([0.5])

        wheels: list[Iterator[float]] = []
        while True:
            if len(wheels) == len(axes):
                yield point.copy()
            else:
                wheels.append(wheel(axes[len(wheels)]))
            while wheels and (coordinate := next(wheels[-1], None)) is None:
                wheels.pop()
            if not wheels:
                return
            point[axes[len(wheels) - 1]] = coordinate
