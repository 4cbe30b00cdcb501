"""Divide a time budget between the candidates and the final model."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import fmean

from ..budget import Budget, TimeLimit
from ..candidates import Candidate, Fold
from ..problem import Problem
from ..steering.standings import Standings
from .forecast import HIGHEST_RATE, LOWEST_RATE, Forecast
from .pilot import Validation

# Shares of the budget:
_WRAPPING_UP = 0.015  # after the last fit
CHOOSING = 0.015  # the members of an ensemble
_NEGLIGIBLE = 0.04
_LONG_CANDIDATE, _LONGEST_CANDIDATE = 1 / 15, 1 / 7
_FOR_BOOSTERS, _FOR_MEMBERS = 0.4, 0.25  # final fits that could do with less
_FOR_A_SLOW_BOOSTER, _FOR_A_SLOW_FIT = 0.55, 0.7  # one that could use any time that it gets
_SLOWER = 2.5  # times the leader's time, beyond which a long candidate is ended
_CHECKS = 3  # predictions of each member, as the ensemble is put together
_SAFETY = 1.2  # times the forecast of a fit that nothing can end


class Timetable(Budget):
    """A budget that covers all of `fit`, and so keeps room for the final model."""

    argument = "time_budget"

    def __init__(
        self, begun: Budget, problem: Problem, validation: Validation, standings: Standings
    ) -> None:
        self.start, self.seconds, self._fit_timeout = begun.start, begun.seconds, None
        self._problem, self._standings = problem, standings
        self.forecast = Forecast(problem, validation, standings)
        self._folds, self._workers = len(validation.splits), problem.workers.count
        self._admitted: dict[int, Candidate] = {}
        self._reserved = -1, 0.0  # for so many candidates
        self._predicting = validation.predicting
        self.members = 1
        """Those of the final model, once they have been chosen."""

    @property
    def for_fits(self) -> float:
        """The seconds until the last fit must have ended."""
        return self.remaining - _WRAPPING_UP * self.seconds - self.checking(self.members)

    def checking(self, members: int) -> float:
        """The seconds for checking that an ensemble predicts what its members do."""
        return _CHECKS * self._predicting * members if members > 1 else 0.0

    @property
    def _for_candidates(self) -> float:
        if self._reserved[0] != len(self._standings):
            self._reserved = len(self._standings), self._reserve()
        return self.for_fits - self._reserved[1]

    def least_seconds(self, candidate: Candidate, rows: int | None = None) -> float:
        """Those of a final fit. A booster is still of use with a third of its rounds."""
        cost = self.forecast.final(candidate, rows)
        return cost.steps + cost.fixed + (cost.seconds(HIGHEST_RATE) - cost.fixed) / 3

    def can_refit(self, candidate: Candidate) -> bool:
        """Whether there is time for a fit on all rows. A very short one is made however late."""
        return self.least_seconds(candidate) <= max(self.remaining, _NEGLIGIBLE * self.seconds)

    def winner(self) -> Candidate | None:
        """The best candidate, or else the last leader before it that there is time to refit."""
        leaders, before = self._standings.leaders(), math.inf
        for leader in leaders:
            if leader.number < before:
                if self.can_refit(leader):
                    return leader
                before = leader.number
        return next(iter(leaders), None)

    def _reserve(self) -> float:
        # If the scorer always fails, the first candidate that could be fitted is refitted.
        fitted = (candidate for candidate in self._standings.candidates if candidate.n_fitted)
        if (winner := self.winner() or next(fitted, None)) is None:
            return 0.0
        cost, size, budget = self.forecast.final(winner), self._problem.ensemble_size, self.seconds
        if not self.can_refit(winner):
            return _FOR_A_SLOW_FIT * budget
        if cost.screened is not None and cost.has_free_rate:
            needed = min(1.5 * cost.seconds(cost.screened.rate), _FOR_A_SLOW_BOOSTER * budget)
            needed = max(needed + cost.steps, _SAFETY * self.least_seconds(winner))
            wanted = size * cost.seconds(LOWEST_RATE) / min(size, self._workers)
            wanted = min(wanted, _FOR_BOOSTERS * (budget - cost.steps))
        else:
            needed = _SAFETY * (cost.seconds(LOWEST_RATE) + cost.steps)
            others = map(self.forecast.final, self._standings.leaders()[: (size + 1) // 2])
            wanted = sum(other.seconds(LOWEST_RATE) for other in others) / self._workers
            wanted = min(wanted, _FOR_MEMBERS * budget)
        return max(needed, wanted + cost.steps) + (size > 1) * CHOOSING * budget

    def may_start(self) -> bool:
        return self._for_candidates > 0

    def admits(self, candidate: Candidate, under_way: Sequence[Candidate]) -> bool:
        forecast = self.forecast
        usual, longest = forecast.fold_seconds(candidate)
        # The final model of boosters adapts to the time that is left, so they need no margin.
        is_screened = forecast.screened(candidate) is not None
        each = usual / 2 if is_screened else longest
        others = sum(forecast.fold_seconds(other)[0] for other in under_way)
        seconds = (self._folds * (each + others) + (self._workers - 1) * each) / self._workers
        is_in_time = seconds <= self._for_candidates or not (len(self._standings) or under_way)
        if is_in_time and not is_screened and (winner := self.winner()) is not None:
            # It is no use unless it could be refitted, if the leader can.
            final = usual * forecast.growth(candidate, forecast.all_rows)
            is_in_time = (
                seconds + final <= self.for_fits
                or not self.can_refit(winner)
                or not forecast.relatives(candidate)
            )
        self._admitted[candidate.number] = candidate
        return is_in_time

    def gives_up(self, number: int, fits: Sequence[Fold], unstarted: int) -> bool:
        seconds = fmean(fold.own_time + fold.score_time for fold in fits)
        seconds *= math.ceil(unstarted / self._workers)
        if seconds < self._for_candidates or self.forecast.screened(self._admitted[number]):
            return False
        winner = self.winner()
        return winner is not None and seconds + self.least_seconds(winner) > self.for_fits

    def limit(self, number: int, fold: int) -> TimeLimit | None:
        if number in self._standings:  # to check the scores of a checkpoint
            return TimeLimit(self.remaining / 4)
        candidate, turns = self._admitted[number], math.ceil(self._folds / self._workers)
        if (screened := self.forecast.screened(candidate)) is None:
            return TimeLimit(self.for_fits / turns)
        leader, longest = self._leading_fit(candidate, fold), _LONGEST_CANDIDATE * self.seconds
        if leader is not None:
            slower = _SLOWER * leader.own_time * turns
            longest = min(max(slower, _LONG_CANDIDATE * self.seconds), longest)
        seconds = min(max(self._for_candidates, 0) + 0.1 * self._reserved[1], longest) / turns
        if not self.forecast.relatives(candidate):  # it also fits the steps that others will share
            seconds += self.forecast.steps_seconds(candidate)
        rival = leader.training.loss if leader and leader.training else None
        return TimeLimit(seconds, 2 * screened.patience, rival if screened.has_usual_loss else None)

    def _leading_fit(self, candidate: Candidate, fold: int) -> Fold | None:
        """That of the family's leader, if its validation loss has the usual meaning."""
        family = self._problem.family_label(candidate)
        for leader in self._standings.leaders():
            if self._problem.family_label(leader) == family:
                screened = self.forecast.screened(leader)
                return leader.folds[fold] if screened and screened.has_usual_loss else None
        return None
