"""What `prefer_fast` adds to the losses that steer the search: a price for each doubling of cost.

The price is a share of the folds' noise, so it suits any metric, and it decides only between
settings whose scores can hardly be told apart. It never reaches ``cv_results_``.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..candidates import Candidate
from .standings import Standings

_PRICE = 0.5  # standard errors of a difference between two good candidates
_FIRST_RATE = 3  # candidates; the price is set anew each time that their number has doubled
_QUICK = 0.02  # seconds; the times of quicker fits are mostly chance


class Pricing:
    """`cost` is positive, in any unit. Without one, nothing is added."""

    def __init__(self, cost: Callable[[Candidate], float] | None) -> None:
        self._cost = cost
        self._count, self._rate = 0, 0.0

    def rate(self, known: Standings) -> float:
        """The price of a doubling. A change costs the tuner its caches, so it is rare."""
        if self._cost is None or len(known) < _FIRST_RATE:
            return 0.0
        count = _FIRST_RATE << int(math.log2(len(known) // _FIRST_RATE))
        if count != self._count:
            earlier, self._count, self._rate = known.before(count), count, 0.0
            if (noise := earlier.fold_noise()) is not None:
                self._rate = _PRICE * noise / math.sqrt(earlier.counted.sum())
        return self._rate

    def doublings(self, candidate: Candidate) -> float:
        assert self._cost is not None
        return math.log2(self._cost(candidate))


def measured_cost(candidate: Candidate) -> float:
    """As if no step were shared: otherwise the candidate that fitted it would pay for all."""
    seconds = [fold.fit_time + fold.saved_time + fold.score_time for fold in candidate.fits]
    return max(float(np.median(seconds)) / _QUICK, 1.0)
