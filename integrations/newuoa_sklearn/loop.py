"""The search itself: ask for a batch, score it, tell the results, and decide whether to go on."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from newuoa_tune.tuner.space import Params, Space
from newuoa_tune.tuner.tuner import Tuner

from .candidates import Candidate, Predictions, take_predictions
from .ensemble.library import Library
from .fitting.pool import Pool, Run
from .fitting.tasks import Task
from .race import Race
from .report.progress import Report
from .spaces.starts import Opening
from .standings import Standings


@dataclass(frozen=True)
class Limits:
    """How many candidates to try, how many at once, and whether on every fold."""

    n_iter: int
    first_batch: int
    batch_size: int
    patience: float
    deadline: float
    """On the clock of `time.monotonic`."""
    race: bool


@dataclass(frozen=True)
class Loop:
    """A running search. Whenever it is interrupted, `standings` holds all that has finished."""

    space: Space
    opening: Opening
    new_tuner: Callable[[], Tuner]
    limits: Limits
    pool: Pool
    standings: Standings
    library: Library | None
    save: Callable[[Candidate, Predictions], None]
    check: Callable[[Standings], None]
    """Raises if there is no point in going on."""

    def setting_of(self, candidate: Candidate) -> Params:
        """What the estimator was set to."""
        return dict(self.opening.untouched) if candidate.is_untouched else candidate.params

    def score_untouched(self, root: Task) -> Candidate:
        """Fit the estimator as it is, apart from the candidates."""
        folds = range(len(self.pool.splits))
        with root.child("baseline", len(folds), in_order=False).running() as task:
            outcomes = dict(self.pool.score({0: Run({}, [folds])}, lambda number: True, task))
        return Candidate(-1, -1, {}, take_predictions(outcomes[0])[0])

    def run(self, root: Task, report: Report) -> str:
        """Search until a limit is reached, and return its name."""
        standings = self.standings
        is_regular = not len(standings) and self.limits.patience == math.inf
        later = max(self.limits.n_iter - self.limits.first_batch, 0) / self.limits.batch_size
        batches = 1 + math.ceil(later) if is_regular else None
        report(standings)
        with root.child("search", batches).running() as task:
            start = max((candidate.batch for candidate in standings.candidates), default=0)
            earlier = standings.before(start)
            settings, tuner = self._unfinished_batch(start, earlier), self._tuner(earlier)
            while True:
                counted = earlier.counted
                stop_requested = self._score(start, settings, earlier, task, report)
                if reason := self._limit_reached() or (stop_requested and "callback"):
                    return reason
                self.check(standings)
                if (standings.counted != counted).any():  # which changes the earlier means
                    tuner = self._tuner(standings)
                else:
                    _tell(tuner, standings, (n for n in standings.numbers if n >= start))
                start, earlier = len(standings), standings
                settings = self._ask(tuner, start)
                if not settings:
                    return self._limit_reached() or "exhausted"

    def _tuner(self, standings: Standings) -> Tuner:
        tuner = self.new_tuner()
        _tell(tuner, standings, standings.numbers)
        return tuner

    def _ask(self, tuner: Tuner, start: int) -> dict[int, Params]:
        settings = {}
        for number in range(start, start + self._batch_size(start)):
            if not (self._may_start(number) and (asked := tuner.ask(1))):
                break
            settings[number] = asked[0]
        return settings

    def _unfinished_batch(self, start: int, earlier: Standings) -> dict[int, Params]:
        """Settings for the places that the last restored batch has free.

        These are an unbroken run's settings as long as the tuner proposes what it did before.
        A spare tuner is asked, since otherwise some of its proposals would stay pending for ever.
        """
        numbers = self.standings.numbers
        stop = max(start + self._batch_size(start), numbers[-1] + 1) if numbers else 0
        if not (free := sorted(set(range(start, stop)) - set(numbers))):
            return {}
        known = {self.space.encode(c.params).tobytes() for c in self.standings.candidates}
        proposals = self._tuner(earlier).ask(stop - start)
        fresh = [p for p in proposals if self.space.encode(p).tobytes() not in known]
        return dict(zip(free, fresh, strict=False))

    def _score(
        self,
        start: int,
        settings: dict[int, Params],
        earlier: Standings,
        parent: Task,
        report: Report,
    ) -> bool:
        """Score one batch, and return whether a callback asks to stop."""
        if not settings:
            return False
        race = Race(earlier, self.pool.splits) if self.limits.race else None
        blanks, runs = {}, {}
        for number, params in settings.items():
            is_own = self.space.encode(params).tobytes() == self.opening.own
            is_untouched = is_own and self.opening.fits_untouched
            blanks[number] = Candidate(number, start, params, (), None, is_untouched)
            runs[number] = Run(self.setting_of(blanks[number]), [range(len(self.pool.splits))])
            if race and not is_own:  # the summary measures the gain from that one
                runs[number] = Run(params, race.stages(number), race.is_out)
        task = parent.child("batch", len(settings) * len(self.pool.splits), in_order=False)
        with task.running():
            for number, outcome in self.pool.score(runs, self._may_start, task):
                folds, predictions = take_predictions(outcome)
                defeat = race.defeat(folds) if race else None
                self._finish(replace(blanks[number], folds=folds, defeat=defeat), predictions)
                report(self.standings)
        return task.stop_requested

    def _finish(self, candidate: Candidate, predictions: Predictions) -> None:
        is_kept = False
        try:
            self.standings.add(candidate)
            is_kept = self.library is not None and self.library.offer(candidate.number, predictions)
        finally:
            self.save(candidate, predictions if is_kept else {})

    def _may_start(self, number: int) -> bool:
        return number == 0 or time.monotonic() < self.limits.deadline

    def _limit_reached(self) -> str | None:
        count = len(self.standings)
        if count >= self.limits.n_iter:
            return "n_iter"
        if not self._may_start(count):
            return "max_time"
        return "patience" if self._patience_left(count) <= 0 else None

    def _batch_size(self, start: int) -> int:
        """The size of the batch that starts at a number. It ends where a limit could be met."""
        limits = self.limits
        size = limits.batch_size if start else limits.first_batch
        return int(min(size, limits.n_iter - start, self._patience_left(start)))

    def _patience_left(self, stop: int) -> float:
        """How many may still follow the first candidates. Counting starts at the first success."""
        if self.limits.patience == math.inf or not (leaders := self.standings.leaders(stop)):
            return self.limits.patience
        return self.limits.patience - (stop - 1 - leaders[0].number)


def _tell(tuner: Tuner, standings: Standings, numbers: Iterable[int]) -> None:
    for candidate in (standings[number] for number in numbers):
        stderr = candidate.defeat.stderr if candidate.defeat else None
        tuner.tell(candidate.params, standings.loss(candidate), stderr)
