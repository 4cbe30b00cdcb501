"""A fitted warp of the values that undoes f = F(q), for a quadratic q and a quadratic F.

Deng and Chen, "On the algorithms invariant to polynomial-type scaling" (1984), make gradient
methods independent of F. Without gradients, the counterpart is to model the inverse of F at f.
"""

from typing import NamedTuple

import numpy as np

from newuoa_tune.engine._types import Array
from newuoa_tune.engine.quadratic.model import InterpolationModel

_SPARE_POINTS = 3
_CLEAR_GAIN = 0.5  # a new warp must leave at most this share of the misfit


class Warp(NamedTuple):
    """The increasing map from f to the w that solves ``f - floor = w + bend * w**2``.

    Far below the floor, where there is no such w, it goes on as a straight line.
    """

    floor: float = 0.0
    bend: float = 0.0

    def __call__(self, values: Array | float) -> Array:
        """Return the warped values."""
        rise = values - self.floor
        return 2 * rise / (1 + np.sqrt(np.maximum(1 + 4 * self.bend * rise, 0.0)))

    def undo(self, warped: Array) -> Array:
        """Return the values that the warped ones came from."""
        return self.floor + warped * np.maximum(1 + self.bend * warped, 0.5)


def points_needed(n: int) -> int:
    """Return how many points in n variables it takes to tell one warp from another."""
    return (n + 1) * (n + 2) // 2 + _SPARE_POINTS


class _QuadraticFit:
    """Least-squares quadratics on fixed points, for any values."""

    def __init__(self, points: Array) -> None:
        offsets = points - points.mean(axis=0)
        self._scale = np.abs(offsets).max(axis=0) + 1e-100
        offsets /= self._scale
        self._pairs = rows, columns = np.triu_indices(points.shape[1])
        terms = np.c_[offsets[:, rows] * offsets[:, columns], offsets, np.ones(len(points))]
        left, singular, right = np.linalg.svd(terms, full_matrices=False)
        is_nonzero = singular > 1e-13 * singular[0]
        self._basis, self._solve = left[:, is_nonzero], right[is_nonzero].T / singular[is_nonzero]

    def misfit(self, values: Array) -> Array:
        """Return the residual's norm as a share of the values' spread, for each row."""
        centred = values - values.mean(axis=-1, keepdims=True)
        residual = centred - centred @ self._basis @ self._basis.T
        return np.linalg.norm(residual, axis=-1) / (np.linalg.norm(centred, axis=-1) + 1e-300)

    def hessian(self, values: Array) -> Array:
        """Return the second derivatives of the fitted quadratic."""
        half = np.zeros((len(self._scale), len(self._scale)))
        half[self._pairs] = (self._solve @ (values @ self._basis))[: len(self._pairs[0])]
        return (half + half.T) / np.outer(self._scale, self._scale)

    def best_warp(self, values: Array) -> Warp:
        """Search the bend on ever finer logarithmic grids."""
        floor, spread = float(values.min()), float(np.ptp(values))
        if not spread > 0:
            return Warp(floor)
        rises, exponent = (values - floor) / spread, 4.0
        for reach in 8.0 / 16.0 ** np.arange(8):
            exponents = exponent + reach * np.linspace(-1, 1, 33)
            # Scaling the rises by a bend has the shape of that bend's warp.
            misfits = self.misfit(Warp(0.0, 1.0)(10.0 ** exponents[:, None] * rises))
            exponent = float(exponents[misfits.argmin()])
        if misfits.min() < _CLEAR_GAIN * self.misfit(rises) - 1e-12:
            return Warp(floor, 10.0**exponent / spread)
        return Warp(floor)


class RunningWarp:
    """Keeps a model's values warped, refitting the warp to the latest points now and then."""

    def __init__(self, n: int) -> None:
        self.warp = Warp()
        self._needed = self.countdown = points_needed(n)

    def revise(self, model: InterpolationModel, points: Array, values: Array) -> None:
        """Fit a warp, and if it is clearly better, rebuild the model under it."""
        self.countdown = self._needed // 2
        fit = _QuadraticFit(points)
        warp = fit.best_warp(values)
        if warp.bend == self.warp.bend == 0:
            return
        gain = _CLEAR_GAIN if warp.bend else 1 / _CLEAR_GAIN
        if fit.misfit(warp(values)) < gain * fit.misfit(self.warp(values)):
            model.refit(warp(self.warp.undo(model.values)), fit.hessian(warp(values)))
            self.warp = warp
