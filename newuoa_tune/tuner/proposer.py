"""From a history to the next point."""

from __future__ import annotations

import math
from numbers import Integral
from typing import Any

import numpy as np

from .design import design_coordinate
from .dimensions import Array, is_number
from .history import History
from .space import Space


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
        self.space = space
        self.seed = seed
        self.noise = noise

    def propose(self, history: History, number: int, fixed: Array | None = None) -> Array | None:
        """A point that is neither finished nor pending, or None if there is none left.

        Workers that see the same history get different points from different values of `number`,
        which counts proposals from 0. Where `fixed` is not NaN, the point agrees with it.
        """
        fixed = np.full(len(self.space), np.nan) if fixed is None else fixed
        known = {p.tobytes() for p in np.vstack([history.points, history.pending])}
        point = np.array(
            [
                design_coordinate(a.dimension, a.name or "", self.seed, number)
                for a in self.space.axes
            ]
        )
        point = self.space.canonical(self.space.snap(np.where(np.isnan(fixed), point, fixed)))
        if point.tobytes() not in known:
            return point
        grid = map(self.space.canonical, self.space.grid(fixed))
        return next((p for p in grid if p.tobytes() not in known), None)

    def is_exhausted(self, history: History) -> bool:
        """Whether every setting of the space is finished or pending."""
        return self.propose(history, len(history)) is None

    def recommend(self, history: History) -> int | None:
        """The index of the trial that the model believes best, or None if none is eligible."""
        eligible = np.flatnonzero(history.eligible)
        return int(eligible[history.values[eligible].argmin()]) if eligible.size else None
