"""How much a point would add to the volume that a front dominates.

Losses are scaled so that the reference point is (1, ..., 1). Along a ray from there, a point
dominates a stretch whose length is a Chebyshev sum of its losses. The dominated volume is
proportional to the mean over all rays of the longest stretch to the power K (Golovin and Zhang,
"Random hypervolume scalarizations for provable multi-objective black box optimization"). So a front
of any size, shape and dimension is summed up by one length for each ray.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from ..dimensions import Array
from .dominance import non_dominated

_RAYS = 96
# The reference point lies beyond the front by a share of its range. That grows with the trials, so
# the search finds the middle of a front first, and then its ends.
_MARGIN_TRIALS, _MARGINS = (10, 30), (0.1, 0.4)
_TIE = 0.01  # of the box; losses this near to the lowest have reached it
_FIRST_TRIALS, _POOR = 10, 0.75  # the reference point is no better than this quantile of those
_FAR = 10.0  # boxes; losses are cut off at this distance
_NO_GAIN = -100.0  # below the logarithm of any gain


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


def stretches(losses: Array, rays: Array) -> Array:
    """(..., rays): how far each point dominates each ray; negative beyond the reference point."""
    margins = (1 - losses)[..., None]
    lengths = margins[..., 0, :] / rays[:, 0]
    for column in range(1, rays.shape[1]):
        np.minimum(lengths, margins[..., column, :] / rays[:, column], out=lengths)
    return lengths


def above_floors(outcomes: Array, seen: Array) -> Array:
    """The outcomes, with less hope of a new low in an objective whose lowest was often `seen`.

    An error of zero or a model of the least size cannot be beaten, which a model does not know.
    """
    lowest = seen.min(axis=0)
    ties = (seen < lowest + _TIE).sum(axis=0)
    return np.maximum(outcomes, lowest + (outcomes - lowest) / ties**2)


def log_gain(outcomes: Array, known: Array, rays: Array) -> Array:
    """The log of the mean volume that each point adds to that of the `known` losses.

    `outcomes` is (points, draws, objectives). Points that add nothing come after all others, in
    the order of how near they get.
    """
    power = rays.shape[1]
    reach = stretches(known, rays).max(axis=0).clip(0.0)
    lengths = stretches(outcomes, rays)
    points, _, hits = gaining = np.nonzero(lengths > reach)
    volumes = lengths[gaining] ** power - reach[hits] ** power
    gains = np.bincount(points, volumes, len(outcomes)) / lengths[0].size
    nearness = (lengths - reach).max(axis=(1, 2))
    return np.log(gains, out=_NO_GAIN + nearness, where=gains > np.exp(_NO_GAIN))
