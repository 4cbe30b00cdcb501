"""What a booster's callback asks after each round: whether to go on."""

from __future__ import annotations

import math

from .. import budget
from ..candidates import CUT_SHORT, TRAILED, Training

EARLY_ROUNDS = 10
_FINISHING = 0.04  # of the time in rounds, which a library needs to put its model together
_CATCHING_UP = 1.5  # times what the last half of the rounds has gained; more seldom follows


class RoundMonitor:
    """Follows the booster of one fit. Its time runs from its making."""

    def __init__(self, limit: budget.TimeLimit, keeps_best_round: bool = False) -> None:
        self._limit, self._deadline = limit, budget.now() + limit.seconds
        self.keeps_best_round = keeps_best_round
        """Whether the model is to predict as of its best round, even where that is not its way."""
        self.training: Training | None = None
        """What the last training came to."""
        self.begin()

    def begin(self) -> None:
        """Note that the rows are ready, and the library takes over."""
        self._begun = self._first_round = self._early_round = budget.now()
        self._least_losses: list[float] = []
        self.ending = ""

    @property
    def rounds(self) -> int:
        return len(self._least_losses)

    def should_stop(self, loss: float | None = None) -> bool:
        """Note a round, with its loss on the validation rows if that is known."""
        time, losses = budget.now(), self._least_losses
        if not losses:
            self._first_round = time
        if len(losses) < EARLY_ROUNDS:
            self._early_round = time
        losses.append(min(losses[-1] if losses else math.inf, math.inf if loss is None else loss))
        if self.rounds >= self._limit.least_rounds:
            if time + _FINISHING * (time - self._first_round) >= self._deadline:
                self.ending = CUT_SHORT
            elif self._trails():
                self.ending = TRAILED
        return bool(self.ending)

    def _trails(self) -> bool:
        """Small trees trail in the first rounds and may still win, so the pace counts too."""
        rival, losses = self._limit.rival, self._least_losses
        gained = losses[(len(losses) - 1) // 2] - losses[-1]
        return rival is not None and losses[-1] - rival > _CATCHING_UP * gained

    def end(self) -> None:
        if losses := self._least_losses:
            first, n_early = self._first_round, max(min(self.rounds, EARLY_ROUNDS) - 1, 1)
            times = first - self._begun, budget.now() - first, (self._early_round - first) / n_early
            loss = losses[-1] if math.isfinite(losses[-1]) else None
            self.training = Training(self.rounds, *times, loss, self.ending)
