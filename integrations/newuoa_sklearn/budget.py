"""The time that a search has."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

from .candidates import Candidate, Fold


def now() -> float:
    """The clock by which a search plans, and times its fits. A test may replace it."""
    return time.perf_counter()


class TimeLimit(NamedTuple):
    """When the callback of a booster ends its training."""

    seconds: float
    """From the start of the fit, with any steps before the booster."""
    least_rounds: int = 1
    rival: float | None = None
    """The leader's least loss on the same validation rows, if trailing that ends the fit too."""


class Budget:
    """Says whether a candidate may start, and how long a fit may run. It counts from its making.

    This one only stops candidates from starting late, as `max_time` does.
    """

    argument = "max_time"
    """The argument that sets it, which is also the `stop_reason_` when it is spent."""

    def __init__(self, seconds: float | None, fit_timeout: float | None = None) -> None:
        self.start, self.seconds, self._fit_timeout = now(), seconds or math.inf, fit_timeout

    @property
    def elapsed(self) -> float:
        return now() - self.start

    @property
    def remaining(self) -> float:
        return self.seconds - self.elapsed

    def may_start(self) -> bool:
        """Whether there is time for any candidate."""
        return self.remaining > 0

    def admits(self, candidate: Candidate, under_way: Sequence[Candidate]) -> bool:
        """Whether there is time for this one, after those that are under way."""
        return True

    def gives_up(self, number: int, fits: Sequence[Fold], unstarted: int) -> bool:
        """Whether a candidate's first fits show that there is no time for its others."""
        return False

    def timeout(self, fold: int | None) -> float | None:
        """The seconds that a fit on a fold gets. One on all rows always runs to its end."""
        return None if fold is None else self._fit_timeout

    def limit(self, number: int, fold: int) -> TimeLimit | None:
        """What ends a booster in a candidate's fit."""
        return None
