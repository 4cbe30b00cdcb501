"""Turn the candidates that are under way into fits, the most urgent first."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

from joblib import cpu_count

from ..budget import Budget
from ..candidates import NOT_STARTED, Failure, Fold
from ..fitting.fold import Job
from ..tasks import Task
from ..workers.pool import Workers


@dataclass
class Evaluation:
    """A setting on its way through stages of folds. After each, `is_out` may end it."""

    job: Job
    """Without a fold."""
    stages: Sequence[Sequence[Any]]
    """The numbers of the folds. None stands for all rows."""
    new_task: Callable[[], Task] = Task
    """Makes what callbacks see of one fit."""
    is_out: Callable[[Mapping[int, Fold]], bool] | None = None
    """None while the candidates that it is compared with are still under way."""
    folds: dict[Any, Fold] = field(default_factory=dict)
    """Those of the stages that it has reached. A fit that was made ahead of need does not count."""
    started: set[Any] = field(default_factory=set)
    outcomes: dict[Any, Future[Fold]] = field(default_factory=dict)
    reached: int = 0

    def advance(self) -> bool:
        """Count the fits that have come in, and return whether it has ended."""
        while True:
            stage = self.stages[self.reached]
            self.folds |= {k: self.outcomes.pop(k).result() for k in stage if k in self.outcomes}
            if any(fold.is_fatal for fold in self.folds.values()):
                return True
            if not self.folds.keys() >= set(stage):
                return False
            if self.reached == len(self.stages) - 1:
                return True
            if self.is_out is None:
                return False
            if self.is_out(self.folds):
                return True
            self.reached += 1

    def needed(self) -> list[int]:
        return [k for k in self.stages[self.reached] if k not in self.started]

    def ahead(self) -> list[int]:
        return [k for k in chain(*self.stages[self.reached + 1 :]) if k not in self.started]


class Scheduler:
    """Earlier candidates go first, since later proposals wait for them.

    Some things about a booster show only in a fit, such as whether its metric is the scorer's. The
    first fit to be handed out settles each of them in `findings`. One that ran beside it and found
    otherwise is made again, so no result depends on the number of workers.
    """

    def __init__(self, workers: Workers, budget: Budget, findings: dict[str, bool]) -> None:
        self._workers, self.budget, self.findings = workers, budget, findings
        self._threads = max(cpu_count() // workers.count, 1) if workers.count > 1 else None
        self._sent: dict[Job, Future[Fold] | None] = {}  # in the order in which they went out
        self.under_way: dict[int, Evaluation] = {}

    def add(self, evaluation: Evaluation) -> None:
        self.under_way[evaluation.job.number] = evaluation

    def drop_unstarted(self) -> None:
        self.under_way = {n: each for n, each in self.under_way.items() if each.started}

    def submit_needed(self) -> bool:
        """Give the workers what they can take, and return whether that was all."""
        for evaluation in self.under_way.values():
            for index in evaluation.needed():
                if len(self._workers) >= self._workers.capacity:
                    return False
                self._submit(evaluation, index)
        return True

    def submit_ahead(self) -> None:
        """Let idle workers make fits that a race may turn out to need, the likeliest first."""
        if (idle := self._workers.count - len(self._workers)) > 0:
            fits = [
                (-evaluation.reached, len(evaluation.started) + place, number, index)
                for number, evaluation in self.under_way.items()
                for place, index in enumerate(evaluation.ahead())
            ]
            for *_, number, index in sorted(fits)[:idle]:
                self._submit(self.under_way[number], index)

    def _submit(self, evaluation: Evaluation, index: int) -> None:
        job = evaluation.job
        job = replace(
            job,
            limit=job.limit or self.budget.limit(job.number, index),
            fold=index,
            timeout=self.budget.timeout(index),
            threads=self._threads,
            findings=dict(self.findings),
            task=evaluation.new_task(),
        )
        evaluation.started.add(index)
        self._sent[job] = None
        self._workers.submit(job)

    def wait(self) -> None:
        """Wait for one fit."""
        job, outcome = self._workers.next_done()
        if not isinstance(outcome.exception(), Exception | None):
            outcome.result()  # Ctrl-C counts, even in a fit that does not
        if job in self._sent:
            self._sent[job] = outcome
        self._deliver()

    def _deliver(self) -> None:
        is_first = True
        for job, outcome in list(self._sent.items()):
            found = outcome.result().findings if outcome and not outcome.exception() else []
            if outcome is None or not (is_first or all(q in self.findings for q, _ in found)):
                is_first = False
                continue
            del self._sent[job]
            settled = [self.findings.setdefault(question, answer) for question, answer in found]
            if settled == [answer for _, answer in found]:
                self.under_way[job.number].outcomes[job.fold] = outcome
            else:
                self.under_way[job.number].started.remove(job.fold)

    def take_ended(self) -> Evaluation | None:
        for number, evaluation in self.under_way.items():
            if evaluation.advance() or self._gives_up(evaluation):
                self._workers.withdraw(number)
                self._sent = {job: each for job, each in self._sent.items() if job.number != number}
                self._deliver()
                return self.under_way.pop(number)
        return None

    def _gives_up(self, evaluation: Evaluation) -> bool:
        """Its next fit then counts as one that has run out of time."""
        fits, unstarted = list(evaluation.folds.values()), evaluation.needed() + evaluation.ahead()
        if fits and unstarted and self.budget.gives_up(evaluation.job.number, fits, len(unstarted)):
            failure = Failure(
                NOT_STARTED, f"its other folds would have run past {self.budget.argument}"
            )
            evaluation.folds[unstarted[0]] = Fold(None, None, 0.0, 0.0, failure, fitted=False)
            return True
        return False

    def score(self, evaluations: Sequence[Evaluation]) -> Iterator[Evaluation]:
        """Score settings that wait for nothing, and yield each as it ends."""
        for evaluation in evaluations:
            self.add(evaluation)
        while self.under_way:
            self.submit_needed()
            self.wait()
            yield from iter(self.take_ended, None)
