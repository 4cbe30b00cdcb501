"""`prefer_fast`: a price for each doubling of cost, and a second try for a leap in cost.

The price is a share of the folds' noise, so it suits any metric, and it decides only between
settings whose scores can hardly be told apart. It never reaches ``cv_results_``.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from newuoa_tune.space.space import Params

from ..candidates import Candidate
from .standings import Standings

_MOST_SHARE = 0.7  # of the median candidate's lag; where noise hides most differences, this binds
_FIRST_RATE = 3  # candidates; the price is set anew each time that their number has doubled
_QUICK = 0.02  # seconds; the times of quicker fits are mostly chance


class PriceTerms(NamedTuple):
    price: float
    """Of a doubling, in standard errors of a difference between two good candidates."""
    leap: float
    """A proposal above this multiple of the leader's cost has to be cheaper than the next one."""
    share_on_one_split: float = 0.0
    """The price where no noise can be measured, as a share of the median candidate's lag."""


USUAL = PriceTerms(price=1.5, leap=1.5)
THRIFTY = PriceTerms(price=2.5, leap=1.0)
"""After learnt starts, which have tried the dear settings that are likely to pay."""
TIMED = PriceTerms(price=1.5, leap=1.5, share_on_one_split=0.15)
"""Within a time budget, where a quicker setting also leaves the final model more time."""


class Pricing:
    """Costs are positive, in any unit. Without `cost`, which is known after a fit, there is no
    price. Without `estimate`, which is known before, no proposal is a leap.
    """

    def __init__(
        self,
        cost: Callable[[Candidate], float] | None = None,
        estimate: Callable[[Params], float] | None = None,
        terms: PriceTerms = USUAL,
    ) -> None:
        self._cost, self._estimate, self._terms = cost, estimate, terms
        self._count, self._rate = 0, 0.0

    def rate(self, known: Standings) -> float:
        """The price of a doubling. A change costs the tuner its caches, so it is rare."""
        if self._cost is None or len(known) < _FIRST_RATE:
            return 0.0
        count = _FIRST_RATE << int(math.log2(len(known) // _FIRST_RATE))
        if count != self._count:
            earlier, self._count, self._rate = known.before(count), count, 0.0
            losses = [x for x in map(earlier.loss, earlier.candidates) if math.isfinite(x)]
            lag = float(np.median(losses) - min(losses)) if losses else 0.0
            if (noise := earlier.fold_noise()) is not None:
                price = self._terms.price * noise / math.sqrt(earlier.counted.sum())
                self._rate = min(price, _MOST_SHARE * lag)
            elif len(earlier.counted) == 1:
                self._rate = self._terms.share_on_one_split * lag
        return self._rate

    def doublings(self, candidate: Candidate) -> float:
        assert self._cost is not None
        return math.log2(self._cost(candidate))

    def is_leap(self, params: Params, known: Standings) -> bool:
        """Such proposals mostly explore, and one of them can take as long as ten others."""
        if self._estimate is None or len(known) < _FIRST_RATE or not (leaders := known.leaders()):
            return False
        return self._estimate(params) > self._terms.leap * self._estimate(leaders[0].params)

    def cheapest(self, settings: Sequence[Params]) -> Params:
        assert self._estimate is not None
        return min(settings, key=self._estimate)


def measured_cost(candidate: Candidate) -> float:
    """As if no step were shared: otherwise the candidate that fitted it would pay for all."""
    seconds = [fold.fit_time + fold.saved_time + fold.score_time for fold in candidate.fits]
    return max(float(np.median(seconds)) / _QUICK, 1.0)
