"""The interpolation points and the factored inverse H of their KKT matrix W.

Equation numbers are those of Powell, "The NEWUOA software for unconstrained optimization without
derivatives" (2006). There are m points in n variables. H is kept without the row and column of the
constant term, as the blocks Omega = Z diag(signs) Z', Xi and Upsilon of (3.12).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from newuoa_tune.engine._types import Array
from newuoa_tune.engine.quadratic.hessian import ImplicitHessian


class NewPointTerms(NamedTuple):
    """What (4.12) needs to know of a new point, or of each point in a stack."""

    lagrange: Array  # the first m entries of H w: every Lagrange function's value at the point
    tail: Array  # the last n entries of H w
    beta: Array


@dataclass
class InterpolationSet:
    """Points of shape (m, n), measured from the origin x0, and the blocks of H."""

    points: Array
    z: Array  # (m, m - n - 1)
    signs: Array  # (m - n - 1,); only rounding errors make one negative
    xi: Array  # (n, m)
    upsilon: Array  # (n, n)

    def trial(self, centre: int, steps: Array) -> NewPointTerms:
        """Compute H w and beta at ``points[centre] + steps``, by (4.25) and (4.26)."""
        base = self.points[centre]
        along = steps.dot(self.points.T)
        change = along * (0.5 * along + self.points.dot(base))  # w - v, as in (7.9)
        lagrange = (change.dot(self.z) * self.signs).dot(self.z.T) + steps.dot(self.xi)
        tail = change.dot(self.xi.T) + steps.dot(self.upsilon)
        overlap, step_sq = along.T[centre], _inner(steps, steps)
        quartic = overlap * overlap + step_sq * (base.dot(base) + 2 * overlap + 0.5 * step_sq)
        beta = quartic - _inner(change, lagrange) - _inner(steps, tail)
        lagrange.T[centre] += 1
        return NewPointTerms(lagrange, tail, beta)

    def denominators(self, trial: NewPointTerms) -> Array:
        """Return sigma for each point that the trial point could replace: (7.2)."""
        return (self.z * self.z).dot(self.signs) * trial.beta + trial.lagrange * trial.lagrange

    def omega_column(self, index: int) -> Array:
        """Return the Hessian weights of a Lagrange function; entry `index` is alpha of (4.12)."""
        return self.z.dot(self.signs * self.z[index])

    def lagrange_function(self, index: int, centre: int) -> tuple[Array, ImplicitHessian]:
        """Return the gradient at ``points[centre]`` and the Hessian of (6.2)."""
        hessian = ImplicitHessian(self.points, self.omega_column(index))
        return self.xi[:, index] + hessian.dot(self.points[centre]), hessian

    def interpolant(self, values: Array) -> tuple[Array, ImplicitHessian]:
        """Return the gradient at the origin and the least Hessian that fit the values: (3.10)."""
        weights = self.z.dot(self.signs * values.dot(self.z))
        return self.xi.dot(values), ImplicitHessian(self.points, weights)

    def replace(self, index: int, point: Array, trial: NewPointTerms) -> None:
        """Put a new point in place of ``points[index]`` and update H by (4.11), in O(m^2) work."""
        column = self.omega_column(index)
        alpha, beta, tau = column.item(index), float(trial.beta), trial.lagrange.item(index)
        sigma = alpha * beta + tau * tau
        residual = -trial.lagrange  # the first m entries of e_t - H w
        residual[index] += 1
        tails = np.array((-trial.tail, self.xi[:, index]))
        mixed = tails.T.dot(np.array(((alpha, tau), (tau, -beta))) / sigma)
        self.xi += mixed.dot(np.array((residual, column)))
        self.upsilon += mixed.dot(tails)
        self._update_factors(index, residual, beta, tau, sigma)
        self.points[index] = point

    def _update_factors(
        self, index: int, residual: Array, beta: float, tau: float, sigma: float
    ) -> None:
        """Apply (4.18), or (4.19) and (4.20) if row `index` of Z has entries of both signs."""
        z, signs, row = self.z, self.signs, self.z[index]
        groups = (row,) if signs.min() > 0 else (row * (signs > 0), row * (signs < 0))
        columns = [k for k in map(self._concentrate, groups) if k is not None]
        if len(columns) == 2:
            # (4.20) is (4.19) with the roles of the two columns exchanged.
            first, last = columns if beta >= 0 else columns[::-1]
            a, b = z.item(index, first), z.item(index, last)
            zeta = tau * tau + abs(beta) * a * a
            mixed = zeta * z[:, last] - abs(beta) * a * b * z[:, first] + tau * b * residual
            z[:, first] = (tau * z[:, first] + a * residual) / math.sqrt(zeta)
            z[:, last] = mixed / math.sqrt(abs(zeta * sigma))
        elif columns:
            last, root = columns[0], math.sqrt(abs(sigma))
            z[:, last] = tau / root * z[:, last] + z.item(index, last) / root * residual
        if columns and sigma < 0:
            signs[last] *= -1

    def _concentrate(self, row: Array) -> int | None:
        """Reflect Z's columns so that `row` has one nonzero entry, and return its column.

        One Householder reflection does the work of the rotations (4.17).
        """
        length = math.sqrt(row.dot(row))
        if length == 0:
            return None
        column = int(np.abs(row).argmax())
        normal = row / length
        normal[column] += math.copysign(1.0, normal[column])
        self.z -= self.z.dot(normal)[:, None] * (normal / abs(normal[column]))
        return column

    def shift_origin(self, shift: Array) -> None:
        """Measure the points from ``origin + shift``, and revise H by (7.11) and (7.12)."""
        offsets = self.points - 0.5 * shift
        y = offsets.T * offsets.dot(shift) + 0.25 * shift.dot(shift) * shift[:, None]
        yz, cross = y.dot(self.z), y.dot(self.xi.T)
        self.upsilon += cross + cross.T + (yz * self.signs).dot(yz.T)
        self.xi += (yz * self.signs).dot(self.z.T)
        self.points -= shift

    def move_to(self, points: Array) -> bool:
        """Take other points and compute H anew, in O(m^3) work; refuse if they are degenerate.

        With N an orthonormal basis of the weights that annul all linear functions, and A as in
        (3.11), Omega is N (N'AN)^-1 N'. A Cholesky factor of N'AN therefore gives Z.
        """
        (m, n), reach = points.shape, np.abs(points).max()
        scaled = points / reach
        quartic = 0.5 * scaled.dot(scaled.T) ** 2
        basis, upper = np.linalg.qr(np.concatenate((np.ones((m, 1)), scaled), 1), "complete")
        null = basis[:, n + 1 :]
        try:
            z = np.linalg.solve(np.linalg.cholesky(null.T.dot(quartic).dot(null)), null.T).T
            slopes = np.linalg.solve(upper[: n + 1], basis[:, : n + 1].T)[1:]
        except np.linalg.LinAlgError:
            return False
        xi = slopes - slopes.dot(quartic).dot(z).dot(z.T)
        self.points, self.z, self.signs = points, z / reach**2, np.ones(m - n - 1)
        self.xi, self.upsilon = xi / reach, -(reach**2) * xi.dot(quartic).dot(xi.T)
        return True


def _inner(a: Array, b: Array) -> Array:
    return a.dot(b) if a.ndim == 1 else np.einsum("ki,ki->k", a, b)
