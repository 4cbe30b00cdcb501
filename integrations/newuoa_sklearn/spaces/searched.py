"""The space of a search, with the models that it compares and the ranges that are ready-made.

A range counts as ready-made if it equals the one that `default_space` gives. So a user may edit,
copy and combine such spaces, and the ranges that they left alone keep their meaning.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

from newuoa_tune.insight.record import describe
from newuoa_tune.space.dimensions import Categorical
from newuoa_tune.space.parsing import parse_space
from newuoa_tune.space.space import Params, Space

from ..digests.version3 import exact_digest
from ..early_stopping.screening import rate_and_rounds, screening_trainer
from ..estimators import configured, is_estimator, last_step, predictors
from .located_model import LocatedModel
from .ready import has_known_model, reaching, ready_made


class ComparedModel(NamedTuple):
    """A family of models in a comparison."""

    label: str
    subspaces: list[int]


def read_space(space: Any) -> Space:
    """Unlike a tuner, a search takes an empty space, and scores the estimator once."""
    branches = [space] if isinstance(space, Mapping) else space
    is_empty = isinstance(branches, list | tuple) and all(isinstance(b, Mapping) for b in branches)
    if is_empty and branches and not any(branches):
        return Space.of_branches([{}])
    return parse_space(space)


class SearchedSpace:
    """Sub-spaces go by their index. `recorded` is what "auto" stood for in a checkpoint."""

    def __init__(self, written: Any, root: LocatedModel, recorded: Params | None = None) -> None:
        self.root, self.is_auto = root, isinstance(written, str) and written == "auto"
        self.space = read_space(ready_made(root, recorded) if self.is_auto else written)
        self._ready_names: dict[int, set[str]] = {}
        self._located: dict[int, LocatedModel] = {}
        if root.screens and not self.is_auto:
            self._take_ranges_for_screening(SearchedSpace(written, replace(root, screens=False)))

    def _take_ranges_for_screening(self, plain: SearchedSpace) -> None:
        """They take the place of the ready-made ranges that `default_space` has given."""
        subspaces = self.subspaces
        for index, subspace in enumerate(subspaces):
            if self.left_to_screening(index) and (names := plain.ready_names(index)):
                ready = ready_made(self.located(index))
                order = (name for name in subspace if name in ready or name not in names)
                subspaces[index] = {n: ready[n] if n in names else subspace[n] for n in order}
                self.space = read_space(subspaces if self.space.has_branches else subspaces[0])

    def left_to_screening(self, index: int) -> set[str]:
        """The names of the learning rate and the rounds, if the sub-space's model is screened."""
        model, root = self.located(index).model, self.root
        trainer = screening_trainer(last_step(model), root.fit_params) if root.screens else None
        prefix = list(predictors(model))[-1][0]
        return {prefix + name for name in rate_and_rounds(trainer)} if trainer else set()

    @property
    def subspaces(self) -> list[Params]:
        written = self.space.as_dicts()
        return written if isinstance(written, list) else [written]

    def fixed(self, index: int) -> Params:
        """The parameters that have a single choice in a sub-space."""
        dimensions = (
            (n, self.space.axes[i].dimension) for n, i in self.space.branches()[index].items()
        )
        return {n: d.choices[0] for n, d in dimensions if type(d) is Categorical and d.size == 1}

    def models(self, index: int) -> Params:
        """The steps and the models that a sub-space puts into the estimator."""
        return {name: value for name, value in self.fixed(index).items() if is_estimator(value)}

    def located(self, index: int) -> LocatedModel:
        """The estimator with the `models` of a sub-space."""
        if index not in self._located:
            self._located[index] = self.located_with(self.models(index))
        return self._located[index]

    def located_with(self, params: Params) -> LocatedModel:
        root = self.root
        return replace(root, model=configured(root.model, params)) if params else root

    def ready_names(self, index: int) -> set[str]:
        """The parameters whose ranges are ready-made."""
        if index not in self._ready_names:
            ready = values = self.subspaces[index]
            if not self.is_auto:
                words = {n: v for n, v in self.fixed(index).items() if isinstance(v, str)}
                located = self.located_with(self.models(index) | words)
                ready = ready_made(located) if has_known_model(located) else {}
            names = {name for name in ready if values.get(name) == ready[name]}
            # With fewer, the user has written the space, and has hit on some of the same ranges.
            self._ready_names[index] = names if 2 * len(names) > len(ready) else set()
        return self._ready_names[index]

    def widen(self, index: int, params: Params) -> None:
        """Let ready-made ranges of a sub-space reach some values, as far as ranges can."""
        if params:
            subspaces = self.subspaces
            subspaces[index] |= {n: reaching(subspaces[index][n], v) for n, v in params.items()}
            self.space = read_space(subspaces if self.space.has_branches else subspaces[0])

    @cached_property
    def families(self) -> list[ComparedModel]:
        """Empty unless each sub-space names its model. Those with equal models form one family."""
        groups: dict[str, tuple[list[Any], list[int]]] = {}
        for index in range(len(self.space.branches())):
            if not (models := [m for m in self.models(index).values() if hasattr(m, "predict")]):
                return []
            groups.setdefault(exact_digest(models), (models, []))[1].append(index)
        labels = _labels([models for models, _ in groups.values()])
        return [
            ComparedModel(n, group[1]) for n, group in zip(labels, groups.values(), strict=True)
        ]


def _labels(families: list[list[Any]]) -> list[str]:
    """The classes' names, and more where those are alike."""
    names = [", ".join(type(last_step(m)).__name__ for m in models) for models in families]
    whole = [", ".join(map(describe, models)) for models in families]
    counts = Counter(names + whole)
    return [
        name if counts[name] == 1 else text if counts[text] == 1 else f"{name} (number {k})"
        for k, (name, text) in enumerate(zip(names, whole, strict=True))
    ]
