"""The tuner as a search drives it."""

from __future__ import annotations

from collections.abc import Container, Iterable

import numpy as np

from ..space.dimensions import Array
from ..space.space import Params
from .proposer import Proposer
from .tuner import Tuner

_ROUNDING = 1e-14  # of a range


def is_same_point(one: Array, other: Array) -> bool:
    """But for rounding, by which the middle of a log range may differ from a model's default."""
    return np.allclose(one, other, rtol=0, atol=_ROUNDING, equal_nan=True)


class SteeredTuner(Tuner):
    """A tuner whose caller keeps the record of what is pending, and may turn a proposal down.

    It is internal, and is never pickled.
    """

    @property
    def first_wave(self) -> int:
        """How many settings can be handed out before a result would make a difference."""
        return self._first_wave

    def stay_near(self, settings: Iterable[Params], reach: float) -> None:
        """Take short steps along the axes on which some settings, known to be good, differ.

        Between them those settings have covered the useful part of such an axis. `reach` is the
        longest step, as a share of the trust region's radius.
        """
        points = np.array([self._space.encode(params)[self._space.numeric] for params in settings])
        if len(points) and isinstance(self._proposer, Proposer):
            is_covered = np.fmax.reduce(points) > np.fmin.reduce(points)
            self._proposer.reach = np.where(is_covered, reach, 1.0)

    def mark_pending(self, settings: Iterable[Params]) -> None:
        """Count settings as handed out, as if `ask` had returned them."""
        for params in settings:
            point = self._space.locate(params, "params")
            self._pending[point.tobytes()] = point

    def take_back(self, params: Params) -> None:
        """Forget that a setting was handed out."""
        self._pending.pop(self._space.locate(params, "params").tobytes(), None)

    def next_initial_point(self, taken: Container[bytes]) -> Params | None:
        """The next of `initial_points`, if one is left. Points in `taken` are passed over."""
        while found := self._next_initial():
            self._pending[key := found[0].tobytes()] = found[0]
            if key not in taken:
                return found[1]
        return None

    def next_proposal(self, taken: Container[bytes]) -> Params | None:
        """A new setting whose point is not in `taken`, or None if the space has none left."""
        while asked := self.ask(1):
            if (point := self._space.encode(asked[0])).tobytes() in taken:
                continue
            if not any(is_same_point(point, initial) for initial, _ in self._initial):
                return asked[0]
            other = self.next_proposal(taken)
            self.take_back(asked[0])
            return other
        return None
