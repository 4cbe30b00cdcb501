"""The time that some members of the final model take together, and the rates that fit into it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..estimators import configured
from ..fitting.threads import has_free_threads
from ..problem import Problem
from .forecast import HIGHEST_RATE, LOWEST_RATE, FinalCost, Forecast

_RATES = [float(f"{rate:.2g}") for rate in np.geomspace(LOWEST_RATE, HIGHEST_RATE, 75)]
_THREADS = 0.7  # a booster's speed grows with this power of its threads


class Waves:
    """Members go by their candidates' numbers. Those of one wave are fitted side by side."""

    def __init__(self, problem: Problem, forecast: Forecast) -> None:
        self._problem, self._forecast, self._workers = problem, forecast, problem.workers
        self._known: dict[int, tuple[FinalCost, bool]] = {}
        self.pace = 1.0
        """The time of the last fits on all rows, over their forecast."""

    def cost(self, number: int) -> FinalCost:
        if number not in self._known:
            problem, candidate = self._problem, self._forecast.standings[number]
            model = configured(problem.context.estimator, problem.setting_of(candidate))
            self._known[number] = self._forecast.final(candidate), has_free_threads(model)
        return self._known[number][0]

    def of(self, numbers: Sequence[int]) -> list[Sequence[int]]:
        width = self._workers.count
        return [numbers[first : first + width] for first in range(0, len(numbers), width)]

    def cores(self, wave: Sequence[int]) -> int | None:
        """For each of its members."""
        return self._workers.cores and self._workers.cores * self._workers.count // len(wave)

    def speed(self, number: int, wave: Sequence[int]) -> float:
        """By how much more threads than in the screening are expected to speed a member up."""
        self.cost(number)
        if not (self._known[number][1] and (cores := self.cores(wave)) and self._workers.cores):
            return 1.0
        return (cores / self._workers.cores) ** _THREADS

    def member_seconds(self, number: int, wave: Sequence[int], rate: float) -> float:
        return self.cost(number).seconds(rate) * self.pace / self.speed(number, wave)

    def seconds(self, numbers: Sequence[int], rate: float) -> float:
        waves = self.of(numbers)
        return sum(max(self.member_seconds(n, wave, rate) for n in wave) for wave in waves)

    def next_rates(self, numbers: Sequence[int], allowed: float) -> dict[int, float]:
        """The members of the first wave, at the lowest rates that leave the others their time."""
        wave = self.of(numbers)[0]
        seconds = self.seconds(wave, lowest_rate(partial(self.seconds, numbers), allowed))
        return {n: lowest_rate(partial(self.member_seconds, n, wave), seconds) for n in wave}


def lowest_rate(seconds: Callable[[float], float], allowed: float) -> float:
    return next((rate for rate in _RATES if seconds(rate) <= allowed), HIGHEST_RATE)
