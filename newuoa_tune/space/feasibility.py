"""The user's rule between parameters. Asking it costs no trial, so it is asked freely."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import chain, cycle, islice
from typing import Any

import numpy as np

from .dimensions import Array
from .sampling import scatter
from .space import Params, Space

_VALUES_TO_TRY = 200_000  # over all the settings of one search, which so takes about a second
_HALVINGS, _REFINEMENTS = 30, 8  # of the way to an edge: until a point is allowed, and after that
_PLAIN_ROUNDS, _PULLED = 3, 16
_STRIDES = 8  # along an axis, so that a forbidden gap is seldom jumped
_MARGIN = 1e-13  # from an edge, so that rounding does not cross it


def check_feasible(feasible: Any) -> None:
    if feasible is not None and not callable(feasible):
        raise ValueError(
            "feasible must be None or a function from a setting to True or False, such as "
            f"lambda p: p['a'] <= p['b']; got {feasible!r}."
        )


class FeasibilityRule:
    """Finds the points that `feasible` allows. Only the choice of sub-space may govern an axis."""

    def __init__(self, space: Space, feasible: Callable[[Params], Any]) -> None:
        self._space, self._feasible = space, feasible
        self._effort = max(_VALUES_TO_TRY // max(len(space), 4), 1000)

    def accepts(self, params: Params) -> bool:
        """Ask the user's function about a setting."""
        try:
            answer = self._feasible(dict(params))
            if not isinstance(answer, float | np.floating):
                return bool(answer)
        except Exception as error:
            remedy = "It must return True or False for every setting of the space."
            if isinstance(error, KeyError) and self._space.has_branches:
                remedy += " Where a sub-space lacks a name, test for it: 'a' not in p or ..."
            raise ValueError(f"feasible raised {error!r} for {params}. {remedy}") from error
        raise ValueError(
            f"feasible returned {answer!r} for {params}; return True for a setting that is "
            "allowed, as a comparison does."
        )

    def allows(self, point: Array) -> bool:
        return self.accepts(self._space.decode(point))

    def check(self, has_example: bool) -> None:
        """Refuse a rule that raises in some sub-space, or that allows nothing."""
        point = self._space.middle
        for branch in range(len(self._space.branches())):
            if self._space.has_branches:
                point[0] = branch
            self.allows(point)
        if not has_example and self.example is None:
            raise ValueError(
                "feasible allows no setting of the space; it must return True for those to try."
                if self._can_list
                else f"feasible allowed none of {self._effort:,} settings from all over the space; "
                "it must return True for those to try. If they are that rare, give one in "
                "initial_points, or narrow the space, or compute one parameter from the others."
            )

    @cached_property
    def example(self) -> Array | None:
        """An allowed point, if one can be found."""
        return self.complete(np.full(len(self._space), np.nan))

    def complete(self, fixed: Array) -> Array | None:
        """An allowed point that agrees with `fixed` where that is not NaN; the middle if it may."""
        middle = self._space.pin(self._space.middle, fixed)
        found = chain([middle], self.search(fixed, np.random.default_rng(0)))
        return next(filter(self.allows, map(self._space.canonical, found)), None)

    @property
    def _can_list(self) -> bool:
        return self._space.count <= 4 * self._effort

    def search(self, fixed: Array, rng: np.random.Generator) -> Iterator[Array]:
        """Allowed points from a long look at the space, which misses none if that is small."""
        count = int(min(self._effort, self._space.count))
        yield from filter(self.allows, islice(self._guesses(fixed, rng), count))
        if self._can_list:
            yield from filter(self.allows, self._space.grid(fixed))

    def _guesses(self, fixed: Array, rng: np.random.Generator) -> Iterator[Array]:
        """Random points, and those that rules on sums, on equality and on order tend to allow."""
        numeric = self._space.numeric
        for kind in cycle(("plain", "huddled", "plain", "sorted")):
            points = scatter(self._space, rng)
            x, column = points[:, numeric], (len(points), 1)
            if kind == "huddled":  # around a corner, or a point of the diagonal
                diagonal = rng.uniform(-0.5, 1.5, column).clip(0.0, 1.0)
                hubs = np.where(rng.random(column) < 0.7, diagonal, rng.integers(2, size=x.shape))
                x = hubs + rng.random(column) ** 6 * (x - hubs)
            elif kind == "sorted":
                x = np.where(rng.random(column) < 0.5, np.sort(x), -np.sort(-x))
            points[:, numeric] = x
            yield from self._space.pin(points, fixed)

    def draws(self, fixed: Array, known: Array, rng: np.random.Generator) -> Iterator[Array]:
        """Allowed points at random; where these are rare, around the `known` ones."""
        space = self._space
        for _ in range(_PLAIN_ROUNDS):
            yield from filter(self.allows, space.pin(scatter(space, rng), fixed))
        if not len(known) and self.example is not None:
            known = self.example[None]
        for point in space.pin(scatter(space, rng)[: _PULLED * bool(len(known))], fixed):
            anchor = self._beside(point, known[rng.integers(len(known))])
            if (edge := self.pull(point, anchor[None])) is not None:
                yield space.pin(anchor + rng.uniform(0.5, 1.0) * (edge - anchor), fixed)

    def _beside(self, point: Array, anchor: Array) -> Array:
        """The point's choices, with the anchor's values on the ordered axes that both have."""
        numeric, moved = self._space.numeric, point.copy()
        moved[numeric] = np.where(np.isnan(point + anchor), point, anchor)[numeric]
        return moved

    def pull(self, point: Array, anchors: Array) -> Array | None:
        """The point if it is allowed, or else the edge on the way to the first anchor that is."""
        if self.allows(point):
            return point
        anchor = next(filter(self.allows, (self._beside(point, a) for a in anchors)), None)
        if anchor is None:
            return None
        for _ in range(_HALVINGS):
            if self.allows(middle := (anchor + point) / 2):
                return self._bisect(middle, point, _REFINEMENTS)
            point = middle
        return anchor

    def reach(self, point: Array, axis: int, goal: float) -> float:
        """How far an allowed point can move along an axis towards a coordinate."""
        inside = point
        for coordinate in np.linspace(point[axis], goal, _STRIDES + 1)[1:]:
            ahead = inside.copy()
            ahead[axis] = coordinate
            if not self.allows(ahead):
                edge = self._bisect(inside, ahead, 42)[axis]
                return float(edge + np.clip(point[axis] - edge, -_MARGIN, _MARGIN))
            inside = ahead
        return goal

    def _bisect(self, inside: Array, outside: Array, steps: int) -> Array:
        for _ in range(steps):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if self.allows(middle) else (inside, middle)
        return inside
