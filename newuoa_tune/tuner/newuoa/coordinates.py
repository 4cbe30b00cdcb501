"""The engine's variables for one run, in which the nearby edges of a rule are bounds."""

from __future__ import annotations

import numpy as np

from newuoa_tune.space.dimensions import Array, Indices
from newuoa_tune.space.feasibility import FeasibilityRule
from newuoa_tune.space.space import Space

_NEARBY = 0.1  # of a range
_MOST_PIVOTS = 8


class EngineCoordinates:
    """Maps the unit box to the points that differ from `start` on the `free` axes alone.

    The engine converges on a bound, but not along an edge behind which every point fails. So near
    an edge some axes are pivots: their variable runs from one end to the other of the values that
    the rule allows, given the rest. Each pivot is parked well inside until its turn comes.
    """

    def __init__(
        self, space: Space, start: Array, free: Indices, rule: FeasibilityRule | None
    ) -> None:
        self._space, self._start, self._free, self._rule = space, start, free, rule
        self._parked = {} if rule is None or not rule.allows(start) else self._pivots(rule)
        variables, point = start.copy(), self._park(start.copy())
        for axis in reversed(self._parked):
            low, high = self._ends(point, axis)
            variables[axis] = np.clip((start[axis] - low) / ((high - low) or 1.0), 0.0, 1.0)
            point[axis] = start[axis]
        self.origin = variables[free]
        """The variables at the start."""

    @property
    def is_bent(self) -> bool:
        """Whether there are pivots, in which case parts of the space may be out of reach."""
        return bool(self._parked)

    def point(self, x: Array) -> Array | None:
        """The point of some variables; None if it is forbidden, or would need other parameters."""
        if np.array_equal(x, self.origin):
            return self._start
        variables = self._start.copy()
        variables[self._free] = x
        point = self._park(variables.copy())
        for axis in reversed(self._parked):
            low, high = self._ends(point, axis)
            point[axis] = low + variables[axis] * (high - low)
        if (np.isnan(self._space.snap(np.nan_to_num(point))) != np.isnan(point)).any():
            return None
        point = self._space.canonical(point)
        return point if self._rule is None or self._rule.allows(point) else None

    def _park(self, point: Array) -> Array:
        point[list(self._parked)] = list(self._parked.values())
        return point

    def _ends(self, point: Array, axis: int) -> tuple[float, float]:
        assert self._rule is not None
        if not self._rule.allows(point):
            return point[axis], point[axis]
        return self._rule.reach(point, axis, 0.0), self._rule.reach(point, axis, 1.0)

    def _pivots(self, rule: FeasibilityRule) -> dict[int, float]:
        """Park one axis after another, each the one that leaves the fewest others hemmed in."""

        def moved(point: Array, axis: int, coordinate: float) -> Array:
            return np.where(np.arange(len(point)) == axis, np.clip(coordinate, 0.0, 1.0), point)

        def hemmed(point: Array, axes: list[int]) -> list[int]:
            steps = (-_NEARBY, _NEARBY)
            return [
                i
                for i in axes
                if not all(rule.allows(moved(point, i, point[i] + s)) for s in steps)
            ]

        parked: dict[int, float] = {}
        point, axes = self._start, self._free.tolist()
        while len(parked) < _MOST_PIVOTS and (suspects := hemmed(point, axes)):
            options = []
            for axis in suspects[: 2 * _MOST_PIVOTS]:
                low, high = self._ends(point, axis)
                place = (low + high) / 2 if (low == 0) == (high == 1) else float(high == 1)
                if high > low and rule.allows(there := moved(point, axis, place)):
                    others = hemmed(there, [i for i in suspects if i != axis])
                    options.append((len(others), low - high, axis, place))
            if not options:
                break
            _, _, axis, parked[axis] = min(options)
            point = moved(point, axis, parked[axis])
            axes.remove(axis)
        return parked
