"""Candidates in the places that steps on weighted sums of the objectives pass over."""

from __future__ import annotations

import numpy as np

from newuoa_tune.space.dimensions import Array
from newuoa_tune.space.space import Space

from .surrogate import ModelledFront

_COUNT = 24  # of each kind of move


def moves(space: Space, front: ModelledFront, fixed: Array, rng: np.random.Generator) -> Array:
    """Legal points that keep the centre's choices, and change its ordered parameters.

    Steps run to the ends of a concave front, so some moves go part of the way to other trials of
    the front. Steps do not cross the gaps in a front, so the others draw one parameter anew.
    """
    known, numeric = front.history.points, space.numeric
    centre = np.where(np.isnan(known[front.centre]), space.middle, known[front.centre])
    between, redrawn = np.tile(centre, (2, _COUNT, 1))
    ways = np.nan_to_num(known[rng.choice(front.leaders, _COUNT)] - centre)
    between[:, numeric] += (rng.random((_COUNT, 1)) * ways)[:, numeric]
    between[:, numeric] = between[:, numeric].clip(0.0, 1.0)
    if len(numeric):
        redrawn[np.arange(_COUNT), rng.choice(numeric, _COUNT)] = rng.random(_COUNT)
    return space.pin(np.vstack([between, redrawn]), fixed)
