"""The exact trust-region step of More and Sorensen, "Computing a trust region step" (1983)."""

import math

import numpy as np
from scipy.linalg.lapack import dsyev

from newuoa_tune.engine._types import Array

_MAX_NEWTON_STEPS = 50


def eigen(hessian: Array) -> tuple[Array, Array]:
    """Return the ascending eigenvalues and the eigenvectors of a symmetric matrix."""
    if len(hessian) > 25:  # from here on the faster algorithm outweighs NumPy's overhead
        return np.linalg.eigh(hessian)
    values, vectors, _ = dsyev(hessian)
    return values, vectors


def exact_step(gradient: Array, hessian: Array, radius: float) -> Array:
    """Minimise g.d + d.H.d/2 over |d| <= radius, for any symmetric H.

    Newton's method solves ``1 / |d(shift)| = 1 / radius`` in the eigenbasis, where an iteration
    costs O(n). It starts below the root, from where it rises to it monotonically.
    """
    values, vectors = eigen(hessian)
    pull = gradient.dot(vectors) / -radius
    size = max(-values[0], values[-1], np.abs(pull).max())
    if not size > 0:
        return np.zeros(len(gradient))
    values, pull = values / size, pull / size
    shifted = values - min(values[0], 0.0)
    shifted += max((np.abs(pull) - shifted).max(), 1e-100)
    for _ in range(_MAX_NEWTON_STEPS):
        step = pull / shifted
        length_sq = float(step.dot(step))
        if length_sq <= 1 + 1e-11:
            break
        shifted += (math.sqrt(length_sq) - 1) * length_sq / step.dot(step / shifted)
    if length_sq > 1:
        step /= math.sqrt(length_sq)
    elif values[0] < -1e-14:  # the hard case: fill the radius along the least eigenvector
        step[0] = math.copysign(math.sqrt(1 - length_sq + step[0] ** 2), step[0])
    return radius * vectors.dot(step)
