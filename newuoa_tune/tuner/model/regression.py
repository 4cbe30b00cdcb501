"""Powell's least-Frobenius model as a regression, with its uncertainty. See `prior`."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from newuoa_tune.space.dimensions import Array

from .features import squared_distances
from .prior import REMAINDER_RATE, Prior, Solver, TrainingSample, with_diagonal

_MANY_COLUMNS = 200


class Quadratics(NamedTuple):
    """K quadratics in the offset from the centre.

    The choices' columns have no curvature of their own, so the Hessians have rows for the ordered
    columns alone.
    """

    gradients: Array
    """(K, columns)"""
    hessians: Array
    """(K, ordered columns, columns)"""


class RegressionModel:
    """The posterior of a function, given a sample and a prior."""

    def __init__(
        self, sample: TrainingSample, prior: Prior, remainder: Array | None = None
    ) -> None:
        self.sample, self.prior = sample, prior
        self._u = u = sample.offsets * prior.scales
        self._remainder = prior.remainder(u, u)[0] if remainder is None else remainder
        self.noise = prior.noise(sample)
        self._system = with_diagonal(prior.covariance(u, u, self._remainder), self.noise)
        self._solve = Solver(self._system).solve
        self._multipliers = self._solve(sample.values)  # Powell's lambda

    def recentred(self, offsets: Array) -> RegressionModel:
        """The model of the same trials, given their offsets from another centre."""
        return RegressionModel(replace(self.sample, offsets=offsets), self.prior, self._remainder)

    def denoised(self, noise: Array) -> Array:
        """The sample's values, less the part of each that is due to noise of these variances."""
        return self.sample.values - noise * self._multipliers

    def predict(self, offsets: Array, visited: Array | None = None) -> tuple[Array, Array]:
        """The mean and the standard deviation; the variance is Powell's beta of (4.12).

        The deviation is what will remain once the `visited` offsets have values too.
        """
        prior, v = self.prior, offsets * self.prior.scales
        links = prior.covariance(v, self._u)
        weights = self._solve(links)
        variance = prior.variance(v) - (weights * links).sum(axis=1)
        if visited is not None and len(visited):
            p = visited * prior.scales
            back = prior.covariance(self._u, p)
            among = prior.covariance(p, p) - self._solve(back.T) @ back
            across = prior.covariance(v, p) - weights @ back
            solver = Solver(with_diagonal(among, float(self.noise.mean())))
            variance -= (solver.solve(across) * across).sum(axis=1)
        return links @ self._multipliers, np.sqrt(np.maximum(variance, 1e-9))

    def quadratics(self, amplitudes: Array, rng: np.random.Generator) -> Quadratics:
        """The `trends`, which see across the box, then the `tangents`, which see near by."""
        both = zip(self.trends(amplitudes, rng), self.tangents(amplitudes, rng), strict=True)
        return Quadratics(*map(np.concatenate, both))

    def trends(self, amplitudes: Array, rng: np.random.Generator) -> Quadratics:
        """The quadratic part of the model, perturbed by so many posterior deviations.

        Each copy is a draw from the prior, corrected towards the sample (Matheron's rule).
        """
        weights, u, n = self.prior.variances, self._u, self.prior.n_numeric
        squares = u[:, :n] ** 2

        def draw(size: int) -> Array:
            return amplitudes[:, None] * rng.standard_normal((len(amplitudes), size))

        gradients = np.sqrt(weights.linear) * draw(u.shape[1])
        bends = np.sqrt(weights.diagonal) * draw(n)
        rest = draw(len(u)) @ _root(with_diagonal(self._remainder, self.noise)).T
        multipliers = self._solve(self.sample.values - gradients @ u.T - bends @ squares.T - rest)
        gradients += weights.linear * multipliers @ u
        bends += weights.diagonal * multipliers @ squares
        hessians = (2 * weights.cross * multipliers[:, None] * u.T[:n]) @ u  # Powell's (3.8)
        return self._unscaled(gradients, hessians, 2 * bends)

    def tangents(self, amplitudes: Array, rng: np.random.Generator) -> Quadratics:
        """The model's Taylor quadratic at the centre, with its gradient perturbed likewise."""
        weights, u, n = self.prior.variances, self._u, self.prior.n_numeric
        r = np.sqrt(REMAINDER_RATE * squared_distances(np.zeros_like(u[:1]), u)[0])
        decay = weights.remainder * np.exp(-r) * REMAINDER_RATE / 3
        slopes, a = (1 + r) * decay, self._multipliers
        links = u * (weights.linear + slopes)[:, None]
        variance = weights.linear + weights.remainder * REMAINDER_RATE / 3
        gradient_errors = self._gradient_draws(links, variance, amplitudes[:, None], rng)
        hessian = (u.T[:n] * (a * (2 * weights.cross + REMAINDER_RATE * decay))) @ u
        bends = 2 * weights.diagonal * a @ u[:, :n] ** 2 - a @ slopes
        hessians = np.repeat(hessian[None], len(amplitudes), axis=0)
        return self._unscaled(a @ links + gradient_errors, hessians, bends)

    def _gradient_draws(
        self, links: Array, variance: float, amplitudes: Array, rng: np.random.Generator
    ) -> Array:
        """Errors of the gradient, which has this prior variance and these links to the sample."""
        count, width = links.shape
        draws = amplitudes * rng.standard_normal((len(amplitudes), width))
        if width <= _MANY_COLUMNS:
            return draws @ _root(variance * np.eye(width) - self._solve(links.T) @ links).T
        # Matheron's rule again takes a root in the trials, not in the columns.
        gradients = np.sqrt(variance) * draws
        rest = amplitudes * rng.standard_normal((len(amplitudes), count))
        rest = rest @ _root(self._system - links @ links.T / variance).T
        return gradients - self._solve(gradients @ links.T / variance + rest) @ links

    def _unscaled(self, gradients: Array, hessians: Array, diagonals: Array) -> Quadratics:
        scales, ordered = self.prior.scales, np.arange(self.prior.n_numeric)
        hessians[:, ordered, ordered] += diagonals
        return Quadratics(gradients * scales, hessians * (scales[ordered, None] * scales))


def _root(covariance: Array) -> Array:
    """A matrix R with R R' equal to the covariance."""
    factor, failed = lapack.dpotrf(covariance, lower=True)
    if not failed:
        return factor
    variances, directions = np.linalg.eigh(covariance)
    return directions * np.sqrt(np.maximum(variances, 0.0))
