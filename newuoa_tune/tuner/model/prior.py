"""What the model expects of a function before it sees values, and how that is learned.

Powell ("The NEWUOA software for unconstrained optimization without derivatives") picks the
interpolating quadratic whose Hessian has the least Frobenius norm. That is the posterior mean
under a Gaussian prior on the Hessian, whose covariance is his matrix A of (3.11): `cross` below.
The other terms shrink the gradient, favour the Hessian's diagonal, and allow for what no quadratic
explains. Offsets are feature vectors relative to the centre of the trust region.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from newuoa_tune.space.dimensions import Array, Indices

REMAINDER_RATE = 5 / 0.6**2  # Matern 5/2, with a length of 0.6 in scaled offsets
_FIT_STEPS = 3
_LONGEST_STEP = 1.5  # in log variance
_DAMPING = 0.15
_JITTER = 1e-6


class Variances(NamedTuple):
    """The weights of the prior's terms, for values of variance 1."""

    linear: float = 1.5
    diagonal: float = 1.5
    cross: float = 0.3
    remainder: float = 1.6
    """The smooth part of the function that is not quadratic."""
    noise: float = 0.015
    constant: float = 0.3


_VARIANCE_DEVIATIONS = np.array([1.3, 1.3, 1.3, 1.3, 2.0])  # of the learned logarithms
_SCALE_DEVIATION = 1.3


@dataclass(frozen=True)
class TrainingSample:
    """What a model is fitted to. The first `n_numeric` columns are ordered axes."""

    offsets: Array
    values: Array
    n_numeric: int
    noise_shape: Array
    """The noise that is to be learned is proportional to this."""
    known_noise: Array
    """Variances that were stated."""


class _Terms(NamedTuple):
    """The covariance between two sets of scaled offsets, term by term."""

    products: Array
    parts: tuple[Array, Array, Array, Array]
    remainder_slope: Array
    """-2 times the remainder's derivative with respect to the squared distance."""


@dataclass(frozen=True)
class Prior:
    """The variances, and one scale for each column of the offsets."""

    variances: Variances
    scales: Array
    n_numeric: int

    def terms(self, u: Array, v: Array) -> _Terms:
        weights, n = self.variances, self.n_numeric
        products = u @ v.T
        remainder, slope = self.remainder(u, v)
        parts = (
            weights.linear * products,
            (weights.diagonal * u[:, :n] ** 2) @ (v[:, :n] ** 2).T,
            weights.cross * products * products,
            remainder,
        )
        return _Terms(products, parts, REMAINDER_RATE / 3 * slope)

    def remainder(self, u: Array, v: Array) -> tuple[Array, Array]:
        """The remainder's covariance, which does not depend on the centre, and its first part."""
        # Temporary matrices would double the cost, here and in `covariance`.
        r = (-2 * REMAINDER_RATE * u) @ v.T
        r += REMAINDER_RATE * (u * u).sum(axis=1)[:, None]
        r += REMAINDER_RATE * (v * v).sum(axis=1)
        np.sqrt(np.abs(r, out=r), out=r)
        decay = np.exp(-r)
        decay *= self.variances.remainder
        first = r * decay
        r *= first
        r *= 1 / 3
        first += decay
        r += first
        return r, first

    def covariance(self, u: Array, v: Array, remainder: Array | None = None) -> Array:
        """The sum of the `terms` and the constant."""
        weights, n = self.variances, self.n_numeric
        products = u @ v.T
        total = weights.cross * products
        total += weights.linear
        total *= products
        total += (weights.diagonal * u[:, :n] ** 2) @ (v[:, :n] ** 2).T
        total += self.remainder(u, v)[0] if remainder is None else remainder
        total += weights.constant
        return total

    def variance(self, u: Array) -> Array:
        """The diagonal of ``covariance(u, u)``."""
        weights, squares = self.variances, u * u
        lengths = squares.sum(axis=1)
        fourths = (squares[:, : self.n_numeric] ** 2).sum(axis=1)
        quadratic = (weights.linear + weights.cross * lengths) * lengths
        return quadratic + weights.diagonal * fourths + weights.remainder + weights.constant

    def noise(self, sample: TrainingSample) -> Array:
        return self.variances.noise * sample.noise_shape + sample.known_noise


def with_diagonal(covariance: Array, diagonal: Array | float) -> Array:
    system = covariance.copy()
    system.flat[:: len(system) + 1] += diagonal
    return system


class Solver:
    """Divides by a covariance matrix, as far as rounding has left that possible."""

    def __init__(self, system: Array) -> None:
        self._factor, failed = lapack.dpotrf(system, lower=True)
        self._pseudo_inverse = np.linalg.pinv(system, hermitian=True) if failed else None

    def solve(self, rows: Array) -> Array:
        """``rows @ inverse``."""
        if self._pseudo_inverse is not None:
            return rows @ self._pseudo_inverse
        return lapack.dpotrs(self._factor, rows.T, lower=True)[0].T

    def inverse(self) -> Array:
        if self._pseudo_inverse is not None:
            return self._pseudo_inverse
        half = lapack.dtrtri(self._factor, lower=True)[0]
        return half.T @ half


def fit_prior(sample: TrainingSample, axes: Indices, n_active: float) -> Prior:
    """Raise the marginal likelihood from the defaults, by a few average-information steps.

    Columns with equal `axes` share a scale, and a typical trial has `n_active` parameters. The
    steps always start from the defaults, so the result depends on the sample alone.
    """
    membership = (axes[:, None] == np.unique(axes)).astype(float)
    defaults = Variances(diagonal=Variances().diagonal * n_active / 4)
    count = len(_VARIANCE_DEVIATIONS)
    usual = np.concatenate(
        [np.log(defaults[:count]), np.full(membership.shape[1], np.log(4 / n_active))]
    )
    deviations = np.concatenate(
        [_VARIANCE_DEVIATIONS, np.full(membership.shape[1], _SCALE_DEVIATION)]
    )

    def prior_at(logs: Array) -> Prior:
        variances = Variances(*np.exp(logs[:count]).tolist())
        variances = variances._replace(noise=variances.noise + _JITTER)
        return Prior(variances, np.exp(membership @ logs[count:] / 2), sample.n_numeric)

    logs = usual
    for _ in range(_FIT_STEPS):
        gradient, information = _likelihood_slopes(prior_at(logs), sample, membership)
        information += np.diag(deviations**-2 + _DAMPING)
        step = np.linalg.solve(information, gradient - (logs - usual) / deviations**2)
        logs = logs + step.clip(-_LONGEST_STEP, _LONGEST_STEP)
    return prior_at(logs)


def _likelihood_slopes(
    prior: Prior, sample: TrainingSample, membership: Array
) -> tuple[Array, Array]:
    """The log likelihood's gradient and average information in the log variances and scales**2.

    With K the covariance, a = inv(K) y and W = a a' - inv(K), a change D of K changes the log
    likelihood by sum(W * D) / 2, and the information is built from the products D a.
    """
    weights, u = prior.variances, sample.offsets * prior.scales
    terms = prior.terms(u, u)
    covariance = prior.covariance(u, u, terms.parts[3])
    inverse = Solver(with_diagonal(covariance, prior.noise(sample))).inverse()
    a = inverse @ sample.values
    w = np.outer(a, a) - inverse
    noise = weights.noise * sample.noise_shape
    slopes = [np.vdot(w, part) for part in terms.parts] + [w.diagonal() @ noise]
    products = [part @ a for part in terms.parts] + [noise * a]

    # A squared scale acts through the inner products, the distances and the diagonal.
    column, squares, fall = a[:, None], u * u, terms.remainder_slope
    ordered = squares * (np.arange(u.shape[1]) < prior.n_numeric)
    by_product = weights.linear + 2 * weights.cross * terms.products + fall
    scale_slopes = (
        u * ((w * by_product) @ u) + 2 * weights.diagonal * ordered * (w @ ordered)
    ).sum(axis=0) - (w * fall).sum(axis=1) @ squares
    scale_products = (
        u * (by_product @ (column * u))
        + 2 * weights.diagonal * ordered * (a @ ordered)
        - (squares * (fall @ column) + fall @ (column * squares)) / 2
    )
    all_products = np.column_stack([*products, scale_products @ membership])
    gradient = np.concatenate([slopes, scale_slopes @ membership]) / 2
    return gradient, all_products.T @ inverse @ all_products / 2
