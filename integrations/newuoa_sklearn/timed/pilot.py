"""Time the first candidates on growing samples of the rows, and choose how to score them all."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from statistics import fmean
from typing import NamedTuple

from newuoa_tune.space.dimensions import Indices

from .. import host
from ..budget import Budget, TimeLimit
from ..candidates import Candidate, Fold, Split, row_numbers
from ..early_stopping.screening import FIRST_RATE
from ..problem import Problem
from ..run.scheduler import Evaluation, Scheduler
from ..workers.choice import open_workers
from .growth import most_rows, seconds_at
from .splitting import FOLDS, sample_of

_FIRST_ROWS = 1000
_LEAST_TEST_ROWS = 500
_STEP = 5  # the most by which the rows grow, from one sample to the next and to the screening
_SCREENING = 0.55  # of the budget
_STEPS = 0.15  # of the budget, for a pipeline's shared steps on all folds
_PROBING = 0.02  # of the budget, for timing other settings
_FEWEST_CANDIDATES = 14  # rather than fewer, they get a sample of the rows
_CANDIDATES = 40  # beyond these, each gets more folds or a lower learning rate
_CANDIDATES_ON_FEW_ROWS, _FEW_ROWS = 20, 2000  # of which the folds test on no more
_MANY_TEST_ROWS = 8000  # more folds than five add little to these
_RACED = 0.5  # the share of its later folds that a candidate is fitted on
_LADDER = [(1, 0.2), (3, 0.2), (3, 0.1), (5, 0.1), (5, 0.05), (10, 0.05), (25, 0.05)]
"""Ever more careful ways to score a candidate: its folds, and the learning rate of a booster."""


class Timing(NamedTuple):
    """Of one fit on a sample."""

    rows: int
    fit: float
    steps: float
    """A pipeline's steps that candidates share."""
    score: float
    each_round: float
    """Of a booster, or 0."""

    @classmethod
    def of(cls, rows: int, fit: Fold) -> Timing:
        each_round = fit.training.rounds_time / fit.training.rounds if fit.training else 0.0
        return cls(rows, fit.own_time, fit.shared_time, fit.score_time, each_round)


@dataclass(frozen=True)
class Validation:
    """How the candidates are scored. A checkpoint keeps all but the `splits` as its plan."""

    splits: Sequence[Split]
    rate: float
    timings: dict[str, list[Timing]]
    """For each family by its label, on ever more rows."""
    is_sample: bool = False
    """Whether the one split leaves out some rows to save time."""
    predicting: float = 0.0
    """The seconds that a model takes for the few rows on which an ensemble is checked."""


class Pilot:
    """`more_splits` gives so many splits. Without it, those of the problem are the user's."""

    def __init__(
        self,
        problem: Problem,
        budget: Budget,
        strata: Indices,
        more_splits: Callable[[int], list[Split]] | None,
    ) -> None:
        self._problem, self._budget, self._strata = problem, budget, strata
        self._more_splits = more_splits
        self._train, self._test = map(row_numbers, problem.context.splits[0])
        self._timings: dict[str, list[Timing]] = {}
        self.split: Split = self._train, self._test
        self.candidates: list[Candidate] = []
        """One for each family, as fitted on the last `split`. Their folds hold their models."""
        self.warning: str | None = None
        self._last_seconds = 0.0  # for all of those; families may share steps

    def run(self) -> Validation:
        total, rows = len(self._train), _FIRST_ROWS
        while True:
            self._fit(rows := total if rows > total / 2 else rows)
            if rows == total or (self._timings and (rows := self._next_rows(rows)) == 0):
                self._time_fewer_rows()
                return replace(self._choose(), predicting=self._predicting())
            rows *= 1 if self._timings else _STEP  # a fit may fail for lack of rows

    def fit_of(self, candidate: Candidate) -> tuple[Split, Fold] | None:
        """The split on which the pilot has last fitted a candidate, and the fit with its model."""
        encode = self._problem.space.encode
        for own in self.candidates:
            is_same = encode(own.params).tobytes() == encode(candidate.params).tobytes()
            if own.n_fitted and is_same:
                return self.split, own.fits[0]
        return None

    def _predicting(self) -> float:
        """A pipeline of many steps takes long even for a few rows."""
        models = [
            candidate.fits[0].model.value for candidate in self.candidates if candidate.n_fitted
        ]
        start = self._budget.elapsed
        for model in models if self._problem.ensemble_size > 1 else ():
            with suppress(Exception):  # as for a kernel, of which it knows only some columns
                model.predict(host.some_rows(model, self._problem.context.X))
        return (self._budget.elapsed - start) / max(len(models), 1)

    def _blanks(self) -> list[Candidate]:
        """The first candidate of each family."""
        problem, found = self._problem, dict[str, Candidate]()
        for params in problem.first_candidates.points or [problem.new_tuner().ask()]:
            blank = problem.blank(len(found), 0, params)
            found.setdefault(problem.family_label(blank), blank)
        return list(found.values())

    def _sample(self, rows: int) -> Split:
        tested = len(self._test) if rows >= len(self._train) else max(rows // 2, _LEAST_TEST_ROWS)
        return sample_of(self._train, rows, self._strata), sample_of(
            self._test, tested, self._strata
        )

    def _scored(
        self, blanks: Sequence[Candidate], split: Split, may_start: Callable[[], bool]
    ) -> list[Candidate]:
        """The first one that can be fitted is scored, however late."""
        problem, found = self._problem, list[Candidate]()
        context = replace(problem.context, splits=[split])
        with open_workers(context, replace(problem.workers, n_jobs=1, count=1), None) as workers:
            scheduler = Scheduler(workers, self._budget, {})
            for blank in blanks:
                if any(candidate.n_fitted for candidate in found) and not may_start():
                    break
                how = problem.screened(blank)
                steps = self._seconds(len(split[0]), "steps") if self._timings else 0
                limit = TimeLimit(steps + self._budget.seconds / 7, 2 * how.patience if how else 10)
                job = replace(problem.job(blank), keeps_model=True, limit=limit)
                (ended,) = scheduler.score([Evaluation(job, [[0]])])
                found.append(replace(blank, folds=(ended.folds[0],)))
        return found

    def _fit(self, rows: int) -> None:
        self.split = self._sample(rows)
        start = self._budget.elapsed
        self.candidates = self._scored(self._blanks(), self.split, self._budget.may_start)
        self._last_seconds = self._budget.elapsed - start
        for candidate in self.candidates:
            if candidate.n_fitted:
                timing = Timing.of(rows, candidate.fits[0])
                self._timings.setdefault(self._problem.family_label(candidate), []).append(timing)

    def _time_fewer_rows(self) -> None:
        """One timing passes for proportional to the rows, though most of it may be fixed."""
        sizes = {t.rows for each in self._timings.values() for t in each}
        is_in_time = self._last_seconds < self._budget.remaining / 4
        if sizes != {_FIRST_ROWS} or len(self._train) == _FIRST_ROWS or not is_in_time:
            return
        split = self._sample(rows := _FIRST_ROWS // _STEP)
        for candidate in self._scored(self._blanks(), split, self._budget.may_start):
            timings = self._timings.get(self._problem.family_label(candidate))
            if timings and candidate.n_fitted:
                few = Timing.of(rows, candidate.fits[0])
                # A steeper rise is more likely to show that the first fit had to load something.
                if _STEP * (few.fit + few.steps) > timings[0].fit + timings[0].steps:
                    timings.insert(0, few)

    def _spread(self) -> float:
        """By how much the next few candidates take longer than the first ones."""
        problem, first, until = self._problem, len(self.candidates), self._budget.elapsed
        until += _PROBING * self._budget.seconds
        blanks = [problem.blank(0, 0, params) for params in problem.new_tuner().ask(first + 3)]
        others = self._scored(blanks[first:], self.split, lambda: self._budget.elapsed < until)
        times = [c.fits[0].own_time + c.fits[0].score_time for c in (*self.candidates, *others)]
        return max(fmean(times) / max(fmean(times[:first]), 1e-4), 1)

    def _seconds(self, rows: int, part: str = "fit") -> float:
        """The families' mean. That of a fit includes its scoring."""
        each = [
            [(t.rows, t.steps if part == "steps" else t.fit + t.score) for t in timings]
            for timings in self._timings.values()
        ]
        return sum(seconds_at(timings, rows) for timings in each) / len(each)

    def _all_seconds(self, rows: int) -> float:
        return self._seconds(rows) + self._seconds(rows, "steps")

    def _next_rows(self, rows: int) -> int:
        """0 if enough is known, or if there is no time to learn more."""
        is_first = max(map(len, self._timings.values())) == 1
        wanted = len(self._train) if self._more_splits is None else self._screening_rows()
        if not is_first and wanted <= _STEP * rows:
            return 0
        left, seconds = self._budget.remaining, max(self._last_seconds, 1e-4)
        # An SVM's time grows with the square of its rows, which one timing does not show.
        step = min(math.sqrt(0.1 * max(left, 0) / seconds), _STEP)
        more = round(max(step if is_first else min(wanted / 4 / rows, _STEP), 2) * rows)
        seconds *= self._all_seconds(more) / self._all_seconds(rows)
        return more if seconds < 0.35 * left else 0

    def _screening_seconds(self) -> float:
        return _SCREENING * self._budget.seconds * self._problem.workers.count

    def _screening_rows(self) -> int:
        """A sample is pointless where the time hardly depends on the rows."""
        total = len(self._train)
        least = max(min(t[0].rows for t in self._timings.values()), min(_FIRST_ROWS, total))
        candidates = _FEWEST_CANDIDATES * math.sqrt(len(self._timings))
        shares = {
            "fit": self._screening_seconds() / candidates,
            "steps": _STEPS * self._budget.seconds,
        }

        def load(rows: int) -> float:
            return max(
                self._seconds(rows, part) / max(seconds, 1.5 * self._seconds(least, part))
                for part, seconds in shares.items()
            )

        return total if load(total) < 1.3 else most_rows(load, 1, least, total)

    def _choose(self) -> Validation:
        splits, total = self._problem.context.splits, len(self._train)
        if not self._timings:
            if self._more_splits and total < 5 * _FEW_ROWS:
                splits = self._more_splits(FOLDS)
            return Validation(splits, FIRST_RATE, {})
        if self._more_splits is None and (validation := self._own_splits()):
            return validation
        last, rows = max(t[-1].rows for t in self._timings.values()), self._screening_rows()
        is_late = 3 * self._all_seconds(rows) > self._budget.remaining
        if is_late or rows < min(1.5 * last, total):
            return Validation([self.split], FIRST_RATE, self._timings, last < total)
        if rows < total or self._more_splits is None:
            return Validation([self._sample(rows)], FIRST_RATE, self._timings, rows < total)
        folds, rate = self._most_careful(_LADDER)
        if folds > 1 and not any(map(self._problem.screened, self.candidates)):
            folds, rate = self._most_careful(_LADDER, self._spread())
        return Validation(self._more_splits(folds) if folds > 1 else splits, rate, self._timings)

    def _own_splits(self) -> Validation | None:
        """The user's splits are cut only if the first candidate could not be scored on them."""
        splits, workers = self._problem.context.splits, self._problem.workers.count
        each = [self._all_seconds(len(row_numbers(train))) for train, _ in splits]
        if all(self._problem.screened(candidate) for candidate in self.candidates):
            each = [seconds / 4 for seconds in each]  # their callbacks can end them
        left = self._budget.remaining
        left -= min(1.25 * max(each), left / 2)
        count = sum(
            max(sum(each[:k]) / workers, *each[:k]) <= left for k in range(1, len(each) + 1)
        )
        if count == len(splits):
            ladder = [(count, rate) for rate in dict.fromkeys(rate for _, rate in _LADDER)]
            return Validation(splits, self._most_careful(ladder)[1], self._timings)
        what = f"the first {count} of them" if count else "the first, or a sample of its rows"
        self.warning = (
            f"time_budget={self._budget.seconds:g} is too short to score one candidate on all the "
            f"splits of cv, so the search has used {what}. Raise time_budget, or use cv='auto'."
        )
        return Validation(splits[:count], FIRST_RATE, self._timings) if count else None

    def _most_careful(
        self, ladder: Sequence[tuple[int, float]], spread: float = 1
    ) -> tuple[int, float]:
        """The last rung that leaves time for enough candidates."""
        rows, tested, chosen = len(self._train), len(self._test), ladder[0]
        has_boosters = any(map(self._problem.screened, self.candidates))
        steps = _STEPS * self._budget.seconds * self._problem.workers.count
        for folds, rate in ladder[1:]:
            stretch = (FIRST_RATE / rate) ** 0.8 if has_boosters else spread
            seconds = self._seconds(rows) * (1 + _RACED * (folds - 1)) * stretch
            is_coarse = folds > chosen[0] and chosen[0] * tested < _FEW_ROWS
            candidates = _CANDIDATES_ON_FEW_ROWS if is_coarse else _CANDIDATES
            is_needless = folds > max(FOLDS, chosen[0]) and chosen[0] * tested > _MANY_TEST_ROWS
            is_dear = folds > chosen[0] and folds * self._seconds(rows, "steps") > steps
            if not (is_needless or is_dear) and candidates * seconds <= self._screening_seconds():
                chosen = folds, rate
        return chosen
