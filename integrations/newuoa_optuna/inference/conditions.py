"""Which parameters decide whether another exists, as far as the trials show.

Neither the order of the names nor the age of the objective is trusted. A parameter gets the
simplest rule that explains all its absences. If none does, the objective was edited, and it gets
the rule that holds furthest back from the latest trial. A wrong rule lasts until one trial
contradicts it.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from newuoa_tune.space.dimensions import Array, Dimension, Mask
from newuoa_tune.space.space import Condition

# A threshold lies in the gap between the values with and without the parameter. It is kept off
# the middle, where a whole number may lie and rounding would decide its side.
_GAP_SHARE = 0.4873
_FEW_VALUES = 12  # a parent with no more is judged value by value after an edit
_GONE = 3  # trials in a row without a parameter, after which it can count as removed
_ABSENT = -1e100
_ROUNDING = 1e-10  # between a snapped coordinate and that of its value


@dataclass(frozen=True)
class Exclusions(Condition):
    """An axis exists except where several earlier ones together have certain coordinates."""

    parents: tuple[int, ...] = ()
    cells: tuple[tuple[float, ...], ...] = ()

    def holds(self, points: Array) -> Mask:
        gaps = _cells(points, self.parents)[..., None, :] - np.array(self.cells)
        return ~(np.abs(gaps) < _ROUNDING).all(axis=-1).any(axis=-1)


def parents_of(condition: Condition | None) -> tuple[int, ...]:
    if condition is None:
        return ()
    return condition.parents if isinstance(condition, Exclusions) else (condition.parent,)


def renumbered(condition: Condition, places: dict[int, int]) -> Condition:
    """The condition after its parents have moved to new places."""
    if isinstance(condition, Exclusions):
        condition = replace(condition, parents=tuple(places[i] for i in condition.parents))
    return replace(condition, parent=places[condition.parent])


class LearnedCondition(NamedTuple):
    condition: Condition | None = None
    since: int = 0
    """The first row whose lack of the parameter speaks for today's objective."""
    is_gone: bool = False


def learn_conditions(
    dimensions: Sequence[Dimension], points: Array, present: Mask, absent: Mask, cut_short: Mask
) -> list[LearnedCondition]:
    """A rule for each column, from rows that run from the oldest trial to the newest.

    A parameter is neither `present` nor `absent` in a trial that might still have asked for it.
    The rows that were `cut_short` may lack one just for that, so they prove no edit.
    """
    rules = [LearnedCondition()] * len(dimensions)
    if not absent.any():
        return rules
    known = np.where(present, points, np.nan)
    # A parent is there whenever its child is, so from the newest trial back it sorts higher.
    ranks = [column.tobytes() for column in present[::-1].T]
    learned: dict[bytes, LearnedCondition] = {}
    children = np.flatnonzero(absent.any(axis=0)).tolist()
    for child in sorted(children, key=ranks.__getitem__, reverse=True):
        has, lacks = present[:, child], absent[:, child]
        if (siblings := has.tobytes() + lacks.tobytes()) not in learned:
            parents = [
                i
                for i in np.flatnonzero(present[lacks].any(axis=0)).tolist()
                if ranks[i] > ranks[child] and not rules[i].is_gone
            ]
            # Among equals, a choice wins; then the number with fewest values; then the innermost.
            parents.sort(key=lambda i: (dimensions[i].ordered and dimensions[i].size, ranks[i]))
            evidence = _PresenceData(dimensions, known, parents, has, lacks)
            learned[siblings] = evidence.rule(cut_short)
        rules[child] = learned[siblings]
    return rules


@dataclass(frozen=True)
class _PresenceData:
    """The rows that have one parameter and that lack it, and its possible parents, best first."""

    dimensions: Sequence[Dimension]
    known: Array
    parents: list[int]
    has: Mask
    lacks: Mask

    def rule(self, cut_short: Mask) -> LearnedCondition:
        if not self.has.any():
            return LearnedCondition(is_gone=True)
        for parent in self.parents:
            is_ordered = self.dimensions[parent].ordered
            condition = self._interval(parent, 0) if is_ordered else self._choices(parent)
            if condition is not None:
                return LearnedCondition(condition)
        birth = int(self.has.argmax())
        lacks = self.lacks & ~cut_short
        if not lacks[birth:].any():
            return LearnedCondition(since=birth)
        if (condition := replace(self, lacks=lacks)._combination(0)) is not None:
            return LearnedCondition(condition)
        # It may have been added, and then older trials say nothing of where it exists.
        lately = replace(self, lacks=lacks & (np.arange(len(lacks)) > birth))
        rule = lately._after_edit()
        if rule.since > birth and (condition := lately._combination(birth)) is not None:
            return LearnedCondition(condition, birth)
        return rule._replace(since=max(rule.since, birth))

    def _values(self, parent: int, since: int) -> tuple[Array, Array]:
        """The parent's coordinates where the parameter is present, and where it is absent."""
        column = self.known[since:, parent]
        return column[self.has[since:]], column[self.lacks[since:]]

    def _choices(self, parent: int) -> Condition | None:
        """The choices that have come with the parameter, if none has come without."""
        having, lacking = self._values(parent, 0)
        if np.isnan(having).any() or np.isin(lacking, having).any():
            return None
        return Condition(parent, tuple(sorted(set(having.tolist()))))

    def _interval(self, parent: int, since: int) -> Condition | None:
        """The interval that explains every absence. A band of floats arises by chance."""
        having, lacking = self._values(parent, since)
        first, last = having.min(initial=math.inf), having.max(initial=-math.inf)
        if np.isnan(first) or ((first <= lacking) & (lacking <= last)).any():
            return None
        if not having.size:
            return Condition(parent, low=math.inf)
        below, above = lacking[lacking < first], lacking[lacking > last]
        if below.size and above.size and self.dimensions[parent].size == math.inf:
            return None
        low = first - _GAP_SHARE * (first - below.max(initial=-math.inf))
        high = last + _GAP_SHARE * (above.min(initial=math.inf) - last)
        return Condition(parent, low=float(low), high=float(high))

    def _exclusions(self, parents: Sequence[int], since: int) -> Exclusions | None:
        """The combinations that have come without the parameter, if none has come with it."""
        cells = _cells(self.known[since:], parents)
        having, lacking = (
            set(map(tuple, cells[m[since:]].tolist())) for m in (self.has, self.lacks)
        )
        if having & lacking:
            return None
        return Exclusions(parents[0], parents=tuple(parents), cells=tuple(sorted(lacking)))

    def _combination(self, since: int) -> Exclusions | None:
        """The exclusions by as few finite parents as can tell."""
        parents = [i for i in self.parents if self.dimensions[i].size < math.inf]
        best = self._exclusions(parents, since) if parents else None
        for parent in parents[::-1]:
            if best is not None and (fewer := [i for i in best.parents if i != parent]):
                best = self._exclusions(fewer, since) or best
        return best

    def _after_edit(self) -> LearnedCondition:
        """Of always, never, and the rules with one parent, the one that holds furthest back."""
        last_present, last_absent = (int(np.flatnonzero(m)[-1]) for m in (self.has, self.lacks))
        best = LearnedCondition(since=min(last_present, last_absent) + 1)
        for parent in self.parents:
            dimension = self.dimensions[parent]
            if dimension.ordered:
                rule = _longest(partial(self._interval, parent), best)
                flips = np.diff(self.has[rule.since :][(self.has | self.lacks)[rule.since :]])
                best = rule if flips.sum() > 1 else best  # some threshold fits any single change
            if not dimension.ordered or dimension.size <= _FEW_VALUES:
                best = _longest(partial(self._exclusions, [parent]), best)
        is_gone = best.condition is None and self.lacks[last_present:].sum() >= _GONE
        return best._replace(is_gone=bool(is_gone))


def _longest(fit: Callable[[int], Condition | None], rival: LearnedCondition) -> LearnedCondition:
    """What `fit` gives from the earliest row that it can, if that is before the rival's."""
    if not rival.since or fit(rival.since - 1) is None:
        return rival
    since = bisect_left(range(rival.since), True, key=lambda row: fit(row) is not None)
    return LearnedCondition(fit(since), since)


def _cells(points: Array, axes: Sequence[int]) -> Array:
    """Some coordinates, with a number for an absent one, so that it equals itself."""
    chosen = points[..., list(axes)]
    return np.where(np.isnan(chosen), _ABSENT, chosen)
