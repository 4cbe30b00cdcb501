"""Predict the time of a fit from the fits so far."""

from __future__ import annotations

import math
from collections.abc import Mapping
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from newuoa_tune.space.dimensions import Array
from newuoa_tune.space.space import Params

from ..candidates import CUT_SHORT, TRAILED, Candidate, row_numbers
from ..early_stopping.screening import MOST_ROUNDS, Screened, larger_trees
from ..estimators import configured, models_in
from ..host import count_rows
from ..problem import Problem
from ..spaces.costs import estimated_cost
from ..steering.standings import Standings
from .growth import seconds_at
from .pilot import Timing, Validation

LOWEST_RATE, HIGHEST_RATE = 0.01, 0.4
_ROUNDS_BY_ROWS = 0.5  # the best number of rounds grows with this power of the rows
_LATER_ROUNDS = {TRAILED: 1.2, CUT_SHORT: 1.5}  # times the rounds that such a fit had made
_SMALL_SAMPLE = 3  # times as many rows in the final fit as in the screening
_MOST_GROWTH = 10  # of the leaves, beyond which larger trees save no more rounds
_REMEMBERED = 60  # candidates of a family
# Deviations of the logarithm of a time: over the whole range of one parameter, and by chance.
_EFFECT, _CHANCE = 1.5, 0.25


class FinalCost(NamedTuple):
    """The seconds of a candidate's fit on all rows."""

    steps: float
    """A pipeline's steps that the members of an ensemble share."""
    fixed: float
    screened: Screened | None = None
    screened_rounds: float = 1.0
    best_rounds: float = 0.0
    """Those that all rows call for, at the rate of its screening."""
    each_round: float = 0.0
    early_rounds: float = 1.0
    """The time of an early round, over that of the usual one."""
    changes: Mapping[str, Any] = {}
    """To its setting, beside the learning rate and the rounds."""

    @property
    def has_free_rate(self) -> bool:
        return bool(self.screened and self.screened.rate_name)

    def rounds(self, rate: float) -> int:
        """`rate` counts only for a booster whose rate the search chooses.

        The rounds grow a little faster than the rate falls. They grow much faster if the screening
        took many, since a slowly falling loss soon stands still by chance.
        """
        if not (self.screened and self.has_free_rate):
            return math.ceil(self.best_rounds)
        lower, patiences = self.screened.rate / rate, self.screened_rounds / self.screened.patience
        power = min(max(0.15 + 0.2 * math.log(patiences / 6), 0.12), 0.35)
        return min(
            math.ceil(self.best_rounds * lower * min(max(lower, 1), 8) ** power), MOST_ROUNDS
        )

    def seconds(self, rate: float) -> float:
        """Without the `steps`."""
        return self.fixed + self.each_round * self.rounds(rate)


class _Seen(NamedTuple):
    family: str
    point: Array
    log_cost: float
    """By the formula of its family, or 0."""
    screened: Screened | None
    larger_trees: tuple[Params, float]


class Forecast:
    def __init__(self, problem: Problem, validation: Validation, standings: Standings) -> None:
        self._problem, self._timings, self.standings = problem, validation.timings, standings
        self.all_rows = count_rows(problem.context.X)
        self.rows = round(fmean(len(row_numbers(train)) for train, _ in validation.splits))
        """Those that a candidate is trained on."""
        self._seen: dict[tuple[int, bytes], _Seen] = {}

    def _of(self, candidate: Candidate) -> _Seen:
        problem, point = self._problem, self._problem.space.encode(candidate.params)
        if (key := (candidate.number, point.tobytes())) not in self._seen:
            estimator, setting = problem.context.estimator, problem.setting_of(candidate)
            cost, larger = 1.0, (Params(), 1.0)
            if (screened := problem.screened(candidate)) is None:
                model = configured(estimator, setting)
                cost = estimated_cost(model, problem.shape, problem.context.arguments.fit)
            elif problem.ready_names and self.all_rows >= _SMALL_SAMPLE * self.rows:
                names = problem.ready_names[problem.space.branch_of(candidate.params)]
                larger = larger_trees(configured(estimator, models_in(setting)), setting, names)
            family, point = problem.family_label(candidate), np.nan_to_num(point, nan=0.5)
            self._seen[key] = _Seen(family, point, math.log(cost), screened, larger)
        return self._seen[key]

    def screened(self, candidate: Candidate) -> Screened | None:
        return self._of(candidate).screened

    def relatives(self, candidate: Candidate) -> list[Candidate]:
        """The latest candidates of its family that could be fitted."""
        family, latest = self._of(candidate).family, self.standings.candidates[-4 * _REMEMBERED :]
        fitted = (c for c in latest if any(fold.fitted for fold in c.fits))
        return [c for c in fitted if self._of(c).family == family][-_REMEMBERED:]

    def fold_seconds(self, candidate: Candidate) -> tuple[float, float]:
        """What one fit and its scoring are expected to take, and what they seldom exceed.

        The logarithm of the time is taken to be linear in the coordinates of the setting.
        """
        if not (known := self.relatives(candidate)):
            timings = self._timings.get(self._of(candidate).family)
            each = [(t.rows, t.fit + t.steps + t.score) for t in timings or ()]
            seconds = seconds_at(each, self.rows) if each else 0.0
            return seconds, 1.5 * seconds
        *others, own = seen = [self._of(c) for c in (*known, candidate)]
        times = [fmean(f.own_time + f.score_time for f in c.fits if f.fitted) for c in known]
        logs = np.log(np.maximum(times, 1e-4)) - [other.log_cost for other in others]
        points, space = np.array([each.point for each in seen]), self._problem.space
        numbers, choices = points[:, space.numeric] - 0.5, points[:, space.nominal]
        alike = numbers @ numbers.T + (choices[:, None] == choices).sum(axis=-1) / 2
        kernel = 100 + _EFFECT**2 * alike + _CHANCE**2 * np.eye(len(seen))
        weights = np.linalg.solve(kernel[:-1, :-1], kernel[:-1, -1])
        mean = own.log_cost + logs.mean() + weights @ (logs - logs.mean())
        deviation = math.sqrt(kernel[-1, -1] - weights @ kernel[:-1, -1])
        return math.exp(mean), math.exp(mean + deviation)

    def steps_seconds(self, candidate: Candidate) -> float:
        """What a pipeline's shared steps take on a fold."""
        each = [(t.rows, t.steps) for t in self._timings.get(self._of(candidate).family, ())]
        return seconds_at(each, self.rows) if each else 0.0

    def growth(self, candidate: Candidate, rows: int, part: str = "fit") -> float:
        """By how much a fit on so many rows takes longer than one on a fold."""
        timings = list(self._timings.get(self._of(candidate).family, ()))
        firsts = (c for c in self.standings.candidates[:_REMEMBERED] if c.n_fitted)
        first = next((c for c in firsts if self._of(c).family == self._of(candidate).family), None)
        if first and timings and self.rows >= 2 * timings[-1].rows:
            timings.append(Timing.of(self.rows, first.fits[0]))
        each = [(timing.rows, getattr(timing, part)) for timing in timings] or [(1, 1.0)]
        # Large tables also miss the processor's caches more often.
        return seconds_at(each, rows) / seconds_at(each, self.rows) * (rows / self.rows) ** 0.05

    def final(self, candidate: Candidate, rows: int | None = None) -> FinalCost:
        """For a candidate that has been fitted. By default, on all rows.

        A small sample favours small trees, which may fit all rows worse than the untuned model's.
        So the final booster then gets trees of that size at least, and fewer of them.
        """
        cost = self._as_screened(candidate, rows := rows or self.all_rows)
        if cost.screened is None or rows < _SMALL_SAMPLE * self.rows:
            return cost
        changes, leaves = self._of(candidate).larger_trees
        fewer = math.sqrt(min(leaves, _MOST_GROWTH))
        return cost._replace(
            best_rounds=cost.best_rounds / fewer,
            each_round=cost.each_round * fewer,
            changes=changes,
        )

    def _as_screened(self, candidate: Candidate, rows: int) -> FinalCost:
        fits = [fold for fold in candidate.fits if fold.fitted]
        steps = fmean(f.shared_time for f in fits) * self.growth(candidate, rows, "steps")
        own, trainings = fmean(f.own_time for f in fits), [f.training for f in fits if f.training]
        if (screened := self.screened(candidate)) is None or math.isnan(candidate.mean_rounds):
            return FinalCost(steps, own * self.growth(candidate, rows))
        more, rounds = rows / self.rows, candidate.mean_rounds
        best_rounds = rounds * more**_ROUNDS_BY_ROWS
        if not trainings:  # a subclass has kept the callback from it
            each_round = own / (rounds + screened.patience) * more
            return FinalCost(steps, 0, screened, rounds, best_rounds, each_round)
        # Most fits have spared themselves the binning, which the final one cannot.
        relatives = (f.training for c in self.relatives(candidate) for f in c.fits)
        setup = max(t.setup_time for t in (*relatives, *trainings) if t)
        fixed = max(own - fmean(t.setup_time + t.rounds_time for t in trainings), 0) + setup
        each_round = sum(t.rounds_time for t in trainings) / sum(t.rounds for t in trainings)
        best_rounds *= fmean(_LATER_ROUNDS.get(t.ending, 1) for t in trainings)
        early = max(fmean(t.early_round for t in trainings), 1e-9) / max(each_round, 1e-9)
        # Much of a round's time goes with the leaves and the bins, and not with the rows.
        each_round *= min(self.growth(candidate, rows, "each_round"), max(more, 1))
        return FinalCost(steps, fixed * more, screened, rounds, best_rounds, each_round, early)
