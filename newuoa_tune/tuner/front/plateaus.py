"""A search among plateaus, where different settings give the very same values.

Trees and other models with whole-number sizes have them. A smooth model expects a gain at the far
edge of each plateau, so its steps keep running to the corners of the space and find nothing new.
"""

from __future__ import annotations

import numpy as np

from newuoa_tune.space.dimensions import Array
from newuoa_tune.space.space import Space

from ..history import History
from ..model.surrogate import WINDOW

_MANY_TIES = 0.05  # of the recent settings; from this share on, no steps are taken
_COUNT = 48  # of the neighbours
_SPREAD = 0.3  # of each range; the standard deviation of a move
_NEW_CHOICE = 0.2  # the chance that a move draws an unordered parameter anew


def plateau_chance(history: History) -> float:
    """How often to do without steps. It grows with the recent settings whose values are not new."""
    rows = np.flatnonzero(history.eligible)[-WINDOW:].tolist()
    settings = {history.points[row].tobytes(): tuple(history.values[row]) for row in rows}
    ties = len(settings) - len(set(settings.values()))
    return min(ties / max(len(settings), 1) / _MANY_TIES, 1.0)


def random_neighbours(space: Space, centre: Array, fixed: Array, rng: np.random.Generator) -> Array:
    """Legal points around the centre. They are reflected at the bounds, so none gather there."""
    points = np.tile(np.where(np.isnan(centre), space.middle, centre), (_COUNT, 1))
    moved = points[:, space.numeric] + _SPREAD * rng.standard_normal((_COUNT, len(space.numeric)))
    points[:, space.numeric] = (1 - np.abs(1 - np.abs(moved))).clip(0.0, 1.0)
    for axis in space.nominal.tolist():
        is_drawn = (rng.random(_COUNT) < _NEW_CHOICE) | np.isnan(centre[axis])
        points[is_drawn, axis] = rng.integers(int(space.sizes[axis]), size=is_drawn.sum())
    return space.pin(points, fixed)
