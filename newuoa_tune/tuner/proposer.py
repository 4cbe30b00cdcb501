"""From a history of one objective to the next point."""

from __future__ import annotations

import math
from collections.abc import Container, Iterator
from functools import cached_property, partial
from numbers import Integral
from typing import Any, Literal

import numpy as np

from ..space.dimensions import Array, is_number
from ..space.feasibility import FeasibilityRule
from ..space.sampling import scatter
from ..space.space import Space
from .base_proposer import BaseProposer, count_known, prior_rows
from .candidates import along_edge, candidates
from .history import History
from .model.prior import Prior
from .model.surrogate import ModelledTrials, Surrogate
from .newuoa.handover import EngineHandover
from .newuoa.powell import PowellSchedule
from .newuoa.schedule import EngineSchedule
from .threads import one_thread
from .trust_region import TrustRegion

Method = Literal["auto", "newuoa"]


def check_method(method: Any, n_objectives: int = 1) -> Method:
    """The method, if there is one of that name for so many objectives."""
    if not isinstance(method, str) or method not in ("auto", "newuoa"):
        raise ValueError(
            "method must be 'auto', or 'newuoa' for Powell's method on a smooth, exact objective; "
            f"got {method!r}."
        )
    if method == "newuoa" and n_objectives > 1:
        raise ValueError(
            f"method='newuoa' minimises one objective, and has no meaning for {n_objectives}. "
            "Use method='auto', the default."
        )
    return "auto" if method == "auto" else "newuoa"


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


class Proposer(BaseProposer):
    """Proposes the points that minimise one loss.

    With ``method="newuoa"`` the engine begins at the point `start`, in which NaN means the middle.
    """

    reach: Array | float = 1.0
    """For each ordered axis, the share of the radius that a step around the best trial may take."""

    def __init__(
        self,
        space: Space,
        seed: int,
        noise: float | None,
        *,
        method: Method = "auto",
        start: Array | None = None,
        rule: FeasibilityRule | None = None,
    ) -> None:
        super().__init__(space, seed, noise, rule)
        self.method, self.start = method, start

    def __reduce__(self) -> tuple[Any, ...]:
        keywords = {"method": self.method, "start": self.start, "rule": self.rule}
        return Proposer, (self.space, self.seed, self.noise), keywords

    @cached_property
    def first_wave(self) -> int:
        """How many points can be handed out before a result would make a difference."""
        schedule = self._new_schedule()
        wave = (
            schedule.first_wave if isinstance(schedule, PowellSchedule) else 0
        ) or self._n_design
        return int(min(wave, self.space.count))

    def recommend(self, history: History) -> int | None:
        """The index of the trial that the model believes best, or None if none is eligible."""
        eligible = np.flatnonzero(history.eligible)
        if not eligible.size:
            return None
        with one_thread():
            self._catch_up(history)
            if self._schedule.is_exact or not self._can_model:
                return int(eligible[history.values[eligible].argmin()])
            return self._surrogate(history, None).centre

    def region(self, history: History) -> tuple[Surrogate, float] | None:
        """The models around the best trial and the trust region's radius, once there are any."""
        with one_thread():
            self._catch_up(history)
            if not self._can_model:
                return None
            return self._surrogate(history, None), self._progress.radius

    def _new_schedule(self) -> EngineSchedule:
        if self.method == "newuoa":
            return PowellSchedule(self.space, self.noise, self.rule, self.seed, self.start)
        return EngineHandover(self.space, self.noise, self.rule)

    def _catch_up(self, history: History) -> None:
        seen, self._seen = self._seen, None  # an interrupt must not leave half a cache behind
        if seen is None or not history.extends(seen):
            seen = None
            n = max(map(len, self.space.branches()))
            self._progress = TrustRegion(max(n, 1), len(self._features.axes), self._n_design)
            self._schedule = self._new_schedule()
            self._priors: dict[bytes, Prior] = {}
        if seen is None or len(history) > len(seen):
            losses = np.where(history.eligible, history.values, np.inf)
            for index in range(len(seen or ()), len(history)):
                self._progress.observe(self._features(history.points[index]), float(losses[index]))
                self._schedule.observe(history, index, float(losses[index]))
            self._hidden = np.array(self._schedule.is_hidden, dtype=bool)
            self._searchable = history.eligible & ~self._hidden
            self._can_model = self._has_contrast(history)
            self._surrogates: dict[int | None, Surrogate] = {}
        self._seen = history

    @property
    def _finished_keys(self) -> Container[bytes]:
        return self._schedule.losses

    def _surrogate(self, history: History, centre: int | None) -> Surrogate:
        if centre not in self._surrogates:
            self._surrogates[centre] = Surrogate(
                self._features, history, self.noise, self._hidden, centre, self._prior(history)
            )
        return self._surrogates[centre]

    def _prior(self, history: History) -> Prior | None:
        """The prior of a recent part of the history."""
        if (rows := prior_rows(history)) is None:
            return None
        if (key := self._hidden[rows].tobytes()) not in self._priors:
            earlier = history.take(rows)
            if not self._has_contrast(earlier):
                return None
            evidence = ModelledTrials(self._features, earlier, self.noise, self._hidden[rows])
            self._priors = {key: evidence.fit(evidence.loss_sample())}
        return self._priors[key]

    def _preferences(self, history: History, number: int, fixed: Array) -> Iterator[Array]:
        for wanted in self._schedule.wanted(history.pending_keys, number):
            if (np.isnan(fixed) | (wanted == fixed)).all():
                yield wanted
        rng = np.random.default_rng([self.seed, number])
        # Once gains have dried up, two trials in three look for another basin.
        is_restarting = self._progress.is_stalled and number % 3 > 0
        basin = self._progress.other_basin(self._searchable) if is_restarting else None
        n_known = count_known(history)
        if n_known < self._n_design or not self._can_model or (is_restarting and basin is None):
            yield from self._design(history, number, fixed, rng)
        if self._can_model:
            is_bold = basin is None and self._progress.is_slowing and number % 2 > 0
            yield from self._steps(history, basin, is_bold, fixed, rng)
        yield from self._leftovers(history, n_known, fixed, rng)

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
        space, surrogate = self.space, self._surrogate(history, centre)
        merit = partial(surrogate.merit, pending=history.pending, is_bold=is_bold)
        rank = self._ranking(history, merit, radius, is_bold)
        # A step in another basin must not leave it by taking the best choices again.
        held = fixed if centre is None else self._with_choices(fixed, history.points[centre])
        radii = radius * self.reach if centre is None else radius
        points = rank(candidates(space, self._features, surrogate, radii, held, rng))
        if self.rule and not self.rule.allows(points[0]):
            points = along_edge(space, self.rule, points, surrogate, rank, radius, held, rng)
        yield from points
        yield from rank(space.pin(scatter(space, rng), fixed))
