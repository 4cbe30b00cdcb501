"""What the model learns from points that have left its interpolation set.

This departs from Powell, whose model keeps them only through the least change of its Hessian.
Here, every few steps, the Hessian is fitted to the recent points, and the variables are rescaled
to even out its diagonal. The model still interpolates, with the Hessian nearest the fitted one.
"""

import math
from collections import deque
from functools import cache

import numpy as np
from scipy.linalg.lapack import dposv

from newuoa_tune.engine._types import Array
from newuoa_tune.engine.iteration import Iteration, Phase
from newuoa_tune.engine.quadratic.model import InterpolationModel
from newuoa_tune.engine.quadratic.warp import RunningWarp, points_needed

# The constants were chosen on the tuning half of benchmarks/engine/cutest_profile.py.
MOST_VARIABLES = 20  # a fit takes O(n^6) work
_POINTS_PER_COEFFICIENT = 1.3
_RIDGE = 1e-11
_FREE = 30.0  # scales the constant and linear terms, so that the ridge leaves them alone
_ROUGH = 0.1  # the greatest misfit, as a share of the values' spread
_SLOPE_SHARE = 0.3
_LEAST_STRETCH, _MOST_STRETCH = math.log(1.5), math.log(2.0)


class ModelReviser:
    """Remembers a model's recent points, and revises its warp and Hessian from them.

    Attributes
    ----------
    is_rough : bool
        Whether the latest fit found the values far from any quadratic.
    """

    def __init__(self, n: int, fits_hessian: bool, warps: bool) -> None:
        # The steps between fits, which keep their cost a small part of the engine's.
        self._period = self._countdown = max(4, n, n * n // 10) if fits_hessian else math.inf
        self.is_rough = False
        self._warping = RunningWarp(n) if warps else None
        self._fitted = max(int(_POINTS_PER_COEFFICIENT * math.comb(n + 2, 2)), points_needed(n))
        length = 2 * points_needed(n) if warps else self._fitted if fits_hessian else 0
        self._xs: deque[Array] = deque(maxlen=length)
        self._values: deque[float] = deque(maxlen=length)

    def warped(self, value: float) -> float:
        """Return a value as the model sees it."""
        return float(self._warping.warp(value)) if self._warping else value

    def record(self, x: Array, value: float) -> None:
        """Remember a point of the user's and its value before the warp."""
        self._xs.append(x)
        self._values.append(value)
        if self._warping:
            self._warping.countdown -= 1

    def revise(self, iteration: Iteration) -> None:
        """Do whatever is due after a step."""
        self._countdown -= 1
        if self._warping and self._warping.countdown <= 0:
            self._warping.revise(iteration.model, *self._recent(iteration))
        if self._countdown <= 0 and iteration.phase is Phase.TRUST_REGION:
            self._countdown = self._period
            self._fit(iteration)

    def _recent(self, iteration: Iteration) -> tuple[Array, Array]:
        return iteration.frame.to_engine(np.array(self._xs)), np.array(self._values)

    def _fit(self, iteration: Iteration) -> None:
        model, frame, radius = iteration.model, iteration.frame, iteration.radii.delta
        points, values = (column[-self._fitted :] for column in self._recent(iteration))
        if self._warping:
            values = self._warping.warp(values)
        hessian = fitted_hessian(model, points, values, radius)
        self.is_rough = hessian is None
        if hessian is None:
            return
        factors = even_factors(model.gradient, hessian, radius)
        if factors is not None:
            centre = model.centre.copy()
            if model.nodes.move_to((model.nodes.points - centre) / factors):
                frame.shift(centre)
                frame.stretch(factors)
                hessian *= factors[:, None] * factors
        model.refit(model.values, hessian)


def fitted_hessian(
    model: InterpolationModel, points: Array, values: Array, radius: float
) -> Array | None:
    """Return the Hessian nearest the model's that fits the points, or None if no quadratic does.

    A quadratic's error grows as the cube of the distance, so that is how a point's weight falls.
    """
    hessian, steps = model.hessian.dense(), points - model.centre
    slopes = model.gradient + 0.5 * steps.dot(hessian)
    rises = values - model.values[model.best]
    errors = rises - (slopes * steps).sum(axis=1)
    terms = np.ones((len(hessian) + 1, len(steps)))
    terms[:-1] = steps.T / radius
    weights = np.maximum((terms[:-1] ** 2).sum(axis=0), 1.0) ** -1.5
    rows, columns, scales = _pairs(len(hessian))
    design = (terms * weights).take(rows, 0) * terms.take(columns, 0) * scales[:, None]
    normal = design.dot(design.T)
    normal.flat[:: len(normal) + 1] += _RIDGE
    _, solution, failed = dposv(normal, design.dot(weights * errors))
    residuals, spread = weights * errors - solution.dot(design), weights * rises
    misfit = residuals.dot(residuals) * len(values) / max(len(values) - len(solution), 1)
    if failed or not misfit <= _ROUGH**2 * spread.dot(spread):
        return None
    half = np.zeros((len(terms), len(terms)))
    half[rows, columns] = solution * scales / (radius * radius)
    hessian += (half + half.T)[:-1, :-1]
    return hessian if math.isfinite(hessian.sum()) else None


@cache
def _pairs(n: int) -> tuple[Array, Array, Array]:
    """Return the pairs of entries of (x, 1), and scales that make the ridge a Frobenius norm."""
    rows, columns = np.triu_indices(n + 1)
    return rows, columns, np.where(columns == n, _FREE, np.where(rows == columns, 0.5, 0.5**0.5))


def even_factors(gradient: Array, hessian: Array, radius: float) -> Array | None:
    """Return factors for the units that go half way to equal curvatures; None if those are close.

    The slope is added to each curvature, so that a nearly linear function keeps its units. The
    factors' product is 1, so the trust region keeps its volume.
    """
    slope = _SLOPE_SHARE * math.sqrt(gradient.dot(gradient)) / radius
    logs = -0.25 * np.log(np.abs(hessian.diagonal()) + slope)
    logs -= logs.sum() / len(logs)
    if not _LEAST_STRETCH < np.abs(logs).max() < math.inf:
        return None
    logs = np.minimum(np.maximum(logs, -_MOST_STRETCH), _MOST_STRETCH)
    return np.exp(logs - logs.sum() / len(logs))
