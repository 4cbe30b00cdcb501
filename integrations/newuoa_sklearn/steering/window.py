"""Which results each candidate waits for. That depends on its number alone, and not on timing."""

from __future__ import annotations

import math
from dataclasses import dataclass

_FITS_PER_WORKER = 2.5  # under way at once, so that one slow candidate does not stall the others
_RACERS_PER_WORKER = 1.25
_FIRST_RIVALS = 3  # the candidates that the first races wait for


@dataclass(frozen=True)
class Window:
    """At most `size` candidates are under way at once, but the `first` ones start together."""

    first: int
    size: int
    step: int = 1
    """By how many candidates it moves at a time."""

    @classmethod
    def filling(cls, workers: int, folds: int, n_iter: int, race: bool) -> Window:
        """The narrowest window that keeps the workers busy. A wider one learns later.

        One worker counts as two, so that a seed gives the same search with one job and with two.
        Two lose little by waiting for a pair, and every other proposal then knows all the results.
        """
        if workers <= 2:
            size = 2 if race or folds % 2 else 1
            return cls(size, size, size)
        each = max(_FITS_PER_WORKER / folds, race * _RACERS_PER_WORKER)
        most = n_iter * 2 // 3 if race else n_iter // 2  # so that the later ones learn something
        size = min(math.ceil(each * workers), max(math.ceil(workers / folds), most))
        return cls(max(size, 2), max(size, 2))

    def known(self, number: int) -> int:
        """From how many of the first candidates' results a candidate is proposed."""
        moves = (number - self.size) // self.step + 1
        return 0 if number < self.first else moves * self.step

    def rivals(self, number: int) -> int:
        """Against how many of the first candidates it races. Its first fold need not wait."""
        return max(self.known(number), min(number, _FIRST_RIVALS), number // 2)

    def batch(self, number: int) -> range:
        """The candidates that callbacks see as one task with it."""
        if number < self.first:
            return range(self.first)
        start = number - (number - self.first) % self.size
        return range(start, start + self.size)
