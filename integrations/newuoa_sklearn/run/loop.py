"""The search itself: propose a candidate whenever the window allows, and decide when to stop."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ..candidates import Candidate, take_predictions
from ..checkpoint.state import SearchState
from ..ensemble.leader_predictions import LeaderPredictions
from ..problem import Problem
from ..report.failures import refuse_to_go_on
from ..steering.proposals import Proposals
from ..steering.race import Race, fold_sizes, stages
from ..steering.standings import Standings
from ..tasks import Batches, Task
from .raw_columns import refuse_raw_columns
from .scheduler import Evaluation, Scheduler

_PROPOSALS = 10  # that may take too long, before the search gives up on finding a quicker one


class Loop:
    """A running search. Whenever it is interrupted, `standings` holds all that has finished."""

    def __init__(
        self,
        problem: Problem,
        state: SearchState,
        standings: Standings,
        leader_predictions: LeaderPredictions | None,
        scheduler: Scheduler,
    ) -> None:
        self._problem, self._state, self._standings = problem, state, standings
        self._leader_predictions, self._scheduler = leader_predictions, scheduler
        self._window, self._sizes = problem.window, fold_sizes(problem.context.splits)
        self._proposals = Proposals(problem.space, problem.new_tuner, standings, problem.pricing())
        self._blanks: dict[int, Candidate] = {}  # those that are under way, without their folds
        self._races: dict[int, Race] = {}
        self._rivals = standings.before(0)
        self._finished = 0  # the number of the first candidate that has not finished
        self._next = 0  # the number of the first that has not been proposed
        self._stop: str | None = None
        self._has_passed_over = False  # a proposal, for lack of time
        self._has_checked_columns = False

    def run(self, root: Task, report: Callable[[Standings], None]) -> str:
        """Search until a limit is reached, and return its name."""
        scheduler, window, n_iter = self._scheduler, self._window, self._problem.n_iter
        is_counted = self._problem.patience == math.inf and self._problem.screening_rate is None
        is_regular = is_counted and not len(self._standings)
        count = 1 + math.ceil(max(n_iter - window.first, 0) / window.size) if is_regular else None
        report(self._standings)
        with root.child("search", count, in_order=False).running() as task:
            self._batches = Batches(task, self._sizes.shape[1])
            while True:
                self._catch_up()
                self._check_the_columns()
                if (ended := scheduler.take_ended()) is not None:
                    self._finish(ended)
                    report(self._standings)
                    continue
                self._keep_workers_busy()
                if not scheduler.under_way:
                    break
                scheduler.wait()
            self._batches.end_all()
        return "n_iter" if len(self._standings) >= n_iter else self._stop or "patience"

    def _check_the_columns(self) -> None:
        """Once, as soon as a candidate has finished."""
        if not self._has_checked_columns and (finished := self._standings.candidates):
            self._has_checked_columns = True
            if not any(candidate.n_fitted or candidate.is_fatal for candidate in finished):
                refuse_raw_columns(self._problem, finished[0])

    def _catch_up(self) -> None:
        """Begin each race whose rivals have all finished."""
        while self._finished in self._standings:
            self._finished += 1
        for number, evaluation in self._scheduler.under_way.items():
            if len(evaluation.stages) > 1 and number not in self._races:
                if (rivals := self._window.rivals(number)) > self._finished:
                    break
                self._rivals.catch_up(self._standings, rivals)
                self._races[number] = Race(self._rivals, self._sizes)
                evaluation.is_out = self._races[number].is_out

    def _keep_workers_busy(self) -> None:
        budget = self._scheduler.budget
        while True:
            is_late = self._next and not budget.may_start()
            self._stop = self._stop or (budget.argument if is_late else None)
            is_over = self._stop == "callback" or (is_late and self._stop == budget.argument)
            if is_over and not self._is_first_unstarted():
                self._scheduler.drop_unstarted()
            if not (self._scheduler.submit_needed() and self._propose()):
                break
        self._scheduler.submit_ahead()

    def _is_first_unstarted(self) -> bool:
        """However little time there is, one candidate is scored."""
        first = self._scheduler.under_way.get(0)
        return first is not None and not first.started

    def _propose(self) -> bool:
        """Put one more candidate under way, unless it has to wait or the search is over."""
        problem, standings = self._problem, self._standings
        if (number := self._next) in standings:  # from a checkpoint
            self._next += 1
            return True
        known = self._window.known(number)
        if self._stop or number >= problem.n_iter or known > self._finished:
            return False
        if self._lacks_patience(number) or self._awaits_a_score(number):
            return False
        if (blank := self._next_in_time(number, known)) is None:
            return False
        # The summary measures the gain from the estimator's own settings, so those never race.
        is_own = problem.start_at(blank.params).is_own
        races = problem.race and not is_own and self._window.rivals(number) > 1
        folds = stages(number, self._sizes) if races else [list(range(self._sizes.shape[1]))]
        members = [
            n for n in self._window.batch(number) if n < problem.n_iter and n not in standings
        ]
        self._batches.add(number, members)
        self._scheduler.add(
            Evaluation(problem.job(blank), folds, partial(self._batches.new_fit, number))
        )
        self._blanks[number], self._next = blank, number + 1
        return True

    def _next_in_time(self, number: int, known: int) -> Candidate | None:
        """The first proposal that the budget admits. With none, the search stops."""
        budget, under_way = self._scheduler.budget, list(self._blanks.values())
        others = [(self._blanks.get(n) or self._standings[n]).params for n in range(known, number)]
        for _ in range(_PROPOSALS):
            if (params := self._proposals.next(known, others)) is None:
                break
            if budget.admits(blank := self._problem.blank(number, known, params), under_way):
                return blank
            self._has_passed_over = True
        self._stop = budget.argument if self._has_passed_over else "exhausted"
        return None

    def _lacks_patience(self, number: int) -> bool:
        """Whether it would be one too many if none of those under way beat the best score."""
        if self._problem.patience == math.inf:
            return False
        leaders = self._standings.leaders(self._finished)  # counting starts at the first success
        return number - (leaders[0].number if leaders else self._finished) > self._problem.patience

    def _awaits_a_score(self, number: int) -> bool:
        """While nothing has worked, the search goes on one by one, and may give up."""
        enough = self._problem.failures_before_giving_up
        if number < max(enough, self._window.first) or self._standings.has_a_score:
            return False
        if self._finished >= number:
            refuse_to_go_on(self._standings, enough, self._problem.checkpoint)
        return self._finished < number

    def _finish(self, evaluation: Evaluation) -> None:
        number, count = evaluation.job.number, self._sizes.shape[1]
        folds, predictions = take_predictions(list(map(evaluation.folds.get, range(count))))
        race = self._races.pop(number, None)
        candidate = replace(
            self._blanks.pop(number),
            folds=folds,
            drop_record=race.drop_record(folds) if race else None,
        )
        is_kept = False
        try:
            self._standings.add(candidate)
            is_kept = self._leader_predictions is not None and self._leader_predictions.offer(
                number, predictions
            )
        finally:
            self._state.save(candidate, predictions if is_kept else {})
        if self._batches.finish(number):
            self._stop = self._stop or "callback"
