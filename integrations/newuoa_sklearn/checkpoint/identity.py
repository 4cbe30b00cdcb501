"""Whether a checkpoint belongs to a search, as far as that shows without a fit."""

from __future__ import annotations

from collections.abc import Container, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from newuoa_tune.space.space import Params, Space

from ..candidates import Split, row_numbers
from .fingerprint import Fingerprint
from .records import outlines

_WIDENING = (
    " A range may be widened and a choice added, but nothing taken away. Choices must stay choices,"
    " and integers must stay integers."
)
_TAG_OFFER = (
    " If the change leaves the scores as they are, name your code with checkpoint_tag='...', "
    "which is then compared in its place."
)


@dataclass(frozen=True)
class Identity:
    """What makes a checkpoint that of a search."""

    inputs: Params
    """All else that decides a candidate's scores. Those under ``folds`` say how the folds were
    made; they may differ if the folds themselves do not."""
    space: Space
    auto_space: Params | None
    """The space, if it is ready-made."""
    tag: str | None
    """Stands for the user's code."""
    is_timed: bool = False
    """Whether the search has a time budget, and so scores its candidates in another way."""

    def fingerprint(self, version: int) -> Fingerprint:
        return Fingerprint.of(self.inputs | self.space_inputs, version)

    @property
    def space_inputs(self) -> Params:
        return outlines(self.space) | {"space": len(self.space.branches())}

    def differences(self, mine: Fingerprint, recorded: Fingerprint) -> list[str]:
        return self._beyond_the_tag(mine.differences(recorded), mine, recorded)

    def _beyond_the_tag(self, paths: list[str], mine: Fingerprint, other: Fingerprint) -> list[str]:
        return paths if self.tag is None else [p for p in paths if not mine.is_code(other, p)]

    def compare(
        self, mine: Fingerprint, recorded: Fingerprint, tag: str | None, settled: Container[str]
    ) -> tuple[tuple[str, str] | None, list[str]]:
        """Why a file with this `tag` is refused and what to do, and what cannot be compared.

        The `settled` parts, such as "folds", have been found to suit the file in another way.
        """
        differences = [
            p for p in self.differences(mine, recorded) if p.split(".")[0] not in settled
        ]
        unchecked = self._beyond_the_tag(mine.unchecked(recorded), mine, recorded)
        is_code = partial(mine.is_code, recorded)
        if differences:
            parts = " and ".join(dict.fromkeys(path.partition(".")[0] for path in differences))
            what, remedy = "it differs in", "Undo the change"
            # A list that is made from a set has another order in each process.
            if all(mine.is_reordered(recorded, path) for path in differences):
                what, remedy = "only the order differs in", "Restore the order (a set has none)"
            offer = _TAG_OFFER if all(map(is_code, differences)) else ""
            if "space" in parts and not offer:
                offer = _WIDENING
            if offer is _TAG_OFFER and tag is not None:
                offer = f" Or give checkpoint_tag={tag!r} again, if the scores still hold."
            problem = f"is from a search with other {parts} ({what} {', '.join(differences[:5])})"
            return (problem, f"{remedy} to resume, or use another path to start again.{offer}"), []
        if tag is not None and self.tag not in (None, tag):
            problem = f"has checkpoint_tag={tag!r}, and not {self.tag!r}"
            return (problem, "Give that tag to resume, or use another path to start again."), []
        return None, unchecked


def same_folds(first: Sequence[Split], second: Sequence[Split]) -> bool:
    return len(first) == len(second) and all(
        np.array_equal(row_numbers(mine), row_numbers(theirs))
        for pair in zip(first, second, strict=True)
        for mine, theirs in zip(*pair, strict=True)
    )
