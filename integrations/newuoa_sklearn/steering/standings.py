"""How the finished candidates compare: the one definition of a mean score, and of failure."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import islice

import numpy as np

from newuoa_tune.space.dimensions import Array, Mask

from ..candidates import Candidate, Failure

_RUNNERS_UP = 4  # whose differences from the leader measure the noise


class Standings:
    """The finished candidates of a search. `choose` picks the metric to optimise by name."""

    def __init__(
        self, folds: int, metrics: Iterable[str], choose: Callable[[Sequence[str]], str]
    ) -> None:
        self.metrics = list(metrics)
        """The names of the scores; none for a bare number. A callable scorer reveals them late."""
        self.metric = choose(self.metrics)
        self.baseline: Candidate | None = None
        """The untouched estimator as a reference. It is not among the candidates."""
        self._choose = choose
        self._scored = np.zeros(folds, dtype=bool)
        self._candidates: dict[int, Candidate] = {}
        self._means: dict[int, float] = {}

    def __len__(self) -> int:
        return len(self._candidates)

    def __contains__(self, number: int) -> bool:
        return number in self._candidates

    def __getitem__(self, number: int) -> Candidate:
        return self._candidates[number]

    @property
    def numbers(self) -> list[int]:
        return sorted(self._candidates)

    @property
    def candidates(self) -> list[Candidate]:
        return [self._candidates[number] for number in self.numbers]

    @property
    def has_a_score(self) -> bool:
        return bool(self._scored.any()) or any(
            c.is_fatal and self._finite(c).any() for c in self.candidates
        )

    @property
    def counted(self) -> Mask:
        """The folds that count: all but those that no candidate could score."""
        return self._scored if self._scored.any() else ~self._scored

    def add(self, candidate: Candidate) -> None:
        named = (fold.test for fold in candidate.fits if isinstance(fold.test, dict))
        metrics = list(dict.fromkeys(self.metrics + [name for test in named for name in test]))
        self.metrics, self.metric = metrics, self._choose(metrics)
        self._candidates[candidate.number] = candidate
        scored = self._scored | (self._finite(candidate) & (not candidate.is_fatal))
        stale = self.candidates if (scored != self._scored).any() else [candidate]
        self._scored = scored
        self._means |= {other.number: self.mean(other) for other in stale}

    def _finite(self, candidate: Candidate) -> Mask:
        return np.isfinite(candidate.scores(self.metric))

    def before(self, stop: int) -> Standings:
        """The standings of the candidates numbered below `stop`."""
        earlier = Standings(len(self._scored), self.metrics, self._choose)
        earlier.catch_up(self, stop)
        return earlier

    def catch_up(self, other: Standings, stop: int) -> None:
        """Add those of the other's first candidates that are missing. They must have no gap."""
        for number in range(len(self), stop):
            self.add(other[number])

    def mean(self, candidate: Candidate) -> float:
        """The mean test score, or NaN unless every fold that counts has a finite one."""
        scores = candidate.scores(self.metric)[self.counted]
        return (
            float(scores.mean())
            if np.isfinite(scores).all() and not candidate.is_fatal
            else math.nan
        )

    def estimate(
        self, candidate: Candidate, metric: str | None = None, side: str = "test"
    ) -> float:
        """What a dropped candidate would have scored: the leader's mean, less its lag.

        The mean of its own folds would carry their difficulty.
        """
        assert candidate.drop_record is not None
        own = candidate.scores(metric or self.metric, side)
        leader = self[candidate.drop_record.leader].scores(metric or self.metric, side)
        ran, known = np.array([f is not None for f in candidate.folds]), np.isfinite(leader)
        ran &= self.counted
        if not known[ran].all():
            return math.nan
        return float(leader[known & self.counted].mean() + (own[ran] - leader[ran]).mean())

    def loss(self, candidate: Candidate) -> float:
        """What the tuner is told; NaN for a failure."""
        return -(self.estimate(candidate) if candidate.is_dropped else self.mean(candidate))

    def leaders(self, stop: float = math.inf) -> list[Candidate]:
        """The complete candidates numbered below `stop`, the best first."""
        scored = ((-m, n) for n, m in self._means.items() if n < stop and not math.isnan(m))
        return [self[number] for _, number in sorted(scored)]

    def closest_gaps(self) -> list[Array]:
        """How the runners-up differ from the leader on each fold. A twin shows nothing of that."""
        scores = (candidate.scores(self.metric)[self.counted] for candidate in self.leaders())
        best = next(scores, np.empty(0))
        return list(islice(filter(np.any, (other - best for other in scores)), _RUNNERS_UP))

    def fold_noise(self) -> float | None:
        """The usual deviation, from fold to fold, of the leader's lead over a runner-up."""
        if self.counted.sum() < 2 or not (gaps := self.closest_gaps()):
            return None
        return min(float(np.median(np.std(gaps, axis=1, ddof=1))), 1e150)

    def failure(self, candidate: Candidate) -> Failure | None:
        """Why a candidate has neither a mean score nor an estimate."""
        if math.isfinite(self.loss(candidate)):
            return None
        if candidate.is_fatal:
            return next(fold.failure for fold in candidate.fits if fold.is_fatal)
        folds = (f for f, counts in zip(candidate.folds, self.counted, strict=True) if f and counts)
        causes = (f.cause(self.metric) for f in folds if not math.isfinite(f.score(self.metric)))
        return next(causes, Failure("Incomplete", "its race was run on another metric"))
