"""The time that a search has."""

from __future__ import annotations

import math
import time


def now() -> float:
    """The clock by which a search plans. A test may replace it."""
    return time.monotonic()


class Budget:
    """Says whether a candidate may start, and how long a fit may run. It counts from its making."""

    def __init__(self, max_time: float | None, fit_timeout: float | None) -> None:
        self._deadline, self._fit_timeout = now() + (max_time or math.inf), fit_timeout

    @property
    def remaining(self) -> float:
        return self._deadline - now()

    def may_start(self) -> bool:
        return self.remaining > 0

    def timeout(self, fold: int | None) -> float | None:
        """The seconds that a fit on a fold gets. One on all rows always runs to its end."""
        return None if fold is None else self._fit_timeout
