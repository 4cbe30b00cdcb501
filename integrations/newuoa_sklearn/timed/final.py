"""Fit the final model in the time that is left."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import get_tags

from newuoa_tune.space.dimensions import Indices

from .. import budget
from ..budget import TimeLimit
from ..candidates import Boosted, Candidate, Fold, row_numbers
from ..ensemble.leader_predictions import Ensemble, LeaderPredictions, NoEnsemble
from ..estimators import configured
from ..fitting.fold import Job
from ..fitting.threads import has_free_threads
from ..problem import Problem
from ..run.fixed_rounds import combined
from ..run.refit import Refit
from ..run.scheduler import Evaluation, Scheduler
from ..tasks import Task
from ..workers.choice import open_workers
from ..workers.pool import Workers
from .forecast import HIGHEST_RATE, LOWEST_RATE, FinalCost
from .growth import most_rows
from .pilot import Pilot
from .splitting import sample_of
from .timetable import CHOOSING, Timetable

_RATES = np.geomspace(LOWEST_RATE, HIGHEST_RATE, 75)
_RATE_FOR_MEMBERS = {2: 0.08, 3: 0.06, 4: 0.05}  # a lower rate gains more than one more member
_RATE_FOR_MANY = 0.03
_AIM = 0.93  # of the time that is left, since a forecast may be too low
_OVERRUN = 1.3  # of its planned time, for a member that others follow
_THREADS = 0.7  # a booster's speed grows with this power of its threads
_LEAST_ROUNDS = 10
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
        self._cores = problem.workers.cores and problem.workers.cores * problem.workers.count
        self._pace = 1.0  # the measured times over the forecasts
        self._fitted: dict[int, Any] = {}
        self._costs: Callable[[int], tuple[FinalCost, bool]]
        self.members: dict[int, Member] = {}

    def final_model(self, best: Candidate, leaders: LeaderPredictions | None) -> Any:
        self._best = best
        candidates = {best.number: best}

        @cache
        def costs(number: int) -> tuple[FinalCost, bool]:
            candidate = candidates.get(number) or leaders.standings[number]  # type: ignore[union-attr]
            model = configured(self._problem.context.estimator, self._problem.setting_of(candidate))
            return self._forecast.final(candidate), has_free_threads(model)

        self._costs = costs
        return super().final_model(best, leaders)

    def _ensemble(self, best: Candidate, leaders: LeaderPredictions) -> Ensemble:
        problem, timetable = self._problem, self._timetable

        def admits(numbers: Sequence[int]) -> bool:
            rate = _RATE_FOR_MEMBERS.get(len(numbers), _RATE_FOR_MANY)
            return self._seconds(numbers, rate if self._is_auto else 0.15) <= self._available()

        deadline = budget.now() + 2 * CHOOSING * timetable.seconds
        choice = problem.prediction_scorer, problem.context.splits, best.number, admits, deadline
        ensemble = leaders.choose(*choice)
        if len(ensemble.numbers) == 1:
            raise NoEnsemble("no other candidate both improves on it and fits in time_budget")
        if self._is_auto and not self._is_justified(ensemble, best):
            raise NoEnsemble("the gain of an ensemble is within the noise")
        return ensemble

    def _is_justified(self, ensemble: Ensemble, best: Candidate) -> bool:
        """Whether its gain is above its standard error, between parts of the tested rows."""
        mean = np.tensordot(ensemble.weights, ensemble.predictions, axes=1)
        alone, gains = ensemble.predictions[ensemble.numbers.index(best.number)], []
        with warnings.catch_warnings(), suppress(Exception):  # a part may lack a class
            warnings.simplefilter("ignore")
            for part in (ensemble.rows % _PARTS == k for k in range(_PARTS)):
                score = partial(
                    self._problem.prediction_scorer.on(ensemble.rows[part]), ensemble.method
                )
                gains.append(score(mean[part]) - score(alone[part]))
            return not np.mean(gains) <= np.std(gains, ddof=1) / math.sqrt(_PARTS)
        return True

    def _note_no_ensemble(self, why: object) -> None:
        if not (self._is_auto and isinstance(why, NoEnsemble)):
            super()._note_no_ensemble(why)

    def _available(self) -> float:
        steps = 0 if self._fitted else self._costs(self._best.number)[0].steps
        return _AIM * (self._timetable.for_fits - steps)

    def _waves(self, numbers: Sequence[int]) -> list[Sequence[int]]:
        """The members that are fitted side by side."""
        width = self._problem.workers.count
        return [numbers[first : first + width] for first in range(0, len(numbers), width)]

    def _cores_in(self, wave: Sequence[int]) -> int | None:
        return self._cores and self._cores // len(wave)

    def _member_seconds(self, number: int, wave: Sequence[int], rate: float) -> float:
        (cost, is_threaded), cores = self._costs(number), self._cores_in(wave)
        more = cores / (self._problem.workers.cores or 1) if cores and is_threaded else 1
        return cost.seconds(rate) * self._pace / more**_THREADS

    def _seconds(self, numbers: Sequence[int], rate: float) -> float:
        waves = self._waves(numbers)
        return sum(max(self._member_seconds(n, wave, rate) for n in wave) for wave in waves)

    def _models(self, candidates: Sequence[Candidate]) -> dict[int, Any]:
        """The best comes first, and a member for which the time has run out is left out."""
        if not self._fitted and not self._timetable.can_refit(best := self._best):
            self._fit_on_fewer_rows(best)
        by_number = {c.number: c for c in (self._best, *candidates) if c.number not in self._fitted}
        if self._affordable(list(by_number)):
            self._fit_waves(by_number)
        return self._fitted

    def _fit_waves(self, candidates: dict[int, Candidate]) -> None:
        numbers, options = list(candidates), self._problem.workers
        if len(numbers) == 1:
            options = replace(options, n_jobs=1, count=1)
        with (
            open_workers(self._problem.context, options, None) as workers,
            self._tasks(len(numbers)) as new_task,
        ):
            scheduler = self._new_scheduler(workers)
            while numbers := self._affordable([n for n in numbers if n not in self._fitted]):
                rate = _lowest_rate(partial(self._seconds, numbers), self._available())
                wave = self._waves(numbers)[0]
                planned, is_last = self._seconds(wave, rate), len(wave) == len(numbers)
                seconds = self._timetable.for_fits
                if not is_last and self._fitted:
                    seconds = min(seconds, _OVERRUN * planned)
                jobs, forecasts = [], {}
                for number in wave:
                    own = _lowest_rate(partial(self._member_seconds, number, wave), planned)
                    job = self._job(candidates[number], self._costs(number)[0], own, seconds)
                    job = replace(job, cores=self._cores_in(wave))
                    jobs.append(job if len(candidates) > 1 else replace(job, tuned=None))
                    forecasts[number] = self._member_seconds(number, wave, own) / self._pace
                paces = []
                for ended in scheduler.score([Evaluation(job, [[None]], new_task) for job in jobs]):
                    done = self._keep(ended.job, fit := ended.folds[None], self._forecast.all_rows)
                    paces.append(fit.own_time / done / max(forecasts[ended.job.number], 1e-4))
                self._pace = max(float(np.mean(paces)), 1e-3)

    def _affordable(self, numbers: list[int]) -> list[int]:
        while self._fitted and numbers and self._seconds(numbers, 0.15) > self._available():
            numbers = numbers[:-1]
        return numbers

    def _job(self, candidate: Candidate, cost: FinalCost, rate: float, seconds: float) -> Job:
        job = replace(self._problem.job(candidate), stops_on_test_rows=False)
        job = replace(job, limit=TimeLimit(seconds, _LEAST_ROUNDS))
        if (screened := cost.screened) is None:
            return job
        folds = [b for fold in candidate.fits for b in fold.boosters.get(screened.prefix, ())]
        fixed = Boosted(cost.rounds(rate), combined(folds, 1).settings)
        params = job.params | ({screened.rate_name: rate} if screened.rate_name else {})
        return replace(job, params=params, fixed={screened.prefix: {None: fixed}})

    def _keep(self, job: Job, fit: Fold, rows: int) -> float:
        """Returns the share of its rounds that the fit has made."""
        self._fitted[job.number], member, done = fit.model.value, Member(rows), 1.0
        cost, training = self._costs(job.number)[0], fit.training
        if (screened := cost.screened) is not None:
            rounds = planned = int(job.fixed[screened.prefix][None].rounds)
            if training and training.ending:
                rounds, done = training.rounds, training.rounds / planned
            member = Member(rows, job.params.get(screened.rate_name or "", screened.rate), rounds)
        if training and training.ending and not (cost.has_free_rate and done > 0.3):
            self.warnings.append(
                f"time_budget={self._timetable.seconds:g} ran out while the final model was "
                f"trained, which has only {training.rounds} rounds. Raise time_budget."
            )
        self.members[job.number] = member
        return done

    def _fit_on_fewer_rows(self, best: Candidate) -> None:
        """A model that has been fitted already serves if there is no time for a better one."""
        context, forecast, timetable = self._problem.context, self._forecast, self._timetable
        needed, total = timetable.least_seconds(best), forecast.all_rows

        def seconds(rows: int) -> float:
            cost = forecast.final(best, rows)
            return cost.steps + cost.seconds(HIGHEST_RATE)

        rows = most_rows(seconds, _AIM * timetable.for_fits / 1.1, min(forecast.rows, 1000), total)
        if get_tags(context.estimator).input_tags.pairwise:  # it predicts from all rows' columns
            rows = total
        timed = self._pilot.fit_of(best) if self._pilot and rows < total else None
        if timed and rows <= 1.2 * (known := len(row_numbers(timed[0][0]))):
            self._fitted[best.number], rows = timed[1].model.value, known
            self.members[best.number] = Member(rows)
        else:
            sample = sample_of(np.arange(total), rows, self._strata)
            job = self._job(best, forecast.final(best, rows), HIGHEST_RATE, timetable.for_fits)
            job = replace(job, sample=sample, cores=self._cores)
            self._keep(job, self._fit([job])[best.number], rows := len(sample))
        if rows < total:
            self.warnings.append(
                f"time_budget={timetable.seconds:g} leaves no time for a fit on all {total:,} "
                f"rows, which would take about {needed:.2g} seconds. The model has been trained "
                f"on {rows:,} of them. Raise time_budget."
            )


def _lowest_rate(seconds: Callable[[float], float], allowed: float) -> float:
    rates = (float(f"{rate:.2g}") for rate in _RATES)
    return next((rate for rate in rates if seconds(rate) <= allowed), HIGHEST_RATE)
