"""The search itself: ask for a batch, score it, tell the results, and decide whether to go on."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from newuoa_tune.tuner.space import Params, Space
from newuoa_tune.tuner.tuner import Tuner

from .candidates import Candidate, metric_names
from .fitting.host import Task
from .fitting.pool import Pool
from .report.progress import Report


def choose_metric(names: Sequence[str], refit: Any) -> str:
    """The metric to optimise, among those that the scorer returns by name."""
    if not names:
        return "score"
    if isinstance(refit, str) and refit in names:
        return refit
    if len(names) == 1 and (callable(refit) or not refit):
        return names[0]
    raise ValueError(
        "For multi-metric scoring, the parameter refit must be set to the name of the metric that "
        f"the search is to optimise, one of {list(names)}; got refit={refit!r}."
    )


@dataclass(frozen=True)
class Limits:
    """How many candidates to try, and how many at once."""

    n_iter: int
    batch_size: int
    patience: float
    deadline: float
    """On the clock of `time.monotonic`."""


@dataclass
class Loop:
    """A running search. Whenever it is interrupted, `candidates` holds all that has finished."""

    space: Space
    seed: int
    initial_points: list[Params]
    limits: Limits
    refit: Any
    metrics: list[str]
    """The names of the scores. A callable scorer reveals them with its first result."""
    save: Callable[[Candidate], None]
    _finished: dict[int, Candidate] = field(default_factory=dict)
    _means: dict[int, float] = field(default_factory=dict)

    @property
    def candidates(self) -> list[Candidate]:
        return [self._finished[number] for number in sorted(self._finished)]

    @property
    def metric(self) -> str:
        return choose_metric(self.metrics, self.refit)

    def add(self, candidate: Candidate) -> None:
        """Count a candidate as finished."""
        self.metrics = list(dict.fromkeys(self.metrics + metric_names([candidate])))
        self._means[candidate.number] = candidate.mean(self.metric)
        self._finished[candidate.number] = candidate

    def tuner(self, stop: float = math.inf) -> Tuner:
        """A new tuner that has been told the candidates numbered below `stop`."""
        tuner = Tuner(self.space, seed=self.seed, initial_points=self.initial_points)
        self._tell(tuner, [number for number in sorted(self._finished) if number < stop])
        return tuner

    def run(self, pool: Pool, root: Task, report: Report) -> str:
        """Search until a limit is reached, and return its name."""
        is_regular = not self._finished and self.limits.patience == math.inf
        batches = math.ceil(self.limits.n_iter / self.limits.batch_size) if is_regular else None
        report(len(self._finished), self._best())
        with root.child("search", batches).running() as task:
            start, settings = self._unfinished_batch()
            tuner = self.tuner(start)
            while True:
                stop_requested = bool(settings) and self._score(start, settings, pool, task, report)
                self._tell(tuner, sorted(number for number in self._finished if number >= start))
                if reason := self._limit_reached() or (stop_requested and "callback"):
                    return reason
                start = len(self._finished)
                settings = dict(enumerate(tuner.ask(self._batch_size(start)), start))
                if not settings:
                    return "exhausted"

    def _unfinished_batch(self) -> tuple[int, dict[int, Params]]:
        """Where the last restored batch starts, and settings for the places that it has free.

        These are an unbroken run's settings as long as the tuner proposes what it did before.
        A spare tuner is asked, since otherwise some of its proposals would stay pending for ever.
        """
        if not self._finished:
            return 0, {}
        start = max(candidate.batch for candidate in self._finished.values())
        stop = max(start + self._batch_size(start), max(self._finished) + 1)
        free = [number for number in range(start, stop) if number not in self._finished]
        if not free:
            return start, {}
        known = {self.space.encode(c.params).tobytes() for c in self._finished.values()}
        proposals = self.tuner(start).ask(stop - start)
        fresh = [p for p in proposals if self.space.encode(p).tobytes() not in known]
        return start, dict(zip(free, fresh, strict=False))

    def _score(
        self, start: int, settings: dict[int, Params], pool: Pool, parent: Task, report: Report
    ) -> bool:
        """Score one batch, and return whether a callback asks to stop."""
        task = parent.child("batch", len(settings) * len(pool.splits), in_order=False)
        with task.running():
            for number, folds in pool.score(settings, self._may_start, task):
                candidate = Candidate(number, start, settings[number], folds)
                try:
                    self.add(candidate)
                finally:
                    self.save(candidate)
                report(len(self._finished), self._best())
        return task.stop_requested

    def _tell(self, tuner: Tuner, numbers: Sequence[int]) -> None:
        for number in numbers:
            tuner.tell(self._finished[number].params, -self._means[number])

    def _may_start(self, number: int) -> bool:
        return number == 0 or time.monotonic() < self.limits.deadline

    def _limit_reached(self) -> str | None:
        count = len(self._finished)
        if count >= self.limits.n_iter:
            return "n_iter"
        if not self._may_start(count):
            return "max_time"
        return "patience" if self._since_best(count) >= self.limits.patience else None

    def _batch_size(self, start: int) -> int:
        """The size of the batch that starts at a number. It ends where a limit could be met."""
        patience_left = self.limits.patience - self._since_best(start)
        return int(min(self.limits.batch_size, self.limits.n_iter - start, patience_left))

    def _since_best(self, stop: int) -> int:
        """How many of the first candidates follow the best of them; 0 while all have failed."""
        scored = [number for number in range(stop) if not math.isnan(self._means[number])]
        return stop - 1 - max(scored, key=self._means.__getitem__) if scored else 0

    def _best(self) -> float:
        return max((m for m in self._means.values() if not math.isnan(m)), default=math.nan)
