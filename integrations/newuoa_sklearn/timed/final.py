"""Fit the final model in the time that is left."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import get_tags

from newuoa_tune.space.dimensions import Indices

from .. import budget
from ..boosters.monitor import EARLY_ROUNDS
from ..budget import TimeLimit
from ..candidates import Boosted, Candidate, Fold, row_numbers
from ..ensemble.leader_predictions import Ensemble, LeaderPredictions, NoEnsemble
from ..fitting.fold import Job
from ..problem import Problem
from ..result import FinalModel
from ..run.fixed_rounds import combined
from ..run.refit import Refit
from ..run.scheduler import Evaluation, Scheduler
from ..tasks import Task
from ..workers.choice import open_workers
from ..workers.pool import Workers
from .forecast import HIGHEST_RATE, FinalCost
from .growth import most_rows
from .pilot import Pilot
from .splitting import sample_of
from .timetable import CHOOSING, Timetable
from .waves import Waves, lowest_rate

# The highest learning rate at which so many members gain more than fewer at a lower one.
_RATE_FOR_MEMBERS, _RATE_FOR_MANY = {2: 0.11, 3: 0.08, 4: 0.06}, 0.04
_WORST_RATE = 0.2  # for a member that the user has asked for, or that has been chosen already
_TRIAL = 0.04  # of the time that is left, for measuring the rounds on all rows
_UNVALIDATED = 0.8  # the time of a round without validation rows; later members make up for a miss
_AIM = 0.93  # of the time that is left, since a forecast may be too low
_OVERRUN = 1.3  # of its planned time, for a member that others follow
_LOWER, _ENOUGH = 0.75, 0.8  # the rate and the finished rounds for a second fit to be better
_MORE_ROWS = 1.2  # than a model has that is fitted already, for another fit to be worth its time
_PARTS = 8  # of the tested rows, on which an ensemble's gain is measured


class Member(NamedTuple):
    """How a model of the final one was trained."""

    rows: int
    rate: float | None = None
    rounds: int | None = None


class TimedRefit(Refit):
    """`pilot` may hold a model to fall back on. `is_auto` is true for ``ensemble_size="auto"``."""

    def __init__(
        self,
        problem: Problem,
        new_scheduler: Callable[[Workers], Scheduler],
        root: Task,
        timetable: Timetable,
        strata: Indices,
        pilot: Pilot | None,
        is_auto: bool,
    ) -> None:
        super().__init__(problem, new_scheduler, root)
        self._timetable, self._forecast, self._strata = timetable, timetable.forecast, strata
        self._pilot, self._is_auto = pilot, is_auto
        self._waves, self._fitted = Waves(problem, self._forecast), dict[int, Any]()
        self._has_fitted_steps = False
        self.members: dict[int, Member] = {}

    def final_model(self, best: Candidate, leaders: LeaderPredictions | None) -> FinalModel:
        self._best = best
        return super().final_model(best, leaders)

    def _ensemble(self, best: Candidate, leaders: LeaderPredictions) -> Ensemble:
        problem, timetable = self._problem, self._timetable

        def admits(numbers: Sequence[int]) -> bool:
            rate = _RATE_FOR_MEMBERS.get(len(numbers), _RATE_FOR_MANY)
            seconds = self._waves.seconds(numbers, rate if self._is_auto else _WORST_RATE)
            return seconds + timetable.checking(len(numbers)) <= self._available()

        deadline = budget.now() + 2 * CHOOSING * timetable.seconds
        choice = problem.prediction_scorer, problem.context.splits, best.number, admits, deadline
        ensemble = leaders.choose(*choice)
        if len(ensemble.numbers) == 1:
            raise NoEnsemble("no other candidate both improves on it and fits in time_budget")
        if self._is_auto and not self._is_justified(ensemble, best):
            raise NoEnsemble("the gain of an ensemble is within the noise")
        timetable.members = len(ensemble.numbers)
        return ensemble

    def _is_justified(self, ensemble: Ensemble, best: Candidate) -> bool:
        """Whether its gain is above half its standard error, between parts of the tested rows."""
        mean = np.tensordot(ensemble.weights, ensemble.predictions, axes=1)
        alone, gains = ensemble.predictions[ensemble.numbers.index(best.number)], []
        with warnings.catch_warnings(), suppress(Exception):  # a part may lack a class
            warnings.simplefilter("ignore")
            for part in (ensemble.rows % _PARTS == k for k in range(_PARTS)):
                score = partial(
                    self._problem.prediction_scorer.on(ensemble.rows[part]), ensemble.method
                )
                gains.append(score(mean[part]) - score(alone[part]))
            return not np.mean(gains) <= np.std(gains, ddof=1) / math.sqrt(_PARTS) / 2
        return True

    def _note_no_ensemble(self, why: object) -> None:
        if not (self._is_auto and isinstance(why, NoEnsemble)):
            super()._note_no_ensemble(why)

    def _available(self) -> float:
        steps = self._waves.cost(self._best.number).steps * (not self._has_fitted_steps)
        return _AIM * (self._timetable.for_fits - steps)

    def _is_in_time(self, numbers: Sequence[int], rate: float) -> bool:
        return self._waves.seconds(numbers, rate) <= self._available()

    def _models(self, candidates: Sequence[Candidate]) -> dict[int, Any]:
        """The best comes first, and a member for which the time has run out is left out."""
        is_first = not self._fitted
        if is_first and not self._timetable.can_refit(self._best):
            self._fit_on_fewer_rows(self._best)
        if numbers := self._still_to_fit([c.number for c in (self._best, *candidates)]):
            self._fit_waves(numbers)
        if is_first and len(self._fitted) == 1:
            self._fit_again_at_a_lower_rate(self._best.number)
        return self._fitted

    def _still_to_fit(self, numbers: list[int]) -> list[int]:
        numbers = [number for number in dict.fromkeys(numbers) if number not in self._fitted]
        while len(numbers) > (not self._fitted) and not self._is_in_time(numbers, _WORST_RATE):
            numbers.pop()
        return numbers

    def _fit_waves(self, numbers: list[int]) -> None:
        options, waves = self._problem.workers, self._waves
        if is_alone := len(numbers) == 1:
            options = replace(options, n_jobs=1, count=1)
        with (
            open_workers(self._problem.context, options, None) as workers,
            self._tasks(len(numbers)) as new_task,
        ):
            scheduler = self._new_scheduler(workers)

            def fit(rates: dict[int, float], seconds: float, task: Any = Task) -> dict[Job, Fold]:
                jobs = [self._job(n, waves.cost(n), rate, seconds) for n, rate in rates.items()]
                if is_alone and task is not Task and not self._has_fitted_steps:
                    jobs = [replace(jobs[0], tuned=None)]  # nothing else would use its steps
                cores = waves.cores(list(rates))
                fits = [Evaluation(replace(job, cores=cores), [[None]], task) for job in jobs]
                found = {ended.job: ended.folds[None] for ended in scheduler.score(fits)}
                paces = [self._pace(job, fold, rates) for job, fold in found.items()]
                waves.pace, self._has_fitted_steps = waves.pace * fmean(paces), True
                return found

            if self._needs_a_trial(wave := waves.of(numbers)[0]):
                cost = waves.cost(wave[0])
                seconds = cost.steps + cost.fixed + _TRIAL * self._available()
                fit(waves.next_rates(numbers, self._available()), seconds)
            elif len(wave) < len(numbers) and waves.cost(wave[0]).has_free_rate:
                waves.pace = _UNVALIDATED
            while numbers := self._still_to_fit(numbers):
                rates = waves.next_rates(numbers, self._available())
                seconds = self._timetable.for_fits
                if self._fitted and len(rates) < len(numbers):
                    planned = waves.seconds(list(rates), max(rates.values()))
                    seconds = min(seconds, _OVERRUN * planned)
                for job, fold in fit(rates, seconds, new_task).items():
                    self._keep(job, fold, self._forecast.all_rows)

    def _fit_again_at_a_lower_rate(self, number: int) -> None:
        """A booster that took far less than its forecast has left the time for that."""
        cost, fit, member = self._waves.cost(number), self.fits[number][1], self.members[number]
        if not (cost.has_free_rate and fit.training and member.rate):
            return
        rounds, seconds = fit.training.rounds, fit.training.rounds_time
        measured = cost._replace(fixed=fit.fit_time - seconds, each_round=seconds / rounds)
        rate = lowest_rate(measured.seconds, _AIM * self._timetable.for_fits)
        if rate < _LOWER * member.rate and member.rows == self._forecast.all_rows:
            self._fit_in_its_place(self._job(number, cost, rate, self._timetable.for_fits))

    def _fit_in_its_place(self, job: Job, rows: Indices | None = None) -> Fold:
        """One that is cut short does not replace an earlier model of the candidate."""
        number, earlier = job.number, dict(self.fits)
        fit = self._fit([replace(job, sample=rows, cores=self._waves.cores([number]))])[number]
        is_cut_short = job.fixed and fit.training and fit.training.rounds < _ENOUGH * _rounds(job)
        if is_cut_short and number in self._fitted:
            self.fits = earlier
        else:
            self._keep(job, fit, self._forecast.all_rows if rows is None else len(rows))
        return fit

    def _needs_a_trial(self, wave: Sequence[int]) -> bool:
        """Whether a booster's rounds may take quite another time than in its screening."""
        costs, forecast = list(map(self._waves.cost, wave)), self._forecast
        is_unlike = forecast.all_rows > 1.4 * forecast.rows or self._waves.speed(wave[0], wave) > 1
        is_cheap = all(c.has_free_rate and c.fixed < 0.12 * self._available() for c in costs)
        return is_unlike and is_cheap

    def _pace(self, job: Job, fit: Fold, rates: dict[int, float]) -> float:
        """The time that a fit took, or would have with all its rounds, over the expected one."""
        cost, rate, seconds = self._waves.cost(job.number), rates[job.number], fit.own_time
        if cost.screened and (training := fit.training) and training.ending:
            each = training.rounds_time / training.rounds
            if training.rounds < cost.rounds(rate) / 3:
                each = training.early_round / cost.early_rounds
            seconds += each * (cost.rounds(rate) - training.rounds)
        expected = self._waves.member_seconds(job.number, list(rates), rate)
        return max(seconds, 1e-4) / max(expected, 1e-4)

    def _job(self, number: int, cost: FinalCost, rate: float, seconds: float) -> Job:
        candidate = self._forecast.standings[number]
        job = replace(self._problem.job(candidate), stops_on_test_rows=False)
        job = replace(job, limit=TimeLimit(seconds, EARLY_ROUNDS))
        if (screened := cost.screened) is None:
            return job
        folds = [b for fold in candidate.fits for b in fold.boosters.get(screened.prefix, ())]
        fixed = Boosted(cost.rounds(rate), combined(folds, 1).settings)
        params = job.params | dict(cost.changes)
        params |= {screened.rate_name: rate} if screened.rate_name else {}
        return replace(job, params=params, fixed={screened.prefix: {None: fixed}})

    def _keep(self, job: Job, fit: Fold, rows: int) -> None:
        self._fitted[job.number], member, done = fit.model.value, Member(rows), 1.0
        cost, training = self._waves.cost(job.number), fit.training
        if (screened := cost.screened) is not None:
            rounds = planned = _rounds(job)
            if training and training.ending:
                rounds, done = training.rounds, training.rounds / planned
            member = Member(rows, job.params.get(screened.rate_name or "", screened.rate), rounds)
        if training and training.ending and not (cost.has_free_rate and done > 0.3):
            self.warnings.append(
                f"time_budget={self._timetable.seconds:g} ran out while the final model was "
                f"trained, which has only {training.rounds} rounds. Raise time_budget."
            )
        self.members[job.number], self.fits[job.number] = member, (job, fit)

    def _fit_on_fewer_rows(self, best: Candidate) -> None:
        """A model that has been fitted already serves if there is no time for a better one."""
        context, forecast, timetable = self._problem.context, self._forecast, self._timetable
        needed, total, pace = timetable.least_seconds(best), forecast.all_rows, 1.0

        def seconds(rows: int) -> float:
            cost = forecast.final(best, rows)
            return pace * (cost.steps + cost.seconds(HIGHEST_RATE))

        def rows_in_time() -> int:
            if get_tags(context.estimator).input_tags.pairwise:  # it needs all rows' columns
                return total
            least = min(forecast.rows, 1000)
            return most_rows(seconds, _AIM * timetable.for_fits / 1.1, least, total)

        rows, done = rows_in_time(), 0
        if timed := self._pilot.fit_of(best) if self._pilot and rows < total else None:
            self._fitted[best.number], done = timed[1].model.value, len(row_numbers(timed[0][0]))
            self.members[best.number] = Member(done)
            self.fits[best.number] = self._problem.job(best), timed[1]
        # A fit that was quicker than its forecast shows that there is time for more rows.
        while rows > _MORE_ROWS * done or done < rows == total:
            cost = forecast.final(best, rows)
            job = self._job(best.number, cost, HIGHEST_RATE, timetable.for_fits)
            fit = self._fit_in_its_place(job, sample_of(np.arange(total), rows, self._strata))
            pace *= max(fit.fit_time, 1e-4) / max(seconds(rows), 1e-4)
            rows, done = rows_in_time(), rows
        if (rows := self.members[best.number].rows) < total:
            self.warnings.append(
                f"time_budget={timetable.seconds:g} leaves no time for a fit on all {total:,} "
                f"rows, which would take about {pace * needed:.2g} seconds. The model has been "
                f"trained on {rows:,} of them. Raise time_budget."
            )


def _rounds(job: Job) -> int:
    """Those that a screened booster's job asks for."""
    (boosters,) = job.fixed.values()
    return int(boosters[None].rounds)
