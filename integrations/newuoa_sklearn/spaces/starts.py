"""Which settings to try first: the estimator's own, the user's, and the learnt starts."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain, product, zip_longest
from typing import Any, NamedTuple

from newuoa_tune.space.dimensions import is_number
from newuoa_tune.space.feasibility import FeasibilityRule
from newuoa_tune.space.initial_points import complete
from newuoa_tune.space.space import Params
from newuoa_tune.tuner.steered import is_same_point

from ..estimators import is_estimator
from .given import GivenPoint
from .learnt import learnt_starts
from .literals import is_literal
from .nearest import filled, is_at_its_limit, replaced_by
from .ready import meanings
from .searched import ComparedModel, SearchedSpace

_SHARED_STARTS = 10  # among the families of a comparison, of which each gets at least two
_NUDGES = (1e-9, -1e-9, 0.03, -0.03, 0.2, -0.2, 0.5, -0.5)  # of a range


@dataclass(frozen=True)
class Start:
    params: Params
    """A setting of the space. Where something else is fitted, only the tuner sees it."""
    overrides: Params = field(default_factory=dict)
    """The values that are fitted in place of those, or beside them."""
    is_own: bool = False
    """Whether it is the nearest to the own settings of the estimator, or of a compared model."""
    is_untouched: bool = False
    """Whether those own settings are fitted."""


class StoredStarts(NamedTuple):
    """The starts that a checkpoint keeps, since a later release may choose others."""

    own: Sequence[Params] = ()
    learnt: Sequence[Params] = ()


@dataclass(frozen=True)
class FirstCandidates:
    starts: dict[bytes, Start]
    """By their coordinates, in the order in which they are tried."""
    given: list[tuple[Params, Start | None]]
    """Each of the user's points as it was written, and the start that tries it."""
    stored: StoredStarts
    families: list[ComparedModel]

    @property
    def points(self) -> list[Params]:
        return [start.params for start in self.starts.values()]


def first_candidates(
    searched: SearchedSpace,
    given: Sequence[GivenPoint],
    stored: StoredStarts | None,
    rule: FeasibilityRule | None,
    learns: bool,
) -> FirstCandidates:
    """With a ready-made space, the untouched models come first, so that no budget is too small for
    them. Otherwise the user's points do. The learnt starts come last, unless `learns` is false.
    """
    planner = _Planner(searched, rule, stored)
    groups: Sequence[list[int] | None] = [f.subspaces for f in searched.families] or (None,)
    owns = [planner.own_start(subspaces) for subspaces in groups]
    ours = [start for start in owns if start]
    is_ready = any(start.is_untouched for start in ours)
    if not is_ready:  # the estimator's own model is the first of several
        ours.sort(key=lambda start: len(planner.replaced(start.params)))
    planner.add(ours if is_ready else [])
    placed = [(point.written, planner.add_given(point, ours)) for point in given]
    planner.add(ours)
    lists = [planner.later_starts(g, own) for g, own in zip(groups, owns, strict=True) if learns]
    learnt = [params for params in chain(*zip_longest(*lists)) if params is not None]
    planner.add([Start(params) for params in learnt])
    untouched = [start.params for start in ours if start.is_untouched or searched.families]
    return FirstCandidates(
        planner.starts, placed, StoredStarts(untouched, learnt), searched.families
    )


class _Planner:
    """A list of sub-spaces stands for a family in a comparison, and None for the whole space."""

    def __init__(
        self, searched: SearchedSpace, rule: FeasibilityRule | None, stored: StoredStarts | None
    ) -> None:
        self._searched, self._space, self._rule = searched, searched.space, rule
        self._stored, self._estimator = stored, searched.root.model
        self.starts: dict[bytes, Start] = {}

    def add(self, starts: Sequence[Start]) -> None:
        for start in starts:
            earlier = self.starts.setdefault(key := self._key(start.params), start)
            self.starts[key] = replace(earlier, is_own=earlier.is_own or start.is_own)

    def own_start(self, subspaces: list[int] | None) -> Start | None:
        searched, index = self._searched, (subspaces or [0])[0]
        ready = searched.ready_names(index) if subspaces or searched.is_auto else set()
        own = next(
            filter(self._allows, self._of(subspaces, self._stored and self._stored.own)), None
        )
        if own is None:
            models = searched.models(index) if subspaces else {}
            values = self._filled(models, meanings(searched.located(index), ready) if ready else {})
            is_known = searched.is_auto or values or not self._space.decode(self._space.middle)
            own = complete(self._space, values, self._rule) if is_known else None
        if own is None:
            return None
        estimator = searched.located(self._space.branch_of(own)).model
        changes = replaced_by({n: v for n, v in own.items() if not is_estimator(v)}, estimator)
        if not (searched.is_auto or (ready and changes.keys() <= ready)):
            return Start(own, is_own=True)
        is_allowed = self._allows(own, {name: old for name, (old, _) in changes.items()})
        return Start(own, is_own=True, is_untouched=True) if is_allowed else None

    def add_given(self, point: GivenPoint, ours: Sequence[Start]) -> Start | None:
        """None if the point cannot be tried. A setting that the user has written is refused."""
        if own := self._untouched(point.written, point.subspace, ours):
            return own
        instead = dict(point.moved)
        names = self._searched.ready_names(point.subspace) if self._searched.is_auto else set()
        if names := names | {name for name, value in instead.items() if not is_number(value)}:
            words = {name: value for name, value in instead.items() if not is_estimator(value)}
            models = self._searched.models(point.subspace)
            instead |= meanings(self._searched.located_with(models | words), names)
        params = complete(self._space, self._filled(point.held, instead), self._rule)
        if params is None or not self._allows(params, point.overrides):
            if point.is_result:
                return None
            raise ValueError(
                f"initial_points: feasible forbids {point.written}; change the point or the rule."
            )
        if own := self._untouched(params | point.overrides, point.subspace, ours):
            return own
        for start in self._twins(Start(params, point.overrides)):
            earlier = self.starts.setdefault(self._key(start.params), start)
            if earlier.overrides == start.overrides and not earlier.is_untouched:
                return earlier
        return None

    def _untouched(self, setting: Params, index: int, ours: Sequence[Start]) -> Start | None:
        """The start of a sub-space's untouched model, if the setting changes nothing in that."""
        model, branch_of = self._searched.located(index).model, self._space.branch_of
        own = next((s for s in ours if s.is_untouched and branch_of(s.params) == index), None)
        is_same = own and setting.keys() <= model.get_params().keys()
        return own if is_same and not replaced_by(setting, model) else None

    def _twins(self, start: Start) -> Iterator[Start]:
        """The start, and then its twins at other coordinates, for when its own are taken."""
        yield start
        space, point = self._space, self._space.encode(start.params)
        for nudge, axis in product(_NUDGES, space.numeric):
            other = point.copy()
            other[axis] = min(max(other[axis] + nudge, 0), 1)
            params = space.decode(other)
            back = {n: v for n, v in start.params.items() if not is_estimator(v) and params[n] != v}
            if back and is_literal(back) and self._allows(params):
                yield Start(params, back | start.overrides)

    def later_starts(self, subspaces: list[int] | None, own: Start | None) -> list[Params]:
        """Those of a checkpoint, unless the family has been added since."""
        stored, families = self._stored, self._searched.families
        if stored is not None and (len(families) < 2 or self._of(subspaces, stored.own)):
            return list(filter(self._allows, self._of(subspaces, stored.learnt)))
        if subspaces is None and self._space.has_branches:
            return []  # the initial design visits each sub-space
        first = self._space.branch_of(own.params) if own else (subspaces or [0])[0]
        points = self._learnt(first, own)
        if len(families) > 1:
            others = [first] * (not points) + [i for i in subspaces or () if i != first]
            middles = [complete(self._space, self._searched.fixed(i), None) or {} for i in others]
            middles = [params for params in middles if not self._is_own(params, own)]
            points = points[: max(_SHARED_STARTS // len(families), 2)] + middles
        return list(filter(self._allows, points))

    def _is_own(self, params: Params, own: Start | None) -> bool:
        encode = self._space.encode
        return bool(own and params and is_same_point(encode(params), encode(own.params)))

    def _learnt(self, index: int, own: Start | None) -> list[Params]:
        """What the starts leave open is as near to the model's own settings as may be."""
        searched, space = self._searched, self._space
        base = own.params if own else complete(space, self._filled(searched.fixed(index), {}), None)
        choices = {n: v for n, v in (base or {}).items() if is_estimator(v) or isinstance(v, str)}
        root = searched.root if searched.is_auto else searched.located_with(choices)
        starts = learnt_starts(root, space.leaves()[index])
        flat = space.flatten(base or {}, index)
        return [complete(space, space._nest(flat | start, index), None) or {} for start in starts]

    def replaced(self, params: Params) -> list[str]:
        """The steps and the models of the estimator that a setting replaces with another class."""
        own = self._estimator.get_params()
        return [n for n, v in params.items() if is_estimator(v) and type(own.get(n)) is not type(v)]

    def _filled(self, point: Params, instead: Params) -> Params:
        root = self._searched.root
        return filled(root.model, self._space, point, instead, (root.y, root.least_rows))

    def _of(self, subspaces: list[int] | None, points: Any) -> list[Params]:
        branch_of = self._space.branch_of
        return [p for p in points or () if subspaces is None or branch_of(p) in subspaces]

    def _allows(self, params: Params, overrides: Params | None = None) -> bool:
        """The rule is asked about what would be fitted.

        If it raises for a None or a word where the space has numbers, it gets the number that this
        amounts to.
        """
        if self._rule is None:
            return True
        with suppress(ValueError):
            return self._rule.accepts(params | (overrides or {}))
        branch, numbers = self._space.leaves()[self._space.branch_of(params)], Params()
        for name, value in (overrides or {}).items():
            if is_number(value) or not is_number(params.get(name)):
                numbers[name] = value
            elif value is None and is_at_its_limit(name, params[name], branch[name]):
                numbers[name] = math.inf
        return self._rule.accepts(params | numbers)

    def _key(self, params: Params) -> bytes:
        return self._space.encode(params).tobytes()
