"""Ask the tuner for each candidate as if just the results before its window had come in."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from newuoa_tune.space.space import Params, Space
from newuoa_tune.tuner.tuner import Tuner

from .pricing import Pricing
from .standings import Standings


class Proposals:
    """So a proposal depends neither on the order in which fits end, nor on a resume."""

    def __init__(
        self, space: Space, new_tuner: Callable[[], Tuner], standings: Standings, pricing: Pricing
    ) -> None:
        self._space, self._new_tuner, self._pricing = space, new_tuner, pricing
        self._standings, self._known = standings, standings.before(0)
        self._restored = {space.encode(c.params).tobytes() for c in standings.candidates}
        self._tuner, self._told = new_tuner(), 0
        self._basis: tuple[bytes, float] | None = None

    def next(self, known: int, pending: Iterable[Params]) -> Params | None:
        """A new setting, or None if the space has none left. `known` never falls."""
        self._tell(known)
        for params in pending:
            self._tuner._mark_pending(params)
        is_given = self._tuner._has_initial_point
        if (first := self._ask()) is None or is_given:
            return first
        if not self._pricing.is_leap(first, self._known) or (second := self._ask()) is None:
            return first
        chosen = self._pricing.cheapest([first, second])
        self._tuner._take_back(second if chosen is first else first)
        return chosen

    def _ask(self) -> Params | None:
        while asked := self._tuner.ask(1):
            if self._space.encode(asked[0]).tobytes() not in self._restored:
                return asked[0]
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
