"""From a history of several objectives to the next point."""

from __future__ import annotations

from collections.abc import Container, Iterator
from functools import partial
from typing import Any

import numpy as np

from newuoa_tune.space.dimensions import Array
from newuoa_tune.space.sampling import scatter

from ..base_proposer import BaseProposer, count_known, prior_rows
from ..candidates import along_edge, candidates
from ..history import History
from ..model.prior import Prior
from .cliffs import without_cliffs
from .gains import Reach, random_rays
from .moves import moves
from .plateaus import plateau_chance, random_neighbours
from .surrogate import FrontSurrogate, ModelledFront

_RADIUS_PER_TRIAL = 0.1  # the centre moves along the front, so the region opens and stays open
_STEP_ITERATIONS = 8  # the ends of a front lie on many bounds at once, which takes more of them
_RADIUS_SHARES = (1.0, 1.0, 0.2)  # of the region, for each round of steps
_MOVES_FROM = 8  # trials; until then, all the candidates are steps
_KAPPA_TRIALS, _KAPPAS = (8, 20), (0.5, 1.5)  # the optimism rises, as it does for one objective
# Proposals take turns. A front's ends can lie so far out that they hold most of its hypervolume,
# although they are seldom of use, so most proposals leave them out. Some look beyond the ends, for
# a separate piece of the front.
_REACHES = (*[Reach.HALF_FRONT] * 3, Reach.FRONT, Reach.ALL_TRIALS)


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
                self._features, without_cliffs(earlier), self.noise, Reach.FRONT, middle
            )
            self._priors = {rows.stop: evidence.fit_priors()}
        return self._priors[rows.stop]

    def _steps(
        self, history: History, number: int, fixed: Array, rng: np.random.Generator
    ) -> Iterator[Array]:
        """Candidates around a random trial of the front, in the order of their merit."""
        space, features = self.space, self._features
        rays, priors = random_rays(history.n_objectives, rng), self._recent_priors(history)
        closed, has_moves = without_cliffs(history), len(history) >= _MOVES_FROM
        chance = plateau_chance(closed) if has_moves and len(space.numeric) else 0.0
        is_flat = chance > 0 and rng.random() < chance
        # Plateaus draw the trials to one end of the front, and a box sized to it would follow them.
        reach = Reach.START if is_flat else _REACHES[number % len(_REACHES)]
        surrogate = FrontSurrogate(features, closed, self.noise, reach, rays, priors, rng)
        region = min(max(len(history), 3) * _RADIUS_PER_TRIAL, 1.0)
        radii = [region * share for share in _RADIUS_SHARES]
        kappa = _KAPPAS[0] if is_flat else float(np.interp(len(history), _KAPPA_TRIALS, _KAPPAS))
        merit = partial(surrogate.merit, pending=history.pending, kappa=kappa)
        rank = self._ranking(history, merit, min(radii), is_bold=False)
        if is_flat:
            steps = [random_neighbours(space, history.points[surrogate.centre], fixed, rng)]
        else:
            steps = [
                candidates(space, features, surrogate, radius, fixed, rng, _STEP_ITERATIONS)
                for radius in radii
            ]
            if has_moves:
                steps.append(moves(space, surrogate, fixed, rng))
        points = rank(np.vstack(steps))
        if self.rule and not self.rule.allows(points[0]):
            points = along_edge(space, self.rule, points, surrogate, rank, max(radii), fixed, rng)
        yield from points
        yield from rank(space.pin(scatter(space, rng), fixed))
