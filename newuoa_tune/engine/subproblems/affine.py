"""The two-stage affine-scaling active-set step on a quadratic in a box.

Equation numbers are those of Wang Xiao, "An active set trust region method for general bound
constrained optimization" (2011). Every function works on one problem, with vectors of shape (n,),
or on a stack of them, with vectors of shape (K, n) and radii of shape (K, 1).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from newuoa_tune.engine._types import Array, BallSolver

_TINY = 1e-150  # keeps a denominator positive, and its quotient's square finite
_OVERSHOOT = 1 + 2e-15  # carries a step past its bound, so that clipping lands exactly on it
NEAR_BOUND = 1e-4  # section 4: a variable within this many radii of a bound can be active
_PATH_SAMPLES = np.linspace(0.0, 1.0, 6)


class BoxQuadratic(NamedTuple):
    """The problem of minimising g.s + s.H.s/2 subject to lower <= s <= upper."""

    gradient: Array
    hessian: Array
    lower: Array
    upper: Array

    def gradient_at(self, point: Array) -> Array:
        """Return g + H s."""
        return self.gradient + _times(self.hessian, point)

    def bounds_ahead(self, gradient: Array) -> Array:
        """Return the bound that each variable meets by going down the gradient."""
        return np.where(gradient > 0, self.lower, self.upper)

    def clip(self, point: Array) -> Array:
        """Return the nearest point of the box."""
        return np.minimum(np.maximum(point, self.lower), self.upper)


Search = Callable[[BoxQuadratic, Array, Array, Array, Array | float], Array]
"""Maps (problem, point, gradient at the point, direction, radius) to a point no worse."""


def _times(matrix: Array, vector: Array) -> Array:
    return matrix.dot(vector) if vector.ndim == 1 else (matrix @ vector[..., None])[..., 0]


def _dot(a: Array, b: Array) -> Array:
    return a.dot(b) if a.ndim == 1 else np.einsum("ki,ki->k", a, b)[:, None]


def _ray(
    problem: BoxQuadratic, point: Array, gradient: Array, direction: Array, radius: Array | float
) -> tuple[Array, Array]:
    """Return the best multiple of the direction within the radius, and where each bound is met."""
    curvature = _dot(direction, _times(problem.hessian, direction))
    descent = np.maximum(-_dot(gradient, direction), 0.0)
    longest = radius / np.sqrt(_dot(direction, direction) + _TINY)
    # Where the curvature is not positive the denominator yields `longest`.
    best = (descent + _TINY) / np.maximum(curvature, (descent + _TINY) / longest)
    room = np.where(direction > 0, problem.upper, problem.lower) - point
    breaks = np.divide(room, direction, out=np.full(room.shape, np.inf), where=direction != 0)
    return best, breaks * _OVERSHOOT


def line_search(
    problem: BoxQuadratic, point: Array, gradient: Array, direction: Array, radius: Array | float
) -> Array:
    """Minimise along the direction as far as the radius or the first bound: (2.5)."""
    best, breaks = _ray(problem, point, gradient, direction, radius)
    return problem.clip(point + np.minimum(best, breaks.min(-1, keepdims=True)) * direction)


def projected_search(
    problem: BoxQuadratic, point: Array, gradient: Array, direction: Array, radius: Array | float
) -> Array:
    """Search on along the path that bends at each bound, for a stack of problems.

    The first sample is the point of `line_search`, so the paper's decrease is kept, while the
    others let many variables reach their bounds at once.
    """
    best, breaks = _ray(problem, point, gradient, direction, radius)
    first = np.maximum(np.minimum(best, breaks.min(-1, keepdims=True)), _TINY)
    lengths = first * (2 * best / first) ** _PATH_SAMPLES
    lengths[:, -2:-1] = best
    path = point[:, None] + lengths[..., None] * direction[:, None]
    path = np.minimum(np.maximum(path, problem.lower[:, None]), problem.upper[:, None])
    slopes = 0.5 * (path @ problem.hessian) + problem.gradient[:, None]
    return path[np.arange(len(path)), np.einsum("kti,kti->kt", path, slopes).argmin(-1)]


def gradient_stage(
    problem: BoxQuadratic, point: Array, radius: Array | float, search: Search = line_search
) -> Array:
    """Stage one: search along the gradient scaled by the room to move, (2.2) to (2.6)."""
    gradient = problem.gradient_at(point)
    scale = np.minimum(np.abs(problem.bounds_ahead(gradient) - point), radius)
    return search(problem, point, gradient, -scale * scale * gradient, radius)


def ellipsoid_axes(
    problem: BoxQuadratic, point: Array, gradient: Array, radius: Array | float, modified: bool
) -> Array:
    """Return the diagonal of (2.9), which is zero on the active set.

    The basic active set (2.7) is the variables on a bound. The modified one, of section 4, adds
    those that are near a bound and pushed towards it.
    """
    below, above = point - problem.lower, problem.upper - point
    axes = np.minimum(np.minimum(below, above), radius)
    if modified:
        axes *= np.where(gradient > 0, below, above) > NEAR_BOUND * radius
    return axes


def ellipsoid_stage(
    problem: BoxQuadratic,
    point: Array,
    radius: Array | float,
    solve_ball: BallSolver,
    search: Search = line_search,
    modified: bool = True,
) -> Array:
    """Stage two: solve (4.1) on an ellipsoid inside the box, and search along its solution."""
    gradient = problem.gradient_at(point)
    axes = ellipsoid_axes(problem, point, gradient, radius, modified)
    scaled_hessian = axes[..., :, None] * problem.hessian * axes[..., None, :]
    if point.ndim > 1:
        direction = solve_ball(axes * gradient, scaled_hessian, 1.0)
    else:
        free, direction = axes.nonzero()[0], np.zeros(len(point))
        if not len(free):
            return point
        block = scaled_hessian.take(free, 0).take(free, 1)
        direction[free] = solve_ball((axes * gradient)[free], block, 1.0)
    return search(problem, point, gradient, axes * direction, radius)


def _shifted_newton(gradients: Array, hessians: Array, radius: float) -> Array:
    """Return a descent direction for each ball problem of a stack, from one linear solve.

    The shift estimates the ball's multiplier from the curvature along the gradient and on the
    diagonal. The search that follows sets the length.
    """
    size = _dot(gradients, gradients) + _TINY
    curvature = _dot(gradients, _times(hessians, gradients)) / size
    least = np.einsum("kii->ki", hessians).min(-1, keepdims=True)
    floor = 1e-9 * np.abs(curvature) + _TINY - 1.5 * np.minimum(least, 0.0)
    shifted = hessians.copy()
    np.einsum("kii->ki", shifted)[:] += np.maximum(np.sqrt(size) / radius - curvature, floor)
    try:
        steps = np.linalg.solve(shifted, gradients[..., None])[..., 0]
    except np.linalg.LinAlgError:
        return -gradients
    return np.where(_dot(steps, gradients) > 0, -steps, steps)


def box_steps(
    gradients: Array, hessians: Array, lower: Array, upper: Array, iterations: int = 3
) -> Array:
    """Approximately minimise each of K quadratics g.d + d.H.d/2 over its box.

    Parameters
    ----------
    gradients : ndarray of shape (K, n)
    hessians : ndarray of shape (K, n, n)
        Symmetric, possibly indefinite.
    lower, upper : ndarray of shape (n,) or (K, n)
        Finite, with ``lower <= 0 <= upper``. Equal bounds freeze a variable.
    iterations : int
        How many two-stage steps to take.

    Returns
    -------
    ndarray of shape (K, n)
        Steps inside the boxes. A variable that reaches a bound equals it exactly.
    """
    steps = np.zeros(gradients.shape)
    problem = BoxQuadratic(gradients, hessians, lower + steps, upper + steps)
    width = problem.upper - problem.lower
    radius = np.sqrt(_dot(width, width)) + _TINY  # the ball holds the box
    for _ in range(iterations):
        steps = gradient_stage(problem, steps, radius, projected_search)
        steps = ellipsoid_stage(problem, steps, radius, _shifted_newton, projected_search)
    return steps
