"""How much a point would add to a front, measured along rays.

Losses are scaled so that the best of each is 0 and the reference point is (1, ..., 1). A measure
gives each point a score on each ray, and a front has the highest score of its points. So a front
of any size, shape and dimension is summed up by one number for each ray.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from newuoa_tune.space.dimensions import Array

from .dominance import non_dominated

_RAYS = 96
# The reference point lies beyond the front by a share of its range. That grows with the trials, so
# the search finds the middle of a front first, and then its ends.
_MARGIN_TRIALS, _MARGINS = (16, 32), (0.1, 0.4)
_TIE = 1e-4  # of the box; losses this near to the lowest have reached it
_SLACK = 0.05  # of the box, by which the rays of `closeness` start beyond the best losses
_FIRST_TRIALS, _POOR = 10, 0.75  # the reference point is no better than this quantile of those
_FAR = 10.0  # boxes; losses are cut off at this distance
_NO_GAIN = -100.0  # below the logarithm of any gain

Measure = Callable[[Array, Array], Array]
"""From (..., K) scaled losses and (R, K) rays to (..., R) scores. Higher is better."""


class ReferenceBox:
    """The box from the best of the `contenders` in each objective to the reference point.

    It holds their front. It also reaches the poor values among the first of all the `losses`, which
    were spread over the space, so that it has a size while the front is a single point.
    """

    def __init__(self, contenders: Array, losses: Array) -> None:
        front = contenders[non_dominated(contenders)]
        self._best = front.min(axis=0)
        poor = np.quantile(losses[:_FIRST_TRIALS], _POOR, axis=0)
        margin = np.interp(len(losses), _MARGIN_TRIALS, _MARGINS)
        sides = np.maximum((1 + margin) * np.ptp(front, axis=0), poor - self._best)
        sides = np.where(sides > 0, sides, np.ptp(losses, axis=0))
        self._sides = np.where(sides > 0, sides, 1.0)

    def scale(self, losses: Array) -> Array:
        """The losses in units in which the box runs from 0 to 1."""
        return (losses - self._best).clip(-_FAR * self._sides, _FAR * self._sides) / self._sides


def random_rays(n_objectives: int, rng: np.random.Generator) -> Array:
    """Unit vectors in random order, spread evenly over the directions in which no loss rises."""
    strata = rng.random((_RAYS, n_objectives)).argsort(axis=0)
    shares = (strata + rng.random(strata.shape)) / _RAYS
    if n_objectives == 2:
        rays = np.sin(np.pi / 2 * np.column_stack([shares[:, 0], 1 - shares[:, 0]]))
    else:
        rays = ndtri((1 + shares) / 2)
    rays = rays.clip(1e-6, 1e6)
    return rays / np.linalg.norm(rays, axis=1, keepdims=True)


def dominated_volume(losses: Array, rays: Array) -> Array:
    """A `Measure` whose mean over the rays is proportional to a front's hypervolume.

    It is the K-th power of the stretch that a point dominates on a ray from the reference point
    (Golovin and Zhang, "Random hypervolume scalarizations for provable multi-objective black box
    optimization"). It is negative beyond that point.
    """
    stretches = -_chebyshev(losses - 1, rays)
    volumes = stretches.copy()
    for _ in range(1, rays.shape[1]):
        volumes *= np.abs(stretches)
    return volumes


def closeness(losses: Array, rays: Array) -> Array:
    """A `Measure`: minus the log of how far a ray from the best losses runs until it is dominated.

    The hypervolume of a concave front lies mostly at its rim. This values its middle as highly.
    """
    return -np.log(_chebyshev(np.maximum(losses + _SLACK, _SLACK / 2), rays))


def _chebyshev(losses: Array, rays: Array) -> Array:
    """The largest of the losses, each divided by the ray's component."""
    largest = losses[..., :1] / rays[:, 0]
    for column in range(1, rays.shape[1]):
        np.maximum(largest, losses[..., column, None] / rays[:, column], out=largest)
    return largest


def above_floors(outcomes: Array, seen: Array) -> Array:
    """The outcomes, with less hope of a new low in an objective whose lowest was often `seen`.

    An error of zero or the smallest possible network cannot be beaten, which no model knows.
    """
    lowest = seen.min(axis=0)
    ties = (seen < lowest + _TIE).sum(axis=0)
    return np.maximum(outcomes, lowest + (outcomes - lowest) / ties**2)


def log_gain(scores: Array, front: Array) -> Array:
    """The log of the mean that each point adds to the scores of the `front`.

    `scores` is (points, draws, rays). Points that add nothing come after all others, in the order
    of how near they get.
    """
    excess = scores - front
    gains = excess.clip(0.0).mean(axis=(1, 2))
    return np.log(gains, out=_NO_GAIN + excess.max(axis=(1, 2)), where=gains > np.exp(_NO_GAIN))
