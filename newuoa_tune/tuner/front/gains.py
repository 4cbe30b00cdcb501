"""How much a point would add to a front, measured along rays.

Losses are scaled so that the best of each is 0 and the reference point is (1, ..., 1). Each point
dominates some volume along each ray from there, and a front the most of its points. So a front of
any size, shape and dimension is summed up by one number for each ray.
"""

from __future__ import annotations

from enum import Enum, auto

import numpy as np
from scipy.special import ndtri

from newuoa_tune.space.dimensions import Array

from .dominance import non_dominated

_RAYS = 96
# The reference point lies beyond the front by a share of its range. That grows with the trials, so
# the search finds the middle of a front first, and then its ends.
_MARGIN_TRIALS, _MARGINS = (16, 32), (0.1, 0.4)
_TIE = 1e-4  # of the box; losses this near to the lowest have reached it
# The reference point is no better than this quantile of the first trials. The first ten are a
# larger sample, and the first four are not yet drawn towards the front.
_POOR, FIRST_TRIALS = 0.75, (4, 10)
_FAR = 10.0  # boxes; losses are cut off at this distance
_NO_GAIN = -100.0  # below the logarithm of any gain


class Reach(Enum):
    """What a `ReferenceBox` holds in each objective."""

    START = auto()
    """Only the poor values of the first few trials, wherever the search has gone since."""
    HALF_FRONT = auto()
    FRONT = auto()
    ALL_TRIALS = auto()


class ReferenceBox:
    """The box from the best of the `contenders` in each objective to the reference point.

    Whatever its `reach`, it holds the poor values among the first of all the `losses`, which were
    spread over the space. So it has a size while the front is a single point.
    """

    def __init__(self, contenders: Array, losses: Array, reach: Reach) -> None:
        front = contenders[non_dominated(contenders)]
        self._best = front.min(axis=0)
        counts = FIRST_TRIALS[:1] if reach is Reach.START else FIRST_TRIALS
        poor = np.max([np.quantile(losses[:n], _POOR, axis=0) for n in counts], axis=0)
        self.usual_spans = np.maximum(poor - self._best, 0.0)
        """How far each objective's poor value lies above its best."""
        rises = (losses if reach is Reach.ALL_TRIALS else front) - self._best
        spans = np.median(rises, axis=0) if reach is Reach.HALF_FRONT else rises.max(axis=0)
        margin = np.interp(len(losses), _MARGIN_TRIALS, _MARGINS)
        sides = np.maximum((1 + margin) * spans, self.usual_spans)
        if reach is Reach.START:
            sides = np.where(self.usual_spans > 0, self.usual_spans, sides)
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
    """From (..., K) scaled losses and (R, K) rays to (..., R) volumes, negative beyond the box.

    Each is the K-th power of the stretch that a point dominates on a ray from the reference point.
    The mean over the rays of a front's largest is proportional to its hypervolume (Golovin and
    Zhang, "Random hypervolume scalarizations for provable multi-objective black box optimization").
    """
    room = 1 - losses
    stretches = room[..., :1] / rays[:, 0]
    for column in range(1, rays.shape[1]):
        np.minimum(stretches, room[..., column, None] / rays[:, column], out=stretches)
    volumes = stretches.copy()
    for _ in range(1, rays.shape[1]):
        volumes *= np.abs(stretches)
    return volumes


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
