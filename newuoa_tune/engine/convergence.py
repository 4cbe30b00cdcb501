"""Whether a run that has reached its last radius has found a minimum.

Powell's method has no failures. Here the model takes made-up values for them, so its radius can
shrink to nothing at a point that is no minimum; a jump or a kink does the same. After any of
these, the point is put to fresh models, until each direction along the axes has led uphill.
"""

import math

import numpy as np

from newuoa_tune.engine._types import Array
from newuoa_tune.engine.frame import Frame
from newuoa_tune.engine.stop import Stop

_MOST_TRIES = 4  # failures at random seldom hit one direction this often
_SAME_PLACE = 30.0  # in radii
_SHORT_STEP = 1e-3  # in the engine's units; over a longer one, a smooth function may leap too
_STEEP, _LOPSIDED = 100.0, 1e3
_DROWNING = 1e15  # rounding hides a change of 0.1 in a value this large


class ConvergenceCheck:
    """Gathers what speaks against a claim of convergence.

    Attributes
    ----------
    tries : int
        How many fresh models have looked at the point in doubt.
    """

    def __init__(self) -> None:
        self.tries = 0
        self._size = 0.0  # of the first model's values
        self._is_flat, self._is_suspect = True, False
        self._point: Array | None = None
        self._unseen = np.array(True)  # the directions that have not yet led uphill

    def see_model(self, changes: Array, size: float, radius: float, has_failures: bool) -> None:
        """Take in a new model: what the two steps on each axis added to a value of this size.

        A smooth function changes by similar amounts on both sides of a point. A jump on one side
        alone is a penalty's wall, which counts as a failure.
        """
        self._size = self._size or size
        self._is_suspect |= has_failures
        self._is_flat &= not changes.any()
        if self._point is not None:
            is_wall = changes > np.maximum(_LOPSIDED * np.abs(changes[::-1]), self._jump(radius))
            self._unseen = self._unseen & (is_wall | np.isinf(changes) | (changes < 0))
            self.tries += 1

    def see_step(self, rise: float, radius: float, is_rough: bool) -> None:
        """Take in what a step added to the best value, and whether no quadratic fits of late."""
        self._is_flat &= rise == 0
        is_uneven = radius < _SHORT_STEP and (is_rough or rise > self._jump(radius))
        self._is_suspect |= is_uneven or rise == math.inf

    def _jump(self, radius: float) -> float:
        return self._size * max(_STEEP * radius, _SHORT_STEP)

    def decide(self, x: Array, frame: Frame, radius: float) -> Stop | None:
        """Return why the run ends at x, or None if a fresh model has to look there."""
        if self._is_flat:
            return Stop.DROWNED if self._size > _DROWNING else Stop.FLAT
        if self._point is None or (
            np.abs(frame.to_engine(x) - frame.to_engine(self._point)).max() > _SAME_PLACE * radius
        ):
            self._point, self._unseen, self.tries = x, np.array(True), 0
            return None if self._is_suspect else Stop.CONVERGED
        if not self._unseen.any():
            return Stop.CONVERGED
        return Stop.BLOCKED if self.tries >= _MOST_TRIES else None
