"""Ask the tuner for each candidate as if just the results before its window had come in."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from newuoa_tune.space.space import Params, Space
from newuoa_tune.tuner.tuner import Tuner

from .pricing import Pricing
from .standings import Standings

_ROUNDING = 1e-14  # of a range


class Proposals:
    """So a proposal depends neither on the order in which fits end, nor on a resume."""

    def __init__(
        self, space: Space, new_tuner: Callable[[], Tuner], standings: Standings, pricing: Pricing
    ) -> None:
        self._space, self._new_tuner, self._pricing = space, new_tuner, pricing
        self._standings, self._known = standings, standings.before(0)
        self._restored = {space.encode(c.params).tobytes() for c in standings.candidates}
        self._tuner, self._told = new_tuner(), 0
        self._starts = [point for point, _ in self._tuner._initial]
        self._basis: tuple[bytes, float] | None = None

    def next(self, known: int, pending: Iterable[Params]) -> Params | None:
        """A new setting, or None if the space has none left. `known` never falls."""
        self._tell(known)
        for params in pending:
            self._tuner._mark_pending(params)
        while self._tuner._has_initial_point:
            if self._space.encode(given := self._tuner.ask()).tobytes() not in self._restored:
                return given
        if (first := self._ask()) is None:
            return None
        if not self._pricing.is_leap(first, self._known) or (second := self._ask()) is None:
            return first
        chosen = self._pricing.cheapest([first, second])
        self._tuner._take_back(second if chosen is first else first)
        return chosen

    def _ask(self) -> Params | None:
        while asked := self._tuner.ask(1):
            if (point := self._space.encode(asked[0])).tobytes() in self._restored:
                continue
            # The middle of a log range may be the estimator's own value, but for rounding.
            if not any(np.allclose(point, p, 0, _ROUNDING, equal_nan=True) for p in self._starts):
                return asked[0]
            other = self._ask()
            self._tuner._take_back(asked[0])
            return other
        return None

    def _tell(self, count: int) -> None:
        known = self._known
        known.catch_up(self._standings, count)
        rate = self._pricing.rate(known)
        if (basis := (known.counted.tobytes(), rate)) != self._basis and self._told:
            self._tuner, self._told = self._new_tuner(), 0  # the earlier losses have changed
        for candidate in map(known.__getitem__, range(self._told, count)):
            loss = known.loss(candidate) + (rate and rate * self._pricing.doublings(candidate))
            self._tuner.tell(
                candidate.params, loss, candidate.drop_record and candidate.drop_record.stderr
            )
        self._told, self._basis = count, basis
