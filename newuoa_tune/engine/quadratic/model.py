"""The quadratic model Q and its least-Frobenius update (Powell, sections 4, 7 and 8)."""

import numpy as np

from newuoa_tune.engine._types import Array
from newuoa_tune.engine.quadratic.hessian import ImplicitHessian
from newuoa_tune.engine.quadratic.interpolation import InterpolationSet, NewPointTerms


class InterpolationModel:
    """A quadratic that interpolates `values` on `nodes`.

    Attributes
    ----------
    best : int
        The index of x_opt, the point with the least value.
    gradient : ndarray
        The gradient at x_opt.
    hessian : ImplicitHessian
        It shares its points with `nodes`.
    """

    def __init__(self, nodes: InterpolationSet, values: Array, prior: Array | None = None) -> None:
        self.nodes = nodes
        self.refit(values, prior)

    @property
    def centre(self) -> Array:
        """The point x_opt, measured from the origin."""
        return self.nodes.points[self.best]

    def refit(self, values: Array, prior: Array | None = None) -> None:
        """Become the interpolant whose Hessian is nearest to the prior, or to zero."""
        points = self.nodes.points
        n = points.shape[1]
        self.values, self.best = values, int(values.argmin())
        self._explicit = np.zeros((n, n)) if prior is None else prior.copy()
        residuals = values - values[self.best]
        if prior is not None:
            residuals -= 0.5 * (points.dot(prior) * points).sum(axis=1)
        gradient, least = self.nodes.interpolant(residuals)
        self._weights = least.weights
        self.gradient = gradient + self.hessian.dot(self.centre)

    @property
    def hessian(self) -> ImplicitHessian:
        """The second derivatives, in the form (4.28)."""
        return ImplicitHessian(self.nodes.points, self._weights, self._explicit)

    def change(self, step: Array) -> float:
        """Return Q(x_opt + step) - Q(x_opt)."""
        return float(step.dot(self.gradient) + 0.5 * step.dot(self.hessian.dot(step)))

    def distances_sq(self, point: Array) -> Array:
        """Return the squared distance of each interpolation point from a point."""
        offsets = self.nodes.points - point
        return np.einsum("ij,ij->i", offsets, offsets)

    def replace(
        self, index: int, point: Array, trial: NewPointTerms, value: float, error: float
    ) -> None:
        """Interpolate at a new point, where `value` exceeds Q by `error`: (4.23) and (4.29)."""
        nodes = self.nodes
        centre, improved = self.centre.copy(), value < self.values[self.best]
        old = nodes.points[index]
        self._explicit += (self._weights[index] * old)[:, None] * old
        self._weights[index] = 0.0
        nodes.replace(index, point, trial)
        correction = ImplicitHessian(nodes.points, error * nodes.omega_column(index))
        self._weights += correction.weights
        self.gradient += error * nodes.xi[:, index] + correction.dot(centre)
        self.values[index] = value
        if improved:
            self.best = index
            self.gradient += self.hessian.dot(point - centre)

    def shift_origin(self) -> Array:
        """Move the origin to x_opt, by (7.14), and return the shift."""
        shift = self.centre.copy()
        cross = np.outer(self._weights.dot(self.nodes.points - 0.5 * shift), shift)
        self._explicit += cross + cross.T
        self.nodes.shift_origin(shift)
        return shift

    def is_too_steep(self, room: Array | None) -> bool:
        """Tell whether the interpolant of least Hessian is ten times flatter at x_opt: (8.4).

        `room` holds the bounds on a step. Slopes that push against a bound do not count.
        """
        gradient, hessian = self.nodes.interpolant(self.values - self.values[self.best])
        slopes = np.array((gradient + hessian.dot(self.centre), self.gradient))
        if room is not None:
            slopes *= np.where(slopes > 0, room[0], room[1]) != 0
        return bool(100 * slopes[0].dot(slopes[0]) <= slopes[1].dot(slopes[1]))
