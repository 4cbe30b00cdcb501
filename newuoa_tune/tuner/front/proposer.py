"""From a history of several objectives to the next point."""

from __future__ import annotations

from collections.abc import Container, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from newuoa_tune.space.dimensions import Array
from newuoa_tune.space.sampling import scatter

from ..base_proposer import BaseProposer, count_known, prior_rows
from ..candidates import along_edge, candidates
from ..history import History
from ..model.prior import Prior
from .cliffs import without_cliffs
from .gains import Measure, closeness, dominated_volume, random_rays
from .surrogate import FrontSurrogate, ModelledFront

_RADIUS_PER_TRIAL = 0.1  # the centre moves along the front, so the region opens and stays open
_STEP_ITERATIONS = 8  # the ends of a front lie on many bounds at once, which takes more of them
_BETWEEN = 24  # candidates on the way from the centre to other trials of the front


class _Aim(NamedTuple):
    """How a proposal measures gains, how optimistic it is, and how far its steps go."""

    measure: Measure
    kappa: float
    radius_shares: tuple[float, ...]


_EXTEND = _Aim(dominated_volume, 1.5, (1.0, 1.0, 0.2))
_FILL = _Aim(closeness, 0.5, (0.25, 0.1))
_FILL_FROM = 16  # trials; from then on, every other proposal fills a gap in the front


class FrontProposer(BaseProposer):
    """Proposes the points that add most to the Pareto front."""

    def __reduce__(self) -> tuple[Any, ...]:
        return FrontProposer, (self.space, self.seed, self.noise, self.rule)

    def _catch_up(self, history: History) -> None:
        seen, self._seen = self._seen, None  # an interrupt must not leave half a cache behind
        if seen is None or not history.extends(seen):
            seen = None
            self._keys: set[bytes] = set()
            self._priors: dict[int, dict[int, Prior]] = {}
        self._keys.update(point.tobytes() for point in history.points[len(seen or ()) :])
        self._seen = history

    @property
    def _finished_keys(self) -> Container[bytes]:
        return self._keys

    def _preferences(self, history: History, number: int, fixed: Array) -> Iterator[Array]:
        rng = np.random.default_rng([self.seed, number])
        n_known, can_model = count_known(history), self._has_contrast(history)
        if n_known < self._n_design or not can_model:
            yield from self._design(history, number, fixed, rng)
        if can_model:
            yield from self._steps(history, number, fixed, rng)
        yield from self._leftovers(history, n_known, fixed, rng)

    def _recent_priors(self, history: History) -> dict[int, Prior]:
        """The priors of a recent part of the history, for the objectives that varied in it."""
        if (rows := prior_rows(history)) is None:
            return {}
        if rows.stop not in self._priors:
            earlier = history.take(rows)
            if not self._has_contrast(earlier):
                return {}
            middle = np.ones((1, history.n_objectives))
            evidence = ModelledFront(
                self._features, without_cliffs(earlier), self.noise, closeness, middle
            )
            self._priors = {rows.stop: evidence.fit_priors()}
        return self._priors[rows.stop]

    def _steps(
        self, history: History, number: int, fixed: Array, rng: np.random.Generator
    ) -> Iterator[Array]:
        """Candidates around a random trial of the front, in the order of their merit."""
        space, features = self.space, self._features
        rays, priors = random_rays(history.n_objectives, rng), self._recent_priors(history)
        aim = _FILL if len(history) >= _FILL_FROM and number % 2 else _EXTEND
        surrogate = FrontSurrogate(
            features, without_cliffs(history), self.noise, aim.measure, rays, priors, rng
        )
        region = min(max(len(history), 3) * _RADIUS_PER_TRIAL, 1.0)
        radii = [region * share for share in aim.radius_shares]
        merit = partial(surrogate.merit, pending=history.pending, kappa=aim.kappa)
        rank = self._ranking(history, merit, min(radii), is_bold=False)
        steps = [
            candidates(space, features, surrogate, radius, fixed, rng, _STEP_ITERATIONS)
            for radius in radii
        ]
        if len(history) >= _FILL_FROM:
            steps.append(self._between(surrogate, fixed, rng))
        points = rank(np.vstack(steps))
        if self.rule and not self.rule.allows(points[0]):
            points = along_edge(space, self.rule, points, surrogate, rank, max(radii), fixed, rng)
        yield from points
        yield from rank(space.pin(scatter(space, rng), fixed))

    def _between(self, surrogate: FrontSurrogate, fixed: Array, rng: np.random.Generator) -> Array:
        """Points towards other trials of the front, with the centre's choices.

        Where a front is concave, steps on weighted sums of the objectives run to its ends.
        """
        known, numeric = surrogate.history.points, self.space.numeric
        centre, goals = known[surrogate.centre], known[rng.choice(surrogate.leaders, _BETWEEN)]
        points = np.tile(np.where(np.isnan(centre), self.space.middle, centre), (_BETWEEN, 1))
        moves = rng.random((_BETWEEN, 1)) * np.nan_to_num(goals - points)
        points[:, numeric] = (points + moves)[:, numeric].clip(0.0, 1.0)
        return self.space.pin(points, fixed)
