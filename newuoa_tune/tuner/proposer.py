"""From a history to the next point."""

from __future__ import annotations

import math
from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np

from .candidates import candidates
from .design import design_point, design_size
from .dimensions import Array, Mask, is_number
from .features import Features, squared_distances
from .history import History
from .polish import Polish
from .prior import Prior
from .progress import Progress
from .space import Space
from .surrogate import Surrogate
from .threads import one_thread

_SEPARATION = 0.02  # radii; a point any nearer to a known one is a last resort
_ALWAYS_REFIT, _REFIT_EVERY = 16, 4  # trials
_SCATTERED = 64  # points that are tried when every step ends on a known one


def check_noise(noise: Any) -> float | None:
    """The stated standard deviation of the noise, or None if it is to be estimated."""
    if isinstance(noise, str) and noise == "auto":
        return None
    if not (is_number(noise) and 0 <= noise < math.inf):
        raise ValueError(
            "noise must be 'auto', the standard deviation of the objective's noise, "
            f"or 0 for an exact objective; got {noise!r}."
        )
    return float(noise)


def check_seed(seed: Any) -> int:
    """The seed, or a fresh one for None."""
    if seed is None:
        return int(np.random.default_rng().integers(2**32))
    if not isinstance(seed, Integral) or isinstance(seed, bool) or int(seed) < 0:
        raise ValueError(f"seed must be None or an integer >= 0; got {seed!r}.")
    return int(seed)


class Proposer:
    """Proposes points as a function of the seed, the space and a history. The rest is cache."""

    def __init__(self, space: Space, seed: int, noise: float | None) -> None:
        self.space, self.seed, self.noise = space, seed, noise
        self._features = Features(space)
        self._n_design = design_size(space)
        self._seen: History | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Proposer, (self.space, self.seed, self.noise)

    def propose(self, history: History, number: int, fixed: Array | None = None) -> Array | None:
        """A point that is neither finished nor pending, or None if there is none left.

        Workers that see the same history get different points from different values of `number`,
        which counts proposals from 0. Where `fixed` is not NaN, the point agrees with it.
        """
        fixed = np.full(len(self.space), np.nan) if fixed is None else fixed
        with one_thread():
            self._catch_up(history)
            return self._first_new(self._preferences(history, number, fixed), history)

    def is_exhausted(self, history: History) -> bool:
        """Whether every setting of the space is finished or pending."""
        points = self._leftovers(np.full(len(self.space), np.nan), np.random.default_rng(0))
        with one_thread():
            self._catch_up(history)
            return self._first_new(points, history) is None

    def recommend(self, history: History) -> int | None:
        """The index of the trial that the model believes best, or None if none is eligible."""
        eligible = np.flatnonzero(history.eligible)
        if not eligible.size:
            return None
        with one_thread():
            self._catch_up(history)
            if self._polish.is_exact or not self._can_model(history):
                return int(eligible[history.values[eligible].argmin()])
            return self._surrogate(history, None).centre

    def region(self, history: History) -> tuple[Surrogate, float] | None:
        """The models around the best trial and the trust region's radius, once there are any."""
        with one_thread():
            self._catch_up(history)
            if not self._can_model(history):
                return None
            return self._surrogate(history, None), self._progress.radius

    def _catch_up(self, history: History) -> None:
        """Bring the caches up to a history, from the start if it does not extend the last one."""
        seen, self._seen = self._seen, None  # an interrupt must not leave half a cache behind
        if seen is None or not history.extends(seen):
            seen = None
            n = max(map(len, self.space.branches()))
            self._progress = Progress(max(n, 1), len(self._features.axes), self._n_design)
            self._polish = Polish(self.space, self.noise)
            self._priors: dict[bytes, Prior] = {}
            self._finished: set[bytes] = set()
        if seen is None or len(history) > len(seen):
            self._surrogates: dict[int | None, Surrogate] = {}
        losses = np.where(history.eligible, history.values, np.inf)
        for index in range(len(seen or ()), len(history)):
            self._finished.add(history.points[index].tobytes())
            self._progress.observe(self._features(history.points[index]), float(losses[index]))
            self._polish.observe(history, index, float(losses[index]))
        self._seen = history

    def _can_model(self, history: History) -> bool:
        """Whether anything sets one trial apart from another."""
        losses = history.values[history.succeeded]
        if not losses.size or not len(self._features.axes):
            return False
        return bool(losses.min() < losses.max() or not history.eligible.all())

    def _surrogate(self, history: History, centre: int | None) -> Surrogate:
        if centre not in self._surrogates:
            hidden = np.array(self._polish.is_clutter)
            prior = self._prior(history, hidden)
            surrogate = Surrogate(self._features, history, self.noise, hidden, centre, prior)
            self._surrogates[centre] = surrogate
        return self._surrogates[centre]

    def _prior(self, history: History, hidden: Mask) -> Prior | None:
        """The prior of a recent part of the history: a fit is dear, so it serves a few trials."""
        if len(history) < _ALWAYS_REFIT:
            return None
        rows = slice(len(history) - len(history) % _REFIT_EVERY)
        if (key := hidden[rows].tobytes()) not in self._priors:
            earlier = history.take(rows)
            if not self._can_model(earlier):
                return None
            surrogate = Surrogate(self._features, earlier, self.noise, hidden[rows], None, None)
            self._priors = {key: surrogate.loss.prior}
        return self._priors[key]

    def _first_new(self, points: Iterator[Array], history: History) -> Array | None:
        pending = {point.tobytes() for point in history.pending}
        for point in map(self.space.canonical, points):
            if (key := point.tobytes()) not in self._finished and key not in pending:
                return point
        return None

    def _preferences(self, history: History, number: int, fixed: Array) -> Iterator[Array]:
        """Points from the most wanted to the least, computed only as far as they are needed."""
        rng = np.random.default_rng([self.seed, number])
        wanted = self._polish.wanted
        if wanted is not None and (np.isnan(fixed) | (wanted == fixed)).all():
            yield wanted
        # Once gains have dried up, two trials in three look for another basin.
        is_restarting = self._progress.is_stalled and number % 3 > 0
        basin = None
        if is_restarting:
            basin = self._progress.other_basin(
                history.eligible & ~np.array(self._polish.is_clutter)
            )
        is_early = len(history) + len(history.pending) < self._n_design
        can_model = self._can_model(history)
        if is_early or not can_model or (is_restarting and basin is None):
            yield self._pin(design_point(self.space, self.seed, number), fixed)
        if can_model:
            is_bold = basin is None and self._progress.is_slowing and number % 2 > 0
            yield from self._steps(history, basin, is_bold, fixed, rng)
        yield from self._leftovers(fixed, rng)

    def _steps(
        self,
        history: History,
        basin: tuple[int, float] | None,
        is_bold: bool,
        fixed: Array,
        rng: np.random.Generator,
    ) -> Iterator[Array]:
        """Candidates around the best trial, or in another basin, in the order of their merit."""
        centre, radius = basin or (None, self._progress.radius)
        surrogate = self._surrogate(history, centre)
        known = self._features(np.vstack([history.points, history.pending]))

        def ranked(points: Array) -> Array:
            vectors, n = self._features(points), self._features.n_numeric
            staleness = squared_distances(vectors, known).min(axis=1) < (_SEPARATION * radius) ** 2
            if is_bold:  # an untried combination of choices comes first
                is_tried = squared_distances(vectors[:, n:], known[:, n:]).min(axis=1) < 1e-9
                staleness = staleness + 2 * is_tried
            merit = surrogate.merit(points, history.pending, is_bold)
            return points[np.lexsort((merit, staleness))]

        held = fixed.copy()
        if centre is not None:  # a step must not leave the basin by taking the best choices again
            nominal = self.space.nominal
            held[nominal] = np.where(np.isnan(fixed), history.points[centre], fixed)[nominal]
        yield from ranked(candidates(self.space, self._features, surrogate, radius, held, rng))
        yield from ranked(self._scatter(fixed, rng))

    def _leftovers(self, fixed: Array, rng: np.random.Generator) -> Iterator[Array]:
        yield from self._scatter(fixed, rng)
        yield from self.space.grid(fixed)

    def _scatter(self, fixed: Array, rng: np.random.Generator) -> Array:
        points = rng.random((_SCATTERED, len(self.space)))
        nominal = self.space.nominal
        points[:, nominal] = np.floor(points[:, nominal] * self.space.sizes[nominal])
        return self._pin(points, fixed)

    def _pin(self, points: Array, fixed: Array) -> Array:
        return self.space.snap(np.where(np.isnan(fixed), points, fixed))
