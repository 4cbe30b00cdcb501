"""Today's objective as the trials reveal it: one space, and the trials as points in it."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial

from newuoa_tune.space.dimensions import Array, Mask
from newuoa_tune.space.space import Axis, Space
from newuoa_tune.tuner.history import History

from ..study.parameters import Parameter
from ..study.trial_cache import TrialArrays, TrialCache
from .conditions import LearnedCondition, learn_conditions, parents_of, renumbered


@dataclass(frozen=True)
class InferredSpace:
    """The axes are in the order of their names, but each comes after what it depends on."""

    parameters: list[Parameter]
    space: Space
    trials: list[FrozenTrial]
    """The study's finished trials, and then any others. Each array has a row for each."""
    points: Array
    unused: Mask
    """Where today's objective would not ask for the parameter, whatever value it was to get."""
    is_stale: Mask
    """The trials that had a parameter which is gone. They tell of their setting only roughly."""
    history: History
    """The finished trials, with the others as pending."""

    @classmethod
    def of(
        cls,
        trial_cache: TrialCache,
        parameters: Iterable[Parameter],
        others: Sequence[FrozenTrial] = (),
        keep_gone: bool = False,
    ) -> InferredSpace:
        """The last of the `others` is taken for the newest trial of all."""
        parameters = sorted(parameters, key=lambda p: (p.dependent, _natural(p.name)))
        rows = trial_cache.rows(parameters) + TrialArrays.of(others, parameters)
        if others:
            rows.numbers[-1] = math.inf
        by_age, absent = np.argsort(rows.numbers), rows.absent
        rules = learn_conditions(
            [parameter.dimension for parameter in parameters],
            rows.points[by_age],
            rows.present[by_age],
            absent[by_age],
            rows.is_pruned[by_age],
        )
        unused = absent & (np.argsort(by_age)[:, None] >= [rule.since for rule in rules])
        ends = _dead_ends(rows)
        unused[ends] = ~rows.present[ends]

        present = [i for i, rule in enumerate(rules) if keep_gone or not rule.is_gone]
        places = _places(present, rules)
        order, axes = list(places), []
        points = rows.points[:, order]
        for place, i in enumerate(order):
            if (condition := rules[i].condition) is not None:
                condition = renumbered(condition, places)
                points[~(condition.holds(points) | rows.present[:, i]), place] = np.nan
            axes.append(Axis(parameters[i].name, parameters[i].dimension, condition))
        return cls(
            [parameters[i] for i in order],
            Space(axes),
            [*trial_cache.finished, *others],
            points,
            unused[:, order],
            np.delete(rows.present, order, axis=1).sum(axis=1) > 0,
            trial_cache.history(points),
        )

    def without_last(self) -> InferredSpace:
        """The same, less the last of the other trials."""
        history = replace(self.history, pending=self.history.pending[:-1])
        rows = self.trials[:-1], self.points[:-1], self.unused[:-1], self.is_stale[:-1]
        return InferredSpace(self.parameters, self.space, *rows, history)

    def encode(self, params: Mapping[str, Any]) -> Array:
        """The coordinates of some values, and NaN for the rest."""
        return np.array(
            [
                p.encode(params[p.name]) if p.name in params and not p.dependent else math.nan
                for p in self.parameters
            ]
        )

    def rows_at(self, point: Array) -> list[int]:
        """The trials whose setting this point would give.

        It may differ from theirs in parameters that they did not use, and in positions that round
        to one value.
        """
        equal = (self.points == point) | (np.isnan(self.points) & np.isnan(point)) | self.unused
        return [
            row
            for row in np.flatnonzero((equal | self._is_rounded).all(axis=1)).tolist()
            if all(
                self.parameters[i].gives_value_of(self.trials[row], point[i])
                for i in np.flatnonzero(~equal[row]).tolist()
            )
        ]

    @cached_property
    def _is_rounded(self) -> Mask:
        is_dependent = np.array([parameter.dependent for parameter in self.parameters], dtype=bool)
        return is_dependent & (self.space.sizes < math.inf)

    def settings(self, fixed: Array, rng: np.random.Generator) -> Iterator[tuple[Array, list[int]]]:
        """Each point that agrees with `fixed` where that is not NaN, with the trials that had it.

        An axis with far more values than there are trials gives just one that none has had.
        """
        fixed = fixed.copy()
        is_wide = np.isnan(fixed) & (self.space.sizes > 2 * len(self.trials) + 2)
        for i in np.flatnonzero(is_wide).tolist():
            dimension = self.parameters[i].dimension
            while math.isnan(fixed[i]) or fixed[i] in self.points[:, i]:
                draw = rng.random() * (1 if dimension.ordered else dimension.size)
                fixed[i] = dimension._encode(dimension._decode(draw))
        exact = defaultdict(list)
        for row, point in enumerate(self.points):
            exact[point.tobytes()].append(row)
        is_plain = not (self._is_rounded.any() or self.unused.any())
        for point in self.space.grid(fixed):
            point = pin(self.space.canonical(point), fixed)
            yield point, exact[point.tobytes()] if is_plain else self.rows_at(point)


def pin(point: Array, fixed: Array) -> Array:
    """The point with the fixed coordinates as they are, also those that lie outside their range."""
    return np.where(np.isnan(point) | np.isnan(fixed), point, fixed)


def _dead_ends(rows: TrialArrays) -> list[int]:
    """The trials that were refused half way, at values where two were, and none went further."""
    refused = defaultdict(list)
    is_refused = rows.is_pruned & ~rows.has_result & ~rows.present.all(axis=1)
    for row in np.flatnonzero(is_refused).tolist():
        refused[np.where(rows.present[row], rows.points[row], np.nan).tobytes()].append(row)
    ends = []
    for group in refused.values():
        asked = rows.present[group[0]]
        if len(group) > 1:
            alike = (rows.present & (rows.points == rows.points[group[0]]))[:, asked].all(axis=1)
            ends += [] if rows.present[alike][:, ~asked].any() else group
    return ends


def _places(columns: Sequence[int], rules: Sequence[LearnedCondition]) -> dict[int, int]:
    """A place for each of the columns, after those of its parents."""
    places: dict[int, int] = {}

    def add(column: int) -> None:
        if column not in places:
            for parent in parents_of(rules[column].condition):
                add(parent)
            places[column] = len(places)

    for column in columns:
        add(column)
    return places


@lru_cache(maxsize=1024)
def _natural(name: str) -> tuple[list[Any], str]:
    """A key by which x2 comes before x10."""
    parts = re.split(r"([0-9]{1,18})", str(name))
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], str(name)
