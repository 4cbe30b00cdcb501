"""How `prefer_fast` steers: a price for each doubling of cost, and a doubt about leaps in cost.

The price is a share of the folds' noise, so it suits any metric, and it decides only between
settings whose scores can hardly be told apart. It never reaches ``cv_results_``.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from newuoa_tune.space.space import Params

from ..candidates import Candidate
from .standings import Standings

_PRICE = 1.5  # standard errors of a difference between two good candidates
_MOST_SHARE = 0.7  # of the median candidate's lag; where noise hides most differences, this binds
_FIRST_RATE = 3  # candidates; the price is set anew each time that their number has doubled
_LEAP = 1.5  # times the leader's cost; a dearer proposal has to be cheaper than the next one
_QUICK = 0.02  # seconds; the times of quicker fits are mostly chance


class Pricing:
    """Costs are positive, in any unit. Without `cost`, which is known after a fit, there is no
    price. Without `estimate`, which is known before, no proposal is a leap.
    """

    def __init__(
        self,
        cost: Callable[[Candidate], float] | None = None,
        estimate: Callable[[Params], float] | None = None,
    ) -> None:
        self._cost, self._estimate = cost, estimate
        self._count, self._rate = 0, 0.0

    def rate(self, known: Standings) -> float:
        """The price of a doubling. A change costs the tuner its caches, so it is rare."""
        if self._cost is None or len(known) < _FIRST_RATE:
            return 0.0
        count = _FIRST_RATE << int(math.log2(len(known) // _FIRST_RATE))
        if count != self._count:
            earlier, self._count, self._rate = known.before(count), count, 0.0
            if (noise := earlier.fold_noise()) is not None:
                losses = [x for x in map(earlier.loss, earlier.candidates) if math.isfinite(x)]
                price = _PRICE * noise / math.sqrt(earlier.counted.sum())
                self._rate = min(price, _MOST_SHARE * float(np.median(losses) - min(losses)))
        return self._rate

    def doublings(self, candidate: Candidate) -> float:
        assert self._cost is not None
        return math.log2(self._cost(candidate))

    def is_leap(self, params: Params, known: Standings) -> bool:
        """Such proposals mostly explore, and one of them can take as long as ten others."""
        if self._estimate is None or len(known) < _FIRST_RATE or not (leaders := known.leaders()):
            return False
        return self._estimate(params) > _LEAP * self._estimate(leaders[0].params)

    def cheapest(self, settings: Sequence[Params]) -> Params:
        assert self._estimate is not None
        return min(settings, key=self._estimate)


def measured_cost(candidate: Candidate) -> float:
    """As if no step were shared: otherwise the candidate that fitted it would pay for all."""
    seconds = [fold.fit_time + fold.saved_time + fold.score_time for fold in candidate.fits]
    return max(float(np.median(seconds)) / _QUICK, 1.0)
