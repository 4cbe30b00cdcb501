"""The first interpolation points and their matrix H (Powell, section 3), kept inside a box."""

import math

import numpy as np

from newuoa_tune.engine._types import Array
from newuoa_tune.engine.quadratic.interpolation import InterpolationSet


class InitialPoints:
    """The origin, two points on each axis (3.2), then points off the axes (3.3).

    The origin is never moved. If it is near a bound, both points of that axis go on the far side.
    """

    def __init__(self, npt: int, radius: float, lower: Array, upper: Array) -> None:
        reach = np.minimum(radius, (upper - lower) / 2)
        upwards = (upper >= reach) | (upper >= -lower)
        first = np.where(upwards, reach, -reach)
        behind = np.where(upwards, -lower, upper)
        second = np.where(behind >= reach / 2, -first, 2 * first)
        self.npt, self.radius = npt, radius
        self.on_axes = min(npt, 2 * len(lower) + 1)  # how many, with the origin
        self.values: list[float] = []
        self._offsets = np.clip([first, second], lower, upper)

    def known(self) -> range:
        """Return the indices of the points that lack a value and depend on no missing one."""
        told = len(self.values)
        return range(told, self.on_axes if told < self.on_axes else self.npt)

    def changes(self) -> Array:
        """Return what the two steps on each axis added to the value, as two rows; 0 if untaken."""
        changes = np.zeros(self._offsets.shape)
        values = np.array(self.values[: self.on_axes])
        changes.flat[: self.on_axes - 1] = values[1:] - values[0]
        return changes

    def point(self, index: int) -> Array:
        """Return a point; those off the axes need the values on the axes."""
        n = self._offsets.shape[1]
        point = np.zeros(n)
        if index > 2 * n:
            first, second = self._parents(index)
            return self.point(first) + self.point(second)
        if index > 0:
            point[(index - 1) % n] = self._offsets.flat[index - 1]
        return point

    def _parents(self, index: int) -> tuple[int, int]:
        """Return the two axis points whose sum is this point: the better of each axis, (3.4)."""
        n = self._offsets.shape[1]
        gap, axis = divmod(index - n - 1, n)
        p, q = axis + 1, (axis + gap) % n + 1
        values = self.values
        return p + n * (values[p + n] < values[p]), q + n * (values[q + n] < values[q])

    def interpolation_set(self) -> InterpolationSet:
        """Write H down by (3.13) to (3.20), extended to unequal offsets along an axis."""
        m, n = self.npt, self._offsets.shape[1]
        points = np.array([self.point(index) for index in range(m)])
        z, xi, upsilon = np.zeros((m, m - n - 1)), np.zeros((n, m)), np.zeros((n, n))
        for axis, (a, b) in enumerate(self._offsets.T):
            rows = [0, axis + 1, axis + n + 1]
            if rows[2] < m:
                xi[axis, rows] = -(a + b) / (a * b), b / (a * (b - a)), a / (b * (a - b))
                z[rows, axis] = math.sqrt(2) / np.array([a * b, a * (a - b), b * (b - a)])
            else:
                xi[axis, rows[:2]] = -1 / a, 1 / a
                upsilon[axis, axis] = -a * a / 2
        for index in range(2 * n + 1, m):
            p, q = self._parents(index)
            area = points[p].sum() * points[q].sum()
            z[[0, p, q, index], index - n - 1] = np.array([1, -1, -1, 1]) / area
        return InterpolationSet(points, z, np.ones(m - n - 1), xi, upsilon)
