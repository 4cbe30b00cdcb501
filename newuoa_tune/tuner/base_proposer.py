"""What proposals for one objective and for several have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Iterable, Iterator

import numpy as np

from ..space.dimensions import Array
from ..space.feasibility import FeasibilityRule
from ..space.sampling import SCATTERED, scatter
from ..space.space import Space
from .history import History
from .initial_design import design_point, design_size
from .model.features import Features, squared_distances
from .threads import one_thread

_SEPARATION = 0.02  # radii; a point any nearer to a known one is a last resort
_RECENT = 1000  # trials, finished and pending each, that count as known in that sense
_REFITS = {16: 4, 48: 8, 96: 16}  # from so many trials on, a prior serves so many


class BaseProposer(ABC):
    """Proposes points as a function of its arguments and a history. The rest is cache.

    No point is proposed that the `rule` forbids.
    """

    def __init__(
        self, space: Space, seed: int, noise: float | None, rule: FeasibilityRule | None = None
    ) -> None:
        self.space, self.seed, self.noise, self.rule = space, seed, noise, rule
        self._features = Features(space)
        self._n_design = design_size(space)
        self._seen: History | None = None

    @property
    def first_wave(self) -> int:
        """How many points can be handed out before a result would make a difference."""
        return int(min(self._n_design, self.space.count))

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
        if np.isinf(self.space.sizes).any():
            return False
        with one_thread():
            self._catch_up(history)
        return self._first_new(self.space.grid(np.full(len(self.space), np.nan)), history) is None

    @abstractmethod
    def _catch_up(self, history: History) -> None:
        """Bring the caches up to a history, from the start if it does not extend the last one."""

    @property
    @abstractmethod
    def _finished_keys(self) -> Container[bytes]:
        """The bytes of every finished point."""

    @abstractmethod
    def _preferences(self, history: History, number: int, fixed: Array) -> Iterator[Array]:
        """Points from the most wanted to the least, computed only as far as they are needed."""

    def _has_contrast(self, history: History) -> bool:
        """Whether anything sets one trial apart from another."""
        losses = history.table[history.succeeded]
        if not losses.size or not len(self._features.axes):
            return False
        return bool((losses != losses[0]).any() or not history.eligible.all())

    def _first_new(self, points: Iterable[Array], history: History) -> Array | None:
        def is_new(point: Array) -> bool:
            key = point.tobytes()
            return key not in self._finished_keys and key not in history.pending_keys

        new = filter(is_new, map(self.space.canonical, filter(is_new, points)))
        return next(filter(self.rule.allows, new) if self.rule else new, None)

    def _design(
        self, history: History, number: int, fixed: Array, rng: np.random.Generator
    ) -> Iterator[Array]:
        """The design's point. A forbidden one gives way to another, if possible of its choices."""
        point = self.space.pin(design_point(self.space, self.seed, number), fixed)
        yield point
        if self.rule and not self.rule.allows(point):
            for held in (self._with_choices(fixed, point), fixed):
                yield from self.rule.draws(held, _recent(history), rng)

    def _with_choices(self, fixed: Array, point: Array) -> Array:
        held, nominal = fixed.copy(), self.space.nominal
        held[nominal] = np.where(np.isnan(fixed), point, fixed)[nominal]
        return held

    def _ranking(
        self, history: History, merit: Callable[[Array], Array], radius: float, is_bold: bool
    ) -> Callable[[Array], Array]:
        """A function that sorts points by their merit, but puts those beside known ones last."""
        known, n = self._features(_recent(history)), self._features.n_numeric

        def rank(points: Array) -> Array:
            vectors = self._features(points)
            is_near = squared_distances(vectors, known).min(axis=1) < (_SEPARATION * radius) ** 2
            staleness = is_near.astype(int)
            if is_bold:  # an untried combination of choices comes first
                is_tried = squared_distances(vectors[:, n:], known[:, n:]).min(axis=1) < 1e-9
                staleness = staleness + 2 * is_tried
            return points[np.lexsort((merit(points), staleness))]

        return rank

    def _leftovers(
        self, history: History, n_known: int, fixed: Array, rng: np.random.Generator
    ) -> Iterator[Array]:
        """Any points. In a nearly full space, chance finds a free one sooner than a walk does."""
        for _ in range(1 + n_known // SCATTERED):
            yield from self.space.pin(scatter(self.space, rng), fixed)
        if self.rule is None:
            yield from self.space.grid(fixed)
        else:
            yield from self.rule.draws(fixed, _recent(history), rng)
            yield from self.rule.search(fixed, rng)


def _recent(history: History) -> Array:
    return np.vstack([history.points[-_RECENT:], history.pending[-_RECENT:]])


def count_known(history: History) -> int:
    """The number of finished and pending trials."""
    return len(history) + max(len(history.pending), len(history.pending_keys))


def prior_rows(history: History) -> slice | None:
    """The trials that a prior is fitted to, or None for all: a fit is dear, so it serves a few."""
    interval = max((k for count, k in _REFITS.items() if len(history) >= count), default=0)
    return slice(len(history) - len(history) % interval) if interval else None
