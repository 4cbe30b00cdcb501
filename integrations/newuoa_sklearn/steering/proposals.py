"""Ask the tuner for each candidate as if just the results before its window had come in."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from newuoa_tune.space.space import Params, Space
from newuoa_tune.tuner.steered import SteeredTuner

from .pricing import Pricing
from .standings import Standings


class Proposals:
    """So a proposal depends neither on the order in which fits end, nor on a resume."""

    def __init__(
        self, space: Space, new: Callable[[], SteeredTuner], standings: Standings, pricing: Pricing
    ) -> None:
        self._new_tuner, self._pricing = new, pricing
        self._standings, self._known = standings, standings.before(0)
        self._restored = {space.encode(c.params).tobytes() for c in standings.candidates}
        self._tuner, self._told = new(), 0
        self._basis: tuple[bytes, float] | None = None

    def next(self, known: int, pending: Iterable[Params]) -> Params | None:
        """A new setting, or None if the space has none left. `known` never falls."""
        self._tell(known)
        tuner, restored = self._tuner, self._restored
        tuner.mark_pending(pending)
        if (given := tuner.next_initial_point(restored)) is not None:
            return given
        first = tuner.next_proposal(restored)
        if first is None or not self._pricing.is_leap(first, self._known):
            return first
        if (second := tuner.next_proposal(restored)) is None:
            return first
        chosen = self._pricing.cheapest([first, second])
        tuner.take_back(second if chosen is first else first)
        return chosen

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
